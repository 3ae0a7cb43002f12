"""The noise density in float64. Arguments broadcast against each other."""

import math

import numpy as np
import scipy  # its parts load on first use, which a sweep's parent never gets to

# Below a shape of 0.1 the density is a spike narrower than float32 can resolve, and a residual that rounds to 0 would
# gain hundreds of nats that the model does not give it. Lower shapes count as 0.1.
LOWEST_LOG_SHAPE = math.log(0.1)
LARGEST_SKEW = 5.0  # one side is then 22,000 times as wide as the other; larger skews count as this


def noise_geometry(sd: np.ndarray, shape: np.ndarray, skew: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the width and the mode of the noise that has mean 0 and this sd, shape and skew."""
    gammaln = scipy.special.gammaln
    first, second = (np.exp(gammaln((k + 1) / shape) - gammaln(1 / shape)) for k in (1, 2))
    lean = 2 * np.sinh(skew)
    width = sd / np.sqrt(second + lean**2 * (second - first**2))
    return width, -width * lean * first


def log_noise_density(residuals: np.ndarray, sd: np.ndarray, shape: np.ndarray, skew: np.ndarray) -> np.ndarray:
    """Return the log density. It is finite however far off a residual is, so a row always has a best class."""
    width, mode = noise_geometry(sd, shape, skew)
    log_constant = -np.log(2 * width * np.cosh(skew)) - scipy.special.gammaln(1 + 1 / shape)
    offset = residuals - mode
    distance = np.abs(offset) / np.where(offset < 0, width * np.exp(-skew), width * np.exp(skew))
    with np.errstate(over="ignore"):
        return log_constant - np.minimum(distance**shape, 1e300)


def draw_noise(sd: np.ndarray, shape: np.ndarray, skew: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw one value of the noise for each entry of ``shape``."""
    side = np.where(rng.random(shape.shape) < scipy.special.expit(2 * skew), 1.0, -1.0)
    size = rng.gamma(1 + 1 / shape) ** (1 / shape) * rng.random(shape.shape)
    width, mode = noise_geometry(sd, shape, skew)
    return mode + side * size * width * np.exp(side * skew)
