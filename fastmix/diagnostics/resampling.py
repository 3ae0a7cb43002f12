"""Whether the selected graph would still lead on another sample of rows.

When no model is true, a Bayes factor grows with the rows whichever way chance has tipped it, and so overstates. Drawing
the rows again with replacement would move each model's log evidence by a sum of its rows' log densities (Vuong 1989).
Those sums are nearly normal, so the race can be run again many times with no new fit. Ordered rows are drawn in
blocks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastmix.posterior.bayes import Contender, Posterior, structure
from fastmix.results.fitted import Fitted
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Edge

_RIVALS, _MOST_RIVALS = 2, 8  # graphs of each family: the best ones, and with those that dispute further edges
_RESAMPLES = 4000  # a share near 0.9 is then known to 0.005
_WILDEST = 30.0  # nats for one row. A point estimate can rule out a row that the posterior does not
_SAFE = 3.0  # nats a root of the rows: such a lead stands unless the rows' ratios have an sd of about 2 nats


class Challenge(NamedTuple):
    share: float  # of resamples in which the selected graph leads; NaN if there was no rival
    rival: Model  # the graph that most often leads otherwise
    mechanism: str  # and whether it is linear or curved


NO_CHALLENGE = Challenge(np.nan, (), "")


class Resampled(NamedTuple):
    field: list[Contender]  # empty if there was only one graph
    wins: np.ndarray  # the share of resamples in which each leads

    def challenge(self, is_rival: Callable[[Model], bool]) -> Challenge:
        rivals = np.array([is_rival(structure(each.score.model)) for each in self.field])
        if not rivals.any():
            return NO_CHALLENGE._replace(share=1.0) if self.field else NO_CHALLENGE
        rival = self.field[np.argmax(np.where(rivals, self.wins, -1))]
        return Challenge(float(self.wins[~rivals].sum()), structure(rival.score.model), rival.score.mechanism)


NOT_RESAMPLED = Resampled([], np.zeros(0))


def _field(posterior: Posterior, winner: Model) -> list[Contender]:
    """In each family the winning graph, its best rivals and the best without each of its edges, unless far behind."""
    contenders, field = posterior.contenders(), []
    lacking: dict[str, list[set[Edge]]] = {"linear": [], "curved": []}  # what the rivals so far lack
    for each in contenders:
        if each.log_probability <= contenders[0].log_probability - _SAFE * posterior.candidates.n_rows**0.5:
            break
        lacks, earlier = set().union(*winner).difference(*each.score.model), lacking[each.score.family]
        if structure(each.score.model) == winner:
            field.append(each)
        elif len(earlier) < (_MOST_RIVALS if lacks.difference(*earlier) else _RIVALS):
            field.append(each)
            earlier.append(lacks)
    return field


def _covariance(field: list[Contender], fitted: Fitted) -> np.ndarray:
    """Over resamples, of each one's log evidence less the first's."""
    densities = np.array([fitted.row_densities(each.score) for each in field])
    ratios = np.clip(densities - densities[0], -_WILDEST, _WILDEST)
    ratios, n_rows = ratios - ratios.mean(axis=-1, keepdims=True), ratios.shape[-1]
    if order := fitted.subsample.mixing.order:
        ratios = np.add.reduceat(ratios, np.flatnonzero(np.diff(order.resampling_blocks, prepend=-1)), axis=-1)
    # Products of two independent estimates, whose own noise would otherwise pass for a difference between rows.
    products = ratios[:, 0] @ ratios[:, 1].T
    return (products + products.T) / 2 * (fitted.table.candidates.size / n_rows)


def family_variance(posterior: Posterior, fitted: Fitted) -> float:
    """Of the log odds between the linear and the curved models, over resamples of the rows."""
    families = posterior.families()
    gap = abs(families[0].log_probability - families[-1].log_probability)
    if len(families) == 1 or gap > _SAFE * posterior.candidates.n_rows**0.5:
        return 0.0
    return max(0.0, _covariance(families, fitted)[1, 1])


def resample(posterior: Posterior, winner: Model, fitted: Fitted) -> Resampled:
    if len(posterior.structures) == 1:
        return NOT_RESAMPLED
    field = _field(posterior, winner)
    if all(structure(each.score.model) == winner for each in field):
        return Resampled(field[:1], np.ones(1))
    variances, axes = np.linalg.eigh(_covariance(field, fitted))
    rows, runs = fitted.steps.sampler.rng("resamples").standard_normal((2, _RESAMPLES, len(field)))
    values, errors = np.transpose([(each.log_probability, each.score.own_se) for each in field])
    leaders = np.argmax(values + rows * np.sqrt(variances.clip(0)) @ axes.T + runs * errors, axis=1)
    return Resampled(field, np.bincount(leaders, minlength=len(field)) / _RESAMPLES)
