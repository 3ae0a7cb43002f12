"""Proposals of graphs for given classes, where the graphs are too many to list. search/ then scores what is proposed.

docs/method/search.md describes the method. These modules rank graphs by any local scores, for every mechanism:

    exploring.py  hill climbing over causal orders, and then a best-first search over graphs
    scores.py     the cache of local scores
    dags.py       graphs as tuples of bit masks

The others find the linear family's classes by EM, as annealing would be too slow for that:

    proposal.py   the alternation between graphs and classes
    fitting.py    EM under given graphs
    restarts.py   fresh classes to start from
    table.py      the rows and their responsibilities
"""

from fastmix.structure.proposals.proposal import Proposal, class_scores, search

__all__ = ["Proposal", "class_scores", "search"]
