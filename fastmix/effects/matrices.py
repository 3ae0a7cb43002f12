"""The effect of every variable on every other, as the tables hold it. [i, j] is the effect of j on i."""

from typing import NamedTuple

import numpy as np

from fastmix.effects.draws import PosteriorDraws
from fastmix.effects.responses import Move
from fastmix.results.result import Interval


class EffectMatrices(NamedTuple):
    """For each unit of the cause, and so NaN where an end is categorical."""

    overall: Interval  # (d, d)
    by_class: Interval  # (K, d, d)
    path_probabilities: np.ndarray  # (d, d)


def limits(draws: np.ndarray) -> np.ndarray:
    """(3, ...) the median and the central 95% limits. Each is one of the draws, so that no effect is exactly 0."""
    return np.quantile(draws, [0.5, 0.025, 0.975], axis=0, method="nearest") + 0.0  # and never -0


def effect_matrices(draws: PosteriorDraws) -> EffectMatrices:
    d, k = len(draws.ordered), draws.resp.shape[1]
    overall, by_class, paths = np.zeros((3, d, d)), np.zeros((3, k, d, d)), np.zeros((d, d))
    for cause in sorted({cause for model in draws.models for cause, _ in model.edges}):
        totals = draws.totals(Move(cause))
        paths[:, cause] = totals.reached.mean(axis=0)
        reached = np.flatnonzero(paths[:, cause])
        overall[:, reached, cause] = limits(totals.overall[:, reached])
        by_class[:, :, reached, cause] = limits(totals.by_class[..., reached])
    meaningless = ~np.outer(draws.ordered, draws.ordered)
    overall[..., meaningless] = by_class[..., meaningless] = np.nan
    return EffectMatrices(Interval(*overall), Interval(*by_class), paths)
