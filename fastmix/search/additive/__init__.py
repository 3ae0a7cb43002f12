"""The family of additive mechanisms, curved or of any other type, whose evidence comes from a mode and a bridge.

family.py           its part in the search, with levels.py for the way to all the rows and scores.py for the scores
steps.py            what its steps compute, from data.py and the classes of starts.py
local_scores.py     the mechanisms that suit given classes, with dividing.py for which classes share each
ranking.py          the graphs that suit them, with gaussian_scores.py for a quick look
assembling.py       a fit that is put together from local ones
measuring.py        the accurate evidence of a fit, with refining.py for which fits get one
"""
