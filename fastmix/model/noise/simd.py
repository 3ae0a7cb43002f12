"""The noise density for 16 particles at once, in float32. Its parameters sit in consecutive slots of a particle.

In bits, an offset e from the mode costs a penalty of 2^(l log2|e| + k), so a row, class and variable take one log2 and
one exp2. Each is a long chain of dependent instructions. A loop that held both would wait on latency, so each gets its
own short loop over a chunk of rows, which the CPU overlaps.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, maximum, minimum, single, store, where
from fastmix.kernels.simd.maths import (
    HALF_LN_2PI,
    LN2,
    LOG2E,
    RANGE,
    absolute,
    exp,
    log,
    log_gamma,
    rough_exp2,
    rough_log2,
)
from fastmix.model.noise.density import LARGEST_SKEW, LOWEST_LOG_SHAPE

LOG_SD, LOG_SHAPE, SKEW = range(3)  # places after the noise's first slot
HIGHEST_LOG_SHAPE = 12.0  # uniform, to within float32
_LOG2_LOG2E = float(np.log2(LOG2E))


class NoiseTerms(NamedTuple):
    """The terms of the log2 density, in the module's notation. For Gaussian noise the penalty is simply k e^2."""

    log2_constant: Any
    mode: Any
    shape: Any
    left: Any  # k for e < 0
    right: Any  # k for e > 0


@record
class SimdNoise(NamedTuple):
    """The noise of 16 particles. Below, ``row`` (W, 16) is one class, and ``slot`` the noise's first slot in it."""

    n_parameters: int
    departure: float = 1.0  # how much of the log shape and the skew counts: at 0 the noise is Gaussian

    @method
    def has_skew(self) -> bool:
        return self.n_parameters > SKEW

    @method
    def is_gaussian(self) -> bool:
        return not self.departure

    @method
    def effective_log_shape(self, row: np.ndarray, slot: int) -> Any:
        """Return ln l after the ``departure`` and the limits on the shape have been applied."""
        log_shape = (load(row, slot + LOG_SHAPE) - LN2) * self.departure + LN2
        return minimum(maximum(log_shape, LOWEST_LOG_SHAPE), HIGHEST_LOG_SHAPE)

    @method
    def noise_terms(self, row: np.ndarray, slot: int, mean: Any, log_factor: Any) -> NoiseTerms:
        """Return the terms of the density of the noise plus ``mean``, multiplied by exp(``log_factor``)."""
        log_sd = load(row, slot + LOG_SD)
        if self.is_gaussian():
            k = exp(log_sd * -2) * (LOG2E / 2)
            return NoiseTerms((log_factor - log_sd - HALF_LN_2PI) * LOG2E, mean, single(2), k, k)
        log_shape = self.effective_log_shape(row, slot)
        shape, inverse = exp(log_shape), exp(0 - log_shape)
        log_gamma_1 = log_gamma(inverse)
        log_width = log_sd + (log_gamma_1 - log_gamma(3 * inverse)) * 0.5
        log_constant, mode, skew = log_shape - log_gamma_1 - LN2, mean, single(0)
        if self.has_skew():
            # The two sides have widths e^-skew and e^skew. Shift and shrink so that the mean and the sd stay as given.
            skew = minimum(maximum(load(row, slot + SKEW) * self.departure, -LARGEST_SKEW), LARGEST_SKEW)
            stretch = exp(skew)
            lean = stretch - 1 / stretch
            mean_size = exp(log_gamma(2 * inverse) - log_gamma_1 + log_width - log_sd)
            log_shrink = log(1 + lean * lean * (1 - mean_size * mean_size)) * 0.5
            log_width -= log_shrink
            mode -= lean * mean_size * exp(log_sd - log_shrink)
            log_constant -= log((stretch + 1 / stretch) * 0.5)
        log_constant += log_factor - log_width
        per_nat = shape * LOG2E
        left, right = _LOG2_LOG2E - per_nat * (log_width - skew), _LOG2_LOG2E - per_nat * (log_width + skew)
        return NoiseTerms(log_constant * LOG2E, mode, shape, left, right)

    @method
    def to_penalties(self, terms: NoiseTerms, offsets: np.ndarray) -> None:
        """Turn a chunk (n, 16) of offsets from the mode into penalties."""
        if self.is_gaussian():
            for n in range(len(offsets)):
                offset = load(offsets, n)
                store(offsets, n, minimum(offset * offset * terms.right, 2.0**RANGE))
            return
        for n in range(len(offsets)):
            offset = load(offsets, n)
            store(offsets, n, log2_penalty(terms, offset, where(offset < 0, terms.left, terms.right)))
        from_log2(offsets)


@helper
def log2_penalty(terms: NoiseTerms, offset: Any, k: Any) -> Any:
    """Return log2 of the penalty at this offset from the mode, with the ``k`` of the offset's side."""
    return terms.shape * rough_log2(absolute(offset)) + k


@helper
def from_log2(chunk: np.ndarray) -> None:
    """Replace each x in a chunk (n, 16) by 2^x."""
    for n in range(len(chunk)):
        store(chunk, n, rough_exp2(load(chunk, n)))
