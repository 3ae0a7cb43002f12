"""How well noise of each shape fits some residuals. Given the shape and the mode, the best width has a closed form."""

import numpy as np
import scipy

SHAPES = np.array([2, 0.5, 0.7, 1, 1.4, 3, 4.5, 8, 16, 40])
GAUSSIAN = 0  # its place among the shapes
_MODE_QUANTILES = 0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98
_DESCRIBED = 400  # quantiles that stand in for weighted residuals


def symmetric_profile(residuals: np.ndarray) -> np.ndarray:
    """Return the profile log likelihood at each of `SHAPES`, for noise that is centred on the mean."""
    z, sd = _standardize(residuals)
    return len(z) * (_mean_log_density(_powers(z).mean(axis=1)) - np.log(2 * sd))


def skewed_profile(residuals: np.ndarray) -> np.ndarray:
    """Return the profile log likelihood at each of `SHAPES`, with a width on each side of the best of a few modes."""
    z, sd = _standardize(residuals)
    fits = []
    for mode in np.quantile(z, _MODE_QUANTILES):
        fits.append(_mean_log_density(2 * _sides(z, mode).mean(axis=1) ** (1 + SHAPES)))
    return len(z) * (np.max(fits, axis=0) - np.log(2 * sd))


def describe(residuals: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """Return the sd, and roughly the shape and skew, of the noise that is most like these weighted residuals."""
    weights = weights / weights.sum()
    z = residuals - weights @ residuals
    sd = float(weights @ z**2) ** 0.5
    order = np.argsort(z)
    z = z[order[np.searchsorted(np.cumsum(weights[order]), (np.arange(_DESCRIBED) + 0.5) / _DESCRIBED)]] / (sd or 1)
    options: list[tuple[float, float, float]] = []
    for mode in np.quantile(z, _MODE_QUANTILES):
        sides = _sides(z, mode)
        fits = _mean_log_density(2 * sides.mean(axis=1) ** (1 + SHAPES))
        options += zip(fits, SHAPES, np.log((sides[:, 1] + 1e-3) / (sides[:, 0] + 1e-3)) / 2, strict=True)
    return sd, *max(options)[1:]


def _sides(z: np.ndarray, mode: float) -> np.ndarray:
    """Return (shapes, 2) numbers in proportion to the best widths to the left and right of the mode."""
    return (_powers(z - mode) @ np.column_stack([z < mode, z >= mode]) / len(z)) ** (1 / (1 + SHAPES[:, None]))


def _standardize(residuals: np.ndarray) -> tuple[np.ndarray, float]:
    sd = residuals.std() or 1.0
    return (residuals - residuals.mean()) / sd, sd


def _powers(offsets: np.ndarray) -> np.ndarray:
    """Return (shapes, n) |offset|^l, for each shape l."""
    return np.exp(SHAPES[:, None] * np.log(np.abs(offsets) + 1e-7))


def _mean_log_density(moments: np.ndarray) -> np.ndarray:
    """Return ln 2 plus the mean log density at the best width a, where a^l is l times the mean of |offset|^l."""
    return -scipy.special.gammaln(1 + 1 / SHAPES) - (np.log(SHAPES * moments + 1e-300) + 1) / SHAPES
