"""Random walk steps on the noise's parameters, for 16 chains.

A step is about one posterior sd: one over the root of the information in a class's ``n_rows`` plus that in the prior.
These need only be rough, since the sampler tunes a factor on top. No size depends on the parameter that it moves, which
keeps the walk symmetric.
"""

from typing import Any

import numpy as np

from fastmix.kernels.chains import Chains, Move, nudge, step_size
from fastmix.kernels.compile import helper
from fastmix.kernels.simd.lanes import load, maximum, single
from fastmix.kernels.simd.maths import exp, exp2, sqrt, uniform
from fastmix.model.noise.simd import LOG_SD, LOG_SHAPE, SKEW, SimdNoise

_SCALE_PRIOR_INFORMATION = 6  # on ln s, under the default unit-free prior; a row adds l
_SHAPE_PRIOR_INFORMATION = 2  # on ln l, between those of the two default priors
_SHAPE_ROW_INFORMATION = 0.15  # on ln l or g; it varies with the shape, so each step is stretched by a random factor
_STRETCH_OCTAVES = 2  # the range of that factor
_LEAST_SHAPE_OCTAVE, _LEAST_SKEW_OCTAVE = -1, -1.5  # where the range begins; a row says more about g than about ln l


@helper
def location_information(noise: SimdNoise, row: np.ndarray, slot: int) -> Any:
    """Return roughly a row's Fisher information on the mean, relative to the Gaussian's.

    Both a cusp and sharp edges raise it.
    """
    shape = exp(noise.effective_log_shape(row, slot))
    return maximum(shape * 0.3 + 0.3, 2 / shape)


@helper
def walk_scale(noise: SimdNoise, chains: Chains, move: Move, slot: int, n_rows: float) -> None:
    """Move the log sd of the noise whose first slot is ``slot``."""
    information = exp(noise.effective_log_shape(chains.theta[move.c], slot)) * n_rows + _SCALE_PRIOR_INFORMATION
    nudge(chains, move.c, slot + LOG_SD, step_size(chains, move) / sqrt(information))


@helper
def walk_shape(noise: SimdNoise, chains: Chains, move: Move, start: np.ndarray, n_rows: float, rate: float) -> None:
    """Move the shape and any skew. ``start`` has every block's first slot, and ``rate`` is the skew scale squared."""
    theta, c, slot, size = chains.theta, move.c, start[move.c, move.block], step_size(chains, move)
    from_rows = _SHAPE_ROW_INFORMATION * (n_rows * noise.departure**2)
    stretch = _stretch(chains, _LEAST_SHAPE_OCTAVE)
    nudge(chains, c, slot + LOG_SHAPE, stretch * (size / np.sqrt(from_rows + _SHAPE_PRIOR_INFORMATION)))
    if noise.has_skew():
        d = start.shape[1] - 1
        spread = single(rate)  # the other skews say how large this one can be
        for other in range(len(theta)):
            for place in start[other, :d]:
                if other != c or place != slot:
                    spread += load(theta, (other, place + SKEW)) * load(theta, (other, place + SKEW)) * 0.5
        information = (1 + len(theta) * d / 2) / spread + from_rows
        nudge(chains, c, slot + SKEW, _stretch(chains, _LEAST_SKEW_OCTAVE) * size / sqrt(information))


@helper
def _stretch(chains: Chains, least_octave: float) -> Any:
    return exp2(uniform(chains.stream) * _STRETCH_OCTAVES + least_octave)
