"""The probabilities of levels and their slopes, compiled: `SumBlocks` for kernels/sums.py.

A block has a sum for each level, and its flag says whether the levels are ordered. If not, a sum is its level's log
probability up to a constant. If so, the first sum is the parents', and with each other one it makes that level's log
odds against the level below.

A level that was foreseen gives no gradient. So where the squares of the slopes stand in for the curvature, they are
scaled to the size that they have on average.
"""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, maximum, single, store, where
from fastmix.kernels.simd.maths import absolute, exp, log, sqrt
from fastmix.kernels.sums import CLASS, FIRST_SUM, FLAG, N_SUMS, RESPONSE, Chunk, Room, Sums, form_sum

# These keep float32 finite.
_LEAST_LOG_ODDS, _LEAST_SQUARE = -30.0, 1e-12


@record
class DiscreteBlocks(NamedTuple):
    blocks: np.ndarray  # (B, 6)

    @method
    def n_work(self) -> int:
        most = 1
        for b in range(len(self.blocks)):
            most = max(most, self.blocks[b, N_SUMS])
        return most

    @method
    def prepare(self, sums: Sums, room: Room, theta: np.ndarray) -> None:
        """Everything depends on the row."""

    @method
    def add_densities(self, sums: Sums, room: Room, chunk: Chunk, for_curvature: bool) -> None:
        for b in range(len(self.blocks)):
            _add_block(sums, room, chunk, self.blocks[b], for_curvature)


@helper
def _add_block(sums: Sums, room: Room, chunk: Chunk, block: np.ndarray, for_curvature: bool) -> None:
    c, s, n_levels, ordered = block[CLASS], block[FIRST_SUM], block[N_SUMS], block[FLAG]
    odds, slopes = room.work, room.slopes
    for m in range(n_levels):
        form_sum(sums, room, chunk, s + m, odds[m])
    for g in range(chunk.size):
        level, first = load(chunk.table, (chunk.first + g, block[RESPONSE])), load(odds, (0, g))
        height = top = picked = single(0.0) if ordered else first
        store(odds, (0, g), height)
        for m in range(1, n_levels):
            height = height + first + load(odds, (m, g)) if ordered else load(odds, (m, g))
            store(odds, (m, g), height)
            top, picked = maximum(top, height), where(level > m - 0.5, height, picked)
        mass = single(0.0)
        for m in range(n_levels):
            store(odds, (m, g), exp(maximum(load(odds, (m, g)) - top, _LEAST_LOG_ODDS)))
            mass += load(odds, (m, g))
        store(room.joint, (c, g), load(room.joint, (c, g)) + (picked - top - log(mass)))
        above = rise = expected_square = square = single(0.0)
        for m in range(n_levels - 1, -1, -1):
            chance = load(odds, (m, g)) / mass
            surprise = where(absolute(level - m) < 0.5, 1 - chance, 0 - chance)
            above, square = above + surprise, square + surprise * surprise
            expected_square += chance * (1 - chance)
            store(slopes, (s + m, g), (above if m else rise) if ordered else surprise)
            rise += above
        if for_curvature:
            boost = sqrt((expected_square + _LEAST_SQUARE) / (square + _LEAST_SQUARE))
            for m in range(n_levels):
                store(slopes, (s + m, g), load(slopes, (s + m, g)) * boost)
