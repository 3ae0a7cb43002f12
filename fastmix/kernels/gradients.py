"""Kernels for a likelihood that has a gradient: see `SmoothLikelihood` in interfaces.py. All vectors are float64.

The rows are cut into fixed blocks, whose ``bounds`` (B + 1,) count groups of 16. Each block's part of a sum is kept
apart, so the total is the same whichever thread did which.
"""

from typing import Any

import numpy as np
from numba import prange

from fastmix.kernels.compile import kernel, parallel_kernel
from fastmix.kernels.lbfgs import Optimizer, update


@kernel
def evaluate_blocks(
    likelihood: Any, thetas: np.ndarray, bounds: np.ndarray, values: np.ndarray, gradients: np.ndarray
) -> None:
    """Evaluate the log likelihood and its gradient for each block of rows, at several parameter vectors.

    Parameters
    ----------
    likelihood : a `SmoothLikelihood`
    thetas : (n, P) the parameter vectors
    bounds : (B + 1,) the first group of each block, and then the end of the last
    values : (B, n) receives the log likelihoods
    gradients : (B, n, P) receives their gradients
    """
    for b in range(len(values)):
        for n in range(len(thetas)):
            values[b, n] = likelihood.value_and_gradient(thetas[n], gradients[b, n], bounds[b], bounds[b + 1])


@parallel_kernel
def evaluate_blocks_parallel(
    likelihood: Any, thetas: np.ndarray, bounds: np.ndarray, values: np.ndarray, gradients: np.ndarray, threads: int
) -> None:
    """Run `evaluate_blocks` on this many ``threads``. The results do not depend on their number."""
    boxed = [likelihood]  # a record does not compile inside a prange loop unless it comes in a list
    for thread in prange(threads):
        low, high = thread * len(values) // threads, (thread + 1) * len(values) // threads
        evaluate_blocks(boxed[0], thetas, bounds[low:], values[low:high], gradients[low:high])


@kernel
def optimize(likelihood: Any, n_groups: int, optimizer: Optimizer) -> None:
    """Run the ``optimizer`` until it stops, with all ``n_groups`` groups of the likelihood's rows in one block."""
    trial, gradient = optimizer.trial, optimizer.trial_gradient
    while update(optimizer, likelihood.value_and_gradient(trial, gradient, np.int64(0), n_groups)):
        pass


@kernel
def row_terms(
    likelihood: Any, theta: np.ndarray, first: int, densities: np.ndarray, resp: np.ndarray, scores: np.ndarray
) -> None:
    """Let Python call `SmoothLikelihood.fill_row_terms`, which describes the arguments."""
    likelihood.fill_row_terms(theta, first, densities, resp, scores)


@kernel
def class_densities(likelihood: Any, theta: np.ndarray, out: np.ndarray) -> None:
    """Let Python call `SumLikelihood.fill_class_densities` of sums.py, which describes the arguments."""
    likelihood.fill_class_densities(theta, out)
