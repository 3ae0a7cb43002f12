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
def add_density(peak: Any, penalties: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """target = source + log2 of a block's density, from its peak and the penalties of the same rows."""
    for n in range(len(penalties)):
        store(target, n, load(source, n) + (peak - load(penalties, n)))


@helper
def mixture_log_likelihood(
    likelihood: Likelihood, theta: np.ndarray, peaks: np.ndarray, penalties: np.ndarray, classes: np.ndarray
) -> Any:
    """In nats. On the way it fills ``peaks`` (K, d, 16), ``classes`` (K, N, 16) and ``penalties`` (K, d, N, 16).

    A caller with no use for the penalties gives room for just one chunk, (1, 1, CHUNK, 16), which is then reused.
    """
    n_classes, d, n_rows = len(theta), peaks.shape[1], len(likelihood.known)
    kept = penalties.shape[:3] == (n_classes, d, n_rows)
    for c in range(n_classes):
        mask_rows(likelihood.known, c, classes[c])
        for block in range(d):
            terms = likelihood.block_terms(theta, c, block)
            store(peaks, (c, block), terms.log2_peak)
            for first in range(0, n_rows, CHUNK):
                rows = classes[c, first : first + CHUNK]
                chunk = penalties[c, block, first : first + CHUNK] if kept else penalties[0, 0, : len(rows)]
                likelihood.fill_penalties(theta, c, block, terms, first, chunk)
                add_density(terms.log2_peak, chunk, rows, rows)
    return mix_classes(classes, theta)


@kernel
def log_likelihoods(likelihood: Likelihood, groups: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (G, 16) with the log likelihood of the particles ``groups`` (G, K, W, 16)."""
    k, d, n_rows = len(likelihood.start), likelihood.start.shape[1] - 1, len(likelihood.known)
    peaks = new_vectors(k * d).reshape(k, d, WIDTH)
    chunk = new_vectors(np.int64(CHUNK)).reshape(1, 1, CHUNK, WIDTH)
    classes = new_vectors(k * n_rows).reshape(k, n_rows, WIDTH)
    for g in range(len(groups)):
        store(out, g, mixture_log_likelihood(likelihood, groups[g], peaks, chunk, classes))


@parallel_kernel
def log_likelihoods_parallel(likelihood: Likelihood, groups: np.ndarray, out: np.ndarray, threads: int) -> None:
    """`log_likelihoods` on several threads, with the same numbers."""
    boxed = [likelihood]  # a record does not compile inside a prange loop unless it comes in a list
    for thread in prange(threads):
        low, high = thread * len(groups) // threads, (thread + 1) * len(groups) // threads
        log_likelihoods(boxed[0], groups[low:high], out[low:high])
