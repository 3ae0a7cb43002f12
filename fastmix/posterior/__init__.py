"""From the table of scores to probabilities. docs/method/posterior.md has each step as a formula.

    scores.py       the evidence of one model in one family, and the Monte Carlo error of a comparison
    bayes.py        Bayes' rule over those scores
    widening.py     how errors in the scores widen that posterior
    misfit.py       how far a lead from shapes counts, as no model is true of real data
    linearizing.py  the rows with their shapes taken out
    bagging.py      the posterior over all graphs from those rows and the leads, averaged over resamples
    graph_draws.py  the graphs that are drawn for one resample, if they are too many to list
    reported.py     the probabilities of graphs, edges and class counts that a result reports

effects/ goes on from there to the effect of one variable on another.
"""

from fastmix.moved import former_names

__getattr__ = former_names(__name__)
