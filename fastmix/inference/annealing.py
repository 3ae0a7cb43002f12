"""Waste-free sequential Monte Carlo (Dau and Chopin 2022) from a start density to the posterior.

Each step goes as far as keeps the effective sample size at a set fraction, multiplies the evidence by the mean weight,
resamples 16 particles, and runs them as chains whose every state is a particle of the next step.

The loops are plain Python. Compiled, each would hold its own copy of the chains' code, for every model and prior.
"""

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from fastmix.kernels.chains import Chains
from fastmix.kernels.moves import Path, Trace, evaluate, new_trace, run_chains
from fastmix.kernels.resampling import ESS_FRACTION, longest_step, resample, weigh
from fastmix.kernels.simd.lanes import blank

_MOST_STEPS = 2000
_KEPT_GROUPS = 8  # of 16 posterior draws

# A step in the departure cannot be solved for, as one in beta can: each trial costs an evaluation of every particle.
_FIRST_DEPARTURE = 0.3  # a guess, which the next steps correct
_LEAST_ESS_FRACTION = 0.7 * ESS_FRACTION  # a trial that falls only a little short is not worth another
_SHRINKAGE = 0.6  # of a step after a failed trial
_SHORTEST_DEPARTURE = 1e-4  # taken whatever its effective sample size, so that the trials end
_MOST_GROWTH = 2.0  # from one step to the next, as one trial predicts the next only roughly
_STRETCH = 1.3  # a step is made up to this much longer to reach 1, and spare a tiny last one


class Annealed(NamedTuple):
    """The result of one run of sequential Monte Carlo."""

    log_evidence: float
    variance: float  # infinite if the steps ran out, and the last one had to go all the way
    n_steps: int
    draws: np.ndarray  # (8, K, W, 16) from the posterior, equally weighted


def anneal(path: Path, chains: Chains, start: np.ndarray) -> Annealed:
    """Estimate the evidence by raising the inverse temperature beta from 0 to 1.

    ``start`` (G, K, W, 16) holds draws from the start density, and is overwritten.
    """
    trace, weights = new_trace(start), blank(len(start))
    beta, log_evidence, variance, n_steps = 0.0, 0.0, 0.0, 0
    evaluate(path, chains, trace)
    while True:
        n_steps += 1
        step = longest_step(trace.excess, 1 - beta, weights)
        if n_steps == _MOST_STEPS and step < 1 - beta:
            step, variance = 1 - beta, inf
        weighing = weigh(trace.excess, step, weights)
        log_evidence, variance = log_evidence + weighing.log_mean, variance + weighing.variance
        if step >= 1 - beta:
            return Annealed(log_evidence, variance, n_steps, _final_draws(trace, weights, chains))
        beta += step
        _resample_and_move(path, chains, beta, trace, weights)


def depart(path: Path, chains: Chains, start: np.ndarray) -> Annealed:
    """Anneal from the posterior under Gaussian noise to the model's own, raising the *departure* from 0 to 1.

    The departure is how much of the noise's shape and skew counts. The result is the evidence relative to that under
    Gaussian noise. The path must not be anchored.
    """

    def at(departure: float) -> Path:
        return path._replace(likelihood=path.likelihood.with_departure(departure))

    trace, trial = new_trace(start), new_trace(start)
    weights = blank(len(start))
    level, step, log_ratio, variance, n_steps = 0.0, _FIRST_DEPARTURE, 0.0, 0.0, 0
    evaluate(at(level), chains, trace)
    while True:
        n_steps += 1
        if n_steps == _MOST_STEPS:
            step, variance = 1.0, inf
        while True:
            goal = 1.0 if level + _STRETCH * step > 1 else level + step
            onward = at(goal)
            evaluate(onward, chains, trial)
            weighing = weigh(trial.excess - trace.excess, 1.0, weights)
            if weighing.ess_fraction > _LEAST_ESS_FRACTION or step < _SHORTEST_DEPARTURE or n_steps == _MOST_STEPS:
                break
            step = _SHRINKAGE * min(step, 1 - level)
        log_ratio, variance, level = log_ratio + weighing.log_mean, variance + weighing.variance, goal
        if level == 1:
            return Annealed(log_ratio, variance, n_steps, _final_draws(trace, weights, chains))
        # The log of the ESS fraction falls with the square of the step. A fraction of 1 would divide by 0.
        step *= min(_MOST_GROWTH, sqrt(log(ESS_FRACTION) / log(min(weighing.ess_fraction, 0.99))))
        _resample_and_move(onward, chains, 1.0, trace, weights)


def _resample_and_move(path: Path, chains: Chains, beta: float, trace: Trace, weights: np.ndarray) -> None:
    resample(trace.draws, weights, chains.stream, np.expand_dims(chains.theta, 0))
    run_chains(path, chains, beta, False, trace)


def _final_draws(trace: Trace, weights: np.ndarray, chains: Chains) -> np.ndarray:
    draws = blank(_KEPT_GROUPS, *chains.theta.shape[:2])
    resample(trace.draws, weights, chains.stream, draws)
    return draws
