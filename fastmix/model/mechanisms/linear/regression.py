"""The linear mechanism in the search: weighted regression, and its evidence by Laplace's method.

A regression's ``theta`` is its noise's parameters (noise/scoring.py), then a slope for each parent. On centred parents
the slopes are a block of the Fisher information by themselves. Fisher scoring therefore needs one pass over the rows a
step and one matrix inverse a regression. The information also stands in for the Hessian in Laplace's method, since the
Hessian says little at a cusp (l <= 1) or a sharp edge (large l).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, single, store, total
from fastmix.kernels.simd.maths import LN2
from fastmix.kernels.weighted_rows import Regression, WeightedRows
from fastmix.model.noise.scoring import (
    LOG_SHAPE,
    LOG_WIDTH,
    MODE,
    N_NOISE,
    SKEW,
    add_rows,
    density_terms,
    finish_rows,
    mode_information,
    no_rows,
    noise_step,
    penalty,
    standard_deviations,
)
from fastmix.model.priors.unit_free_scoring import LocalPrior, log_local_constant, log_local_prior

_MOST_ITERATIONS = 30
_TOLERANCE = 0.01  # nats
_LONGEST_STEP = 0.8  # in ln A, ln l or g


class RegressionFits(NamedTuple):
    """The fits of F regressions. The parameters are posterior modes, for centred rows."""

    log_evidences: np.ndarray  # (F,)
    noises: np.ndarray  # (F, 4)
    slopes: np.ndarray  # (F, d)


@record
class LinearClasses(NamedTuple):
    """`ScoredClasses` (kernels/assignment.py) in which ``unmixing[c] @ (row - means[c])`` has independent entries."""

    log_weights: np.ndarray  # (K,) with ln |det unmixing| added
    means: np.ndarray  # (K, d)
    unmixing: np.ndarray  # (K, d, d)
    noises: np.ndarray  # (K, d, 4)

    def scale_squares(self) -> np.ndarray:
        """Return the (d,) sums of squares from which `UnitFreePrior.best_scales` fits the prior's scales."""
        return ((self.unmixing / standard_deviations(self.noises)[..., None]) ** 2).sum(axis=(0, 1))

    @method
    def add_log_density(self, x: np.ndarray, c: int, inputs: np.ndarray, out: np.ndarray) -> None:
        for i in range(len(x)):
            terms, mode, count = density_terms(self.noises[c, i]), self.noises[c, i, MODE], 0
            for j in range(len(x)):
                if self.unmixing[c, i, j] != 0:
                    mode += self.unmixing[c, i, j] * self.means[c, j]
                    inputs[count] = j
                    count += 1
            for group in range(len(out)):
                offset = single(-mode)
                for j in range(count):
                    offset += load(x, (inputs[j], group)) * self.unmixing[c, i, inputs[j]]
                store(out, group, load(out, group) + terms.log_constant - penalty(terms, offset))


def fit_classes(
    rows: WeightedRows, prior: LocalPrior, parents: Sequence[Sequence[int]], log_weights: np.ndarray
) -> tuple[LinearClasses, float]:
    """Regress each variable on its ``parents`` (K, d bits) in each class. Return the classes and total score."""
    k, d = rows.means.shape
    regressions = [(c, child, mask) for c, masks in enumerate(parents) for child, mask in enumerate(masks)]
    fits = fit_regressions(rows, prior, np.array(regressions, np.int64))
    unmixing, noises = np.eye(d) - fits.slopes.reshape(k, d, d), fits.noises.reshape(k, d, N_NOISE)
    return LinearClasses(log_weights, rows.means, unmixing, noises), float(fits.log_evidences.sum())


@helper
def _invert(matrix: np.ndarray) -> float:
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
def _log_likelihood(
    rows: WeightedRows, regression: Regression, theta: np.ndarray, pulls: np.ndarray, gradient: np.ndarray
) -> float:
    """Return a regression's log likelihood, and fill in its ``gradient``. ``pulls`` (G, 16) is scratch space."""
    c, child, parents = regression
    terms, sums = density_terms(theta), no_rows()
    for group in range(rows.starts[c], rows.starts[c + 1]):
        offset = load(rows.x, (child, group)) - theta[MODE]
        for j in range(len(parents)):
            offset -= load(rows.x, (parents[j], group)) * theta[N_NOISE + j]
        sums, pull = add_rows(sums, terms, offset, load(rows.weights, group))
        store(pulls, group, pull)
    for j in range(len(parents)):
        by_slope = single(0.0)
        for group in range(rows.starts[c], rows.starts[c + 1]):
            by_slope += load(pulls, group) * load(rows.x, (parents[j], group))
        gradient[N_NOISE + j] = terms.shape * total(by_slope)
    return finish_rows(sums, terms, theta, rows.counts[c], gradient)


@helper
def _slope_step(per_row: float, gradient: np.ndarray, inverse: np.ndarray, step: np.ndarray) -> float:
    """Fill in the slopes' part of the Fisher scoring ``step``, as `noise_step` does the noise's.

    Return the log determinant of their information, less that of the scatter, of which ``inverse`` is the inverse.
    """
    for i in range(len(inverse)):
        step[N_NOISE + i] = 0.0
        for j in range(len(inverse)):
            step[N_NOISE + i] += inverse[i, j] * gradient[N_NOISE + j] / per_row
    return len(inverse) * math.log(per_row)


@helper
def _least_squares(
    rows: WeightedRows, prior: LocalPrior, regression: Regression, inverse: np.ndarray, theta: np.ndarray
) -> float:
    """Set ``theta`` to the posterior mode under Gaussian noise.

    Fill ``inverse`` with the inverse of the parents' scatter plus a ridge, and return that matrix's log determinant.
    """
    c, child, parents = regression
    for i in range(len(parents)):
        for j in range(len(parents)):
            inverse[i, j] = rows.scatter[c, parents[i], parents[j]] + (i == j) * prior.scales[parents[i]]
    log_determinant, unexplained = _invert(inverse), rows.scatter[c, child, child]
    for i in range(len(parents)):
        for j in range(len(parents)):
            theta[N_NOISE + i] += inverse[i, j] * rows.scatter[c, parents[j], child]
        unexplained -= theta[N_NOISE + i] * rows.scatter[c, parents[i], child]
    variance = (max(unexplained, 0.0) + prior.scales[child]) / (rows.counts[c] + prior.freedom + 2 * len(parents))
    theta[LOG_WIDTH], theta[LOG_SHAPE] = math.log(2 * variance) / 2, LN2
    return log_determinant


@kernel
def fit_regressions(rows: WeightedRows, prior: LocalPrior, regressions: np.ndarray) -> RegressionFits:
    """Fit each regression by Fisher scoring, and approximate its evidence by Laplace's method.

    Parameters
    ----------
    rows : each class's weighted rows
    prior : the prior of one regression
    regressions : (F, 3) the class, the child, and the parents as the bits of an integer
    """
    count, d = len(regressions), len(rows.x)
    fits = RegressionFits(np.zeros(count), np.zeros((count, N_NOISE)), np.zeros((count, d)))
    pulls, chosen = np.empty(rows.weights.shape, np.float32), np.zeros(d, np.int64)
    for f in range(count):
        p = 0
        for j in range(d):
            chosen[p] = j
            p += regressions[f, 2] >> j & 1
        regression, size = Regression(regressions[f, 0], regressions[f, 1], chosen[:p]), N_NOISE + p
        inverse, work = np.zeros((p, p)), np.zeros((4, size))
        theta, trial, gradient, step = work[0], work[1], work[2], work[3]
        log_scatter = _least_squares(rows, prior, regression, inverse, trial)
        best, log_information, length, predicted_gain = -np.inf, 0.0, 1.0, 0.0
        for _ in range(_MOST_ITERATIONS):
            value = _log_likelihood(rows, regression, trial, pulls, gradient)
            log_prior, curvature = log_local_prior(prior, regression, trial, gradient)
            if value + log_prior > best:
                best, predicted_gain = value + log_prior, 0.0
                per_row = mode_information(trial)
                log_information = _slope_step(per_row, gradient, inverse, step)
                log_information += noise_step(trial, gradient, rows.counts[regression.c], per_row, curvature, step)
                for i in range(size):
                    theta[i] = trial[i]
                    predicted_gain += step[i] * gradient[i] / 2
                reach = max(abs(step[LOG_WIDTH]), abs(step[LOG_SHAPE]), abs(step[SKEW]))
                length = min(1.0, 2 * length, _LONGEST_STEP / reach)
            else:
                length /= 3
            if predicted_gain * length < _TOLERANCE:
                break
            for i in range(size):
                trial[i] = theta[i] + length * step[i]
        constant = log_local_constant(prior, regression, rows.means[regression.c, regression.child])
        fits.log_evidences[f] = best + constant - (log_information + log_scatter) / 2
        for i in range(N_NOISE):
            fits.noises[f, i] = theta[i]
        for j in range(p):
            fits.slopes[f, chosen[j]] = theta[N_NOISE + j]
    return fits
