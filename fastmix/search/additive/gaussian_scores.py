"""A quick score for a variable and its parents: a sum of smooth curves, with Gaussian noise of constant spread.

It is that of Bühlmann, Peters and Ernest's causal additive models (2014), with Occam's factor. It needs only sums of
products, so a search can try many thousands of parent sets. It finds which variables are joined, but not always which
way, and which classes share a mechanism.
"""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice, permutations

import numpy as np
from scipy.special import chdtrc

from fastmix.kernels.sharing import Regressions, sharing_scores
from fastmix.model.features import QUICK_SHAPES, Features
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.sharing import Groups, SharingPrior, from_numbers
from fastmix.structure.graphs import Edge, Graph, from_adjacency, parents
from fastmix.structure.proposals.dags import Dag, bits, from_graph

_WIDTH = 1 + QUICK_SHAPES  # features for each variable: its value first
_RIDGE = 0.1  # the noise's variance over a coefficient's
_FREE_PARENTS = 4  # a curved fit of more is slow, so each further one must gain ...
_PARENT_COST = 0.1  # ... this many nats a row
_FREE_WITH_COVARIATES = 6  # even if straight: among so many candidates, some always match a few wild rows
_BLANKET_P = 0.001  # strict, as every pair of variables is tested
_SPREAD_P = 0.01  # for all pairs together
_PRODUCT_P = 0.01  # for all triples together


class AdditiveScores:
    def __init__(self, features: Features, resp: np.ndarray, prior: SharingPrior) -> None:
        # A variable of few levels has few shapes, which are repeated to fill its place.
        wanted = [
            f for own in features.columns for f in (own.as_cause[0], *islice(cycle(own.as_cause[2:]), QUICK_SHAPES))
        ]
        self._design, self._resp, self._counts = features.read(wanted), resp, resp.sum(axis=0)
        self._n_variables, self._has_covariates = features.n_variables, features.n_variables < len(features.columns)
        self._means = resp.T @ self._design / (self._counts[:, None] + 1e-9)
        centred = (self._design - mean for mean in self._means)
        products = [(rows.T * weights) @ rows for rows, weights in zip(centred, resp.T, strict=True)]
        self._scatter = np.array(products) + _RIDGE * np.eye(len(wanted))
        self._widths = (1, _WIDTH) if CURVED_FAMILY in features.families else (1,)
        means, k, d = np.column_stack([np.ones(len(products)), self._means]), len(products), len(features.columns)
        moments = (self._counts[:, None, None] + 1e-9) * means[:, :, None] * means[:, None]
        moments[:, 1:, 1:] += products
        if not prior.is_plain:  # or the ridge would swamp the noise of a variable whose classes lie far apart
            units = np.ones(moments.shape[1])
            units[1::_WIDTH] = np.sqrt(self._scatter.sum(axis=0).diagonal()[::_WIDTH] / self._counts.sum())
            moments /= np.outer(units, units)
        self._regressions = prior.regressions(moments, range(k), d, _RIDGE)
        self._unshared = SharingPrior().regressions(moments, range(k), d, _RIDGE)

    def local(self, child: int, masks: Sequence[int], *, straight: bool = False) -> list[float]:
        """Each with its edges all straight or all curved, whichever is better; or only ``straight``."""
        result, sizes = np.empty(len(masks)), np.array([mask.bit_count() for mask in masks])
        for size in set(sizes.tolist()):
            places = np.flatnonzero(sizes == size).tolist()
            parent_sets = [[*bits(masks[place])] for place in places]
            result[places] = self._best(self._regressions, child, parent_sets, straight)[0]
        free = _FREE_WITH_COVARIATES if self._has_covariates else np.inf if straight else _FREE_PARENTS
        return (result - _PARENT_COST * self._counts.sum() * np.maximum(0, sizes - free)).tolist()

    def groups(self, child: int, causes: Sequence[int]) -> Groups:
        """The classes that share the mechanism."""
        return from_numbers(self._best(self._regressions, child, [causes])[1][0].tolist())

    def sharing_gain(self, child: int, causes: Sequence[int]) -> float:
        """Of those groups over a mechanism for each class."""
        shared, unshared = (self._best(own, child, [causes])[0][0] for own in (self._regressions, self._unshared))
        return float(shared - unshared)

    def _best(
        self, regressions: Regressions, child: int, parent_sets: Sequence[Sequence[int]], straight: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores (n,) and groups (n, K) for n sets of one size."""
        n, causes, found = len(parent_sets), 1 + _WIDTH * np.array(parent_sets, np.int64), []
        for width in self._widths[: 1 if straight else None]:
            inputs = (causes[:, :, None] + np.arange(width)).reshape(n, -1)
            features = np.column_stack([np.zeros(n, np.int64), inputs, np.full(n, 1 + _WIDTH * child)])
            found.append(sharing_scores(regressions, child, features))
        scores, groups = map(np.array, zip(*found, strict=True))
        return scores.max(axis=0), groups[scores.argmax(axis=0), np.arange(n)]

    def blankets(self) -> Dag:
        """For each variable, the others that it is correlated with given all the rest.

        Picked one at a time, several causes can lose to one other effect that sums them up. From here they are found.
        """
        value = 0.0
        for scatter, count in zip(self._scatter, self._counts, strict=True):
            inverse = np.linalg.inv(scatter[::_WIDTH, ::_WIDTH])
            value += count * inverse**2 / np.outer(inverse.diagonal(), inverse.diagonal())
        joined = chdtrc(len(self._scatter), value) < _BLANKET_P
        return from_graph(from_adjacency(joined & ~np.eye(len(joined), dtype=bool)), len(joined))

    def spread_edges(self, graph: Graph) -> Iterator[Edge]:
        """Pairs in which the size of one's residual varies with the other, which the score is blind to."""
        d = self._design.shape[1] // _WIDTH
        sizes = [self._residual_sizes(i, parents(graph, i)) for i in range(self._n_variables)]
        for cause, effect in (edge for edge in permutations(range(d), 2) if edge[1] < self._n_variables):
            own, value = slice(_WIDTH * cause, _WIDTH * cause + 4), 0.0
            for c, scatter in enumerate(self._scatter):
                moments = (self._resp[:, c] * sizes[effect][c]) @ self._design[:, own]
                value += moments @ np.linalg.solve(scatter[own, own], moments)
            if chdtrc(4 * len(self._scatter), value) < _SPREAD_P / d**2:
                yield cause, effect

    def product_edges(self, graph: Graph) -> list[tuple[Edge, Edge]]:
        """Two edges into each variable whose residual varies with a product of two others, the clearest first.

        The score is blind to that too. The test is a score test with White's variance, summed over the classes.
        """
        d, values = self._design.shape[1] // _WIDTH, self._design[:, ::_WIDTH]
        found, k = [], len(self._scatter)
        for i in range(self._n_variables):
            statistics = np.zeros((d, d))
            for c, residuals in enumerate(self._residuals(i, parents(graph, i))):
                centred, weighted = values - self._means[c, ::_WIDTH], self._resp[:, c] * residuals
                sums, variances = (centred.T * weighted) @ centred, (centred.T**2 * weighted * residuals) @ centred**2
                statistics += sums**2 / (variances + 1e-12)
            pairs = np.argwhere(np.triu(chdtrc(k, statistics) < _PRODUCT_P / d**3, 1)).tolist()
            found += [(statistics[a, b], (a, i), (b, i)) for a, b in pairs if i not in (a, b)]
        return [(first, second) for _, first, second in sorted(found, reverse=True)]

    def _residuals(self, child: int, causes: list[int]) -> list[np.ndarray]:
        """For each class, (N,)."""
        chosen, result = (_WIDTH * np.array(causes, int)[:, None] + np.arange(_WIDTH)).ravel(), []
        for scatter, mean in zip(self._scatter, self._means, strict=True):
            coefficients = np.linalg.solve(scatter[chosen[:, None], chosen], scatter[chosen, _WIDTH * child])
            fitted = mean[_WIDTH * child] + (self._design[:, chosen] - mean[chosen]) @ coefficients
            result.append(self._design[:, _WIDTH * child] - fitted)
        return result

    def _residual_sizes(self, child: int, causes: list[int]) -> list[np.ndarray]:
        """For each class, (N,) absolute residuals, standardized."""
        result = []
        for residuals, weights in zip(self._residuals(child, causes), self._resp.T + 1e-12, strict=True):
            sizes = np.abs(residuals) - np.average(np.abs(residuals), weights=weights)
            result.append(sizes / (np.average(sizes**2, weights=weights) ** 0.5 + 1e-12))
        return result
