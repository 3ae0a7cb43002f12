"""The compiled probabilities of levels, and their derivatives: `SumBlocks` for kernels/sums.py.

A block has a sum for each level, and its flag says whether the levels are ordered. If not, a sum is its level's log
probability up to a constant. If so, the first sum is the parents', and with each other one it makes that level's log
odds against the level below.

A well predicted level gives no gradient. So where the squared derivatives stand in for the curvature, they are
scaled to the size that they have on average.
"""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, maximum, single, store, where
from fastmix.kernels.simd.maths import absolute, exp, log, sqrt
from fastmix.kernels.sums import CLASS, FIRST_SUM, FLAG, N_SUMS, RESPONSE, Chunk, Scratch, Sums, form_sum

# These keep float32 finite.
_LEAST_LOG_ODDS, _LEAST_SQUARE = -30.0, 1e-12


@record
class DiscreteBlocks(NamedTuple):
    """The compiled blocks of one model's variables with levels."""

    blocks: np.ndarray  # (B, 6)

    @method
    def n_work(self) -> int:
        most = 1
        for b in range(len(self.blocks)):
            most = max(most, self.blocks[b, N_SUMS])
        return most

    @method
    def prepare(self, sums: Sums, scratch: Scratch, theta: np.ndarray) -> None:
        """Do nothing, as everything depends on the row."""

    @method
    def add_densities(self, sums: Sums, scratch: Scratch, chunk: Chunk, for_curvature: bool) -> None:
        for b in range(len(self.blocks)):
            _add_block(sums, scratch, chunk, self.blocks[b], for_curvature)


@helper
def _add_block(sums: Sums, scratch: Scratch, chunk: Chunk, block: np.ndarray, for_curvature: bool) -> None:
    c, s, n_levels, ordered = block[CLASS], block[FIRST_SUM], block[N_SUMS], block[FLAG]
    odds, derivatives = scratch.work, scratch.derivatives
    for m in range(n_levels):
        form_sum(sums, scratch, chunk, s + m, odds[m])
    for g in range(chunk.size):
        level, first = load(chunk.table, (chunk.first + g, block[RESPONSE])), load(odds, (0, g))
        logit = top = picked = single(0.0) if ordered else first
        store(odds, (0, g), logit)
        for m in range(1, n_levels):
            logit = logit + first + load(odds, (m, g)) if ordered else load(odds, (m, g))
            store(odds, (m, g), logit)
            top, picked = maximum(top, logit), where(level > m - 0.5, logit, picked)
        mass = single(0.0)
        for m in range(n_levels):
            store(odds, (m, g), exp(maximum(load(odds, (m, g)) - top, _LEAST_LOG_ODDS)))
            mass += load(odds, (m, g))
        store(scratch.joint, (c, g), load(scratch.joint, (c, g)) + (picked - top - log(mass)))
        above = rise = expected_square = square = single(0.0)
        for m in range(n_levels - 1, -1, -1):
            probability = load(odds, (m, g)) / mass
            residual = where(absolute(level - m) < 0.5, 1 - probability, 0 - probability)
            above, square = above + residual, square + residual * residual
            expected_square += probability * (1 - probability)
            store(derivatives, (s + m, g), (above if m else rise) if ordered else residual)
            rise += above
        if for_curvature:
            boost = sqrt((expected_square + _LEAST_SQUARE) / (square + _LEAST_SQUARE))
            for m in range(n_levels):
                store(derivatives, (s + m, g), load(derivatives, (s + m, g)) * boost)
