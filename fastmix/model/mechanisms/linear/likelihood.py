"""The linear mechanism for 16 particles at once: a `Likelihood` (kernels/interfaces.py) on the blocks of layout.py."""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.chains import SCALE, SHAPE, Chains, Move, jitter, step_size
from fastmix.kernels.compile import helper
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, single, store
from fastmix.kernels.simd.maths import exp, rounded, sqrt
from fastmix.model.mechanisms.linear.prior_density import MEAN, VARIANCE, WEIGHT, LinearPriorDensity, weight_sum
from fastmix.model.noise.simd import LOG_SD, NoiseTerms, SimdNoise, from_log2, log2_penalty
from fastmix.model.noise.simd_moves import location_information, walk_scale, walk_shape


@record
class LinearLikelihood(NamedTuple):
    """The data, and where the annealer finds each block's parameters in a particle."""

    x: np.ndarray  # (d, N) float32, centred
    known: np.ndarray  # (N,)
    start: np.ndarray  # (K, d + 1)
    variable: np.ndarray  # (K, d) the variable of each block
    parent: np.ndarray  # (K, W) the cause that the slope in each slot belongs to
    noise: SimdNoise

    @method
    def intercept_slot(self, c: int, block: int) -> int:
        """Return the slot of a block's intercept. Its slopes follow, up to the start of the next block."""
        return self.start[c, block] + self.noise.n_parameters

    @method
    def block_terms(self, theta: np.ndarray, c: int, block: int) -> NoiseTerms:
        log_weight = load(theta, (c, 0)) if block == 0 else single(0)
        intercept = load(theta, (c, self.intercept_slot(c, block)))
        return self.noise.noise_terms(theta[c], self.start[c, block], intercept, log_weight)

    @method
    def fill_penalties(self, theta: np.ndarray, c: int, block: int, terms: Any, row: int, out: np.ndarray) -> None:
        first, count = np.uintp(row), np.uintp(len(out))  # unsigned, so that Numba does not allow for negative indices
        effect = self.x[self.variable[c, block]]
        slopes, end = self.intercept_slot(c, block) + 1, self.start[c, block + 1]
        slope, cause = single(0), effect
        if slopes < end:
            slope, cause = load(theta, (c, slopes)), self.x[self.parent[c, slopes]]
        if end - slopes <= 1 and not self.noise.is_gaussian() and not self.noise.has_skew():
            for n in range(count):  # the commonest case needs no loop of its own for the offsets
                offset = effect[first + n] - terms.mode - slope * cause[first + n]
                store(out, n, log2_penalty(terms, offset, terms.right))
            from_log2(out)
            return
        for n in range(count):
            store(out, n, effect[first + n] - terms.mode - slope * cause[first + n])
        for slot in range(slopes + 1, end):
            slope, cause = load(theta, (c, slot)), self.x[self.parent[c, slot]]
            for n in range(count):
                store(out, n, load(out, n) - slope * cause[first + n])
        self.noise.to_penalties(terms, out)

    @method
    def walk(self, prior: Any, chains: Chains, move: Move, n_rows: float) -> None:
        class_rows = n_rows / len(chains.theta)  # an even share, as a size must not depend on the weight that moves
        if move.kind == SHAPE:
            walk_shape(self.noise, chains, move, self.start, class_rows, prior.skew_rate)
        elif move.kind == SCALE:
            walk_scale(self.noise, chains, move, self.start[move.c, move.block], class_rows)
        else:
            _walk_line(self, prior, chains, move, n_rows)

    @method
    def rescales(self) -> bool:
        return not self.noise.has_skew()  # with skew, the sd also moves the mode

    @method
    def penalty_factor(self, chains: Chains, move: Move, terms: Any) -> Any:
        slot = self.start[move.c, move.block] + LOG_SD
        return exp((load(chains.saved, slot) - load(chains.theta, (move.c, slot))) * terms.shape)

    @method
    def is_gaussian(self) -> bool:
        return self.noise.is_gaussian()

    def with_departure(self, departure: float) -> "LinearLikelihood":
        return self._replace(noise=self.noise._replace(departure=departure))


@helper
def _walk_line(
    likelihood: LinearLikelihood, prior: LinearPriorDensity, chains: Chains, move: Move, rows: float
) -> None:
    """Shift the regression line, and turn it about the class's mean, each by about a posterior sd."""
    c, block, theta, terms = move.c, move.block, chains.theta, chains.prior_terms
    slot, intercept = likelihood.start[c, block], likelihood.intercept_slot(c, block)
    weight = load(terms, (c, WEIGHT, 0)) / weight_sum(terms)
    count = weight * location_information(likelihood.noise, theta[c], slot) * rows  # in Gaussian rows' worth
    size, precision = step_size(chains, move), exp(load(theta, (c, slot + LOG_SD)) * -2)
    shift = size * jitter(chains.stream) / sqrt(count * precision + 1 / prior.mean_sd**2)
    for place in range(intercept + 1, likelihood.start[c, block + 1]):
        j = likelihood.parent[c, place]
        leverage = precision * load(terms, (c, VARIANCE, j))
        information = rounded(count * leverage) + prior.own.slope_information(leverage)
        change = size * jitter(chains.stream) / sqrt(information)
        store(theta, (c, place), load(theta, (c, place)) + change)
        shift -= change * load(terms, (c, MEAN, j))
    store(theta, (c, intercept), load(theta, (c, intercept)) + shift)
