"""The linear mechanism's densities and their derivatives, for 16 rows at once: `SumBlocks` for kernels/sums.py.

A block's sums are its mean, and then one for each of its noise's parameters: ln sd, ln shape and perhaps the skew.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, maximum, minimum, store, where
from fastmix.kernels.simd.maths import LN2, LOG2E, absolute, rough_log2, unclamped_exp2
from fastmix.kernels.sums import CLASS, FIRST_SUM, N_SUMS, RESPONSE, Chunk, Scratch, Sums, form_sum
from fastmix.model.noise.density import LARGEST_SKEW, LOWEST_LOG_SHAPE
from fastmix.model.noise.scoring import ROUNDING
from fastmix.model.noise.simd import HIGHEST_LOG_SHAPE, LOG_SD, LOG_SHAPE, SKEW

# The log of a row's penalty. Above the range the penalty goes on along its tangent, so that a row beyond a light tail
# pulls the tail out and does not overflow. At a mode no row is that far out in the class that it belongs to.
_LEAST_LOG_PENALTY, _MOST_LOG_PENALTY = -20.0, 6.0
_DIFFERENCE_STEP = 1e-5

# A block's terms: its shape, its mode, one over the width on each side; then for the shape and for the skew, the
# derivatives of the log of the width, the mode and the log of the normalizing constant.
_SHAPE, _MODE, _LEFT, _RIGHT, _BY_SHAPE, _BY_SKEW = 0, 1, 2, 3, 4, 7
_Z, _LOG_PENALTY, _RATE, _N_WORK = range(4)  # z is the offset from the mode, in widths


@record
class LinearBlocks(NamedTuple):
    """The compiled linear blocks of one model."""

    blocks: np.ndarray  # (B, 6)

    @method
    def n_work(self) -> int:
        return _N_WORK

    @method
    def prepare(self, sums: Sums, scratch: Scratch, theta: np.ndarray) -> None:
        for b in range(len(self.blocks)):
            c, s, skewed = self.blocks[b, CLASS], self.blocks[b, FIRST_SUM], self.blocks[b, N_SUMS] > 1 + SKEW
            scratch.constants[c] += _prepare_noise(theta[sums.starts[s + 1] :], skewed, scratch.terms[s])

    @method
    def add_densities(self, sums: Sums, scratch: Scratch, chunk: Chunk, for_curvature: bool) -> None:
        for b in range(len(self.blocks)):
            c, response, s = self.blocks[b, CLASS], self.blocks[b, RESPONSE], self.blocks[b, FIRST_SUM]
            form_sum(sums, scratch, chunk, s, scratch.work[_Z])
            _take_penalties(scratch.terms[s], scratch.work, chunk, response, scratch.joint[c])
            skewed = self.blocks[b, N_SUMS] > 1 + SKEW
            _fill_derivatives(scratch.terms[s], scratch.work, chunk.size, skewed, scratch.derivatives[s:])


@helper
def _geometry(log_shape: float, skew: float) -> tuple[float, float, float]:
    """Return the log width, the mode and the log normalizing constant of noise with an sd of 1 (noise/density.py)."""
    k = math.exp(-min(max(log_shape, LOWEST_LOG_SHAPE), HIGHEST_LOG_SHAPE))
    skew, base = min(max(skew, -LARGEST_SKEW), LARGEST_SKEW), math.lgamma(k)
    first, second, lean = math.exp(math.lgamma(2 * k) - base), math.exp(math.lgamma(3 * k) - base), 2 * math.sinh(skew)
    log_width = -math.log(second + lean**2 * (second - first**2)) / 2
    log_constant = -log_width - math.log(2 * math.cosh(skew) * k) - base
    return log_width, -math.exp(log_width) * lean * first, log_constant


@helper
def _prepare_noise(own: np.ndarray, skewed: bool, terms: np.ndarray) -> float:
    """Fill a block's ``terms`` from its noise's parameters ``own``, and return the log normalizing constant."""
    log_sd, log_shape = own[LOG_SD], min(max(own[LOG_SHAPE], LOWEST_LOG_SHAPE), HIGHEST_LOG_SHAPE)
    skew = min(max(own[SKEW], -LARGEST_SKEW), LARGEST_SKEW) if skewed else 0.0
    log_width, mode, log_constant = _geometry(log_shape, skew)
    terms[_SHAPE], terms[_MODE] = math.exp(log_shape), mode * math.exp(log_sd)
    terms[_LEFT], terms[_RIGHT] = math.exp(skew - log_width - log_sd), math.exp(-skew - log_width - log_sd)
    for place, by_shape, by_skew in ((_BY_SHAPE, _DIFFERENCE_STEP, 0.0), (_BY_SKEW, 0.0, _DIFFERENCE_STEP)):
        above, below = _geometry(log_shape + by_shape, skew + by_skew), _geometry(log_shape - by_shape, skew - by_skew)
        for i in range(3):
            terms[place + i] = (above[i] - below[i]) / (2 * _DIFFERENCE_STEP) * (math.exp(log_sd) if i == 1 else 1.0)
    return log_constant - log_sd


@helper
def _take_penalties(terms: np.ndarray, work: np.ndarray, chunk: Chunk, response: int, joint: np.ndarray) -> None:
    """Subtract each row's penalty from ``joint``, given the means in ``work[_Z]``.

    That is left holding z, and ``work[_RATE]`` the derivative of the penalty in its own log.
    """
    shape, mode, left, right = terms[_SHAPE], terms[_MODE], terms[_LEFT], terms[_RIGHT]
    for g in range(chunk.size):
        offset = load(chunk.table, (chunk.first + g, response)) - load(work, (_Z, g)) - mode
        z = offset * where(offset < 0, left, right)
        store(work, (_Z, g), z)
        store(work, (_LOG_PENALTY, g), maximum(rough_log2(absolute(z)) * (shape * LN2), _LEAST_LOG_PENALTY))
    for g in range(chunk.size):
        wanted = load(work, (_LOG_PENALTY, g))
        capped = minimum(wanted, _MOST_LOG_PENALTY)
        rate = unclamped_exp2(capped * LOG2E)
        store(work, (_RATE, g), rate)
        store(joint, g, load(joint, g) - rate * (1 + (wanted - capped)))


@helper
def _fill_derivatives(terms: np.ndarray, work: np.ndarray, count: int, skewed: bool, derivatives: np.ndarray) -> None:
    """Fill in the derivatives by a block's sums. That by the mean is smoothed at the cusp."""
    for g in range(count):
        z, rate = load(work, (_Z, g)), load(work, (_RATE, g))
        by_width = rate * terms[_SHAPE]
        by_mode = by_width * z / (z * z + ROUNDING) * where(z < 0, terms[_LEFT], terms[_RIGHT])
        store(derivatives, (0, g), by_mode)
        store(derivatives, (1 + LOG_SD, g), by_width + by_mode * terms[_MODE] - 1)
        by_shape = by_width * terms[_BY_SHAPE] + by_mode * terms[_BY_SHAPE + 1] + terms[_BY_SHAPE + 2]
        store(derivatives, (1 + LOG_SHAPE, g), by_shape - rate * load(work, (_LOG_PENALTY, g)))
        if skewed:
            by_skew = by_width * terms[_BY_SKEW] + by_mode * terms[_BY_SKEW + 1] + terms[_BY_SKEW + 2]
            store(derivatives, (1 + SKEW, g), by_skew + where(z < 0, 0 - by_width, by_width))
