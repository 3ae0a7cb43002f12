"""The search over class counts and graphs: it decides which models to score, and how precisely.

A *model* is a graph for each class. A *family* is the set of models whose evidence (marginal likelihood) is computed
in one way. The families *race*: every promising model is scored cheaply, and only the leaders precisely.
docs/method/search.md describes the method.

    race.py        the stages: a quick search of each family, full ones where they could matter, and refinement
    multistart.py  the search through class counts and graphs, which is the same for every family
    refining.py    the choice of the models that get a more precise evidence
    family.py      the interface that those three use, and that each family implements
    table.py       the scores of all the families
    steps.py       steps, which are the units of work, and the plans that wait for them
    runner.py      the computation of a step from its key
    isolated.py    one edge of a larger graph, taken as a pair of columns

    linear/        the family whose evidence comes from annealing
    additive/      the family whose evidence comes from annealing around a mode: curved, discrete and other types
    hidden/        the alternatives to an edge in which a hidden cause acts on both its ends

The modules that plan see only the values of finished steps. The data is read by runner.py, which calls the families'
own ``steps.py``, and by isolated.py and hidden/, which run after the race.
"""

from fastmix.moved import former_names

__getattr__ = former_names(__name__)
