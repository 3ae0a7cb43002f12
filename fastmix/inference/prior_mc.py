"""The paper's estimator: the mean likelihood over draws from the prior."""

import os
import threading
from typing import NamedTuple

import numba
import numpy as np

from fastmix.common.logweights import log_sum
from fastmix.inference.target import Target
from fastmix.kernels.likelihood import log_likelihoods, log_likelihoods_parallel
from fastmix.kernels.simd.lanes import blank, to_lanes

_BATCH = 4096

# Numba's workqueue layer aborts on concurrent parallel calls, and its OpenMP layer kills a forked child that makes one.
# Other threads and forked children therefore get the serial kernel, which gives the same numbers.
_PROCESS = os.getpid()


class PriorAverage(NamedTuple):
    log_evidence: float
    se: float
    ess: float  # the effective number of draws; when it is small, the error means nothing


def log_likelihood(target: Target, particles: np.ndarray, threads: int = 1) -> np.ndarray:
    """(n,) for particles (n, K, W), in the kernels' units."""
    groups = to_lanes(particles)
    out = blank(len(groups), dtype=float)
    if threads > 1 and os.getpid() == _PROCESS and threading.current_thread() is threading.main_thread():
        log_likelihoods_parallel(target.likelihood, groups, out, min(threads, numba.get_num_threads()))
    else:
        log_likelihoods(target.likelihood, groups, out)
    return out.ravel()[: len(particles)]


def prior_mc(target: Target, n_draws: int, rng: np.random.Generator, threads: int) -> PriorAverage:
    sums = np.empty((0, 2))
    for done in range(0, n_draws, _BATCH):
        values = log_likelihood(target, target.draw_prior(min(_BATCH, n_draws - done), rng), threads)
        sums = log_sum(np.vstack([sums, [log_sum(values), log_sum(2 * values)]]), axis=0)[None]
    first, second = sums[0]
    ess = float(np.clip(np.exp(2 * first - second), 1, n_draws))
    return PriorAverage(float(first - np.log(n_draws)), (1 / ess - 1 / n_draws) ** 0.5, ess)
