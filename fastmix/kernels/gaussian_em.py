"""EM for a Gaussian mixture with full covariances: 16 restarts at once, one a lane.

This only finds starting points, thousands of times in a sweep; scikit-learn's `GaussianMixture` takes longer than the
whole evidence computation. Each covariance is shrunk by one row's worth of the pooled variances, so no class collapses.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.simd.lanes import load, maximum, minimum, single, store, total, where, widen
from fastmix.kernels.simd.maths import HALF_LN_2PI, LN2, LOG2E, NEVER, log, log2, rough_falloff, sqrt, uniform


class Gaussians(NamedTuple):
    """Sixteen Gaussian mixtures. The shapes below leave out the last axis, which is the lanes."""

    counts: np.ndarray  # (K,)
    means: np.ndarray  # (K, d)
    covariances: np.ndarray  # (K, d, d), lower triangles
    resp: np.ndarray  # (K, N) responsibilities
    log_likelihood: np.ndarray  # (1,) float64
    scratch: np.ndarray  # (d + 1, d)


@helper
def _distance(x: np.ndarray, n: int, mean: np.ndarray) -> Any:
    """Return the squared distance of row n from each lane's ``mean``."""
    square = single(0)
    for i in range(len(x)):
        difference = x[i, n] - load(mean, i)
        square += difference * difference
    return square


@kernel
def seed_means(x: np.ndarray, stream: np.ndarray, fit: Gaussians) -> None:
    """Draw starting means by k-means++: each is a row, drawn by its squared distance from the earlier means.

    Parameters
    ----------
    x : (d, N) the data
    stream : the random state
    fit : receives the means; its responsibilities are overwritten
    """
    nearest = fit.resp[0]
    for c in range(len(fit.means)):
        best = single(-1)
        for n in range(x.shape[1]):
            weight = single(1)
            if c:
                weight = _distance(x, n, fit.means[c - 1])
                weight = minimum(weight, load(nearest, n)) if c > 1 else weight
                store(nearest, n, weight)
            key = weight / (1e-9 - log2(uniform(stream)))  # the largest of these wins in proportion to its weight
            for i in range(len(x)):
                store(fit.means, (c, i), where(key > best, x[i, n], load(fit.means, (c, i))))
            best = maximum(key, best)


@helper
def _log2_density(x: np.ndarray, fit: Gaussians, c: int) -> None:
    """Fill ``fit.resp[c]`` with log2 of class c's count times its density, which `_normalize` then rescales."""
    d = len(x)
    factor, z, out = fit.scratch, fit.scratch[d], fit.resp[c]
    log_constant = log(load(fit.counts, c)) - d * HALF_LN_2PI
    for i in range(d):  # Cholesky, with the diagonal inverted
        for j in range(i + 1):
            value = load(fit.covariances, (c, i, j))
            for k in range(j):
                value -= load(factor, (i, k)) * load(factor, (j, k))
            if i == j:
                value = 1 / sqrt(maximum(value, load(fit.covariances, (c, i, i)) * 1e-6))
                log_constant += log(value)
            else:
                value *= load(factor, (j, j))
            store(factor, (i, j), value)
    if d == 2:
        a, b, slope = load(factor, (0, 0)), load(factor, (1, 1)), load(factor, (1, 0))
        mean_0, mean_1 = load(fit.means, (c, 0)), load(fit.means, (c, 1))
        for n in range(x.shape[1]):
            u = (x[0, n] - mean_0) * a
            v = (x[1, n] - mean_1 - u * slope) * b
            store(out, n, (log_constant - (u * u + v * v) * 0.5) * LOG2E)
        return
    for n in range(x.shape[1]):
        square = single(0)
        for i in range(d):
            value = x[i, n] - load(fit.means, (c, i))
            for k in range(i):
                value -= load(factor, (i, k)) * load(z, k)
            value *= load(factor, (i, i))
            store(z, i, value)
            square += value * value
        store(out, n, (log_constant - square * 0.5) * LOG2E)


@helper
def _normalize(resp: np.ndarray, known: np.ndarray) -> Any:
    """Turn log2 joint densities into responsibilities in place, and return the sum of the log normalizers."""
    bits = widen(0)
    for n in range(resp.shape[1]):
        top, mass = single(NEVER), single(0)
        for c in range(len(resp)):
            if 0 <= known[n] != c:
                store(resp, (c, n), NEVER)
            top = maximum(load(resp, (c, n)), top)
        for c in range(len(resp)):
            relative = rough_falloff(maximum(load(resp, (c, n)) - top, -40))
            store(resp, (c, n), relative)
            mass += relative
        inverse = 1 / mass
        for c in range(len(resp)):
            store(resp, (c, n), load(resp, (c, n)) * inverse)
        bits += top + log2(mass)
    return bits * LN2


@helper
def _refit(x: np.ndarray, fit: Gaussians) -> None:
    """Make the maximization step: fit the counts, means and covariances to the responsibilities."""
    d, n_rows = x.shape
    pooled = fit.scratch[0]
    for i in range(d):
        store(pooled, i, 1e-14)
    for c in range(len(fit.means)):
        resp, count = fit.resp[c], single(1e-6)
        for i in range(d):
            old, moment, count = load(fit.means, (c, i)), single(0), single(1e-6)
            for n in range(n_rows):
                moment += load(resp, n) * (x[i, n] - old)
                count += load(resp, n)
            mean = old + moment / count
            store(fit.means, (c, i), mean)
            for j in range(i + 1):
                other, moment = load(fit.means, (c, j)), single(0)
                for n in range(n_rows):
                    moment += load(resp, n) * (x[i, n] - mean) * (x[j, n] - other)
                store(fit.covariances, (c, i, j), moment)
            store(pooled, i, load(pooled, i) + moment * (1 / n_rows))
        store(fit.counts, c, count + 1)
    for c in range(len(fit.means)):
        for i in range(d):
            store(fit.covariances, (c, i, i), load(fit.covariances, (c, i, i)) + load(pooled, i))
            for j in range(i + 1):
                store(fit.covariances, (c, i, j), load(fit.covariances, (c, i, j)) / load(fit.counts, c))


@kernel
def run_em(x: np.ndarray, known: np.ndarray, fit: Gaussians, rounds: tuple[int, int], tolerance: float) -> None:
    """Improve 16 Gaussian mixtures in place, by k-means and then by EM.

    Parameters
    ----------
    x : (d, N) the data
    known : (N,) each row's class, or -1 where it is unknown
    fit : the mixtures. If k-means comes first, only their means need be set
    rounds : the number of k-means iterations, and the most iterations in all
    tolerance : EM stops when an iteration gains fewer nats than this, on average over the lanes
    """
    n_classes, n_rows = fit.resp.shape[:2]
    previous = widen(NEVER)
    for iteration in range(rounds[1]):
        for c in range(n_classes):
            if iteration < rounds[0]:
                for n in range(n_rows):
                    store(fit.resp, (c, n), _distance(x, n, fit.means[c]) * -1e6)
            else:
                _log2_density(x, fit, c)
        current = _normalize(fit.resp, known) - n_rows * np.log(n_rows + n_classes)
        store(fit.log_likelihood, 0, current)
        _refit(x, fit)
        if iteration > rounds[0] and total(maximum(current - previous, 0)) < tolerance * fit.counts.shape[-1]:
            break
        previous = current
