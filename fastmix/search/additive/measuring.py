"""The accurate evidence of a fit, by Monte Carlo: as a whole, or in the blocks by which it differs from another."""

from collections.abc import Callable
from functools import cache
from math import hypot
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import log_total, normalize
from fastmix.inference.smooth.bridge import has_few_rows, measure
from fastmix.model.layout import mechanism_options
from fastmix.model.mechanisms.base import AdditiveMechanism
from fastmix.search.additive.data import Optimum
from fastmix.search.additive.local_scores import LocalScores, fit_locally
from fastmix.structure.graphs import parents

_MOST_WORK = 5e9  # rows times parameters squared, for measuring a model whole: some seconds
_ASSIGNED_SE = 1.0  # nats, for each variable in each class of one that is not


class Measurement(NamedTuple):
    log_evidence: float  # in the user's units, and summed over the mechanisms
    se: float
    own_se: float  # leaving out the error that the fits which are measured against this one share


class _Local(NamedTuple):
    child: int
    causes: tuple[int, ...]
    mechanism: AdditiveMechanism


class _Totals(NamedTuple):
    log_evidence: float
    correction: float  # how far that is above Laplace's
    variance: float


def _locals(fit: Optimum) -> list[_Local]:
    return [_Local(i, tuple(parents(fit.model[0], i)), own) for i, own in enumerate(fit.mechanisms)]


class Measurer:
    def __init__(
        self, base: Optimum, scores: LocalScores, precision: float | None, rng: Callable[..., np.random.Generator]
    ) -> None:
        """``scores`` are on the classes of ``base``, and ``rng`` makes a generator from an identity."""
        self.base, self.scores, self.precision, self.rng = base, scores, precision, rng
        self._local = cache(self._measure_local)

    def whole(self) -> Measurement:
        """Of the base."""
        base, (k, d) = self.base, (len(self.base.model), len(self.base.mechanisms))
        shared, work = len(set(base.model)) == 1, base.layout.n_rows * len(base.mode.theta) ** 2
        if k == 1 and (d > 2 or has_few_rows(base.layout)):  # with no classes the variables are independent
            value, _, variance = self._total(_locals(base), summed=True)
            return Measurement(value + base.data.data.log_jacobian, variance**0.5, 0.0 if d > 2 else variance**0.5)
        if shared and d > 2 and work > _MOST_WORK and not self.precision:
            # With the rows assigned to classes. That leaves out the doubt about those, so the error is wider.
            _, correction, variance = self._total(_locals(base))
            se = (variance + _ASSIGNED_SE**2 * k * d) ** 0.5
        else:
            value, se = measure(base.layout, base.mode, self.precision, self.rng("measure", base.model))
            correction = value - base.mode.log_evidence
        others, variance = np.sum([self._other_mechanisms(own) for own in _locals(base)], axis=0) if shared else (0, 0)
        se = hypot(se, variance**0.5)
        return Measurement(base.log_evidence + correction + others, se, 0.0 if shared and d > 2 else se)

    def difference(self, fit: Optimum) -> Measurement:
        """Of another graph with as many classes: its log evidence less the base's."""
        own, usual = _locals(fit), _locals(self.base)
        gained = self._total([each for each in own if each not in usual], summed=True)
        lost = self._total([each for each in usual if each not in own], summed=True)
        if len(fit.model) == 1:
            value = gained.log_evidence - lost.log_evidence
        else:
            value = fit.log_evidence - self.base.log_evidence + gained.correction - lost.correction
        se = (gained.variance + lost.variance) ** 0.5
        return Measurement(value, se, se)

    def _other_mechanisms(self, local: _Local) -> tuple[float, float]:
        """What summing over a variable's mechanisms adds to the log evidence of this one, and the variance of that.

        With few rows Laplace's approximation may rank them wrongly by several nats, so each is measured.
        """
        options = mechanism_options(self.base.data.features, local.child, [bool(local.causes)])
        if len(options) == 1:
            return 0.0, 0.0
        if not has_few_rows(self.base.layout):
            return self.scores.log_other_mechanisms(*local), 0.0
        values, _, variances = np.transpose([self._local(local._replace(mechanism=own)) for own in options])
        own, parts = options.index(local.mechanism), normalize(values)
        parts[own] -= 1
        return log_total(values) - values[own], float(parts**2 @ variances)

    def _total(self, wanted: list[_Local], *, summed: bool = False) -> _Totals:
        """If ``summed``, over each variable's mechanisms."""
        result = sum(map(self._local, wanted), np.zeros(3))
        for others, variance in map(self._other_mechanisms, wanted if summed else ()):
            result += others, others, variance
        return _Totals(*result.tolist())

    def _measure_local(self, local: _Local) -> np.ndarray:
        """`_Totals` over the classes."""
        result, precision = np.zeros(3), self.precision and self.precision / len(self.base.mechanisms) ** 0.5
        for c, rows in self.scores.classes.items():
            layout, mode = fit_locally(rows, *local, self.base.data.symmetric)
            rng = self.rng("measure", len(self.base.model), c, local.child, local.causes, local.mechanism.name)
            value, se = measure(layout, mode, precision, rng)
            result += value, value - mode.log_evidence, se**2
        return result
