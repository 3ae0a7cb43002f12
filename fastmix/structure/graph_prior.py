"""The prior over graphs that are too many to list."""

from fractions import Fraction
from functools import cache
from math import comb, log

from fastmix.structure.graphs import Graph


def _edge_odds(d: int) -> Fraction:
    return Fraction(1, max(d - 3, 1))


def edge_cost(d: int) -> float:
    """What each edge takes from the log prior."""
    return -log(_edge_odds(d))


@cache
def _log_normalizer(d: int) -> float:
    """The log of the sum of odds^edges over all DAGs, by inclusion and exclusion on the variables without parents."""
    sums, either = [Fraction(1)], 1 + _edge_odds(d)
    for n in range(1, d + 1):
        terms = (comb(n, k) * either ** (k * (n - k)) * sums[n - k] * (1 if k % 2 else -1) for k in range(1, n + 1))
        sums.append(sum(terms, Fraction(0)))
    return log(sums[d])


def log_graph_prior(graph: Graph, d: int) -> float:
    """Normalized over the DAGs on d variables: uniform up to 4, and above that each edge has odds 1 / (d - 3).

    The chances of a false edge grow as d^2, and these odds hold the expected number of edges near d. Graphs with
    equally many edges are equally likely, so the prior favours no direction.
    """
    return -len(graph) * edge_cost(d) - _log_normalizer(d)
