"""The density of unit_free.py for one regression in the search, with the scales held fixed.

``theta`` holds the noise's parameters as in noise/scoring.py, then a slope for each parent.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.simd.maths import HALF_LN_2PI, LN2
from fastmix.kernels.weighted_rows import Regression
from fastmix.model.noise.scoring import LOG_SHAPE, LOG_WIDTH, N_NOISE, SKEW, PriorCurvature, log_sd_in_widths

_DIFFERENCE_STEP = 1e-6  # for derivatives by differences


class LocalPrior(NamedTuple):
    """The constants of the unit-free prior for one regression."""

    scales: np.ndarray  # (d,)
    freedom: float
    mean_sd: float
    log_shape_mean: float
    log_shape_sd: float
    skew_sd: float  # 0 for symmetric noise


@helper
def log_local_prior(
    prior: LocalPrior, regression: Regression, theta: np.ndarray, gradient: np.ndarray
) -> tuple[float, PriorCurvature]:
    """Return the log density less its constant, and its curvature. Add its gradient to ``gradient``."""
    parents, log_shape, g = regression.parents, theta[LOG_SHAPE], theta[SKEW]
    log_ratio = log_sd_in_widths(log_shape, g)
    log_sd = theta[LOG_WIDTH] + log_ratio
    drift = (log_sd_in_widths(log_shape + _DIFFERENCE_STEP, g) - log_ratio) / _DIFFERENCE_STEP
    precision, squares = math.exp(-2 * log_sd), prior.scales[regression.child]
    for j in range(len(parents)):
        squares += prior.scales[parents[j]] * theta[N_NOISE + j] ** 2
        gradient[N_NOISE + j] -= precision * prior.scales[parents[j]] * theta[N_NOISE + j]
    power = prior.freedom + 2 * len(parents)
    by_log_sd, z = precision * squares - power, (log_shape - prior.log_shape_mean) / prior.log_shape_sd
    gradient[LOG_WIDTH] += by_log_sd
    gradient[LOG_SHAPE] += by_log_sd * drift - z / prior.log_shape_sd
    value, skew_curvature = -power * log_sd - (precision * squares + z * z) / 2, 0.0
    if prior.skew_sd > 0:
        skew_curvature = prior.skew_sd**-2
        skew_drift = (log_sd_in_widths(log_shape, g + _DIFFERENCE_STEP) - log_ratio) / _DIFFERENCE_STEP
        gradient[SKEW] += by_log_sd * skew_drift - g / prior.skew_sd**2
        value -= (g / prior.skew_sd) ** 2 / 2
    curvature = PriorCurvature(
        prior.mean_sd**-2, 2 * precision * squares, prior.log_shape_sd**-2, skew_curvature, drift
    )
    return value, curvature


@helper
def log_local_constant(prior: LocalPrior, regression: Regression, mean: float) -> float:
    """Return the log density's constant, plus Laplace's ln sqrt(2 pi) for each parameter.

    The child's class mean is taken to be ``mean``.
    """
    half = (prior.freedom + len(regression.parents)) / 2
    value = half * math.log(prior.scales[regression.child] / 2) - math.lgamma(half) + LN2 + HALF_LN_2PI
    for j in range(len(regression.parents)):
        value += math.log(prior.scales[regression.parents[j]]) / 2
    value -= math.log(prior.log_shape_sd * prior.mean_sd) + (mean / prior.mean_sd) ** 2 / 2
    return value - math.log(prior.skew_sd) if prior.skew_sd > 0 else value
