"""Graphs: how they are written, what the user knows of them, which are candidates, and which to propose.

graphs.py         graphs as tuples of edges, their text, and their Markov equivalence
orientation.py    the edges whose direction a graph's pattern compels
knowledge.py      the user's prior knowledge, and the constraints that follow from it
interventions.py  the user's interventions
positions.py      warnings about integers that could be a column's position or its name
candidates.py     the models that the settings allow, and their prior probabilities
graph_prior.py    the prior over graphs that are too many to list
screening.py      the lags, trend, seasons and unit means that a series or a panel gets
order_search.py   the best graph under a Gaussian score
proposals/        good graphs under any local scores, and for the linear family
"""
