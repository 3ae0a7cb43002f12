"""The proposal that the completions of incomplete rows (model/completions.py) are drawn from.

It is a Gaussian mixture with full covariances, and so favours no graph. axes.py puts each column on the real line,
em.py fits the mixture there, and drawing.py draws each row's gaps from it, given the row's other cells.
"""

from dataclasses import replace

import numpy as np

from fastmix.dataset import CATEGORICAL
from fastmix.inference.imputing.axes import Axis, CountAxis, DensityAxis, LevelAxis, level_order
from fastmix.inference.imputing.drawing import draw_completions
from fastmix.inference.imputing.em import fit_proposal
from fastmix.inference.prepared import PreparedData


def with_completions(data: PreparedData, rng: np.random.Generator) -> PreparedData:
    """Draw completions for the NaNs in ``data``. Return it with them in its mixing, and the first in its gaps."""
    d = data.values.shape[1]
    values = np.where([i in data.kinds for i in range(d)], data.recorded, data.values)
    axes = [_axis(data, i, column[~np.isnan(column)]) for i, column in enumerate(values.T)]
    points = np.full(values.shape, np.nan)
    for i, column in enumerate(values.T):
        points[~np.isnan(column), i] = axes[i].to_line(column[~np.isnan(column)])
    proposal = fit_proposal(data, points, rng)
    completions = draw_completions(proposal, axes, points, data.mixing, rng)
    return replace(data, mixing=replace(data.mixing, completions=completions)).with_fill(0)


def _axis(data: PreparedData, i: int, observed: np.ndarray) -> Axis:
    if i in data.discrete:
        levels = np.array(data.discrete[i].values)
        if data.kinds[i] == CATEGORICAL:
            levels = level_order(levels, data.recorded[:, i], np.delete(data.clipped, i, axis=1))
        return LevelAxis(levels, observed)
    if i in data.kinds and i not in data.atoms:
        return CountAxis(observed)
    return DensityAxis(observed, data.atoms.get(i, ()))
