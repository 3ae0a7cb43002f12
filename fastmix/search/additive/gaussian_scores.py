"""A quick score for a variable and its parents: a sum of smooth curves, with Gaussian noise of constant spread.

It is that of Bühlmann, Peters and Ernest's causal additive models (2014), with Occam's factor. It needs only sums of
products, so a search can try many thousands of parent sets. It finds which variables are joined, but not always which
way, and which classes share a mechanism.
"""

from collections.abc import Iterable
from functools import cache
from itertools import cycle, islice

import numpy as np
from scipy.special import chdtrc, chdtri

from fastmix.kernels.graph_scores import GaussianScore, best_groups, gaussian_score
from fastmix.model.features import QUICK_SHAPES, Features
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.sharing import Groups, SharingPrior, from_numbers
from fastmix.structure.graphs import Edge, Graph, from_adjacency, parents

_WIDTH = 1 + QUICK_SHAPES  # features for each variable: its value first
_RIDGE = 0.1  # the noise's variance over a coefficient's
_FREE_PARENTS = 4  # of a variable. A curved fit of more is slow
_PARENT_COST = 0.1  # nats a row that each further parent must gain
_FREE_WITH_COVARIATES = 6  # free parents, straight ones too: among so many candidates, some always match a few outliers
_BLANKET_P = 0.001  # strict, as every pair of variables is tested
_SPREAD_P = 0.01  # for all pairs together
_SPREAD_SHAPES = 4  # features of a cause that it is tested against
_PRODUCT_P = 0.01  # for all triples together
_PRODUCTS = 5  # the clearest of which are offered to a variable
_NO_RESP = 1e-9  # a row with less is left out of a class


class AdditiveScores:
    """The quick scores of every variable and parent set, from the classes' sums of products of features."""

    def __init__(self, features: Features, resp: np.ndarray, prior: SharingPrior) -> None:
        # A variable of few levels has few shapes, which are repeated to fill its place.
        wanted = [
            f for own in features.columns for f in (own.as_cause[0], *islice(cycle(own.as_cause[2:]), QUICK_SHAPES))
        ]
        self._design, self._resp, self._counts = features.read(wanted), resp, resp.sum(axis=0)
        self._n_variables, self._has_covariates = features.n_variables, features.n_variables < len(features.columns)
        self._means = resp.T @ self._design / (self._counts[:, None] + 1e-9)
        self._scatter = np.array([*map(self._products, resp.T, self._means)])
        self._widths = (1, _WIDTH) if CURVED_FAMILY in features.families else (1,)
        k, d = len(self._means), len(features.columns)
        means = np.column_stack([np.ones(k), self._means])
        moments = (self._counts[:, None, None] + 1e-9) * means[:, :, None] * means[:, None]
        moments[:, 1:, 1:] += self._scatter
        np.einsum("cii->ci", self._scatter)[...] += _RIDGE
        if not prior.is_plain:  # or the ridge would swamp the noise of a variable whose classes lie far apart
            units = np.ones(moments.shape[1])
            units[1::_WIDTH] = np.sqrt(np.einsum("cii->i", self._scatter)[::_WIDTH] / self._counts.sum())
            moments /= np.outer(units, units)
        self._regressions = prior.regressions(moments, range(k), d, _RIDGE)
        self._unshared = SharingPrior().regressions(moments, range(k), d, _RIDGE)
        self._d, self._best = d, cache(self._best_groups)

    def _products(self, resp: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return the weighted sums of products of one class's centred features."""
        rows = np.flatnonzero(resp > _NO_RESP)
        centred = (self._design[rows] - mean) * np.sqrt(resp[rows, None])
        return centred.T @ centred

    def score(self, edge_costs: np.ndarray, *, straight: bool) -> GaussianScore:
        """Return the score of whole graphs, in the form that the kernels take.

        A variable's edges are all straight or all curved, whichever is better, unless only ``straight`` ones are asked
        for.
        """
        free = _FREE_WITH_COVARIATES if self._has_covariates else np.inf if straight else _FREE_PARENTS
        size_terms = -_PARENT_COST * self._counts.sum() * np.maximum(0, np.arange(len(edge_costs)) - free)
        return gaussian_score(self._regressions, -edge_costs, self._widths[: 1 if straight else None], size_terms)

    def local(self, child: int, causes: Iterable[int], *, straight: bool = False) -> float:
        """Return the score of one variable with these parents, under the best sharing of its mechanism."""
        return self._best(child, tuple(sorted(causes)), straight, True)[0]

    def groups(self, child: int, causes: Iterable[int]) -> Groups:
        """Return the best partition of the classes into groups that share the variable's mechanism."""
        return from_numbers(self._best(child, tuple(sorted(causes)), False, True)[1])

    def sharing_gain(self, child: int, causes: Iterable[int]) -> float:
        """Return what the best groups gain over a mechanism for each class."""
        return self.local(child, causes) - self._best(child, tuple(sorted(causes)), False, False)[0]

    def _best_groups(
        self, child: int, causes: tuple[int, ...], straight: bool, shared: bool
    ) -> tuple[float, list[int]]:
        regressions, marks = self._regressions if shared else self._unshared, np.zeros(self._d, bool)
        marks[[*causes]] = True
        found = (best_groups(regressions, child, marks, width) for width in self._widths[: 1 if straight else None])
        return max(found, key=lambda pair: pair[0])

    def blankets(self) -> np.ndarray:
        """Return (d, d) Markov blankets: the pairs that are correlated given all the other variables.

        When parents are picked one at a time, several causes can lose to one other effect that sums them up. A search
        that starts from the blanket finds them.
        """
        value = 0.0
        for scatter, count in zip(self._scatter, self._counts, strict=True):
            inverse = np.linalg.inv(scatter[::_WIDTH, ::_WIDTH])
            value += count * inverse**2 / np.outer(inverse.diagonal(), inverse.diagonal())
        joined = chdtrc(len(self._scatter), value) < _BLANKET_P
        return joined & ~np.eye(len(joined), dtype=bool)

    def spread_edges(self, graph: Graph) -> Graph:
        """Return the edges along which the size of a residual varies with the cause, which the score cannot see."""
        d, sizes = self._d, np.array([self._residual_sizes(i, parents(graph, i)) for i in range(self._n_variables)])
        own, values = _WIDTH * np.arange(d)[:, None] + np.arange(_SPREAD_SHAPES), np.zeros((d, self._n_variables))
        for c, scatter in enumerate(self._scatter):
            moments = (self._design.T @ (self._resp[:, c] * sizes[:, c]).T)[own]  # by cause, shape and effect
            values += (moments * np.linalg.solve(scatter[own[:, :, None], own[:, None]], moments)).sum(axis=1)
        joined = chdtrc(_SPREAD_SHAPES * len(self._scatter), values) < _SPREAD_P / d**2
        np.fill_diagonal(joined, False)
        return from_adjacency(joined.T)

    def product_edges(self, graph: Graph) -> list[tuple[Edge, Edge]]:
        """Return pairs of edges into each variable whose residual varies with the product of their causes.

        The score cannot see such an interaction. It is found by a score test with White's variance, summed over the
        classes. The clearest comes first.
        """
        d, found = self._d, list[tuple[float, Edge, Edge]]()
        least, members = chdtri(len(self._means), _PRODUCT_P / d**3), self._resp.T > _NO_RESP
        pairs = zip(members, self._means, strict=True)
        centred = [(self._design[rows, ::_WIDTH] - mean[::_WIDTH]).astype(np.float32) for rows, mean in pairs]
        for i in range(self._n_variables):
            statistics = np.zeros((d, d))
            for c, residuals in enumerate(self._residuals(i, parents(graph, i))):
                own, resp, values = residuals[members[c], None], self._resp[members[c], c, None], centred[c]
                sums = (values * (resp * own).astype(np.float32)).T @ values
                variances = (values**2 * (resp * own**2).astype(np.float32)).T @ values**2
                statistics += sums**2 / (variances + 1e-12)
            statistics[i] = statistics[:, i] = 0
            places = np.flatnonzero(np.triu(statistics, 1) > least)
            for a, b in (divmod(int(place), d) for place in places[np.argsort(-statistics.flat[places])][:_PRODUCTS]):
                found.append((statistics[a, b], (a, i), (b, i)))
        return [(first, second) for _, first, second in sorted(found, reverse=True)]

    def _residuals(self, child: int, causes: list[int]) -> list[np.ndarray]:
        """Return the variable's (N,) residuals under each class's regression."""
        chosen, result = (_WIDTH * np.array(causes, int)[:, None] + np.arange(_WIDTH)).ravel(), []
        for scatter, mean in zip(self._scatter, self._means, strict=True):
            coefficients = np.linalg.solve(scatter[chosen[:, None], chosen], scatter[chosen, _WIDTH * child])
            fitted = mean[_WIDTH * child] + (self._design[:, chosen] - mean[chosen]) @ coefficients
            result.append(self._design[:, _WIDTH * child] - fitted)
        return result

    def _residual_sizes(self, child: int, causes: list[int]) -> list[np.ndarray]:
        """Return the variable's (N,) absolute residuals, standardized, under each class's regression."""
        result = []
        for residuals, weights in zip(self._residuals(child, causes), self._resp.T + 1e-12, strict=True):
            sizes = np.abs(residuals) - np.average(np.abs(residuals), weights=weights)
            result.append(sizes / (np.average(sizes**2, weights=weights) ** 0.5 + 1e-12))
        return result
