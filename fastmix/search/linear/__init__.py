"""The linear family, whose evidence comes from annealing.

family.py    the family's part in the search
adjacent.py  the listed graphs to try next
noise.py     the choice between symmetric and skewed noise
models.py    the scores so far, and the steps that add to them
long.py      the same for a long table, where each step finds one mode
crossing.py  further runs for the leading models, from each other's classes
keys.py      the keys of the steps
steps.py     the computation of each kind of step
"""
