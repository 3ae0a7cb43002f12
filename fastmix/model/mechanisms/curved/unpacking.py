"""From a curved model's parameters to its mechanisms and their average slopes."""

import numpy as np

from fastmix.model.mechanisms.curved.fitted import Effect, Link, Root, as_objects
from fastmix.model.mechanisms.curved.layout import FREE, CurvedModel

_SLOPE_ROWS = 200  # that a slope is averaged over
_LEAST_STEP = 0.02  # sds


def mechanisms(model: CurvedModel, theta: np.ndarray) -> np.ndarray:
    """(K, d) objects, as `CurvedMixture` holds them."""
    parts = {(part.kind, part.c, part.variable, part.parent): theta[part.place] for part in model.parts}
    columns = model.features.columns

    def one(c: int, i: int) -> Root | Effect:
        def number(kind: str, j: int = -1) -> float:
            return float(parts[kind, c, i, j][0])

        def curve(kind: str, j: int, column: int) -> np.ndarray:
            weights = parts[kind, c, i, j]
            return columns[column].shapes[:, : len(weights)] @ weights

        if not (parents := model.classes[c][i]) and model.scales[i] == FREE:
            return Root(columns[i].knots, number("pull"), number("precision"), curve("ripples", -1, i))
        links = tuple(
            Link(j, columns[j].knots, number("slope", j), curve("bends", j, j), curve("flares", j, j)) for j in parents
        )
        shape = np.array([number("right"), number("right" if model.symmetric else "left"), number("flatness")])
        return Effect(columns[i].scales[max(model.scales[i], 0)], number("level"), number("width"), links, shape)

    return as_objects([[one(c, i) for i in parents] for c, parents in enumerate(model.classes)])


def average_slopes(model: CurvedModel, thetas: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, K, d, d) for each of ``thetas``: the slope of an effect's mean in a parent, averaged over a class's rows.

    The slope is that between neighbouring values, so with three doses it is not read off the curve between them.
    Also returns the standard errors of those averages, which other rows would move even if the curves were known.
    """
    recorded, (k, d) = model.features.recorded, (shares.shape[1], len(model.scales))
    (result, errors), drawn = np.zeros((2, len(thetas), k, d, d)), [mechanisms(model, theta) for theta in thetas]
    steps = [max(_LEAST_STEP, float(np.median(np.diff(np.unique(column))))) for column in recorded.T]
    for c, parents in enumerate(model.classes):
        for i, j in [(child, cause) for child, causes in parents.items() for cause in causes]:
            order = np.argsort(recorded[:, j], kind="stable")
            below = np.cumsum(shares[order, c])
            rows = recorded[order[np.searchsorted(below, below[-1] * (np.arange(_SLOPE_ROWS) + 0.5) / _SLOPE_ROWS)]]
            moved = np.concatenate([rows - steps[j] * np.eye(d)[j], rows + steps[j] * np.eye(d)[j]])
            moved[:, j] = np.clip(moved[:, j], recorded[:, j].min(), recorded[:, j].max())
            runs = moved[_SLOPE_ROWS:, j] - moved[:_SLOPE_ROWS, j]
            for n, each in enumerate(drawn):
                means = each[c, i].expected(moved)
                slopes = (means[_SLOPE_ROWS:] - means[:_SLOPE_ROWS]) / runs
                result[n, c, i, j], errors[n, c, i, j] = slopes.mean(), slopes.std() / max(1, below[-1]) ** 0.5
    return result, errors
