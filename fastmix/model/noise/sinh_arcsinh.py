"""The noise of curved mechanisms: a standard normal with each tail bent by a power of its own.

The noise is e where

    z = (exp(a w) - exp(-b w)) / (a + b),   w = asinh(e),

is standard normal (a form of Jones and Pewsey's sinh-arcsinh distribution, Biometrika 2009). Its median is 0, and its
density there is always the normal's. Far out, z grows as e^a on the right and |e|^b on the left, so a = b = 1 is the
Gaussian, a smaller power gives a heavier tail, and unequal ones give skew. Unlike the generalized Gaussian it is smooth
everywhere, which gradients need. ``tails`` is (..., 2): ln a and ln b.

One value in a thousand is a *stray*, with the density (1 + e^2)^(-3/2) / 2 of a Student's t with 2 degrees of freedom.
Without strays, a light tail is a wall: one row beyond it would cost thousands of nats, or be given a class of its own.
"""

import numpy as np

STRAYS = 0.001

_HALF_LN_2PI = np.log(2 * np.pi) / 2
_NEWTON_STEPS = 30


def _bend(w: np.ndarray, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z, and its derivative in w."""
    a, b = np.moveaxis(np.exp(tails), -1, 0)
    right, left = np.exp(np.minimum(a * w, 300)), np.exp(np.minimum(-b * w, 300))
    return (right - left) / (a + b), (a * right + b * left) / (a + b)


def to_normal(noise: np.ndarray, tails: np.ndarray) -> np.ndarray:
    return _bend(np.arcsinh(noise), tails)[0]


def from_normal(z: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """The inverse of `to_normal`, by Newton's method on asinh(z), which is nearly straight in w."""
    w = np.zeros(np.broadcast_shapes(np.shape(z), tails.shape[:-1]))
    for _ in range(_NEWTON_STEPS):
        now, slope = _bend(w, tails)
        step = (np.arcsinh(z) - np.arcsinh(now)) * np.hypot(1, now) / slope
        w += np.clip(step, -2, 2)
        if not np.any(np.abs(step) > 1e-12):
            break
    return np.sinh(w)


def log_density(noise: np.ndarray, tails: np.ndarray) -> np.ndarray:
    z, slope = _bend(np.arcsinh(noise), tails)
    log_root = np.log(np.hypot(1, noise))
    bell = np.log((1 - STRAYS) * slope) - z * z / 2 - _HALF_LN_2PI
    with np.errstate(invalid="ignore"):  # a missing value stays missing
        return np.logaddexp(bell, np.log(STRAYS / 2) - 2 * log_root) - log_root


def draw(tails: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    size = tails.shape[:-1]
    strays = rng.standard_t(2, size) / 2**0.5
    return np.where(rng.random(size) < STRAYS, strays, from_normal(rng.standard_normal(size), tails))
