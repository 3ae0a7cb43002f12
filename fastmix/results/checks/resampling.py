"""Whether the selected graph would still lead on another sample of rows.

When no model is true, a Bayes factor grows with the rows whichever way chance has tipped it, and so overstates. Drawing
the rows again with replacement would move each model's log evidence by a sum of its rows' log densities (Vuong 1989).
Those sums are nearly normal, so the race can be run again many times with no new fit.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from fastmix.results.fitted import Fitted
from fastmix.selection.families import BothFamilies
from fastmix.selection.posterior import Contender, Posterior, structure
from fastmix.structure.candidates import Model

_RIVALS = 2  # graphs of each family
_RESAMPLES = 4000
_WILDEST = 30.0  # nats for one row. A point estimate can rule out a row that the posterior does not
_SAFE = 3.0  # nats a root of the rows: such a lead stands unless the rows' ratios have an sd of about 2 nats


class Challenge(NamedTuple):
    share: float  # of resamples in which the selected graph leads; NaN if there was no rival
    rival: Model  # the graph that most often leads otherwise
    mechanism: str  # and its family


NO_CHALLENGE = Challenge(np.nan, (), "")


def _field(posterior: Posterior, winner: Model) -> list[Contender]:
    """The winning graph and its best rivals in each family, unless they are too far behind."""
    contenders, field, rivals = posterior.contenders(), [], Counter[str]()
    for each in contenders:
        is_rival = structure(each.model) != winner
        rivals[each.score.mechanism] += is_rival
        near = each.height > contenders[0].height - _SAFE * posterior.candidates.n_rows**0.5
        if near and (not is_rival or rivals[each.score.mechanism] <= _RIVALS):
            field.append(each)
    return field


def _covariance(field: list[Contender], fitted: Fitted) -> np.ndarray:
    """Over resamples, of each one's height less the first's."""
    densities = np.array([fitted.row_densities(each.model, each.score) for each in field])
    ratios = np.clip(densities - densities[0], -_WILDEST, _WILDEST)
    ratios -= ratios.mean(axis=-1, keepdims=True)
    # Products of two independent estimates, whose own noise would otherwise pass for a difference between rows.
    products = ratios[:, 0] @ ratios[:, 1].T
    return (products + products.T) / 2


def family_variance(posterior: Posterior, fitted: Fitted) -> float:
    """Of the log odds between the linear and the curved models: over resamples, and from Monte Carlo error."""
    if not isinstance(posterior, BothFamilies):
        return 0.0
    linear, curved = posterior.champions()
    if abs(linear.height - curved.height) > _SAFE * posterior.candidates.n_rows**0.5:
        return 0.0
    return max(0.0, _covariance([linear, curved], fitted)[1, 1]) + linear.score.se**2 + curved.score.se**2


def resample(posterior: Posterior, winner: Model, fitted: Fitted) -> Challenge:
    if len(posterior.structures) == 1:
        return NO_CHALLENGE
    field = _field(posterior, winner)
    is_rival = np.array([structure(each.model) != winner for each in field])
    if not is_rival.any():
        return NO_CHALLENGE._replace(share=1.0)
    variances, axes = np.linalg.eigh(_covariance(field, fitted))
    rows, runs = fitted.steps.sampler.rng("resamples").standard_normal((2, _RESAMPLES, len(field)))
    heights, errors = np.transpose([(each.height, each.score.own_se) for each in field])
    leaders = np.argmax(heights + rows * np.sqrt(variances.clip(0)) @ axes.T + runs * errors, axis=1)
    wins = np.bincount(leaders, minlength=len(field))
    rival = field[np.argmax(np.where(is_rival, wins, -1))]
    return Challenge(float(wins[~is_rival].sum() / _RESAMPLES), structure(rival.model), rival.score.mechanism)
