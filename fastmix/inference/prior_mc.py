"""The paper's estimator: the mean likelihood over draws from the prior."""

from typing import NamedTuple

import numpy as np

from fastmix.common.cores import kernel_threads
from fastmix.common.logweights import log_sum
from fastmix.inference.target import Target
from fastmix.kernels.likelihood import log_likelihoods, log_likelihoods_parallel
from fastmix.kernels.simd.lanes import blank, to_lanes

_BATCH = 4096


class PriorAverage(NamedTuple):
    """The paper's estimate of a log evidence, with its standard error."""

    log_evidence: float
    se: float
    ess: float  # the effective number of draws; when it is small, the error means nothing


def log_likelihood(target: Target, particles: np.ndarray) -> np.ndarray:
    """Return the (n,) log likelihoods of the particles (n, K, W), in the kernels' units."""
    groups = to_lanes(particles)
    out = blank(len(groups), dtype=float)
    with kernel_threads(len(groups)) as threads:
        if threads > 1:
            log_likelihoods_parallel(target.likelihood, groups, out, threads)
        else:
            log_likelihoods(target.likelihood, groups, out)
    return out.ravel()[: len(particles)]


def prior_mc(target: Target, n_draws: int, rng: np.random.Generator) -> PriorAverage:
    """Estimate the log evidence, in the kernels' units, from the likelihood of ``n_draws`` draws from the prior."""
    sums = np.empty((0, 2))
    for done in range(0, n_draws, _BATCH):
        values = log_likelihood(target, target.draw_prior(min(_BATCH, n_draws - done), rng))
        sums = log_sum(np.vstack([sums, [log_sum(values), log_sum(2 * values)]]), axis=0)[None]
    first, second = sums[0]
    ess = float(np.clip(np.exp(2 * first - second), 1, n_draws))
    return PriorAverage(float(first - np.log(n_draws)), (1 / ess - 1 / n_draws) ** 0.5, ess)
