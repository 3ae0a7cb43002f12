"""The choice of the listed graphs to anneal next.

Local scores cannot make it, as they know only the unit-free prior.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from math import log

from fastmix.posterior.bayes import RIVAL
from fastmix.search.family import Fit, Fits
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Graph

BEAM = 12  # models of one class count whose neighbours are tried at a time

_GAIN_A_CLASS = 2.0  # nats that a graph which has lost is hoped to make up with each class more or fewer


def adjacent_graphs(fits: Fits, k: int) -> Iterator[Graph]:
    """Yield graphs to try with k classes: the leaders' with an edge reversed or dropped, and the leaders next to k."""
    candidates, top = fits.candidates, fits.top()
    if candidates.are_few or (fits.top(k) == top and len(candidates.densest) <= BEAM):
        yield from candidates.densest
    for other in (k - 1, k + 1):
        yield from (fit.model[0] for fit in fits.leaders(other, BEAM // 2) if fit.is_live(top))
    for fit in fits.leaders(k, BEAM):
        if fit.is_live(top):
            yield from candidates.reversals(fit.model[0])
        yield from _sparser(fits, fit)


def _sparser(fits: Fits, fit: Fit) -> list[Graph]:
    """Return the fit's graph less each of its edges, if what that could gain would bring it near the lead."""
    graph, k, top = fit.model[0], len(fit.model), fits.top()
    most_gain = k * (log(fits.candidates.n_rows / k) / 2 + 1) if len(graph) > 1 else 0  # the cost of a needless slope
    if not fit.is_live(top, most_gain):
        return []

    def has_lost(less: Graph) -> bool:
        """Whether it did so badly at another class count that k classes cannot save it."""
        others = filter(None, (fits.best.get((less,) * other) for other in fits.candidates.counts))
        return any(
            other.log_posterior < top - RIVAL - _GAIN_A_CLASS * (1 + abs(len(other.model) - k)) for other in others
        )

    return [less for less in fits.candidates.sparser(graph) if fits.top(k) == top or not has_lost(less)]


def class_specific_models(candidates: Candidates, k: int) -> Iterator[Model]:
    """Yield every way to give each of k classes a listed graph."""
    for known in product(candidates.graphs, repeat=candidates.n_labels):
        for free in combinations_with_replacement(candidates.graphs, k - candidates.n_labels):
            yield candidates.canonical(known + free)
