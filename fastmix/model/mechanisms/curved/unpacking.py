"""From a curved model's parameters to its mechanisms and their average slopes."""

from collections import defaultdict
from functools import cache

import numpy as np

from fastmix.dataset import CATEGORICAL, CONTINUOUS
from fastmix.model.mechanisms.curved.fitted import as_objects
from fastmix.model.mechanisms.curved.forms import FREE
from fastmix.model.mechanisms.curved.layout import CurvedModel
from fastmix.model.mechanisms.curved.variables import Choice, Effect, Link, Mechanism, Root

_SLOPE_ROWS = 200  # that a slope is averaged over
_LEAST_STEP = 0.02  # sds


def mechanisms(model: CurvedModel, theta: np.ndarray) -> np.ndarray:
    """(K, d) objects, as `CurvedMixture` holds them."""
    parts: dict[tuple[str, int, int, int], list[np.ndarray]] = defaultdict(list)  # several for a variable's levels
    for part in model.parts:
        parts[part.kind, part.c, part.variable, part.parent].append(theta[part.place])
    columns = model.features.columns

    def one(c: int, i: int) -> Mechanism:
        def number(kind: str, j: int = -1, level: int = 0) -> float:
            return float(parts[kind, c, i, j][level][0])

        def curve(kind: str, j: int, column: int, level: int = 0) -> np.ndarray:
            weights = runs[level] if (runs := parts[kind, c, i, j]) else np.zeros(0)
            return columns[column].shapes[:, : len(weights)] @ weights

        def link(j: int, slope: str, contrasts: str, level: int = 0) -> Link:
            if columns[j].kind == CATEGORICAL:
                return Link(j, columns[j].knots, 0.0, curve(contrasts, j, j, level), curve("flares", j, j))
            return Link(
                j, columns[j].knots, number(slope, j, level), curve("bends", j, j, level), curve("flares", j, j)
            )

        column, parents = columns[i], model.classes[c][i]
        if column.kind != CONTINUOUS:
            levels = range(len(column.knots) if column.kind == CATEGORICAL else 1)
            sums = tuple(tuple(link(j, "odds", "odds", level) for j in parents) for level in levels)
            return Choice(column.knots, np.concatenate(parts["intercepts", c, i, -1]), sums)
        if not parents and model.scales[i] == FREE:
            return Root(column.knots, number("pull"), number("precision"), curve("ripples", -1, i))
        links = tuple(link(j, "slope", "contrasts") for j in parents)
        shape = np.array([number("right"), number("right" if model.symmetric else "left"), number("flatness")])
        return Effect(column.scales[max(model.scales[i], 0)], number("level"), number("width"), links, shape)

    return as_objects([[one(c, i) for i in parents] for c, parents in enumerate(model.classes)])


def average_slopes(model: CurvedModel, thetas: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, K, d, d) for each of ``thetas``: the slope of an effect's mean in a parent, averaged over a class's rows.

    The slope is that between neighbouring values, so with three doses it is not read off the curve between them.
    Also returns the standard errors of those averages, which other rows would move even if the curves were known.
    """
    recorded, (k, d) = model.features.recorded, (shares.shape[1], len(model.scales))
    (result, errors), drawn = np.zeros((2, len(thetas), k, d, d)), [mechanisms(model, theta) for theta in thetas]
    steps = [max(_LEAST_STEP, float(np.median(np.diff(np.unique(column))))) for column in recorded.T]
    orders = cache(lambda j: np.argsort(recorded[:, j], kind="stable"))
    for c, parents in enumerate(model.classes):
        for i, causes in parents.items():
            if not causes:
                continue
            moved = np.array([_either_side(recorded, orders(j), shares[:, c], j, steps[j]) for j in causes])
            runs = np.array([own[1, :, j] - own[0, :, j] for j, own in zip(causes, moved, strict=True)])
            means = np.array([each[c, i].expected(moved.reshape(-1, d)) for each in drawn])
            slopes = np.diff(means.reshape(len(drawn), len(causes), 2, _SLOPE_ROWS), axis=2)[:, :, 0] / runs
            result[:, c, i, causes] = slopes.mean(axis=2)
            errors[:, c, i, causes] = slopes.std(axis=2) / max(1, shares[:, c].sum()) ** 0.5
    return result, errors


def _either_side(recorded: np.ndarray, order: np.ndarray, shares: np.ndarray, j: int, step: float) -> np.ndarray:
    """(2, n, d) a class's rows at even quantiles of column j, which ``order`` sorts: a step lower in it, and higher."""
    below = np.cumsum(shares[order])
    rows = recorded[order[np.searchsorted(below, below[-1] * (np.arange(_SLOPE_ROWS) + 0.5) / _SLOPE_ROWS)]]
    moved = np.array([rows, rows])
    moved[..., j] = np.clip(rows[:, j] + [[-step], [step]], *recorded[order[[0, -1]], j])
    return moved
