"""The evidence of linear models for a long table, whose posteriors are narrow and nearly Gaussian.

Chains find the classes on a sample of the rows. From there a climb goes to the peak of more and more rows, and at last
of all of them, where Laplace's approximation gives the evidence. That takes some dozens of passes over the table, and
annealing would take thousands.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from math import hypot, log
from typing import NamedTuple, cast

import numpy as np

from fastmix.common.logweights import log_mean, normalize
from fastmix.common.parallel import Mapper, serial_map
from fastmix.common.samples import SEARCH_ROWS, growing_sizes
from fastmix.inference.gaussians import GaussianFits
from fastmix.inference.pooling import Pooled
from fastmix.inference.runs import highest_start
from fastmix.inference.sampler import ROUGH_SE, Effort, Sampler
from fastmix.inference.smooth.bridge import measure, rough_draws
from fastmix.inference.smooth.modes import Mode, find_mode
from fastmix.inference.starts import borrowed_particles, merged_particles, starting_particles
from fastmix.inference.target import Target
from fastmix.kernels.simd.lanes import WIDTH
from fastmix.kernels.sums import ABREAST
from fastmix.model.mechanisms import Mechanism
from fastmix.model.mechanisms.linear.likelihood import LinearLikelihood
from fastmix.model.mechanisms.linear.smooth import SmoothLinear, linear_table
from fastmix.structure.graphs import Graph

_MOST_RUNS = 9  # of a refined model, counting the screening run
_MOST_CELLS = 6e5  # runs x their rows x variables x classes, past which no more are begun
_SAME_PEAK = 3.0  # nats by which two climbs to one peak may differ
_DRAWS = 256
_ROUNDS = 4  # of a climb on each number of rows
_LAPLACE_SE = 1.0  # nats, for each class
_WALL, _WALL_SE = log(20), 2.0  # a log shape at which few rows bear on the noise's width, and what each such adds
_KEPT_PEAKS = 64


class _Peak(NamedTuple):
    model: SmoothLinear  # of the rows so far
    mode: Mode

    @property
    def particle(self) -> np.ndarray:
        return self.model.to_particles(self.mode.theta[None])[0]


class LongSampler:
    """It answers as a `Sampler` does. A *run* goes from a sample of its own to the peak of the first stage's rows."""

    def __init__(self, whole: Sampler) -> None:
        self.whole, self.data = whole, whole.data
        self.on_sample = lru_cache(_MOST_RUNS)(self._on_sample)
        self._first, *self._later = growing_sizes(len(self.data.known))
        self._run, self._whole_run = (lru_cache(_KEPT_PEAKS)(each) for each in (self._begin_run, self._end_run))

    def sample_rows(self, number: int) -> np.ndarray:
        return self.data.sample_rows(SEARCH_ROWS, self.whole.rng("sample", number))

    def _on_sample(self, number: int) -> Sampler:
        return self.whole.on_rows(self.sample_rows(number))

    @cached_property
    def _shuffled(self) -> tuple[np.ndarray, np.ndarray]:
        """The features and the known classes. Any first so many rows are a random sample."""
        order = self.whole.rng("order").permutation(len(self.data.known))
        return linear_table(self.data.x[:, order]), self.data.known[order]

    def gaussians(self, n_classes: int, restart: int) -> GaussianFits:
        return self.on_sample(restart).gaussians(n_classes, restart)

    def screen(self, target: Target) -> Pooled:
        return self._evidence(target, self._whole_run(target.graphs, target.mechanism, 0))

    def refine(self, target: Target, effort: Effort, mapper: Mapper = serial_map) -> Pooled:
        """Runs go on, within a budget, until two agree on the highest peak. Only that one is given all the rows.

        For a fine ``effort``, Monte Carlo then corrects its evidence.
        """

        def height(number: int) -> float:
            return self._run(target.graphs, target.mechanism, number).mode.log_evidence

        heights, lead = [height(0)], 0.0
        while target.n_classes > 1 and len(heights) < _MOST_RUNS:
            heights += mapper(height, range(len(heights), len(heights) + 2))
            lead = max(0.0, float(np.ptp(sorted(heights)[-2:])) - _SAME_PEAK)
            if not lead or len(heights) * self._first * target.d * target.n_classes > _MOST_CELLS:
                break
        number = 0 if heights[0] > max(heights) - _SAME_PEAK else int(np.argmax(heights))
        found = self._evidence(target, peak := self._whole_run(target.graphs, target.mechanism, number))
        if effort.se < ROUGH_SE:
            value, se = measure(peak.model, peak.mode, None, self.whole.rng("measure", target.graphs))
            found = replace(found, log_evidence=found.log_evidence + value - peak.mode.log_evidence, se=se)
        # Until a second run has come near the best, there may well be a higher peak still.
        se = hypot(found.se, lead * len(self.data.known) / self._first / 2**0.5)
        return replace(found, se=se, own_se=se)

    def cross(self, target: Target, source: Target, found: Pooled, mapper: Mapper = serial_map) -> Pooled:
        """The peak that is reached from the classes in the draws ``found`` of ``source``, which may have one more."""
        rng = self.whole.rng("cross", target.graphs, source.graphs)
        if source.n_classes == target.n_classes:
            start = borrowed_particles(target, source, found, rng)[0]
        else:
            small = self.on_sample(0).target(target.graphs, target.mechanism)
            start = highest_start(small, merged_particles(target, source, found), rng)
        return self._evidence(target, self._grow(target, self._climb(target, start, self._first)))

    def _begin_run(self, graphs: tuple[Graph, ...], mechanism: Mechanism, number: int) -> _Peak:
        sampler, rng = self.on_sample(number), self.whole.rng("run", graphs, number)
        small = sampler.target(graphs, mechanism)
        start = highest_start(small, starting_particles(small, sampler.starts(len(graphs), number)), rng)
        return self._climb(small, start, self._first)

    def _end_run(self, graphs: tuple[Graph, ...], mechanism: Mechanism, number: int) -> _Peak:
        return self._grow(self.whole.target(graphs, mechanism), self._run(graphs, mechanism, number))

    def _grow(self, target: Target, peak: _Peak) -> _Peak:
        for size in self._later:
            peak = self._climb(target, peak.particle, size)
        return peak

    def _climb(self, target: Target, particle: np.ndarray, n_rows: int) -> _Peak:
        (table, known), n_groups = self._shuffled, -(-n_rows // (ABREAST * WIDTH)) * ABREAST
        model = SmoothLinear(cast(LinearLikelihood, target.likelihood), table[:n_groups], known[: n_groups * WIDTH])
        return _Peak(model, find_mode(model, model.from_particle(particle), rounds=_ROUNDS))

    def _evidence(self, target: Target, peak: _Peak) -> Pooled:
        """Under the real prior, from a peak of all the rows."""
        thetas = rough_draws(peak.model, peak.mode, _DRAWS, self.whole.rng("draws", target.graphs))
        draws = peak.model.to_particles(thetas)
        log_ratios = target.log_prior(draws) - peak.model.log_stand_in(thetas)
        value = peak.mode.log_evidence + float(log_mean(log_ratios, axis=0))
        walls = np.count_nonzero(target.layout.unpack(peak.particle[None]).log_shapes > _WALL)
        variance = _LAPLACE_SE**2 * target.n_classes + _WALL_SE**2 * walls + np.sum(normalize(log_ratios) ** 2)
        se = float(variance**0.5)
        # The ratios are not the draws' weights: with many parameters, a few draws would get nearly all.
        return Pooled(value + target.log_relabellings + self.data.log_jacobian, se, se, draws, np.zeros(_DRAWS), 0)
