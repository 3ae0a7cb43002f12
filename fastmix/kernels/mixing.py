"""How rows get their classes: from log densities by row and class to the likelihood and the responsibilities.

Nothing here knows what the densities are. model/mixing.py makes the record, and is its definition. The annealer has
particles in its lanes and not rows, so the helpers at the end do the same for it.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, single, store, total, where, widen
from fastmix.kernels.simd.maths import LN2, LOG2E, NEVER, exp, log, log2, rough_falloff, rough_log2_1p

NEGLIGIBLE_GAP = -20.0  # nats below a row's best class; else a tiny responsibility times a huge gradient counts
_ROWS_A_LOG = 16  # rows that share one logarithm: a product of 16 sums, each at most K, cannot overflow


@record
class IndependentRows(NamedTuple):
    """The mixing in which each row is in class c with probability w_c, unless its label is known.

    Each lane holds a row, except in the first groups: each of those is one incomplete row, with a completion a lane.

    Its parameters are the last K of a model's: the classes' log weights, up to a constant.
    """

    weights: np.ndarray  # (G, 16) the rows' weights, and 0 in the padding
    log_allowed: np.ndarray  # (G, K, 16) added to the log weights: NEVER where a label bars a class. May be empty
    log_ratios: np.ndarray  # (n, 16) what is added to the log density of each completion of the n incomplete rows

    @method
    def fill_log_weights(self, theta: np.ndarray, log_weights: np.ndarray) -> None:
        """Fill ``log_weights`` (K,) with the logs of the normalized class weights, from the end of ``theta``."""
        first = len(theta) - len(log_weights)
        for c in range(len(log_weights)):
            mass = 0.0
            for other in range(len(log_weights)):
                mass += np.exp(theta[first + other] - theta[first + c])
            log_weights[c] = -np.log(mass)

    @method
    def e_step(
        self, log_weights: np.ndarray, first: int, size: int, cutoff: float, by_class: np.ndarray, by_row: np.ndarray
    ) -> None:
        """Turn log densities into responsibilities in place, and compute each row's log likelihood.

        Both results are multiplied by the row's weight. Those of an incomplete row are the sums over its lanes.

        Parameters
        ----------
        log_weights : (K,) the log class weights
        first, size : the first group of rows, and the number of groups
        cutoff : a negative number of nats. A class that is further below a row's best gets no responsibility
        by_class : (K, g, 16) holds the log densities, and receives the responsibilities
        by_row : (g, 16) receives the log likelihoods
        """
        for g in range(size):
            top, mass, is_incomplete = single(NEVER), single(0.0), first + g < len(self.log_ratios)
            log_ratio = load(self.log_ratios, first + g) if is_incomplete else single(0.0)
            for c in range(len(log_weights)):
                barred = load(self.log_allowed, (first + g, c)) if len(self.log_allowed) else single(0.0)
                store(by_class, (c, g), load(by_class, (c, g)) + (barred + log_ratio + log_weights[c]))
                top = maximum(top, load(by_class, (c, g)))
            if is_incomplete:
                store(by_row, g, top)
                for lane in range(WIDTH):
                    top = maximum(top, by_row[g, lane])
            for c in range(len(log_weights)):
                gap = load(by_class, (c, g)) - top
                store(by_class, (c, g), where(gap > cutoff, rough_falloff(gap * LOG2E), 0.0))
                mass += load(by_class, (c, g))
            weight = lane_weight = load(self.weights, first + g)
            if is_incomplete:
                mass, lane_weight = single(total(mass)), weight * (1 / WIDTH)
            scale = where(weight > 0, weight / mass, 0.0)
            for c in range(len(log_weights)):
                store(by_class, (c, g), load(by_class, (c, g)) * scale)
            store(by_row, g, where(weight > 0, lane_weight * (top + log(mass)), 0.0))

    @method
    def fill_gradient(self, log_weights: np.ndarray, counts: np.ndarray, gradient: np.ndarray) -> None:
        """Fill the last K entries of ``gradient``, given the (K,) sums of the responsibilities in ``counts``."""
        n_rows = 0.0
        for c in range(len(counts)):
            n_rows += counts[c]
        for c in range(len(counts)):
            gradient[len(gradient) - len(counts) + c] = counts[c] - n_rows * np.exp(log_weights[c])

    @method
    def fill_scores(self, log_weights: np.ndarray, resp: np.ndarray, scores: np.ndarray) -> None:
        """Fill the last K of ``scores`` (P, g, 16) with each row's gradient, given its ``resp`` (K, g, 16)."""
        for c in range(len(resp)):
            weight = np.exp(log_weights[c])
            for g in range(resp.shape[1]):
                count = single(0.0)
                for other in range(len(resp)):
                    count += load(resp, (other, g))
                store(scores, (len(scores) - len(resp) + c, g), load(resp, (c, g)) - count * weight)


@helper
def mask_rows(known: np.ndarray, c: int, out: np.ndarray) -> None:
    """Fill ``out`` (N, 16) with 0 for the rows that may be in class c, and with `NEVER` for those known not to be."""
    for n in range(len(known)):
        store(out, n, np.float32(0 if known[n] < 0 or known[n] == c else NEVER))


@helper
def add_logs(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Set out = log2(2^a + 2^b), for (N, 16) arrays."""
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
def mix_classes(classes: np.ndarray, theta: np.ndarray) -> Any:
    """Return the log likelihood in nats, from (K, N, 16) log2 of unnormalized class weight times class density."""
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
