"""Importance weights of particles, and resampling by them.

``excess`` (G, 16) holds the log weights for a step of 1 in the inverse temperature, with a chain in each lane. The *ESS
fraction* is the effective sample size over the number of particles.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.simd.lanes import WIDTH, load, single, store, total
from fastmix.kernels.simd.maths import exp, uniform

ESS_FRACTION = 0.5  # the target after a step; longer steps would be fewer, but each would add more variance
_LOWEST_LOG_STEP = -80.0  # draws from the prior can differ by 2^96 bits a row, and the first step must suit them
_BISECTIONS = 12  # of the log of the step, which find it to 2%


class Weighing(NamedTuple):
    """A summary of the importance weights for one step."""

    log_mean: float  # the log of the mean weight, which is the step's factor in the evidence
    variance: float  # of that log, from the spread of the chains' own means
    ess_fraction: float


@helper
def _fill_weights(excess: np.ndarray, top: float, step: float, weights: np.ndarray) -> tuple[Any, float]:
    """Fill ``weights``, and return each chain's mean weight and the ESS fraction."""
    sums, squares = single(0), single(0)
    for g in range(len(excess)):
        weight = exp(single(load(excess, g) - top) * step)
        store(weights, g, weight)
        sums += weight
        squares += weight * weight
    return sums / len(excess), total(sums) ** 2 / (total(squares) * excess.size)


@helper
def _largest(values: np.ndarray) -> float:
    top = values[0, 0]
    for value in values.flat:
        top = max(top, value)
    return top


@kernel
def weigh(excess: np.ndarray, step: float, weights: np.ndarray) -> Weighing:
    """Fill ``weights`` (G, 16) in proportion to exp(step * excess), and return a summary of them."""
    top = _largest(excess)
    means, ess_fraction = _fill_weights(excess, top, step, weights)
    mean = total(means) / WIDTH
    variance = total((means - mean) * (means - mean)) / (mean**2 * WIDTH * (WIDTH - 1))
    return Weighing(step * top + np.log(mean), variance, np.float64(ess_fraction))


@kernel
def longest_step(excess: np.ndarray, most: float, weights: np.ndarray) -> float:
    """Return the longest step, up to ``most``, that keeps the `ESS_FRACTION`. ``weights`` is scratch space."""
    top = _largest(excess)
    if _fill_weights(excess, top, most, weights)[1] >= ESS_FRACTION:
        return most
    low, high = _LOWEST_LOG_STEP, np.log(most)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _fill_weights(excess, top, np.exp(middle), weights)[1] >= ESS_FRACTION:
            low = middle
        else:
            high = middle
    return np.exp(low)


@kernel
def resample(draws: np.ndarray, weights: np.ndarray, stream: np.ndarray, out: np.ndarray) -> None:
    """Resample particles systematically, taking the chains one after another.

    Parameters
    ----------
    draws : (G, K, W, 16) the particles
    weights : (G, 16) their weights, which need not be normalized
    stream : the random state
    out : (H, K, W, 16) receives equally weighted particles
    """
    count, mass = len(out) * WIDTH, 0.0
    for g in range(len(draws)):
        for lane in range(WIDTH):
            mass += weights[g, lane]
    point, source, passed = total(uniform(stream)) % 1 * mass / count, 0, np.float64(weights[0, 0])
    for target in range(count):
        while passed < point and source < weights.size - 1:
            source += 1
            passed += weights[source % len(draws), source // len(draws)]
        for c in range(draws.shape[1]):
            for slot in range(draws.shape[2]):
                value = draws[source % len(draws), c, slot, source // len(draws)]
                out[target // WIDTH, c, slot, target % WIDTH] = value
        point += mass / count


EFFECTIVE_SHARE = ESS_FRACTION  # its name in earlier releases
