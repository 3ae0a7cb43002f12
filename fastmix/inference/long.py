"""The evidence of linear models for a long table, whose posteriors are narrow and nearly Gaussian.

Chains find the classes on a sample of the rows. From there an optimization goes to the mode of more and more rows, and
at last of all of them, where Laplace's approximation gives the evidence. That takes some dozens of passes over the
table, and annealing would take thousands.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from math import hypot, log
from typing import NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.logweights import log_mean, normalize
from fastmix.common.samples import SEARCH_ROWS, growing_sizes
from fastmix.inference.effort import Effort
from fastmix.inference.gaussians import GaussianFits
from fastmix.inference.pooling import Pooled
from fastmix.inference.runs import highest_start
from fastmix.inference.sampler import ROUGH_SE, Sampler
from fastmix.inference.smooth.bridge import measure, rough_draws
from fastmix.inference.smooth.modes import LAPLACE_SE, Mode, find_mode
from fastmix.inference.starts import borrowed_particles, merged_particles, starting_particles
from fastmix.inference.target import Target
from fastmix.model.features import LinearFeatures
from fastmix.model.mechanisms import Linear
from fastmix.model.mechanisms.linear.smooth import SmoothLinear
from fastmix.model.mixing import Mixing
from fastmix.structure.graphs import Graph

_MOST_RUNS = 9  # of a refined model, counting the screening run
_MOST_CELLS = 6e5  # runs x their rows x variables x classes, past which no more are begun
_SAME_MODE = 3.0  # nats by which two optimizations to one mode may differ
_DRAWS = 256
_ROUNDS = 4  # of an optimization on each number of rows
_WALL, _WALL_SE = log(20), 2.0  # a log shape at which few rows bear on the noise's width, and what each such adds
_KEPT_MODES = 64


class _Optimum(NamedTuple):
    model: SmoothLinear  # of the rows so far
    mode: Mode

    @property
    def particle(self) -> np.ndarray:
        return self.model.to_particles(self.mode.theta[None])[0]


class LongSampler:
    """It answers as a `Sampler` does. A *run* goes from a sample of its own to the mode of the first stage's rows."""

    def __init__(self, whole: Sampler) -> None:
        self.whole, self.data = whole, whole.data
        self.on_sample = lru_cache(_MOST_RUNS)(self._on_sample)
        self._first, *self._later = growing_sizes(len(self.data.known))
        self._run, self._whole_run = (lru_cache(_KEPT_MODES)(each) for each in (self._begin_run, self._end_run))

    def sample_rows(self, number: int) -> np.ndarray:
        return self.data.sample_rows(SEARCH_ROWS, self.whole.rng("sample", number))

    def _on_sample(self, number: int) -> Sampler:
        return self.whole.on_rows(self.sample_rows(number))

    @cached_property
    def _shuffled(self) -> tuple[LinearFeatures, Mixing]:
        """Any first so many rows are a random sample."""
        order = self.whole.rng("order").permutation(len(self.data.known))
        return LinearFeatures(self.data.x[:, order]), self.data.mixing.take(order)

    def gaussians(self, n_classes: int, restart: int) -> GaussianFits:
        return self.on_sample(restart).gaussians(n_classes, restart)

    def screen(self, target: Target) -> Pooled:
        return self._evidence(target, self._whole_run(target.graphs, target.mechanism, 0))

    def refine(self, target: Target, effort: Effort) -> Pooled:
        """Runs go on, within a budget, until two agree on the highest mode. Only that one is given all the rows.

        For a fine ``effort``, Monte Carlo then corrects its evidence.
        """

        def log_evidence(number: int) -> float:
            return self._run(target.graphs, target.mechanism, number).mode.log_evidence

        values, lead = [log_evidence(0)], 0.0
        while target.n_classes > 1 and len(values) < _MOST_RUNS:
            values += spread(log_evidence, range(len(values), len(values) + 2))
            lead = max(0.0, float(np.ptp(sorted(values)[-2:])) - _SAME_MODE)
            if not lead or len(values) * self._first * target.d * target.n_classes > _MOST_CELLS:
                break
        number = 0 if values[0] > max(values) - _SAME_MODE else int(np.argmax(values))
        found = self._evidence(target, optimum := self._whole_run(target.graphs, target.mechanism, number))
        if effort.se < ROUGH_SE:
            value, se = measure(optimum.model, optimum.mode, None, self.whole.rng("measure", target.graphs))
            found = replace(found, log_evidence=found.log_evidence + value - optimum.mode.log_evidence, se=se)
        # Until a second run has come near the best, there may well be a higher mode still.
        se = hypot(found.se, lead * len(self.data.known) / self._first / 2**0.5)
        return replace(found, se=se, own_se=se)

    def cross(self, target: Target, source: Target, found: Pooled) -> Pooled:
        """The mode that is reached from the classes in the draws ``found`` of ``source``, which may have one more."""
        rng = self.whole.rng("cross", target.graphs, source.graphs)
        if source.n_classes == target.n_classes:
            start = borrowed_particles(target, source, found, rng)[0]
        else:
            small = self.on_sample(0).target(target.graphs, target.mechanism)
            start = highest_start(small, merged_particles(target, source, found), rng)
        return self._evidence(target, self._grow(target, self._optimize(target, start, self._first)))

    def _begin_run(self, graphs: tuple[Graph, ...], mechanism: Linear, number: int) -> _Optimum:
        sampler, rng = self.on_sample(number), self.whole.rng("run", graphs, number)
        small = sampler.target(graphs, mechanism)
        start = highest_start(small, starting_particles(small, sampler.starts(len(graphs), number)), rng)
        return self._optimize(small, start, self._first)

    def _end_run(self, graphs: tuple[Graph, ...], mechanism: Linear, number: int) -> _Optimum:
        return self._grow(self.whole.target(graphs, mechanism), self._run(graphs, mechanism, number))

    def _grow(self, target: Target, optimum: _Optimum) -> _Optimum:
        for size in self._later:
            optimum = self._optimize(target, optimum.particle, size)
        return optimum

    def _optimize(self, target: Target, particle: np.ndarray, n_rows: int) -> _Optimum:
        features, mixing = self._shuffled[0].head(n_rows), self._shuffled[1]
        model = SmoothLinear(features, target.graphs, target.mechanism, mixing.take(slice(len(features))))
        return _Optimum(model, find_mode(model, model.from_particle(particle), rounds=_ROUNDS))

    def _evidence(self, target: Target, optimum: _Optimum) -> Pooled:
        """Under the real prior, from a mode of all the rows."""
        thetas = rough_draws(optimum.model, optimum.mode, _DRAWS, self.whole.rng("draws", target.graphs))
        draws = optimum.model.to_particles(thetas)
        log_ratios = target.log_prior(draws) - optimum.model.log_stand_in(thetas)
        value = optimum.mode.log_evidence + float(log_mean(log_ratios, axis=0))
        walls = np.count_nonzero(target.layout.unpack(optimum.particle[None]).log_shapes > _WALL)
        variance = LAPLACE_SE**2 * target.n_classes + _WALL_SE**2 * walls + np.sum(normalize(log_ratios) ** 2)
        se = float(variance**0.5)
        # The ratios are not the draws' weights: with many parameters, a few draws would get nearly all.
        return Pooled(value + self.data.log_jacobian, se, se, draws, np.zeros(_DRAWS), 0)
