"""Many draws of a variable's curved mechanism, evaluated side by side.

model/mechanisms/curved/variables.py defines each mechanism for one draw. Here the values of a variable are standardized
arrays that end in (draws, rows), where either axis may have length 1.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from fastmix.dataset import CATEGORICAL, CONTINUOUS
from fastmix.model.mechanisms.curved.scales import Scale
from fastmix.model.mechanisms.curved.splines import spline
from fastmix.model.mechanisms.curved.variables import LEAST_LOG_SPREAD
from fastmix.model.noise import sinh_arcsinh

if TYPE_CHECKING:
    from fastmix.model.mechanisms.curved.layout import CurvedModel

Values = Mapping[int, np.ndarray]  # by variable

_GRID = 12  # points between two knots, which a spline is read off by straight lines
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_NODE_SHARES = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


class Addend(NamedTuple):
    """What one parent adds to a sum: a line and a spline."""

    parent: int
    knots: np.ndarray
    slopes: np.ndarray  # (n, 1)
    heights: np.ndarray  # (n, M) B-spline coefficients

    def at(self, x: np.ndarray) -> np.ndarray:
        if not self.heights.any():
            return self.slopes * x
        pieces = np.arange(len(self.knots))
        grid = np.interp(np.arange(_GRID * pieces[-1] + 1) / _GRID, pieces, self.knots)
        table = spline(self.knots, self.heights.T, grid).T.ravel()
        place = np.interp(x, grid, np.arange(len(grid)))
        left = np.minimum(place.astype(int), len(grid) - 2)
        index = left + len(grid) * np.arange(len(self.heights))[:, None]
        below = table[index]
        return self.slopes * x + below + (place - left) * (table[index + 1] - below)


class Sum(NamedTuple):
    constant: np.ndarray  # (n, 1)
    addends: tuple[Addend, ...]

    def at(self, values: Values) -> np.ndarray:
        return sum((addend.at(values[addend.parent]) for addend in self.addends), self.constant)


class ContinuousDraws(NamedTuple):
    """On its scale, the variable is median + spread * noise."""

    parents: tuple[int, ...]
    scale: Scale
    median: Sum
    log_spread: Sum
    noises: np.ndarray  # (n, Q) the noise at the nodes of a quadrature

    def place(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        return self.median.at(values), np.exp(np.maximum(self.log_spread.at(values), LEAST_LOG_SPREAD))

    def mean(self, median: np.ndarray, spread: np.ndarray) -> np.ndarray:
        if not self.scale.bend:
            return self.scale.undo(median + spread * (self.noises @ _NODE_SHARES)[:, None])
        return self.scale.undo(median[..., None] + spread[..., None] * self.noises[:, None]) @ _NODE_SHARES


class DiscreteDraws(NamedTuple):
    parents: tuple[int, ...]
    levels: np.ndarray  # (L,)
    intercepts: np.ndarray  # (n, L - 1) if the levels are ordered, and else (n, L)
    sums: tuple[Sum, ...]  # one if they are ordered, and else L

    def chances(self, values: Values) -> np.ndarray:
        """(..., n, rows, L)."""
        odds = np.stack([own.at(values) for own in self.sums], axis=-1) + self.intercepts[:, None]
        if len(self.sums) == 1:
            odds = np.concatenate([np.zeros_like(odds[..., :1]), odds.cumsum(axis=-1)], axis=-1)
        return scipy.special.softmax(odds, axis=-1)


ClassCurves = dict[int, ContinuousDraws | DiscreteDraws]  # of the variables that have parents


def unpack_class(layout: CurvedModel, thetas: np.ndarray, c: int) -> ClassCurves:
    """``thetas`` is (n, P)."""
    return {i: _unpack(layout, thetas, c, i) for i, parents in layout.classes[c].items() if parents}


def _unpack(layout: CurvedModel, thetas: np.ndarray, c: int, i: int) -> ContinuousDraws | DiscreteDraws:
    columns, parents, zero = layout.features.columns, layout.classes[c][i], np.zeros((len(thetas), 1))
    parts: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)  # by kind and parent; several for levels
    for part in layout.parts:
        if (part.c, part.variable) == (c, i):
            parts[part.kind, part.parent].append(thetas[:, part.place])

    def number(kind: str) -> np.ndarray:
        return parts[kind, -1][0].copy()

    def curve(kind: str, j: int, slopes: np.ndarray = zero, level: int = 0) -> Addend:
        weights = parts[kind, j][level]
        return Addend(j, columns[j].knots, slopes.copy(), weights @ columns[j].shapes[:, : weights.shape[1]].T)

    def links(slope: str, contrasts: str, level: int = 0) -> tuple[Addend, ...]:
        return tuple(
            curve(contrasts, j, zero, level)
            if columns[j].kind == CATEGORICAL
            else curve("bends", j, parts[slope, j][level], level)
            for j in parents
        )

    if columns[i].kind != CONTINUOUS:
        n_sums = len(columns[i].knots) if columns[i].kind == CATEGORICAL else 1
        sums = tuple(Sum(zero, links("odds", "odds", level)) for level in range(n_sums))
        return DiscreteDraws(parents, columns[i].knots, np.hstack(parts["intercepts", -1]), sums)
    shapes = np.stack([number("right"), number("right" if layout.symmetric else "left"), number("flatness")], axis=-1)
    return ContinuousDraws(
        parents,
        columns[i].scales[max(layout.scales[i], 0)],
        Sum(number("level"), links("slope", "contrasts")),
        Sum(number("width"), tuple(curve("flares", j) for j in parents if parts["flares", j][0].size)),
        sinh_arcsinh.from_normal(_NODES, shapes),
    )
