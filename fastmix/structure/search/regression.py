"""Weighted regression with generalized Gaussian noise, and its evidence by Laplace's method.

A *family* is one variable, the child, with a set of parents, in one class. Its noise (see mixture.py) is held as

    mode m,    ln A,    ln l,    skew g,        where the two sides have widths A (1 + tanh g) and A (1 - tanh g).

In these terms the Fisher information falls into three blocks: (m, g), (ln A, ln l), and the slopes on centred parents.
Fisher scoring therefore needs one pass over the rows a step and one matrix inverse a family. The information also
stands in for the Hessian in Laplace's method, since the Hessian says little at a cusp (l <= 1) or a wall (large l).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.simd.lanes import WIDTH, load, single, store, total, where, widen
from fastmix.kernels.simd.maths import HALF_LN_2PI, LN2, rough_exp2, rough_log2

MODE, LOG_WIDTH, LOG_SHAPE, SKEW, N_NOISE = range(5)  # the slopes follow the noise in a parameter vector
SHAPES = 0.6, 12.0  # below, the information in the mode diverges; above, a few rows hold all of it
ROUNDING = 1e-4  # added to a squared residual, in widths, to round off the cusp
_LOW, _HIGH = math.log(SHAPES[0]), math.log(SHAPES[1])
_MOST_PASSES = 30
_TOLERANCE = 0.01  # nats
_NUDGE = 1e-6  # for derivatives by differences
_LONGEST_STEP = 0.8  # in ln A, ln l or g


class ClassRows(NamedTuple):
    """Each class's rows of nonzero weight, centred, in groups of 16. Class c has groups starts[c] to starts[c + 1]."""

    x: np.ndarray  # (d, G, 16) float32
    weights: np.ndarray  # (G, 16) float32, 0 for padding
    starts: np.ndarray  # (K + 1,)
    counts: np.ndarray  # (K,) sums of weights
    means: np.ndarray  # (K, d)
    scatter: np.ndarray  # (K, d, d) weighted sums of products of x


class FamilyPrior(NamedTuple):
    """`UnitFreePrior` with its scale matrix held fixed."""

    scales: np.ndarray  # (d,)
    freedom: float
    mean_sd: float
    log_shape_mean: float
    log_shape_sd: float
    skew_sd: float  # 0 for symmetric noise


@kernel
def gather(columns: np.ndarray, shares: np.ndarray) -> ClassRows:
    """``columns`` is (d, N) and ``shares`` (K, N) holds each row's weight in each class."""
    d, k = len(columns), len(shares)
    members = np.empty(shares.shape, np.int32)
    sizes, starts, counts = np.zeros(k, np.int64), np.zeros(k + 1, np.int64), np.zeros(k)
    for c in range(k):
        for n in range(shares.shape[1]):
            members[c, sizes[c]] = n
            sizes[c] += shares[c, n] > 0
            counts[c] += shares[c, n]
        starts[c + 1] = starts[c] - (-sizes[c] // WIDTH)
    x, weights = np.zeros((d, starts[k], WIDTH), np.float32), np.zeros((starts[k], WIDTH), np.float32)
    rows = ClassRows(x, weights, starts, counts, np.zeros((k, d)), np.zeros((k, d, d)))
    for c in range(k):
        for i in range(d):
            mean = 0.0
            for n in range(sizes[c]):
                mean += shares[c, members[c, n]] / counts[c] * columns[i, members[c, n]]
            for n in range(sizes[c]):
                weights[starts[c] + n // WIDTH, n % WIDTH] = shares[c, members[c, n]]
                x[i, starts[c] + n // WIDTH, n % WIDTH] = columns[i, members[c, n]] - mean
            rows.means[c, i] = mean
            measure_scatter(rows, c, i, i + 1)
    return rows


@helper
def measure_scatter(rows: ClassRows, c: int, i: int, count: int) -> None:
    """Fill in the scatter of variable i with each of the first ``count``."""
    for j in range(count):
        product = widen(0.0)
        for group in range(rows.starts[c], rows.starts[c + 1]):
            product += widen(load(rows.x, (i, group))) * load(rows.x, (j, group)) * load(rows.weights, group)
        rows.scatter[c, i, j] = rows.scatter[c, j, i] = total(product)


@helper
def invert(matrix: np.ndarray) -> float:
    """Invert a positive definite matrix in place, and return the log of its determinant."""
    log_determinant = 0.0
    for k in range(len(matrix)):
        pivot = max(matrix[k, k], 1e-30)
        log_determinant += math.log(pivot)
        matrix[k, k] = 1.0
        for j in range(len(matrix)):
            matrix[k, j] /= pivot
        for i in range(len(matrix)):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_determinant


@helper
def _polygammas(x: float) -> tuple[float, float]:
    """The first two derivatives of ln Gamma, by differences."""
    h = 1e-3 * x
    below, above = math.lgamma(x - h), math.lgamma(x + h)
    return (above - below) / (2 * h), (above + below - 2 * math.lgamma(x)) / h**2


@helper
def noise_terms(theta: np.ndarray) -> tuple[float, float, float, float]:
    """The log of the density's peak, its shape, and one over its width on the right and on the left."""
    shape, peak = math.exp(theta[LOG_SHAPE]), math.exp(-theta[LOG_WIDTH]) / 2
    odds = math.exp(2 * theta[SKEW])
    return math.log(peak) - math.lgamma(1 + 1 / shape), shape, peak * (1 + 1 / odds), peak * (1 + odds)


@helper
def _log_likelihood(rows: ClassRows, family: Any, theta: np.ndarray, pulls: np.ndarray, gradient: np.ndarray) -> float:
    c, child, parents = family
    log_peak, shape, right, left = noise_terms(theta)
    penalty = widen(0.0)
    by_mode = by_width = by_shape = by_side = single(0.0)
    for group in range(rows.starts[c], rows.starts[c + 1]):
        residual = load(rows.x, (child, group)) - theta[MODE]
        for j in range(len(parents)):
            residual -= load(rows.x, (parents[j], group)) * theta[N_NOISE + j]
        steepness = where(residual > 0, right, left)
        z = residual * steepness
        square = z * z + ROUNDING
        exponent = rough_log2(square) * (shape / 2)
        power = rough_exp2(exponent) * load(rows.weights, group)
        pull = power * (z / square)
        store(pulls, group, pull * steepness)
        penalty += power
        by_mode += pull * steepness
        by_width += pull * z
        by_shape += power * exponent
        by_side += where(residual > 0, pull * z, 0.0)
    for j in range(len(parents)):
        by_slope = single(0.0)
        for group in range(rows.starts[c], rows.starts[c + 1]):
            by_slope += load(pulls, group) * load(rows.x, (parents[j], group))
        gradient[N_NOISE + j] = shape * total(by_slope)
    n, stretch = rows.counts[c], shape * total(by_width)
    gradient[MODE] = shape * total(by_mode)
    gradient[LOG_WIDTH] = stretch - n
    gradient[LOG_SHAPE] = n * _polygammas(1 + 1 / shape)[0] / shape - LN2 * total(by_shape)
    gradient[SKEW] = 2 * shape * total(by_side) - (1 + math.tanh(theta[SKEW])) * stretch
    return n * log_peak - total(penalty)


@helper
def _log_sd(log_shape: float, skew: float) -> float:
    """ln (s / A)."""
    k = math.exp(-log_shape)
    base = math.lgamma(k)
    first, second = math.exp(math.lgamma(2 * k) - base), math.exp(math.lgamma(3 * k) - base)
    return math.log(second + math.tanh(skew) ** 2 * (3 * second - 4 * first**2)) / 2


@helper
def _log_prior(prior: FamilyPrior, family: Any, theta: np.ndarray, gradient: np.ndarray) -> tuple[float, float, float]:
    """The log density less its constant, adding its gradient; its curvature in ln s; and d ln s / d ln l."""
    _, child, parents = family
    log_shape, g = theta[LOG_SHAPE], theta[SKEW]
    log_ratio = _log_sd(log_shape, g)
    log_scale, drift = theta[LOG_WIDTH] + log_ratio, (_log_sd(log_shape + _NUDGE, g) - log_ratio) / _NUDGE
    precision, squares = math.exp(-2 * log_scale), prior.scales[child]
    for j in range(len(parents)):
        squares += prior.scales[parents[j]] * theta[N_NOISE + j] ** 2
        gradient[N_NOISE + j] -= precision * prior.scales[parents[j]] * theta[N_NOISE + j]
    power = prior.freedom + 2 * len(parents)
    by_scale, z = precision * squares - power, (log_shape - prior.log_shape_mean) / prior.log_shape_sd
    gradient[LOG_WIDTH] += by_scale
    gradient[LOG_SHAPE] += by_scale * drift - z / prior.log_shape_sd
    value = -power * log_scale - (precision * squares + z * z) / 2
    if prior.skew_sd > 0:
        gradient[SKEW] += by_scale * (_log_sd(log_shape, g + _NUDGE) - log_ratio) / _NUDGE - g / prior.skew_sd**2
        value -= (g / prior.skew_sd) ** 2 / 2
    return value, 2 * precision * squares, drift


@helper
def _scoring_step(prior: FamilyPrior, n: float, at: Any, inverse: np.ndarray, step: np.ndarray) -> float:
    """Solve information * step = gradient. Returns ln det information, less that of the matrix behind ``inverse``."""
    theta, gradient, curvature, drift = at
    k, width, cosh = math.exp(-theta[LOG_SHAPE]), math.exp(theta[LOG_WIDTH]), math.cosh(theta[SKEW])
    sharpness = math.exp(math.lgamma(2 - k) - math.lgamma(k)) * (cosh / (k * width)) ** 2
    for i in range(len(inverse)):
        step[N_NOISE + i] = 0.0
        for j in range(len(inverse)):
            step[N_NOISE + i] += inverse[i, j] * gradient[N_NOISE + j] / sharpness

    mm, mg, gg, by_skew = n * sharpness + prior.mean_sd**-2, 0.0, 1.0, 0.0
    if prior.skew_sd > 0:
        mg, by_skew = n / (k * k * math.gamma(k) * width), gradient[SKEW]
        gg = n * (1 + 1 / k) / cosh**2 + prior.skew_sd**-2
    centre = mm * gg - mg * mg
    step[MODE] = (gg * gradient[MODE] - mg * by_skew) / centre
    step[SKEW] = (mm * by_skew - mg * gradient[MODE]) / centre

    digamma, trigamma = _polygammas(k + 2)
    lower = digamma - 1 / (k + 1)
    aa, al = n / k + curvature, curvature * drift - n * (lower + 1)
    ll = n * k * ((k + 1) * (digamma**2 + trigamma) - k * lower**2) + curvature * drift**2 + prior.log_shape_sd**-2
    spread = aa * ll - al * al
    wanted = theta[LOG_SHAPE] + (aa * gradient[LOG_SHAPE] - al * gradient[LOG_WIDTH]) / spread
    step[LOG_SHAPE] = min(max(wanted, _LOW), _HIGH) - theta[LOG_SHAPE]
    step[LOG_WIDTH] = (gradient[LOG_WIDTH] - al * step[LOG_SHAPE]) / aa
    return math.log(centre * spread) + len(inverse) * math.log(sharpness)


@helper
def _least_squares(rows: ClassRows, prior: FamilyPrior, family: Any, inverse: np.ndarray, theta: np.ndarray) -> float:
    """The posterior mode under Gaussian noise. Inverts the parents' ridged scatter, and returns its log determinant."""
    c, child, parents = family
    for i in range(len(parents)):
        for j in range(len(parents)):
            inverse[i, j] = rows.scatter[c, parents[i], parents[j]] + (i == j) * prior.scales[parents[i]]
    log_determinant, unexplained = invert(inverse), rows.scatter[c, child, child]
    for i in range(len(parents)):
        for j in range(len(parents)):
            theta[N_NOISE + i] += inverse[i, j] * rows.scatter[c, parents[j], child]
        unexplained -= theta[N_NOISE + i] * rows.scatter[c, parents[i], child]
    variance = (max(unexplained, 0.0) + prior.scales[child]) / (rows.counts[c] + prior.freedom + 2 * len(parents))
    theta[LOG_WIDTH], theta[LOG_SHAPE] = math.log(2 * variance) / 2, LN2
    return log_determinant


@helper
def _log_constant(rows: ClassRows, prior: FamilyPrior, family: Any) -> float:
    """The prior's normalizer times Laplace's sqrt(2 pi) a parameter. A class mean is taken at its estimate."""
    c, child, parents = family
    half = (prior.freedom + len(parents)) / 2
    value = half * math.log(prior.scales[child] / 2) - math.lgamma(half) + LN2 + HALF_LN_2PI
    for j in range(len(parents)):
        value += math.log(prior.scales[parents[j]]) / 2
    value -= math.log(prior.log_shape_sd * prior.mean_sd) + (rows.means[c, child] / prior.mean_sd) ** 2 / 2
    return value - math.log(prior.skew_sd) if prior.skew_sd > 0 else value


@kernel
def fit_families(rows: ClassRows, prior: FamilyPrior, families: np.ndarray) -> tuple[np.ndarray, ...]:
    """``families`` (F, 3) holds class, child and the parents as bits.

    Returns the log evidences (F,), and the posterior modes of the noise (F, 4) and the slopes (F, d), for centred rows.
    """
    count, d = len(families), len(rows.x)
    scores, noises, slopes = np.zeros(count), np.zeros((count, N_NOISE)), np.zeros((count, d))
    pulls, chosen = np.empty(rows.weights.shape, np.float32), np.zeros(d, np.int64)
    for f in range(count):
        p = 0
        for j in range(d):
            chosen[p] = j
            p += families[f, 2] >> j & 1
        family, size = (families[f, 0], families[f, 1], chosen[:p]), N_NOISE + p
        inverse, work = np.zeros((p, p)), np.zeros((4, size))
        theta, trial, gradient, step = work[0], work[1], work[2], work[3]
        log_scatter = _least_squares(rows, prior, family, inverse, trial)
        best, log_information, length, promise = -np.inf, 0.0, 1.0, 0.0
        for _ in range(_MOST_PASSES):
            value = _log_likelihood(rows, family, trial, pulls, gradient)
            log_prior, curvature, drift = _log_prior(prior, family, trial, gradient)
            if value + log_prior > best:
                best, promise = value + log_prior, 0.0
                at = trial, gradient, curvature, drift
                log_information = _scoring_step(prior, rows.counts[family[0]], at, inverse, step)
                for i in range(size):
                    theta[i] = trial[i]
                    promise += step[i] * gradient[i] / 2
                reach = max(abs(step[LOG_WIDTH]), abs(step[LOG_SHAPE]), abs(step[SKEW]))
                length = min(1.0, 2 * length, _LONGEST_STEP / reach)
            else:
                length /= 3
            if promise * length < _TOLERANCE:
                break
            for i in range(size):
                trial[i] = theta[i] + length * step[i]
        scores[f] = best + _log_constant(rows, prior, family) - (log_information + log_scatter) / 2
        for i in range(N_NOISE):
            noises[f, i] = theta[i]
        for j in range(p):
            slopes[f, chosen[j]] = theta[N_NOISE + j]
    return scores, noises, slopes
