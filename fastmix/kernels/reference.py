"""The Gaussian reference density that annealing can start from, and the weights that correct for label switching.

``start`` (K, d + 1) says where the blocks begin; see interfaces.py.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.simd.lanes import WIDTH, load, single, store
from fastmix.kernels.simd.maths import HALF_LN_2PI, NEVER, log_add, normal


class Reference(NamedTuple):
    """An independent Gaussian for each block."""

    mean: np.ndarray  # (K, W)
    factor: np.ndarray  # (K, W, B): each slot's row of its block's lower Cholesky factor


def new_reference(start: np.ndarray) -> Reference:
    """Return a reference of zeros, for `fit_reference` to fill."""
    shape, longest_block = (len(start), int(start.max())), 1 + int(np.diff(start).max())
    return Reference(np.zeros(shape), np.zeros((*shape, longest_block)))


@helper
def block_span(start: np.ndarray, c: int, block: int) -> tuple[Any, Any]:
    """Return the first slot of a block and the slot after its last. The first block includes the class's weight."""
    return (start[c, block] if block else np.int64(0)), start[c, block + 1]


@helper
def whiten(reference: Reference, c: int, span: tuple[int, int], row: np.ndarray, z: np.ndarray) -> Any:
    """Fill ``z`` with a block of ``row`` (W, 16) in the standard units of class c's Gaussian; return -|z|^2 / 2."""
    low, high = span
    square = single(0)
    for slot in range(low, high):
        value = load(row, slot) - reference.mean[c, slot]
        for k in range(slot - low):
            value -= load(z, k) * reference.factor[c, slot, k]
        value *= 1 / reference.factor[c, slot, slot - low]
        store(z, slot - low, value)
        square += value * value
    return square * -0.5


@helper
def colour(reference: Reference, c: int, span: tuple[int, int], z: np.ndarray, row: np.ndarray) -> None:
    """Fill a block of ``row`` (W, 16) from its standardized values ``z``. This is the inverse of `whiten`."""
    low, high = span
    for slot in range(low, high):
        value = single(reference.mean[c, slot])
        for k in range(slot - low + 1):
            value += load(z, k) * reference.factor[c, slot, k]
        store(row, slot, value)


@helper
def log_reference(start: np.ndarray, reference: Reference, c: int, row: np.ndarray, z: np.ndarray) -> Any:
    """Return the log density of one class's parameters ``row`` (W, 16) under the Gaussians of class c."""
    result = single(0)
    for block in range(start.shape[1] - 1):
        low, high = block_span(start, c, block)
        volume = 1.0
        for slot in range(low, high):
            volume *= reference.factor[c, slot, slot - low]
        result += whiten(reference, c, (low, high), row, z) - (np.log(volume) + (high - low) * HALF_LN_2PI)
    return result


@kernel
def fit_reference(start: np.ndarray, draws: np.ndarray, inflation: float, reference: Reference) -> None:
    """Set each block's Gaussian to the mean and the inflated covariance of ``draws`` (G, K, W, 16)."""
    count = len(draws) * WIDTH
    for c in range(draws.shape[1]):
        mean, factor = reference.mean[c], reference.factor[c]
        for block in range(start.shape[1] - 1):
            low, high = block_span(start, c, block)
            for a in range(low, high):
                moment = 0.0
                for g in range(len(draws)):
                    for lane in range(WIDTH):
                        moment += draws[g, c, a, lane]
                mean[a] = moment / count
                for b in range(low, a + 1):
                    moment = 0.0
                    for g in range(len(draws)):
                        for lane in range(WIDTH):
                            moment += (draws[g, c, a, lane] - mean[a]) * (draws[g, c, b, lane] - mean[b])
                    moment *= inflation / count
                    floor = 1e-8 * moment + (1e-7 * mean[a]) ** 2 + 1e-24  # chains that never moved
                    for k in range(b - low):
                        moment -= factor[a, k] * factor[b, k]
                    factor[a, b - low] = np.sqrt(max(moment, floor)) if a == b else moment / factor[b, b - low]


@kernel
def labelling_probabilities(
    start: np.ndarray, reference: Reference, kinds: np.ndarray, draws: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Compute how probable each draw's labelling of the classes is under a reference, and how well that fits it.

    Let the reference's classes each pick in turn one of the draw's remaining classes of the same kind. The labelling's
    probability is that all pick their own, which adds up to 1 over the relabellings of a draw. The fit is the same for
    all relabellings.

    Parameters
    ----------
    start : (K, d + 1) where the blocks begin
    reference : the Gaussians
    kinds : (K,) numbers that are equal for classes that can swap labels
    draws : (G, K, W, 16) the particles
    scratch : (2, max(K, W), 16)
    out : (2, G, 16) receives the log probability, and the log fit
    """
    n_classes = len(kinds)
    z = scratch[1]
    for g in range(len(draws)):
        log_probability, log_fit = single(0), single(0)
        for c in range(n_classes):
            store(scratch, (0, c), NEVER)
        for j in range(n_classes - 1, -1, -1):
            fit, choices = single(NEVER), single(NEVER)
            for c in range(n_classes):
                if kinds[c] == kinds[j]:
                    density = log_reference(start, reference, j, draws[g, c], z)
                    # Dividing by the claims of the later classes makes the choice among duplicates an even one.
                    claims = log_add(density, load(scratch, (0, c)))
                    store(scratch, (0, c), claims)
                    fit = log_add(fit, density)
                    if c >= j:
                        choices = log_add(choices, density - claims)
                    if c == j:
                        log_probability += density - claims
            log_probability -= choices
            log_fit += fit
        store(out, (0, g), log_probability)
        store(out, (1, g), log_fit)


@kernel
def draw_reference(
    start: np.ndarray, reference: Reference, stream: np.ndarray, z: np.ndarray, draws: np.ndarray
) -> None:
    """Fill ``draws`` (G, K, W, 16) with particles from the reference. ``z`` (W, 16) is scratch space."""
    for g in range(len(draws)):
        for c in range(draws.shape[1]):
            for block in range(start.shape[1] - 1):
                low, high = block_span(start, c, block)
                for k in range(high - low):
                    store(z, k, normal(stream))
                colour(reference, c, (low, high), z, draws[g, c])


label_shares = labelling_probabilities  # its name in earlier releases
