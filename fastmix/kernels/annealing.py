"""Waste-free sequential Monte Carlo (Dau and Chopin 2022) from a start density to the posterior.

Each step raises beta as far as keeps the effective sample size at a set share, multiplies the evidence by the mean
weight, resamples 16 particles, and runs them as chains whose every state is a particle of the next step. The spread of
the 16 chains' mean weights gives the step's variance.
"""

from typing import Any

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.layout import Chains, Model, PriorTerms, Reference
from fastmix.kernels.moves import run_chains
from fastmix.kernels.simd.lanes import WIDTH, load, single, store, total
from fastmix.kernels.simd.maths import exp, uniform

_EFFECTIVE_SHARE = 0.5
_NO = np.False_  # a literal False is a type of its own to Numba, which would compile `run_chains` again for it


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
def _largest(values: np.ndarray) -> float:
    top = values[0, 0]
    for value in values.flat:
        top = max(top, value)
    return top


@helper
def _mean_weight(excess: np.ndarray, top: float, step: float, weights: np.ndarray) -> tuple[float, float]:
    """Fill ``weights``; return the log of their mean, and its variance."""
    means = _weigh(excess, top, step, weights)[0]
    mean = total(means) / WIDTH
    return step * top + np.log(mean), total((means - mean) * (means - mean)) / (mean**2 * WIDTH * (WIDTH - 1))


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
        run_chains(model, prior, reference, chains, (beta, anchored, _NO), (draws, excess))
        beta = max(beta, 0.0)
        top = _largest(excess)
        step = _next_step(excess, top, 1 - beta, weights)
        steps += 1
        if steps == most_steps and step < 1 - beta:
            step, variance = 1 - beta, np.inf
        log_mean, spread = _mean_weight(excess, top, step, weights)
        log_evidence, variance = log_evidence + log_mean, variance + spread
        if step >= 1 - beta:
            _resample(draws, weights, chains.stream, posterior)
            return log_evidence, variance, steps
        beta += step
        _resample(draws, weights, chains.stream, chains.theta[np.newaxis])


@kernel
def depart(
    model: Model, prior: PriorTerms, reference: Reference, chains: Chains, most_steps: int, arrays: Any
) -> tuple[float, float, int]:
    """As `anneal`, but from the posterior under Gaussian noise, by raising the model's departure from 0 to 1.

    The result is the evidence relative to that under Gaussian noise. The reference is not used.
    """
    draws, excess, weights, posterior = arrays
    x, known, variable, start, parent, n_noise, _ = model
    before = np.empty_like(excess)
    beta, level, step, log_ratio, variance, steps = -1.0, 0.0, 0.3, 0.0, 0.0, 0
    while True:
        current = Model(x, known, variable, start, parent, n_noise, level)
        run_chains(current, prior, reference, chains, (beta, _NO, _NO), (draws, before))
        beta, steps = 1.0, steps + 1
        if steps == most_steps:
            step, variance = 1.0, np.inf
        while True:
            trial = Model(x, known, variable, start, parent, n_noise, 1.0 if level + 1.3 * step > 1 else level + step)
            run_chains(trial, prior, reference, chains, (-1.0, _NO, _NO), (draws, excess))
            for g in range(len(draws)):
                store(excess, g, load(excess, g) - load(before, g))
            share = _weigh(excess, _largest(excess), 1.0, weights)[1]
            if share > 0.7 * _EFFECTIVE_SHARE or step < 1e-4 or steps == most_steps:
                break
            step = 0.6 * min(step, 1 - level)
        log_mean, spread = _mean_weight(excess, _largest(excess), 1.0, weights)
        log_ratio, variance, level = log_ratio + log_mean, variance + spread, trial.departure
        if level == 1:
            _resample(draws, weights, chains.stream, posterior)
            return log_ratio, variance, steps
        step *= min(2.0, np.sqrt(np.log(_EFFECTIVE_SHARE) / np.log(min(share, 0.99))))
        _resample(draws, weights, chains.stream, chains.theta[np.newaxis])
