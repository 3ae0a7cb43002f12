"""The fixed columns that curved mechanisms are sums of, arranged so that a lane is a row."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from fastmix.common.samples import in_pieces, quantile_sample
from fastmix.dataset import CATEGORICAL, CONTINUOUS
from fastmix.kernels.simd.lanes import WIDTH
from fastmix.kernels.simd.maths import NEVER
from fastmix.kernels.sums import ONE, fill_table, new_table
from fastmix.model.mechanisms.curved.scales import Scale, log_like_scale
from fastmix.model.mechanisms.curved.splines import place_knots, quadrature, shapes_at, smooth_shapes, spline


class Column(NamedTuple):
    """One variable's knots and scales, and where its features are."""

    knots: np.ndarray
    shapes: np.ndarray  # (M, M) B-spline coefficients of the smooth shapes, each with mean 0 over the rows
    scales: tuple[Scale, ...]  # its own, then the log-like one if it has one
    as_effect: range  # its value on each scale
    as_root: range  # x, -x^2 / 2 and the shapes
    as_cause: range  # the same, of the values before their ties were spread
    kind: str = CONTINUOUS  # if not, the knots are its levels, and as an effect it is the number of its level


class Features:
    """``recorded`` (N, d) are the standardized values and ``spread`` the same with their ties spread.

    A density is that of the spread values, but a cause acts through the value that was recorded: spreading three doses
    over their gaps would bury the effect in noise.
    """

    def __init__(
        self,
        recorded: np.ndarray,
        spread: np.ndarray,
        kinds: Mapping[int, str] | None = None,
        families: Collection[str] = ("curved",),
    ) -> None:
        """``kinds`` are those of the discrete columns, and ``families`` say whether effects may be linear or curved."""
        self.recorded, self.spread, self.families = recorded, spread, families
        self.columns: list[Column] = []
        count = ONE + 1
        for i, (before, after) in enumerate(zip(recorded.T, spread.T, strict=True)):
            if kinds and i in kinds:
                self.columns.append(_discrete_column(before, kinds[i], count))
                count = self.columns[-1].as_cause.stop
                continue
            knots, log_like = place_knots(after), log_like_scale(after)
            shapes = smooth_shapes(len(knots))
            shapes -= spline(knots, shapes, quantile_sample(after)).mean(axis=0)
            scales = (Scale(), log_like) if log_like else (Scale(),)
            as_effect = range(count, count + len(scales))
            as_root = range(as_effect.stop, as_effect.stop + 2 + len(shapes))
            tied = not np.array_equal(before, after)
            as_cause = range(as_root.stop, as_root.stop + len(as_root)) if tied else as_root
            self.columns.append(Column(knots, shapes, scales, as_effect, as_root, as_cause))
            count = as_cause.stop

        self.table = new_table(len(spread), count)  # (G, F, 16)
        in_pieces(self._fill_rows, len(spread))
        rules = [quadrature(column.knots) for column in self.columns]
        self.node_groups = np.array([len(new_table(len(nodes), 0)) for nodes, _ in rules])
        most = self.node_groups.max() * WIDTH
        self.nodes = new_table(most, count)  # the same at each column's quadrature nodes
        self.node_log_weights = new_table(most, len(rules)) + np.float32(NEVER)
        for i, (column, (nodes, weights)) in enumerate(zip(self.columns, rules, strict=True)):
            if column.kind == CONTINUOUS:
                fill_table(self.nodes, column.as_root, _powers_and_shapes(column, nodes))
                fill_table(self.node_log_weights, range(i, i + 1), np.log(weights)[:, None])

    def _fill_rows(self, rows: slice) -> None:
        recorded, spread = self.recorded[rows], self.spread[rows]
        fill = partial(fill_table, self.table, first_row=rows.start)
        fill(range(ONE, ONE + 1), np.ones((len(spread), 1)))
        for column, before, after in zip(self.columns, recorded.T, spread.T, strict=True):
            if column.kind == CONTINUOUS:
                fill(column.as_effect, np.column_stack([scale.apply(after) for scale in column.scales]))
                fill(column.as_root, _powers_and_shapes(column, after))
            else:
                fill(column.as_effect, np.searchsorted(column.knots, before)[:, None])
            if column.as_cause != column.as_root:
                fill(column.as_cause, _powers_and_shapes(column, before))

    def __len__(self) -> int:
        return len(self.spread)

    def read(self, features: Sequence[int]) -> np.ndarray:
        """(N, F) these features of every row."""
        return self.table[:, features].swapaxes(1, 2).reshape(-1, len(features))[: len(self)].astype(float)

    def take(self, rows: np.ndarray) -> Self:
        """These rows alone, with the same knots and scales."""
        part = copy(self)
        part.recorded, part.spread = self.recorded[rows], self.spread[rows]
        part.table = new_table(len(rows), self.table.shape[1])
        fill_table(part.table, range(self.table.shape[1]), self.table[rows // WIDTH, :, rows % WIDTH])
        return part


def _discrete_column(recorded: np.ndarray, kind: str, first: int) -> Column:
    """Ordered levels have smooth shapes. Otherwise each level is a shape, so that none is special."""
    levels, counts = np.unique(recorded, return_counts=True)
    shapes = np.eye(len(levels)) if kind == CATEGORICAL else shapes_at(np.linspace(0, 1, len(levels)))
    as_cause = range(first + 1, first + 3 + len(levels))
    centred = shapes - counts @ shapes / counts.sum()
    return Column(levels, centred, (Scale(),), range(first, first + 1), range(0), as_cause, kind)


def _powers_and_shapes(column: Column, x: np.ndarray) -> np.ndarray:
    return np.column_stack([x, -x * x / 2, spline(column.knots, column.shapes, x)])
