"""The likelihood of a mixture of linear models with generalized Gaussian noise, for 16 particles at once.

In bits, a residual e costs a penalty of 2^(l log2|e| + k), so a row, class and variable take one log2 and one exp2.
Each is a long chain of dependent instructions. A loop that held both would wait on latency, so each gets its own short
loop over a chunk of rows, which the CPU overlaps. Sums are float32 within a chunk and float64 across chunks.
"""

from typing import Any

import numpy as np
from numba import prange

from fastmix.kernels.compile import helper, kernel, parallel_kernel
from fastmix.kernels.layout import CHUNK, Model
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, minimum, single, store, where, widen
from fastmix.kernels.simd.maths import (
    HALF_LN_2PI,
    LN2,
    LOG2E,
    NEVER,
    RANGE,
    absolute,
    exp,
    log,
    log2,
    log_gamma,
    rough_exp2,
    rough_falloff,
    rough_log2,
    rough_log2_1p,
)

_LOG2_LOG2E = float(np.log2(LOG2E))
# Below a shape of 0.1 the density is a spike narrower than float32 can resolve, and a residual that rounds to 0 would
# gain hundreds of nats that the model does not give it. Lower shapes count as 0.1.
LOWEST_LOG_SHAPE = float(np.log(0.1))
LARGEST_SKEW = 5.0  # one side is then 22,000 times as wide as the other; larger skews count as this


@helper
def effective_log_shape(model: Model, log_shape: Any) -> Any:
    return minimum(maximum((log_shape - LN2) * model.departure + LN2, LOWEST_LOG_SHAPE), 12)


@helper
def noise_terms(model: Model, theta: np.ndarray, c: int, block: int) -> tuple[Any, Any, Any, Any, Any]:
    """(log2 of the peak density, the intercept at the mode, l, k for e < 0, k for e > 0) of a block.

    Gaussian noise takes a short cut here and in `penalties`: its penalty is simply k e^2.
    """
    slot = model.start[c, block]
    log_weight = load(theta, (c, 0)) if block == 0 else single(0)
    if not model.departure:
        log_sd = load(theta, (c, slot))
        k = exp(log_sd * -2) * (LOG2E / 2)
        return (log_weight - log_sd - HALF_LN_2PI) * LOG2E, load(theta, (c, slot + model.n_noise)), single(2), k, k
    log_shape = effective_log_shape(model, load(theta, (c, slot + 1)))
    shape, inverse = exp(log_shape), exp(0 - log_shape)
    log_gamma_1 = log_gamma(inverse)
    log_width = load(theta, (c, slot)) + (log_gamma_1 - log_gamma(3 * inverse)) * 0.5
    mode = load(theta, (c, slot + model.n_noise))
    log_peak = log_shape - log_gamma_1 - LN2
    skew = single(0)
    if model.n_noise == 3:
        # The two sides have widths e^-skew and e^skew. Shift and shrink so that the mean and the sd stay as given.
        skew = minimum(maximum(load(theta, (c, slot + 2)) * model.departure, -LARGEST_SKEW), LARGEST_SKEW)
        right = exp(skew)
        sinh2, mean_size = (
            right - 1 / right,
            exp(log_gamma(2 * inverse) - log_gamma_1 + log_width - load(theta, (c, slot))),
        )
        log_shrink = log(1 + sinh2 * sinh2 * (1 - mean_size * mean_size)) * 0.5
        log_width -= log_shrink
        mode -= sinh2 * mean_size * exp(load(theta, (c, slot)) - log_shrink)
        log_peak -= log((right + 1 / right) * 0.5)
    log_peak += log_weight - log_width
    per_nat = shape * LOG2E
    return (
        log_peak * LOG2E,
        mode,
        shape,
        _LOG2_LOG2E - per_nat * (log_width - skew),
        _LOG2_LOG2E - per_nat * (log_width + skew),
    )


@helper
def penalties(model: Model, theta: np.ndarray, c: int, block: int, noise: Any, row: int, out: np.ndarray) -> None:
    """Fill ``out`` with a block's penalties in bits, for a chunk of rows that starts at ``row``."""
    _, mode, shape, left, right = noise
    first, count = np.uintp(row), np.uintp(len(out))
    effect = model.x[model.variable[c, block]]
    slopes, end = model.start[c, block] + model.n_noise + 1, model.start[c, block + 1]
    slope, cause = single(0), effect
    if slopes < end:
        slope, cause = load(theta, (c, slopes)), model.x[model.parent[c, slopes]]
    if model.departure and model.n_noise == 2 and end - slopes <= 1:
        for n in range(count):
            residual = effect[first + n] - mode - slope * cause[first + n]
            store(out, n, shape * rough_log2(absolute(residual)) + right)
    else:
        for n in range(count):
            store(out, n, effect[first + n] - mode - slope * cause[first + n])
        for slot in range(slopes + 1, end):
            slope, cause = load(theta, (c, slot)), model.x[model.parent[c, slot]]
            for n in range(count):
                store(out, n, load(out, n) - slope * cause[first + n])
        for n in range(count):
            residual = load(out, n)
            if model.departure:
                store(out, n, shape * rough_log2(absolute(residual)) + where(residual < 0, left, right))
            else:
                store(out, n, minimum(residual * residual * right, 2.0**RANGE))
    if model.departure:
        for n in range(count):
            store(out, n, rough_exp2(load(out, n)))


@helper
def add_density(peak: Any, bits: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """target = source + log2 of a block's density, from its peak and the penalties of the same rows."""
    for n in range(len(bits)):
        store(target, n, load(source, n) + (peak - load(bits, n)))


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
def log_weight_sum(theta: np.ndarray) -> Any:
    weights = single(0)
    for c in range(len(theta)):
        weights += exp(load(theta, (c, 0)))
    return log(weights)


@helper
def _class_densities(model: Model, theta: np.ndarray, buffer: np.ndarray, out: np.ndarray) -> None:
    for c in range(len(theta)):
        mask_rows(model.known, c, out[c])
        for block in range(len(model.x)):
            noise = noise_terms(model, theta, c, block)
            for first in range(0, len(model.known), CHUNK):
                rows = out[c, first : first + CHUNK]
                penalties(model, theta, c, block, noise, first, buffer[: len(rows)])
                add_density(noise[0], buffer[: len(rows)], rows, rows)


@helper
def mix_classes(classes: np.ndarray, theta: np.ndarray) -> Any:
    """The log likelihood, in nats, from (K, N, 16) log2 of unnormalized class weight times class density."""
    n_classes, n_rows = classes.shape[:2]
    bits = widen(0)
    for first in range(0, n_rows, 16):  # a product of 16 sums, each at most K, cannot overflow
        tops, product = single(0), single(1)
        for n in range(first, min(first + 16, n_rows)):
            top = load(classes, (0, n))
            for c in range(1, n_classes):
                top = maximum(top, load(classes, (c, n)))
            relative = single(0)
            for c in range(n_classes):
                relative += rough_falloff(load(classes, (c, n)) - top)
            tops += top
            product *= relative
        bits += tops + log2(product)
    return bits * LN2 - widen(log_weight_sum(theta)) * n_rows


@kernel
def log_likelihoods(model: Model, groups: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (G, 16) with the log likelihood of the particles ``groups`` (G, K, W, 16)."""
    rows = model.x.shape[1]
    raw = np.empty((groups.shape[1] * rows + CHUNK + 1) * WIDTH, np.float32)
    room = raw[-raw.ctypes.data % 64 // 4 :]  # aligned to a cache line
    buffer = room[: CHUNK * WIDTH].reshape(CHUNK, WIDTH)
    classes = room[CHUNK * WIDTH : len(raw) - WIDTH].reshape(groups.shape[1], rows, WIDTH)
    for g in range(len(groups)):
        _class_densities(model, groups[g], buffer, classes)
        store(out, g, mix_classes(classes, groups[g]))


@parallel_kernel
def log_likelihoods_parallel(model: Model, groups: np.ndarray, out: np.ndarray, threads: int) -> None:
    """`log_likelihoods` on several threads, with the same numbers."""
    x, known, variable, start, parent, n_noise, departure = model
    for thread in prange(threads):
        low, high = thread * len(groups) // threads, (thread + 1) * len(groups) // threads
        log_likelihoods(Model(x, known, variable, start, parent, n_noise, departure), groups[low:high], out[low:high])
