"""What atoms (model/atoms.py) change in a location-scale block, compiled.

Each function is given the block's log densities and derivatives as if no row were on an atom, and corrects them. A
row's *side* is 0 off the atoms.
"""

import math

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.simd.lanes import load, minimum, store, where
from fastmix.kernels.simd.maths import absolute, exp, log, sqrt
from fastmix.kernels.sums import Chunk, Scratch, Sums, form_sum
from fastmix.model.noise.sinh_arcsinh import CONTAMINATION

N_NOISY = 5  # sums of a location-scale block. A hurdle has one more: the log odds of its atom
_MOST_LOG_ODDS = 30.0
_DEEPEST = 28.0  # nats down the bell, beyond which its tail is nothing beside the contaminants'


@helper
def add_hurdle(
    sums: Sums, scratch: Scratch, chunk: Chunk, s: int, side: int, densities: np.ndarray, for_curvature: bool
) -> None:
    """Add the logistic regression for whether a row is on the atom, and drop the density of the rows that are.

    Parameters
    ----------
    s : the block's first sum
    side : the feature that is not 0 on the atom
    densities : (CHUNK, 16) the block's log densities, which are changed in place
    """
    form_sum(sums, scratch, chunk, s + N_NOISY, scratch.derivatives[s + N_NOISY])
    for g in range(chunk.size):
        on_atom = absolute(load(chunk.table, (chunk.first + g, side))) > 0
        odds = load(scratch.derivatives, (s + N_NOISY, g))
        against = where(on_atom, 0 - odds, odds)  # the log odds against what was observed
        lesser = exp(0 - minimum(absolute(against), _MOST_LOG_ODDS))
        log_probability = where(against > 0, 0 - against, 0.0) - log(1 + lesser)
        store(densities, g, where(on_atom, log_probability, load(densities, g) + log_probability))
        # For the curvature, the root of Fisher's information, as a well predicted row gives no gradient.
        residual = (sqrt(lesser) if for_curvature else where(against > 0, 1.0, lesser)) / (1 + lesser)
        store(scratch.derivatives, (s + N_NOISY, g), where(on_atom, residual, 0 - residual))
        for part in range(N_NOISY):
            store(scratch.derivatives, (s + part, g), where(on_atom, 0.0, load(scratch.derivatives, (s + part, g))))


@helper
def censored_tail(e: float, z: float, f: float) -> tuple[float, float]:
    """Return P(noise > e) and its derivative in the flatness f. z is e transformed as in sinh_arcsinh.py."""
    bell = _bell_tail(z, f)
    contaminants = (1 - e / math.sqrt(1 + e * e)) / 2
    probability = (1 - CONTAMINATION) * bell + CONTAMINATION * contaminants + 1e-30
    return probability, (1 - CONTAMINATION) * (_bell_tail(z, f + 1e-4) - bell) / 1e-4


@helper
def _bell_tail(z: float, f: float) -> float:
    """Return the bell's probability above z, by the power series of the incomplete gamma function."""
    log_depth = f * math.log(abs(z) + 1e-300) - math.log(f)
    depth, within = math.exp(min(log_depth, 10.0)), 1.0
    if depth < _DEEPEST:
        term, series, n = 1.0, 1.0, 1 / f
        while term > 1e-15 * series:
            n += 1
            term *= depth / n
            series += term
        within = min(series * math.exp(log_depth / f - depth - math.lgamma(1 + 1 / f)), 1.0)
    return float(1 - np.sign(z) * within) / 2
