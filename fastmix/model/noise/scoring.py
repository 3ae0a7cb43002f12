"""The noise density for 16 rows at once, with what Fisher scoring needs. The parameters are the start of ``theta``:

    mode m,    ln A,    ln l,    skew g,        where the two sides have widths A (1 + tanh g) and A (1 - tanh g).

In these terms the Fisher information falls into blocks: (m, g), (ln A, ln l), and any slopes on centred columns.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.simd.lanes import single, total, where, widen
from fastmix.kernels.simd.maths import LN2, rough_exp2, rough_log2
from fastmix.model.noise.density import noise_geometry

MODE, LOG_WIDTH, LOG_SHAPE, SKEW, N_NOISE = range(5)
ROUNDING = 1e-4  # added to a squared residual, in widths, to round off the cusp
# Below this range of shapes the information in the mode diverges; above it, a few rows hold all of it.
_LOWEST_LOG_SHAPE, _HIGHEST_LOG_SHAPE = math.log(0.6), math.log(12.0)


class DensityTerms(NamedTuple):
    """The terms of the log density, which is log_constant - |offset / width|^shape."""

    log_constant: float
    shape: float
    right: float  # one over the width on that side
    left: float


class RowSums(NamedTuple):
    """Weighted sums over rows, in lanes: of the penalty, and of what its derivatives are made from."""

    penalty: Any
    by_mode: Any
    by_width: Any
    by_shape: Any
    by_side: Any


class PriorCurvature(NamedTuple):
    """Minus the second derivatives of the log prior."""

    mode: float
    log_sd: float
    log_shape: float
    skew: float  # 0 holds the skew at 0
    drift: float  # d ln s / d ln l, by which the curvature in ln s reaches ln l


def standard_deviations(noises: np.ndarray) -> np.ndarray:
    """Return the noise's sd s, for parameters (..., 4)."""
    widths = np.exp(noises[..., LOG_WIDTH]) / np.cosh(noises[..., SKEW])
    return widths / noise_geometry(np.ones(1), np.exp(noises[..., LOG_SHAPE]), noises[..., SKEW])[0]


@helper
def log_sd_in_widths(log_shape: float, skew: float) -> float:
    """Return ln (s / A), the log of the sd in units of the mean width."""
    k = math.exp(-log_shape)
    base = math.lgamma(k)
    first, second = math.exp(math.lgamma(2 * k) - base), math.exp(math.lgamma(3 * k) - base)
    return math.log(second + math.tanh(skew) ** 2 * (3 * second - 4 * first**2)) / 2


@helper
def density_terms(theta: np.ndarray) -> DensityTerms:
    """Return the terms of the density that has the parameters at the start of ``theta``."""
    shape, half = math.exp(theta[LOG_SHAPE]), math.exp(-theta[LOG_WIDTH]) / 2
    odds = math.exp(2 * theta[SKEW])
    return DensityTerms(math.log(half) - math.lgamma(1 + 1 / shape), shape, half * (1 + 1 / odds), half * (1 + odds))


@helper
def _log2_penalty(terms: DensityTerms, z: Any) -> Any:
    return rough_log2(z * z + ROUNDING) * (terms.shape / 2)


@helper
def penalty(terms: DensityTerms, offset: Any) -> Any:
    """Return how many nats the log density at this offset from the mode lies below that at the mode."""
    return rough_exp2(_log2_penalty(terms, offset * where(offset > 0, terms.right, terms.left)))


@helper
def no_rows() -> RowSums:
    """Return the sums over no rows."""
    return RowSums(widen(0.0), single(0.0), single(0.0), single(0.0), single(0.0))


@helper
def add_rows(sums: RowSums, terms: DensityTerms, offset: Any, weight: Any) -> tuple[RowSums, Any]:
    """Add 16 weighted rows to the sums. Return those, and each row's derivative by the mode divided by l."""
    steepness = where(offset > 0, terms.right, terms.left)
    z = offset * steepness
    exponent = _log2_penalty(terms, z)
    power = rough_exp2(exponent) * weight
    slope = power * (z / (z * z + ROUNDING))
    new = RowSums(
        sums.penalty + power,
        sums.by_mode + slope * steepness,
        sums.by_width + slope * z,
        sums.by_shape + power * exponent,
        sums.by_side + where(offset > 0, slope * z, 0.0),
    )
    return new, slope * steepness


@helper
def finish_rows(sums: RowSums, terms: DensityTerms, theta: np.ndarray, n: float, gradient: np.ndarray) -> float:
    """Return the log likelihood of rows whose weights add up to n, and fill the noise's part of ``gradient``."""
    shape = terms.shape
    stretch = shape * total(sums.by_width)
    gradient[MODE] = shape * total(sums.by_mode)
    gradient[LOG_WIDTH] = stretch - n
    gradient[LOG_SHAPE] = n * _polygammas(1 + 1 / shape)[0] / shape - LN2 * total(sums.by_shape)
    gradient[SKEW] = 2 * shape * total(sums.by_side) - (1 + math.tanh(theta[SKEW])) * stretch
    return n * terms.log_constant - total(sums.penalty)


@helper
def _polygammas(x: float) -> tuple[float, float]:
    """Return the first two derivatives of ln Gamma, by finite differences."""
    h = 1e-3 * x
    below, above = math.lgamma(x - h), math.lgamma(x + h)
    return (above - below) / (2 * h), (above + below - 2 * math.lgamma(x)) / h**2


@helper
def mode_information(theta: np.ndarray) -> float:
    """Return the Fisher information that one row holds about the mode."""
    k = math.exp(-theta[LOG_SHAPE])
    steepness = math.cosh(theta[SKEW]) / (k * math.exp(theta[LOG_WIDTH]))
    return math.exp(math.lgamma(2 - k) - math.lgamma(k)) * steepness**2


@helper
def noise_step(
    theta: np.ndarray, gradient: np.ndarray, n: float, per_row: float, prior: PriorCurvature, step: np.ndarray
) -> float:
    """Solve information * step = gradient for the noise's parameters, and return ln det information.

    ``per_row`` is the `mode_information`.
    The information's entries are named by their two parameters: m, g, a for ln A and l for ln l.
    """
    k = math.exp(-theta[LOG_SHAPE])
    mm, mg, gg, by_skew = n * per_row + prior.mode, 0.0, 1.0, 0.0
    if prior.skew > 0:
        mg, by_skew = n / (k * k * math.gamma(k) * math.exp(theta[LOG_WIDTH])), gradient[SKEW]
        gg = n * (1 + 1 / k) / math.cosh(theta[SKEW]) ** 2 + prior.skew
    centre = mm * gg - mg * mg
    step[MODE] = (gg * gradient[MODE] - mg * by_skew) / centre
    step[SKEW] = (mm * by_skew - mg * gradient[MODE]) / centre

    digamma, trigamma = _polygammas(k + 2)
    lower = digamma - 1 / (k + 1)
    aa, al = n / k + prior.log_sd, prior.log_sd * prior.drift - n * (lower + 1)
    ll = n * k * ((k + 1) * (digamma**2 + trigamma) - k * lower**2) + prior.log_sd * prior.drift**2 + prior.log_shape
    spread = aa * ll - al * al
    wanted = theta[LOG_SHAPE] + (aa * gradient[LOG_SHAPE] - al * gradient[LOG_WIDTH]) / spread
    step[LOG_SHAPE] = min(max(wanted, _LOWEST_LOG_SHAPE), _HIGHEST_LOG_SHAPE) - theta[LOG_SHAPE]
    step[LOG_WIDTH] = (gradient[LOG_WIDTH] - al * step[LOG_SHAPE]) / aa
    return math.log(centre * spread)


Peak = DensityTerms  # its name in earlier releases
find_peak = density_terms  # its name in earlier releases
