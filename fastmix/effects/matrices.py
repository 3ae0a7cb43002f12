"""The effect of every variable on every other, as the tables hold it. [i, j] is the effect of j on i."""

from typing import NamedTuple

import numpy as np

from fastmix.effects.back_door import BackDoor
from fastmix.effects.draws import PosteriorDraws, Totals
from fastmix.effects.responses import Move
from fastmix.results.result import Interval


class EffectMatrices(NamedTuple):
    """The effects of one unit more of each cause, which are NaN where an end is categorical."""

    overall: Interval  # (d, d)
    by_class: Interval  # (K, d, d)
    path_probabilities: np.ndarray  # (d, d)


def limits(draws: np.ndarray) -> np.ndarray:
    """Return (3, ...) the median and the central 95% limits.

    Each is one of the draws, so that the absence of an effect is exactly 0.
    """
    return np.quantile(draws, [0.5, 0.025, 0.975], axis=0, method="nearest") + 0.0  # and never -0


class Summary(NamedTuple):
    """The draws of one effect, with their medians and limits."""

    totals: Totals  # its draws
    overall: np.ndarray  # (3,) the median and its limits
    by_class: np.ndarray  # (3, K)


def summarize(totals: Totals, move: Move, outcome: int, back_door: BackDoor | None) -> Summary:
    """Sum up the effect on one outcome, from the ``totals`` of all.

    A missing path is not taken to prove that there is no effect. For a randomized cause, the draws with no path are
    replaced by the back-door estimate. For any other cause that estimate could be confounded, so it only widens the
    interval, and only if the effect would otherwise be given as 0.
    """
    own = wider = totals.on(outcome)
    if back_door and back_door.is_open(move.cause, outcome):
        if back_door.is_randomized(move.cause):
            own = wider = back_door.filled(own, move, outcome)
        elif own.reached.mean() <= 0.5:
            wider = back_door.filled(own, move, outcome)
    found, others = (limits(np.column_stack([each.overall, each.by_class])) for each in (own, wider))
    found[1:] = np.minimum(found[1], others[1]), np.maximum(found[2], others[2])
    return Summary(own, found[:, 0], found[:, 1:])


def effect_matrices(draws: PosteriorDraws, back_door: BackDoor | None = None, d: int | None = None) -> EffectMatrices:
    """Sum up the effects among the first d columns, or by default among all."""
    d, k = d or len(draws.ordered), draws.resp.shape[1]
    overall, by_class, paths = np.zeros((3, d, d)), np.zeros((3, k, d, d)), np.zeros((d, d))
    meaningless = ~np.outer(draws.ordered[:d], draws.ordered[:d])
    for cause in range(d):
        totals = draws.totals(move := Move(cause))
        paths[:, cause] = totals.reached.mean(axis=0)[:d]
        for i in (i for i in range(d) if i != cause and not meaningless[i, cause]):
            _, overall[:, i, cause], by_class[:, :, i, cause] = summarize(totals, move, i, back_door)
    overall[..., meaningless] = by_class[..., meaningless] = np.nan
    return EffectMatrices(Interval(*overall), Interval(*by_class), paths)
