"""The family of additive mechanisms, curved or of any other type, whose evidence comes from annealing around a mode.

Its name in settings and results is ``"curved"``. These modules plan:

    family.py           the family's part in the search
    levels.py           the stages from a rough fit on a sample to a full fit on all the rows
    refining.py         the choice of the fits whose evidence is *measured*: estimated by sequential Monte Carlo
    scores.py           the scores, from the fits and the measurements

These compute:

    steps.py            each kind of step
    data.py             the rows with their features, and a model at its mode
    starts.py           the responsibilities that a fit starts from
    local_scores.py     the evidence of one variable given its parents, on given classes
    partitioning.py     the choice of the classes that share a variable's mechanism
    gaussian_scores.py  a quick approximation to the local scores
    ranking.py          the best graphs for given classes
    assembling.py       a model's mode from the fits of single variables
    measuring.py        the bridge-sampling estimate of a fit's evidence
"""
