"""Which models to score, and how precisely. docs/method/search.md describes the method.

    race.py        the stages: a quick search of each family, full ones where they could matter, and refinement
    multistart.py  the one search through class counts and graphs
    refining.py    which models deserve precision
    family.py      what those three ask of a family of models
    table.py       the scores of all the families
    steps.py       the units of work, and plans that wait for them; runner.py runs one

    linear/        the family that is annealed
    additive/      the family that is optimized: curved, discrete and other additive mechanisms
    hidden/        the rivals of an arrow that have a hidden cause, with isolated.py

Everything but runner.py, hidden/ and the families' own ``steps.py`` only plans: it sees the values of finished steps,
and never the data.
"""

from fastmix.moved import former_names

__getattr__ = former_names(__name__)
