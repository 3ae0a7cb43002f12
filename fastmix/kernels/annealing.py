"""Waste-free sequential Monte Carlo (Dau and Chopin 2022) from a start density to the posterior.

Each step raises beta as far as keeps the effective sample size at a set share, multiplies the evidence by the mean
weight, resamples 16 particles, and runs them as chains whose every state is a particle of the next step. The spread of
the 16 chains' mean weights gives the step's variance.
"""

from typing import Any

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.lanes import WIDTH, load, single, store, total
from fastmix.kernels.layout import Chains, Model, PriorTerms, Reference
from fastmix.kernels.maths import exp, uniform
from fastmix.kernels.moves import run_chains

_EFFECTIVE_SHARE = 0.5


@helper
def _weigh(excess: np.ndarray, top: float, step: float, weights: np.ndarray) -> tuple[Any, float]:
    """Fill ``weights``; return each chain's mean weight, and the effective share of the particles."""
    sums, squares = single(0), single(0)
    for g in range(len(excess)):
        weight = exp(single(load(excess, g) - top) * step)
        store(weights, g, weight)
        sums += weight
        squares += weight * weight
    return sums / len(excess), total(sums) ** 2 / (total(squares) * excess.size)


@helper
def _next_step(excess: np.ndarray, top: float, most: float, weights: np.ndarray) -> float:
    if _weigh(excess, top, most, weights)[1] >= _EFFECTIVE_SHARE:
        return most
    low, high = -80.0, np.log(most)
    for _ in range(12):
        middle = (low + high) / 2
        if _weigh(excess, top, np.exp(middle), weights)[1] >= _EFFECTIVE_SHARE:
            low = middle
        else:
            high = middle
    return np.exp(low)


@helper
def _resample(draws: np.ndarray, weights: np.ndarray, stream: np.ndarray, out: np.ndarray) -> None:
    """Systematic resampling, chain by chain, of ``draws`` (G, K, W, 16) into ``out`` (H, K, W, 16)."""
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


@kernel
def anneal(
    model: Model, prior: PriorTerms, reference: Reference, chains: Chains, plan: Any, arrays: Any
) -> tuple[float, float, int]:
    """Return (log evidence, its variance, steps taken). ``plan`` is (anchored, most steps).

    ``arrays`` is (draws from the start density (G, K, W, 16), room for their excess and for their weights (G, 16),
    room for posterior draws (H, K, W, 16)). When the steps run out the last one goes all the way, with an infinite
    variance to show it.
    """
    anchored, most_steps = plan
    draws, excess, weights, posterior = arrays
    beta, log_evidence, variance, steps = -1.0, 0.0, 0.0, 0
    while True:
        run_chains(model, prior, reference, chains, (beta, anchored, False), (draws, excess))
        beta = max(beta, 0.0)
        top = excess[0, 0]
        for value in excess.flat:
            top = max(top, value)
        step = _next_step(excess, top, 1 - beta, weights)
        steps += 1
        if steps == most_steps and step < 1 - beta:
            step, variance = 1 - beta, np.inf
        means = _weigh(excess, top, step, weights)[0]
        mean = total(means) / WIDTH
        log_evidence += step * top + np.log(mean)
        variance += total((means - mean) * (means - mean)) / (mean**2 * WIDTH * (WIDTH - 1))
        if step >= 1 - beta:
            _resample(draws, weights, chains.stream, posterior)
            return log_evidence, variance, steps
        beta += step
        _resample(draws, weights, chains.stream, chains.theta[np.newaxis])
