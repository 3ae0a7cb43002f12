"""How well generalized Gaussian noise of each shape fits some residuals."""

import numpy as np
from scipy.special import gammaln

_SHAPES = np.array([2, 0.5, 0.7, 1, 1.4, 3, 4.5, 8, 16, 40])


def shape_profile(noise: np.ndarray, skewed: bool = False) -> np.ndarray:
    """The log likelihood at each of a range of shapes, the Gaussian first, with the width fitted.

    Symmetric noise is centred on the mean. Skewed noise has a width for each side of the best of a few modes.
    """
    n, sd = len(noise), noise.std() or 1.0
    z = (noise - noise.mean()) / sd
    fits = []
    for mode in np.quantile(z, [0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98]) if skewed else [0.0]:
        powers = np.exp(_SHAPES[:, None] * np.log(np.abs(z - mode) + 1e-7))
        if skewed:
            sides = (powers @ np.column_stack([z < mode, z >= mode]) / n) ** (1 / (1 + _SHAPES[:, None]))
            moments = 2 * sides.mean(axis=1) ** (1 + _SHAPES)
        else:
            moments = powers.mean(axis=1)
        fits.append(-gammaln(1 + 1 / _SHAPES) - (np.log(_SHAPES * moments + 1e-300) + 1) / _SHAPES)
    return n * (np.max(fits, axis=0) - np.log(2 * sd))
