"""The likelihood of a mixture for 16 particles at once, from the densities of its blocks (see interfaces.py).

Rows are taken a chunk at a time. Sums are float32 within a chunk and float64 across chunks.
"""

from typing import Any

import numpy as np
from numba import prange

from fastmix.kernels.compile import helper, kernel, parallel_kernel
from fastmix.kernels.interfaces import Likelihood
from fastmix.kernels.mixing import mask_rows, mix_classes
from fastmix.kernels.simd.lanes import WIDTH, load, new_vectors, store

CHUNK = 64  # rows handled at a time: their intermediate values stay in the first-level cache


@helper
def add_density(constant: Any, penalties: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """Set ``target`` to ``source`` plus a block's log2 density, from its constant and those rows' penalties."""
    for n in range(len(penalties)):
        store(target, n, load(source, n) + (constant - load(penalties, n)))


@helper
def mixture_log_likelihood(
    likelihood: Likelihood, theta: np.ndarray, constants: np.ndarray, penalties: np.ndarray, classes: np.ndarray
) -> Any:
    """Return the log likelihood of 16 particles, in nats.

    Parameters
    ----------
    likelihood : the data and the blocks' densities
    theta : (K, W, 16) the particles
    constants : (K, d, 16) receives the blocks' constants
    penalties : (K, d, N, 16) receives their penalties. If those are not wanted it may be (1, 1, CHUNK, 16)
    classes : (K, N, 16) receives log2 of each class's weight times its density
    """
    n_classes, d, n_rows = len(theta), constants.shape[1], len(likelihood.known)
    kept = penalties.shape[:3] == (n_classes, d, n_rows)
    for c in range(n_classes):
        mask_rows(likelihood.known, c, classes[c])
        for block in range(d):
            terms = likelihood.block_terms(theta, c, block)
            store(constants, (c, block), terms.log2_constant)
            for first in range(0, n_rows, CHUNK):
                rows = classes[c, first : first + CHUNK]
                chunk = penalties[c, block, first : first + CHUNK] if kept else penalties[0, 0, : len(rows)]
                likelihood.fill_penalties(theta, c, block, terms, first, chunk)
                add_density(terms.log2_constant, chunk, rows, rows)
    return mix_classes(classes, theta)


@kernel
def log_likelihoods(likelihood: Likelihood, groups: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (G, 16) with the log likelihood of the particles ``groups`` (G, K, W, 16)."""
    k, d, n_rows = len(likelihood.start), likelihood.start.shape[1] - 1, len(likelihood.known)
    constants = new_vectors(k * d).reshape(k, d, WIDTH)
    chunk = new_vectors(np.int64(CHUNK)).reshape(1, 1, CHUNK, WIDTH)
    classes = new_vectors(k * n_rows).reshape(k, n_rows, WIDTH)
    for g in range(len(groups)):
        store(out, g, mixture_log_likelihood(likelihood, groups[g], constants, chunk, classes))


@parallel_kernel
def log_likelihoods_parallel(likelihood: Likelihood, groups: np.ndarray, out: np.ndarray, threads: int) -> None:
    """Run `log_likelihoods` on this many ``threads``. The results do not depend on their number."""
    boxed = [likelihood]  # a record does not compile inside a prange loop unless it comes in a list
    for thread in prange(threads):
        low, high = thread * len(groups) // threads, (thread + 1) * len(groups) // threads
        log_likelihoods(boxed[0], groups[low:high], out[low:high])
