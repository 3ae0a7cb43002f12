"""The prior of a linear mixture for 16 particles at once: a `PriorDensity` (kernels/interfaces.py).

Each prior has hyperparameters that the classes share. They are conjugate, so they are integrated out: the slopes'
variance in the paper's prior, each variable's scale in the unit-free one, and the skews' variance in both. Each leaves
a *pool*, a sum over the classes, and the log density is

    constant + sum_c local_c - sum_p power_p ln(rate + sum_c pool_cp) + the weights' term.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, single, store
from fastmix.kernels.simd.maths import exp, log
from fastmix.model.noise.simd import LOG_SD, LOG_SHAPE, SKEW
from fastmix.model.priors.weights_simd import SimdWeightPrior

# The terms are (K, N_TERMS, d). The first three have an entry for each variable: its pool, and its mean and rough
# variance in the class. The others use only their first entry.
POOL, MEAN, VARIANCE, LOCAL, WEIGHT, SKEW_POOL, N_TERMS = range(7)


class SimdPrior(Protocol):
    """The part of the density in which priors differ."""

    @property
    def sd_power(self) -> float:
        """The power p in the factor s^-p of the density of ln s."""

    @property
    def pool_rate(self) -> float: ...

    @property
    def pool_powers(self) -> np.ndarray: ...

    def add_slope(self, local: Any, pools: np.ndarray, cause: int, slope: Any, log_sd: Any, precision: Any) -> Any:
        """Add one slope's terms to a class's ``pools``, and return ``local`` plus its own term."""

    def add_noise(self, local: Any, pools: np.ndarray, variable: int, log_shape: Any, precision: Any) -> Any:
        """Add one noise's terms to a class's ``pools``, and return ``local`` plus its own term."""

    def slope_information(self, leverage: Any) -> Any:
        """Return roughly one over a slope's prior variance. ``leverage`` is the cause's variance over the noise's."""


@record
class LinearPriorDensity(NamedTuple):
    """The compiled density of the whole prior, by the module's formula."""

    own: SimdPrior
    weights: SimdWeightPrior
    centres: np.ndarray  # (K, d) of the class means
    mean_sd: float
    skew_rate: float  # the skews' variance is InverseGamma(1, skew_rate)
    constant: float

    @method
    def update_class(self, likelihood: Any, theta: np.ndarray, c: int, terms: np.ndarray) -> None:
        row, pools, means, variances = theta[c], terms[c, POOL], terms[c, MEAN], terms[c, VARIANCE]
        local, skews = single(0), single(0)
        for i in range(len(pools)):
            store(pools, i, 0)
        for block in range(len(pools)):
            i, slot = likelihood.variable[c, block], likelihood.start[c, block]
            intercept, log_sd = likelihood.intercept_slot(c, block), load(row, slot + LOG_SD)
            precision = exp(log_sd * -2)
            mean, variance = load(row, intercept), 1 / precision
            for place in range(intercept + 1, likelihood.start[c, block + 1]):
                j, slope = likelihood.parent[c, place], load(row, place)
                mean += slope * load(means, j)
                variance += slope * slope * load(variances, j)  # as if the parents were independent
                local = self.own.add_slope(local, pools, j, slope, log_sd, precision)
            store(means, i, mean)
            store(variances, i, variance)
            z = (mean - self.centres[c, i]) * (1 / self.mean_sd)
            local -= z * z * 0.5 + log_sd * self.own.sd_power
            local = self.own.add_noise(local, pools, i, load(row, slot + LOG_SHAPE), precision)
            if likelihood.noise.has_skew():
                skews += load(row, slot + SKEW) * load(row, slot + SKEW) * 0.5
        store(terms, (c, LOCAL, 0), local)
        store(terms, (c, WEIGHT, 0), exp(load(row, 0)))
        store(terms, (c, SKEW_POOL, 0), skews)

    @method
    def combine(self, theta: np.ndarray, terms: np.ndarray) -> tuple[Any, Any]:
        n_classes, d = self.centres.shape
        result, skews = single(self.constant), single(1)
        for c in range(n_classes):
            skews += load(terms, (c, SKEW_POOL, 0)) * (1 / self.skew_rate)
            result += load(terms, (c, LOCAL, 0))
        for p in range(len(self.own.pool_powers)):
            pool = single(self.own.pool_rate)
            for c in range(n_classes):
                pool += load(terms, (c, POOL, p))
            result -= log(pool) * self.own.pool_powers[p]
        result -= log(skews) * (1 + n_classes * d / 2)
        return self.weights.add_weights(result, theta, weight_sum(terms))

    @method
    def weight_information(self, n_classes: int) -> float:
        return self.weights.weight_information(n_classes)


@helper
def weight_sum(terms: np.ndarray) -> Any:
    """Return the sum of the classes' unnormalized weights."""
    result = single(0)
    for c in range(len(terms)):
        result += load(terms, (c, WEIGHT, 0))
    return result
