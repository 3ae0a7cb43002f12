"""The likelihood of a mixture for 16 particles at once, from the densities of its blocks (see interfaces.py).

Rows are taken a chunk at a time. Sums are float32 within a chunk and float64 across chunks.
"""

from typing import Any

import numpy as np
from numba import prange

from fastmix.kernels.compile import helper, kernel, parallel_kernel
from fastmix.kernels.interfaces import Likelihood
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, new_vectors, single, store, widen
from fastmix.kernels.simd.maths import LN2, NEVER, exp, log, log2, rough_falloff, rough_log2_1p

CHUNK = 64  # rows handled at a time: their intermediate values stay in the first-level cache
_ROWS_A_LOG = 16  # rows that share one logarithm: a product of 16 sums, each at most K, cannot overflow


@helper
def add_density(peak: Any, penalties: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """target = source + log2 of a block's density, from its peak and the penalties of the same rows."""
    for n in range(len(penalties)):
        store(target, n, load(source, n) + (peak - load(penalties, n)))


@helper
def mask_rows(known: np.ndarray, c: int, out: np.ndarray) -> None:
    """log2 of 1 for rows that may be in class c and of 0 for rows known to be in another."""
    for n in range(len(known)):
        store(out, n, np.float32(0 if known[n] < 0 or known[n] == c else NEVER))


@helper
def add_logs(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = log2(2^a + 2^b) for (N, 16) arrays."""
    for n in range(len(out)):
        x, y = load(a, n), load(b, n)
        store(out, n, maximum(x, y) + rough_log2_1p(rough_falloff(x - y)))


@helper
def _log_weight_sum(theta: np.ndarray) -> Any:
    weights = single(0)
    for c in range(len(theta)):
        weights += exp(load(theta, (c, 0)))
    return log(weights)


@helper
def _mix_classes(classes: np.ndarray, theta: np.ndarray) -> Any:
    """The log likelihood, in nats, from (K, N, 16) log2 of unnormalized class weight times class density."""
    n_classes, n_rows = classes.shape[:2]
    bits = widen(0)
    for first in range(0, n_rows, _ROWS_A_LOG):
        tops, product = single(0), single(1)
        for n in range(first, min(first + _ROWS_A_LOG, n_rows)):
            top = load(classes, (0, n))
            for c in range(1, n_classes):
                top = maximum(top, load(classes, (c, n)))
            relative = single(0)
            for c in range(n_classes):
                relative += rough_falloff(load(classes, (c, n)) - top)
            tops += top
            product *= relative
        bits += tops + log2(product)
    return bits * LN2 - widen(_log_weight_sum(theta)) * n_rows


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
    return _mix_classes(classes, theta)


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
