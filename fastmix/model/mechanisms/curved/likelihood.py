"""The compiled densities of continuous variables, and their derivatives: `SumBlocks` for kernels/sums.py.

A log-spline block has one sum, its log density up to a constant. A location-scale block has five: its median, the log
of its spread, its noise's two log powers, of which the second is empty if they are equal, and its noise's flatness. If
its variable has atoms, its flag is the feature that says which rows are on one (atom_likelihood.py).

A curve that runs right through a row gets no gradient from it, however narrow the noise. So where the squared
derivatives stand in for the curvature, that by the median counts as at least `_LEAST_SCORE`, and more under a flat top,
whose edges add about f - 2 to Fisher's information. Without that, shrinking the spread onto the rows would look free.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, minimum, single, store, total, where, widen
from fastmix.kernels.simd.maths import LN2, LOG2E, NEVER, absolute, exp, log2, rough_exp2, rough_log2, sqrt
from fastmix.kernels.sums import (
    CHUNK,
    CLASS,
    FIRST_SUM,
    FLAG,
    N_SUMS,
    RESPONSE,
    VARIABLE,
    Chunk,
    Scratch,
    Sums,
    add_features,
    form_sum,
)
from fastmix.model.mechanisms.curved.atom_likelihood import N_NOISY, add_hurdle, censored_tail
from fastmix.model.noise.sinh_arcsinh import CONTAMINATION, FLATNESS_RANGE, LEAST_LOG_SPREAD

_LEAST_SCORE = 0.6  # about the median size of a standard normal
# These keep float32 finite. A row beyond them is a contaminant in any case, and the power is far out in its prior.
_MOST_EXPONENT, _MOST_DEPTH, _MOST_LOG_POWER, _LEAST_Z = 12.0, 60.0, 3.0, 1e-6

# A location-scale block's terms: its powers a and b, its flatness f, the derivative of f in its logit, the bell's
# normalizing constant, and d ln(constant) / df.
_A, _B, _F, _F_SLOPE, _CONSTANT, _LOG_CONSTANT_SLOPE = range(6)
# What one loop over its rows leaves for the next, named as in noise/sinh_arcsinh.py.
_SHRINK, _E, _ROOT, _W, _RIGHT, _LEFT, _Z, _LOG_Z, _STEEPNESS, _BELL, _MASS, _DENSITY, _N_WORK = range(13)


@record
class CurvedBlocks(NamedTuple):
    """The compiled log-spline and location-scale blocks of one model."""

    blocks: np.ndarray  # (B, 6)
    nodes: np.ndarray  # (Q, F, 16) features at the quadrature nodes
    node_log_weights: np.ndarray  # (Q, d, 16)
    node_groups: np.ndarray  # (d,) how many of the Q each variable uses

    @method
    def n_work(self) -> int:
        return max(_N_WORK, len(self.nodes) // CHUNK + 1)

    @method
    def prepare(self, sums: Sums, scratch: Scratch, theta: np.ndarray) -> None:
        for b in range(len(self.blocks)):
            block = self.blocks[b]
            if block[N_SUMS] == 1:
                scratch.constants[block[CLASS]] -= _normalize(self, sums, scratch, block[VARIABLE], block[FIRST_SUM])
            else:
                _prepare_noise(sums, theta, block[FIRST_SUM], scratch.terms[block[FIRST_SUM]])

    @method
    def add_densities(self, sums: Sums, scratch: Scratch, chunk: Chunk, for_curvature: bool) -> None:
        for b in range(len(self.blocks)):
            block = self.blocks[b]
            joint, response, s = scratch.joint[block[CLASS]], block[RESPONSE], block[FIRST_SUM]
            if block[N_SUMS] == 1:
                form_sum(sums, scratch, chunk, s, scratch.derivatives[s])
                for g in range(chunk.size):
                    store(joint, g, load(joint, g) + load(scratch.derivatives, (s, g)))
                    store(scratch.derivatives, (s, g), 1.0)
            else:
                densities, symmetric = scratch.work[_DENSITY], sums.starts[s + 3] == sums.starts[s + 4]
                _standardize(sums, scratch, chunk, response, s, densities)
                _add_noise(scratch.terms[s], scratch.work, chunk.size, densities)
                _fill_derivatives(scratch, chunk.size, s, symmetric, for_curvature)
                if block[N_SUMS] > N_NOISY:
                    add_hurdle(sums, scratch, chunk, s, block[FLAG], densities, for_curvature)
                elif block[FLAG]:
                    _censor(scratch, chunk, s, block[FLAG], symmetric)
                for g in range(chunk.size):
                    store(joint, g, load(joint, g) + load(densities, g))


@helper
def _prepare_noise(sums: Sums, theta: np.ndarray, s: int, terms: np.ndarray) -> None:
    terms[_A] = np.exp(min(theta[sums.starts[s + 2]], _MOST_LOG_POWER))
    terms[_B] = np.exp(min(theta[sums.starts[s + 4] - 1], _MOST_LOG_POWER))
    fraction = 1 / (1 + np.exp(-theta[sums.starts[s + 4]]))
    f = 2 + FLATNESS_RANGE * fraction
    terms[_F], terms[_F_SLOPE] = f, FLATNESS_RANGE * fraction * (1 - fraction)
    terms[_CONSTANT] = np.exp(_log_bell_constant(f))
    terms[_LOG_CONSTANT_SLOPE] = (_log_bell_constant(f + 1e-4) - _log_bell_constant(f - 1e-4)) / 2e-4


@helper
def _log_bell_constant(f: float) -> float:
    return np.log((1 - CONTAMINATION) / 2) - np.log(f) / f - math.lgamma(1 + 1 / f)


@helper
def _normalize(model: CurvedBlocks, sums: Sums, scratch: Scratch, variable: int, s: int) -> float:
    """Return the log of the integral of exp(sum s), and put the means of its features in ``expected``."""
    count, tops = model.node_groups[variable], single(NEVER)
    for first in range(0, count, CHUNK):
        chunk, values = Chunk(model.nodes, first, min(CHUNK, count - first)), scratch.work[first // CHUNK]
        form_sum(sums, scratch, chunk, s, values)
        for g in range(chunk.size):
            store(values, g, load(values, g) + load(model.node_log_weights, (first + g, variable)))
            tops = maximum(tops, load(values, g))
    store(scratch.derivatives, (s, 0), tops)
    top, masses = scratch.derivatives[s, 0, 0], widen(0.0)
    for lane in range(WIDTH):
        top = max(top, scratch.derivatives[s, 0, lane])
    for p in range(sums.starts[s], sums.starts[s + 1]):
        store(scratch.totals, p, 0.0)
    for first in range(0, count, CHUNK):
        chunk, values = Chunk(model.nodes, first, min(CHUNK, count - first)), scratch.work[first // CHUNK]
        for g in range(chunk.size):
            store(values, g, exp(maximum(load(values, g) - top, -_MOST_DEPTH / 2)))
            masses += load(values, g)
        add_features(sums, scratch, chunk, s, values)
    for p in range(sums.starts[s], sums.starts[s + 1]):
        scratch.expected[p] = total(load(scratch.totals, p)) / total(masses)
    return top + np.log(total(masses))


@helper
def _standardize(sums: Sums, scratch: Scratch, chunk: Chunk, response: int, s: int, densities: np.ndarray) -> None:
    """Compute each row's noise e and w = asinh(e), and set ``densities`` to minus the log of the spread."""
    work = scratch.work
    for part in range(2):
        form_sum(sums, scratch, chunk, s + part, work[_SHRINK if part else _E])
    for g in range(chunk.size):
        log_spread = maximum(load(work, (_SHRINK, g)), LEAST_LOG_SPREAD)
        store(densities, g, 0 - log_spread)
        store(work, (_SHRINK, g), exp(0 - log_spread))
    for g in range(chunk.size):
        e = (load(chunk.table, (chunk.first + g, response)) - load(work, (_E, g))) * load(work, (_SHRINK, g))
        store(work, (_E, g), e)
        store(work, (_ROOT, g), sqrt(1 + e * e))
    for g in range(chunk.size):
        e = load(work, (_E, g))
        size = log2(absolute(e) + load(work, (_ROOT, g)))
        store(work, (_W, g), size * where(e < 0, -LN2, LN2))


@helper
def _add_noise(terms: np.ndarray, work: np.ndarray, count: int, densities: np.ndarray) -> None:
    """Add the log density of the noise. Both its parts leave out a factor of 1 / root, and the bell also ``rise``."""
    a, b, f = terms[_A], terms[_B], terms[_F]
    per_power = 1 / (a + b)
    for g in range(count):
        w = load(work, (_W, g))
        right = rough_exp2(minimum(w * (a * LOG2E), _MOST_EXPONENT * LOG2E))
        left = rough_exp2(minimum(w * (-b * LOG2E), _MOST_EXPONENT * LOG2E))
        store(work, (_RIGHT, g), right)
        store(work, (_LEFT, g), left)
        store(work, (_Z, g), (right - left) * per_power)
    for g in range(count):
        store(work, (_LOG_Z, g), rough_log2(maximum(absolute(load(work, (_Z, g))), _LEAST_Z)) * LN2)
    for g in range(count):
        size = rough_exp2(minimum(load(work, (_LOG_Z, g)) * ((f - 1) * LOG2E), _MOST_EXPONENT * LOG2E))  # |z|^(f - 1)
        store(work, (_STEEPNESS, g), where(load(work, (_Z, g)) < 0, 0 - size, size))
    for g in range(count):
        depth = load(work, (_STEEPNESS, g)) * load(work, (_Z, g)) * (1 / f)
        bell = rough_exp2(depth * -LOG2E) * (per_power * terms[_CONSTANT])
        store(work, (_BELL, g), where(depth < _MOST_DEPTH, bell, 0.0))
    for g in range(count):
        per_root, rise = 1 / load(work, (_ROOT, g)), a * load(work, (_RIGHT, g)) + b * load(work, (_LEFT, g))
        store(work, (_ROOT, g), per_root)
        store(work, (_MASS, g), load(work, (_BELL, g)) * rise + per_root * per_root * (CONTAMINATION / 2))
    for g in range(count):
        store(densities, g, load(densities, g) + rough_log2(load(work, (_MASS, g)) * load(work, (_ROOT, g))) * LN2)


@helper
def _fill_derivatives(scratch: Scratch, count: int, s: int, symmetric: bool, for_curvature: bool) -> None:
    """Fill in the derivatives by the five sums of the location-scale block whose first sum is s."""
    work, derivatives, terms = scratch.work, scratch.derivatives, scratch.terms[s]
    a, b, f, f_slope, log_constant_slope = terms[_A], terms[_B], terms[_F], terms[_F_SLOPE], terms[_LOG_CONSTANT_SLOPE]
    per_power, least_score = 1 / (a + b), np.sqrt(_LEAST_SCORE**2 + (f - 2))
    for g in range(count):
        right, left, z, w = load(work, (_RIGHT, g)), load(work, (_LEFT, g)), load(work, (_Z, g)), load(work, (_W, g))
        steepness, per_root, e = load(work, (_STEEPNESS, g)), load(work, (_ROOT, g)), load(work, (_E, g))
        bell, rise = load(work, (_BELL, g)) / load(work, (_MASS, g)), a * right + b * left
        contaminant, pull, shrink = 1 - bell * rise, steepness * per_power * rise, load(work, (_SHRINK, g))
        by_e = (bell * (a * a * right - b * b * left - pull * rise) - (1 + 2 * contaminant) * e * per_root) * per_root
        store(derivatives, (s + 1, g), -1 - by_e * e)
        if for_curvature:
            by_e = where(by_e > 0, maximum(by_e, least_score), minimum(by_e, -least_score))
        store(derivatives, (s, g), 0 - by_e * shrink)
        by_right = a * bell * (right * (1 + a * w) - rise * per_power - pull * (w * right - z))
        by_left = b * bell * (left * (1 - b * w) - rise * per_power - pull * (w * left - z))
        store(derivatives, (s + 2, g), by_right + by_left if symmetric else by_right)
        store(derivatives, (s + 3, g), by_left)
        by_f = steepness * z * (1 / f) * (1 / f - load(work, (_LOG_Z, g))) + log_constant_slope
        store(derivatives, (s + 4, g), bell * rise * by_f * f_slope)


@helper
def _censor(scratch: Scratch, chunk: Chunk, s: int, feature: int, symmetric: bool) -> None:
    """Give each row at a bound the probability of lying beyond it. ``feature`` is 1 at the top, -1 at the bottom."""
    work, derivatives, terms = scratch.work, scratch.derivatives, scratch.terms[s]
    for g in range(chunk.size):
        for lane in range(WIDTH):
            side = np.float64(chunk.table[chunk.first + g, feature, lane])
            if side != 0:
                e, z, w = work[_E, g, lane], work[_Z, g, lane], work[_W, g, lane]
                chance, by_f = censored_tail(side * e, side * z, np.float64(terms[_F]))
                work[_DENSITY, g, lane], by_z = np.log(chance), -side * work[_BELL, g, lane] / chance
                by_e = -side * work[_MASS, g, lane] * work[_ROOT, g, lane] / chance
                by_right = terms[_A] * by_z * (w * work[_RIGHT, g, lane] - z)
                by_left = terms[_B] * by_z * (w * work[_LEFT, g, lane] - z)
                derivatives[s, g, lane], derivatives[s + 1, g, lane] = -by_e * work[_SHRINK, g, lane], -by_e * e
                derivatives[s + 2, g, lane], derivatives[s + 3, g, lane] = by_right + symmetric * by_left, by_left
                derivatives[s + 4, g, lane] = by_f * terms[_F_SLOPE] / chance
