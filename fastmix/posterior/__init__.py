"""The probabilities of graphs, edges and class counts, from the score table. docs/method/posterior.md has the formulas.

Bayes' rule would be enough if the scores were exact and one of the models were true. The later modules allow for
neither being so.

    scores.py       the evidence of one model in one family, and the Monte Carlo error of a comparison
    bayes.py        Bayes' rule over those scores
    widening.py     the same posterior, widened by the errors in the scores
    misfit.py       how far the shapes of distributions count towards a direction, as no model is true of real data
    linearizing.py  the rows with their shapes taken out, so that only their independences are left
    bagging.py      the posterior over all graphs from those independences and the shapes, averaged over resamples
    graph_draws.py  the graphs that are drawn for one resample, if they are too many to list
    reported.py     the probabilities that a result reports

effects/ goes on from there to the effect of one variable on another.
"""

from fastmix.moved import former_names

__getattr__ = former_names(__name__)
