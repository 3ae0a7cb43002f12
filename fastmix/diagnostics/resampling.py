"""Whether the selected graph would still lead on another sample of rows.

When no model is true, a Bayes factor grows with the rows whichever way chance has tipped it, and so overstates. Drawing
the rows again with replacement would move each model's log evidence by a sum of its rows' log densities (Vuong 1989).
Those sums are nearly normal, so the race can be run again many times with no new fit. Ordered rows are drawn in
blocks.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastmix.posterior.bayes import Contender, Posterior, structure
from fastmix.results.fitted import Fitted
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Edge

_RIVALS, _MOST_RIVALS = 2, 8  # graphs of each family: the best rivals, and the most with those that lack other edges
_RESAMPLES = 4000  # a share near 0.9 is then known to 0.005
_MOST_LOG_RATIO = 30.0  # nats for one row. A point estimate can rule out a row that the posterior does not
_SAFE_LEAD = 3.0  # times sqrt(rows), in nats: such a lead stands unless the rows' log ratios have an sd of about 2


class Challenge(NamedTuple):
    """How the selected graph fares against its rivals over the resamples."""

    share: float  # of resamples in which the selected graph leads; NaN if there was no rival
    rival: Model  # the graph that most often leads otherwise
    mechanism: str  # whether that rival is linear or curved


NO_CHALLENGE = Challenge(np.nan, (), "")


class Resampled(NamedTuple):
    """The graphs that were compared, and how often each won."""

    contenders: list[Contender]  # empty if there was only one graph
    wins: np.ndarray  # the share of resamples in which each leads

    def challenge(self, is_rival: Callable[[Model], bool]) -> Challenge:
        """Sum up the wins of the graphs for which ``is_rival`` holds against those of the others."""
        rivals = np.array([is_rival(structure(each.score.model)) for each in self.contenders])
        if not rivals.any():
            return NO_CHALLENGE._replace(share=1.0) if self.contenders else NO_CHALLENGE
        rival = self.contenders[np.argmax(np.where(rivals, self.wins, -1))]
        return Challenge(float(self.wins[~rivals].sum()), structure(rival.score.model), rival.score.mechanism)


NOT_RESAMPLED = Resampled([], np.zeros(0))


def _contenders(posterior: Posterior, winner: Model) -> list[Contender]:
    """Return, in each family, the winning graph, its best rivals and the best without each of its edges.

    Those that are far behind are left out.
    """
    ranked, contenders = posterior.contenders(), []
    lacking: dict[str, list[set[Edge]]] = defaultdict(list)  # what the rivals so far lack
    for each in ranked:
        if each.log_probability <= ranked[0].log_probability - _SAFE_LEAD * posterior.candidates.n_rows**0.5:
            break
        lacks, earlier = set().union(*winner).difference(*each.score.model), lacking[each.score.family]
        if structure(each.score.model) == winner:
            contenders.append(each)
        elif len(earlier) < (_MOST_RIVALS if lacks.difference(*earlier) else _RIVALS):
            contenders.append(each)
            earlier.append(lacks)
    return contenders


def _covariance(contenders: list[Contender], fitted: Fitted) -> np.ndarray:
    """Return the covariance, over resamples, of each contender's log evidence less the first's."""
    densities = np.array([fitted.row_densities(each.score) for each in contenders])
    ratios = np.clip(densities - densities[0], -_MOST_LOG_RATIO, _MOST_LOG_RATIO)
    ratios, n_rows = ratios - ratios.mean(axis=-1, keepdims=True), ratios.shape[-1]
    if order := fitted.subsample.mixing.order:
        ratios = np.add.reduceat(ratios, np.flatnonzero(np.diff(order.resampling_blocks, prepend=-1)), axis=-1)
    # Products of two independent estimates, whose own noise would otherwise pass for a difference between rows.
    products = ratios[:, 0] @ ratios[:, 1].T
    return (products + products.T) / 2 * (fitted.table.candidates.size / n_rows)


def family_variance(posterior: Posterior, fitted: Fitted) -> float:
    """Return the variance, over resamples of the rows, of the log odds between the two families."""
    families = posterior.families()
    gap = abs(families[0].log_probability - families[-1].log_probability)
    if len(families) == 1 or gap > _SAFE_LEAD * posterior.candidates.n_rows**0.5:
        return 0.0
    return max(0.0, _covariance(families, fitted)[1, 1])


def resample(posterior: Posterior, winner: Model, fitted: Fitted) -> Resampled:
    """Find how often each of the leading graphs would win, over resamples of the rows and Monte Carlo error."""
    if len(posterior.structures) == 1:
        return NOT_RESAMPLED
    contenders = _contenders(posterior, winner)
    if all(structure(each.score.model) == winner for each in contenders):
        return Resampled(contenders[:1], np.ones(1))
    variances, axes = np.linalg.eigh(_covariance(contenders, fitted))
    rows, runs = fitted.steps.sampler.rng("resamples").standard_normal((2, _RESAMPLES, len(contenders)))
    values, errors = np.transpose([(each.log_probability, each.score.own_se) for each in contenders])
    leaders = np.argmax(values + rows * np.sqrt(variances.clip(0)) @ axes.T + runs * errors, axis=1)
    return Resampled(contenders, np.bincount(leaders, minlength=len(contenders)) / _RESAMPLES)
