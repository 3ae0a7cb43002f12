"""The linear family, whose evidence comes from annealing.

family.py    its part in the search, with adjacent.py for the graphs to try and noise.py for the choice of noise
models.py    the scores so far, and crossing.py more runs for the leaders where theirs have disagreed
long.py      the same for a long table, whose steps each go to one mode
keys.py      the keys of its steps, and steps.py what they compute
"""
