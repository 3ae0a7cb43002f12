"""Whether several classes are really pieces of one curve.

A mixture follows a curve by laying straight classes end to end, and the residuals within each then look fine. So the
rows of neighbouring classes are fitted again as one class in which an effect is a cubic in one of its causes. The
classes are charged half a nat for each parameter that they have more, which is what fitting one gains by chance.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fastmix.diagnostics.rows import ClassRows
from fastmix.model.mechanisms import LINEAR_SKEWED, Linear
from fastmix.results.result import Classes
from fastmix.structure.graphs import Edge, Graph, covered_edges, parents, turn

_FEWEST_ROWS = 80  # a cubic passes through a few small straight classes by chance
_BEND = 7.0  # nats that the curve must gain on a straight line: p = 0.001 for its two parameters
_BEND_PARAMETERS = 2  # what a curve has beyond a line
_RIVAL = LINEAR_SKEWED  # the one class is this but for its bend, whatever noise the pieces have


class Curve(NamedTuple):
    """A single curve that was tried in place of several classes."""

    gain: float  # nats by which one curve beats the classes that it replaces; NaN if no curve was found
    edge: Edge | None
    n_classes: int


NO_CURVE = Curve(np.nan, None, 0)


def _chains(samples: list[ClassRows], classes: Classes) -> Iterator[list[ClassRows]]:
    """Yield sets of classes with one graph as single linkage joins them, those that overlap most first."""
    shared = classes.memberships.T @ classes.memberships
    sets = {sample.label: [sample] for sample in samples}
    for a, b in sorted(combinations(sets, 2), key=lambda pair: -shared[pair]):
        if sets[a] is not sets[b] and classes.graphs[a] == classes.graphs[b]:
            joined = sets[a] + sets[b]
            sets.update({sample.label: joined for sample in joined})
            if sum(len(sample.values) for sample in joined) >= _FEWEST_ROWS:
                yield joined


def _curves(values: np.ndarray, graph: Graph) -> Iterator[tuple[float, Edge]]:
    """Yield each edge that bends, under the graph or reversed, with the log likelihood of one class with that curve."""
    sds = values.std(axis=0)
    if not sds.all():
        return
    z = (values - values.mean(axis=0)) / sds

    def design(causes: tuple[int, ...], bent: int | None) -> np.ndarray:
        powers = [] if bent is None else [z[:, bent] ** 2, z[:, bent] ** 2 * z[:, bent]]
        return np.column_stack([np.ones(len(z)), z[:, causes], *powers])

    @cache  # and not the residuals, which would hold a column of every row for every fit
    def coefficients(effect: int, causes: tuple[int, ...], bent: int | None) -> np.ndarray:
        return np.linalg.lstsq(design(causes, bent), z[:, effect])[0]

    def noise(effect: int, causes: tuple[int, ...], bent: int | None) -> np.ndarray:
        return z[:, effect] - design(causes, bent) @ coefficients(effect, causes, bent)

    @cache
    def fit(effect: int, causes: tuple[int, ...], bent: int | None) -> float:
        return float(_RIVAL.noise.profile(noise(effect, causes, bent) * sds[effect]).max())

    options = [(graph, edge) for edge in graph] + [(turn(graph, edge), edge[::-1]) for edge in covered_edges(graph)]
    for option, (cause, effect) in options:
        nodes = [(i, tuple(parents(option, i))) for i in range(len(sds))]
        if noise(*nodes[effect], None).std() > noise(*nodes[effect], cause).std() * np.exp(_BEND / len(z)):
            yield sum(fit(i, causes, cause if i == effect else None) for i, causes in nodes), (cause, effect)


def best_curve(samples: list[ClassRows], classes: Classes, mechanism: Linear) -> Curve:
    """Return the curve that gains most over the classes that it would replace."""
    found = []
    for chain in _chains(samples, classes):
        values, graph = np.concatenate([sample.values for sample in chain]), chain[0].graph
        part = classes.mixture.take(np.array([sample.label for sample in chain]))
        pieces = replace(part, weights=part.weights / part.weights.sum()).log_density(values).sum()
        d = values.shape[1]
        in_pieces = len(chain) * (1 + mechanism.count_parameters(graph, d)) - 1  # with their weights
        saved = in_pieces - (_RIVAL.count_parameters(graph, d) + _BEND_PARAMETERS)
        found += [Curve(float(value - pieces + saved / 2), edge, len(chain)) for value, edge in _curves(values, graph)]
    return max(found, default=NO_CURVE)
