"""The noise of curved mechanisms: a bell whose top may be flat, with each tail bent by a power of its own.

The noise is e where

    z = (exp(a w) - exp(-b w)) / (a + b),   w = asinh(e),

has a density in proportion to exp(-|z|^f / f). At f = 2 that is the standard normal, and the noise is a form of Jones
and Pewsey's sinh-arcsinh distribution (Biometrika 2009). Its median is 0. Far out, z grows as e^a on the right and
|e|^b on the left, so a smaller power gives a heavier tail, and unequal ones give skew. A larger f gives the sharp edges
of uniform noise, which powers cannot. Unlike a generalized Gaussian with heavy tails, the density has no cusp for
gradients to trip on. A ``shape`` is (..., 3): ln a, ln b, and the logit of f between 2 and 32.

One value in a thousand is a *contaminant*, with the density (1 + e^2)^(-3/2) / 2 of a Student's t with 2 degrees of
freedom. Without contaminants, one row far beyond a light tail would cost thousands of nats, or be given a
class of its own.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

CONTAMINATION = 0.001  # the fraction of rows from a heavy tail, so that one outlier cannot set the noise's shape
FLATNESS_RANGE = 30.0  # at its top the bell is as good as uniform
LEAST_LOG_SPREAD = -12.0  # of what multiplies the noise: about what float32 can resolve in a standardized column

_NEWTON_STEPS = 30


def _flatness(shape: np.ndarray) -> np.ndarray:
    return 2 + FLATNESS_RANGE * scipy.special.expit(shape[..., 2])


def _bend(w: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return z, and its derivative in w."""
    a, b = np.exp(shape[..., 0]), np.exp(shape[..., 1])
    right, left = np.exp(np.minimum(a * w, 300)), np.exp(np.minimum(-b * w, 300))
    return (right - left) / (a + b), (a * right + b * left) / (a + b)


def _depth(z: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Return |z|^f / f, by which the bell's log density lies below its top. It is Gamma(1 / f) distributed."""
    return np.minimum(np.abs(z), 1e6) ** f / f


def to_normal(noise: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return the standard normal at the same quantile as the noise, ignoring contaminants and up to 7 in size."""
    z, f = _bend(np.arcsinh(noise), shape)[0], _flatness(shape)
    beyond = scipy.special.gammaincc(1 / f, _depth(z, f)) / 2
    return -np.sign(z) * scipy.special.ndtri(np.maximum(beyond, 1e-12))


def tail(noise: np.ndarray, shape: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Return the probability of a larger ``noise`` where the ``side`` is 1, and of a smaller one where it is -1."""
    z, f = side * _bend(np.arcsinh(noise), shape)[0], _flatness(shape)
    beyond = scipy.special.gammaincc(1 / f, _depth(z, f)) / 2
    contaminants = scipy.special.stdtr(2, -side * noise * 2**0.5)
    return (1 - CONTAMINATION) * np.where(z > 0, beyond, 1 - beyond) + CONTAMINATION * contaminants


def from_normal(normal: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return the noise at the same quantile as a standard normal. This is the inverse of `to_normal`."""
    return _unbend(_bell_quantiles(normal, _flatness(shape)), shape)


def at_nodes(nodes: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return (..., Q) `from_normal` at the same few ``nodes`` (Q,) for many shapes (..., 3), from a table."""
    return _unbend(_bell_table(tuple(nodes))(_flatness(shape)), shape[..., None, :])


def _bell_quantiles(normal: np.ndarray, f: np.ndarray) -> np.ndarray:
    return np.sign(normal) * (f * scipy.special.gammainccinv(1 / f, 2 * scipy.special.ndtr(-np.abs(normal)))) ** (1 / f)


@cache
def _bell_table(nodes: tuple[float, ...]) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function of the flatness that interpolates the nodes' `_bell_quantiles`, to nine places."""
    flatnesses = np.geomspace(2, 2 + FLATNESS_RANGE, 400)
    return scipy.interpolate.CubicSpline(flatnesses, _bell_quantiles(np.array(nodes), flatnesses[:, None]))


def _unbend(z: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return the noise that gives z, by Newton's method on asinh(z), which is nearly straight in w."""
    w = np.zeros_like(z)
    for _ in range(_NEWTON_STEPS):
        now, slope = _bend(w, shape)
        step = (np.arcsinh(z) - np.arcsinh(now)) * np.hypot(1, now) / slope
        w += np.clip(step, -2, 2)
        if not np.any(np.abs(step) > 1e-12):
            break
    return np.sinh(w)


def log_density(noise: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return the log density of the noise, with its contaminants."""
    (z, slope), f = _bend(np.arcsinh(noise), shape), _flatness(shape)
    log_root = np.log(np.hypot(1, noise))
    bell = np.log((1 - CONTAMINATION) * slope / 2) - _depth(z, f) - np.log(f) / f - scipy.special.gammaln(1 + 1 / f)
    with np.errstate(invalid="ignore"):  # a missing value stays missing
        return np.logaddexp(bell, np.log(CONTAMINATION / 2) - 2 * log_root) - log_root


def draw(shape: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw n values of the noise, with its contaminants."""
    contaminants = rng.standard_t(2, n) / 2**0.5
    return np.where(rng.random(n) < CONTAMINATION, contaminants, from_normal(rng.standard_normal(n), shape))
