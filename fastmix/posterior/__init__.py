"""From the table of scores to probabilities. docs/model.md has both steps as formulas.

    scores.py     the evidence of one model in one family, and the Monte Carlo error of a comparison
    bayes.py      Bayes' rule over those scores
    widening.py   the one further rule, by which errors in the scores widen the posterior to what is reported

effects/ goes on from there to the effect of one variable on another.
"""

from fastmix.moved import former_names

__getattr__ = former_names(__name__)
