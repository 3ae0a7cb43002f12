"""How large an effect could be where the graph has no path for it.

An edge may be missing because it is too weak to pay for itself, or because it points the wrong way. Neither makes the
effect 0. It is then estimated without the graph's other assumptions, by least squares adjusted for the cause's parents:
Pearl's back-door adjustment. The standard error is White's, so it allows for a spread that changes.

In a series the outcome's own past is adjusted for too, and the outcome may be taken some steps later (a local
projection: Jordà 2005). The errors of ordered rows are added up within their blocks.
"""

from functools import cached_property, partial

import networkx as nx
import numpy as np
import scipy

from fastmix.dataset import CATEGORICAL, Dataset
from fastmix.effects.draws import Totals
from fastmix.effects.responses import Move
from fastmix.results.result import Result

_MOST_ROWS = 20_000  # that are used, unless the cause was randomized. They bound an effect to about 0.01 sds


class BackDoor:
    """Back-door estimates of the effects in one data set."""

    def __init__(self, dataset: Dataset, result: Result, horizon: int = 0) -> None:
        """Take the data set and the result as analysed, with any covariates, for outcomes ``horizon`` steps later."""
        self._dataset, self._result, self._horizon = dataset, result, horizon
        self._graph, self._decided = nx.DiGraph(), nx.DiGraph()
        edges = set().union(*result.classes.graphs)
        for graph in (self._graph, self._decided):
            graph.add_nodes_from(range(len(dataset.columns)))
        self._graph.add_edges_from(edges)
        self._decided.add_edges_from(edge for edge in edges if not result.edge_verdict(edge).reasons)

    def is_open(self, cause: int, outcome: int) -> bool:
        """Whether the cause may act on the outcome, for all that prior knowledge and the decided edges say."""
        possible, design = self._result.possible_paths, self._dataset.design
        if self._horizon and design and possible is not None:
            pasts = [j for j, own in design.lags.items() if own.variable == cause]
            return not pasts or bool(possible[outcome, pasts].any())
        return possible is not None and possible[outcome, cause] and not nx.has_path(self._decided, outcome, cause)

    def is_randomized(self, cause: int) -> bool:
        return self._dataset.columns[cause] in self._result.randomized

    def filled(self, totals: Totals, move: Move, outcome: int) -> Totals:
        """Return one outcome's ``totals``, with draws of the estimate in place of those that have no path."""
        if (n := np.count_nonzero(~totals.reached)) == 0:
            return totals
        estimates, errors = self._estimates(move, outcome)
        noise = np.random.default_rng(n).permutation(scipy.special.ndtri((np.arange(n) + 0.5) / n))
        draws = np.column_stack([totals.overall, totals.by_class])
        draws[~totals.reached] = estimates + errors * noise[:, None]
        return Totals(draws[:, 0], draws[:, 1:], totals.reached)

    def _estimates(self, move: Move, outcome: int) -> np.ndarray:
        """Return (2, 1 + K) the effect and its standard error: overall, and then in each class."""
        cause, classes = move.cause, self._result.classes
        given, order = self._adjustment_set(cause, outcome), self._dataset.order
        rows = np.arange(len(self._dataset.values)) if self.is_randomized(cause) else self._sample
        rows = np.flatnonzero(move.subgroup.members) if move.subgroup else rows
        values = self._dataset.values[rows[:, None], [outcome, cause, *given]]
        if order and self._horizon:
            values[:, 0] = order.lagged(self._dataset.values[:, outcome], -self._horizon)[rows]
        rows, values = (each[~np.isnan(values).any(axis=1)] for each in (rows, values))
        watched = values[:, 0]
        if move.level:
            watched = 1.0 * (watched == self._dataset.discrete[outcome].values[move.level[1]])
        design = np.hstack([self._coded(i, column) for i, column in zip([cause, *given], values.T[1:], strict=True)])
        before, after = self._coded(cause, np.array(move.values or (0.0, 1.0)))
        change = np.pad(after - before, (0, design.shape[1] - len(after)))
        weights = np.ones(len(rows)) if self._dataset.weights is None else self._dataset.weights[rows]

        least_squares = partial(
            _least_squares, design, watched, change, order.resampling_blocks[rows] if order else None
        )
        pooled = least_squares(weights)
        if len(classes.graphs) == 1:
            return np.column_stack([pooled, pooled])
        counts = classes.memberships[rows].T * weights
        by_class = np.column_stack([*map(least_squares, counts)])
        by_class = np.where(counts.sum(axis=1) > design.shape[1] + 2, by_class, pooled[:, None])
        if len(classes.sharing[cause]) > 1:  # the class acts on the cause, and so has to be adjusted for too
            shares = counts.sum(axis=1) / max(counts.sum(), 1e-300)
            pooled = np.array([shares @ by_class[0], np.linalg.norm(shares * by_class[1])])
        return np.column_stack([pooled, by_class])

    def _adjustment_set(self, cause: int, outcome: int) -> list[int]:
        affected = set() if self._horizon else {outcome, *nx.descendants(self._graph, outcome)}
        covariates = {j for j in self._graph.predecessors(outcome) if j >= self._dataset.n_variables}
        return sorted({*self._graph.predecessors(cause)} - affected | covariates)

    @cached_property
    def _sample(self) -> np.ndarray:
        n = len(self._dataset.values)
        if self._dataset.order:
            return self._dataset.order.sample(_MOST_ROWS, np.random.default_rng(0))
        return np.arange(n) if n <= _MOST_ROWS else np.sort(np.random.default_rng(0).choice(n, _MOST_ROWS, False))

    def _coded(self, i: int, values: np.ndarray) -> np.ndarray:
        """Return a column as regressors: itself, or if it is categorical an indicator of each level but the first."""
        levels = self._dataset.discrete.get(i)
        return (
            1.0 * (values[:, None] == levels.values[1:]) if levels and levels.kind == CATEGORICAL else values[:, None]
        )


def _least_squares(
    design: np.ndarray, y: np.ndarray, change: np.ndarray, blocks: np.ndarray | None, weights: np.ndarray
) -> np.ndarray:
    """Return (2,) what a ``change`` in the columns of the design does to y, and the standard error of that."""
    if (count := weights.sum()) <= 0:
        return np.zeros(2)
    design, y = design - weights @ design / count, y - weights @ y / count
    units = np.abs(design).max(axis=0) + 1e-300
    design, change = design / units, change / units
    inverse = np.linalg.inv((design.T * weights) @ design + 1e-6 * np.eye(len(units)))
    slopes = inverse @ (design.T @ (weights * y))
    influences = design @ (inverse @ change) * (y - design @ slopes)
    variance = weights @ influences**2 if blocks is None else np.sum(np.bincount(blocks, weights * influences) ** 2)
    return np.array([change @ slopes, np.sqrt(variance * count / max(1, count - len(units) - 1))])
