"""The evidence of linear models for a long table, whose posteriors are narrow and nearly Gaussian.

Chains find the classes on a sample of the rows. From there a climb goes to the peak of more and more rows, and at last
of all of them, where Laplace's approximation gives the evidence. That takes some dozens of passes over the table, and
annealing would take thousands.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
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
_MOST_CELLS = 1.5e6  # runs x rows x variables x classes, past which no more are begun
_DRAWS = 256
_ROUNDS = 4  # of a climb on each number of rows
_LAPLACE_SE = 1.0  # nats, for each class
_WALL, _WALL_SE = log(20), 2.0  # a log shape at which few rows bear on the noise's width, and what each such adds
_KEPT_PEAKS = 64


class _Peak(NamedTuple):
    model: SmoothLinear  # of all the rows
    mode: Mode
    found: Pooled


class LongSampler:
    """It answers as a `Sampler` does."""

    def __init__(self, whole: Sampler) -> None:
        self.whole, self.data = whole, whole.data
        self.on_sample = lru_cache(_MOST_RUNS)(self._on_sample)
        self._run = lru_cache(_KEPT_PEAKS)(self._make_run)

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
        return self._run(target.graphs, target.mechanism, 0).found

    def refine(self, target: Target, effort: Effort, mapper: Mapper = serial_map) -> Pooled:
        """The highest peak of runs that go on, within a budget, until two agree on it. Each has a sample of its own.

        For a fine ``effort``, Monte Carlo on all the rows corrects its evidence.
        """
        run, cells = partial(self._run, target.graphs, target.mechanism), self.data.values.size * target.n_classes
        peaks = [run(0)]
        while target.n_classes > 1 and len(peaks) < _MOST_RUNS:
            peaks += mapper(run, range(len(peaks), len(peaks) + 2))
            if _luck(peaks) < peaks[0].found.se or len(peaks) * cells > _MOST_CELLS:
                break
        best = max(peaks, key=lambda peak: peak.found.log_evidence)
        found = best.found
        if effort.se < ROUGH_SE:
            value, se = measure(best.model, best.mode, None, self.whole.rng("measure", target.graphs))
            found = replace(found, log_evidence=found.log_evidence + value - best.mode.log_evidence, se=se)
        se = hypot(found.se, _luck(peaks))
        return replace(found, se=se, own_se=se)

    def cross(self, target: Target, source: Target, found: Pooled, mapper: Mapper = serial_map) -> Pooled:
        """The peak that is reached from the classes in the draws ``found`` of ``source``, which may have one more."""
        rng = self.whole.rng("cross", target.graphs, source.graphs)
        if source.n_classes == target.n_classes:
            return self._climb(target, borrowed_particles(target, source, found, rng)[0], rng).found
        small = self.on_sample(0).target(target.graphs, target.mechanism)
        return self._climb(target, highest_start(small, merged_particles(target, source, found), rng), rng).found

    def _make_run(self, graphs: tuple[Graph, ...], mechanism: Mechanism, number: int) -> _Peak:
        sampler, rng = self.on_sample(number), self.whole.rng("run", graphs, number)
        small = sampler.target(graphs, mechanism)
        start = highest_start(small, starting_particles(small, sampler.starts(len(graphs), number)), rng)
        return self._climb(self.whole.target(graphs, mechanism), start, rng)

    def _climb(self, target: Target, particle: np.ndarray, rng: np.random.Generator) -> _Peak:
        table, known = self._shuffled
        for size in growing_sizes(len(known)):
            n_groups = -(-size // (ABREAST * WIDTH)) * ABREAST
            model = SmoothLinear(cast(LinearLikelihood, target.likelihood), table[:n_groups], known[: n_groups * WIDTH])
            mode = find_mode(model, model.from_particle(particle), rounds=_ROUNDS)
            particle = model.to_particles(mode.theta[None])[0]
        thetas = rough_draws(model, mode, _DRAWS, rng)
        draws = model.to_particles(thetas)
        log_ratios = target.log_prior(draws) - model.log_stand_in(thetas)
        value = (
            mode.log_evidence + float(log_mean(log_ratios, axis=0)) + target.log_relabellings + self.data.log_jacobian
        )
        walls = np.count_nonzero(target.layout.unpack(particle[None]).log_shapes > _WALL)
        variance = _LAPLACE_SE**2 * target.n_classes + _WALL_SE**2 * walls + np.sum(normalize(log_ratios) ** 2)
        se = float(variance**0.5)
        # The ratios are not the draws' weights: with many parameters, a few draws would get nearly all.
        return _Peak(model, mode, Pooled(value, se, se, draws, np.zeros(_DRAWS), 0))


def _luck(peaks: Sequence[_Peak]) -> float:
    """Until a second run has come near the best, there may well be a higher peak still."""
    return float(np.ptp(sorted(peak.found.log_evidence for peak in peaks)[-2:])) / 2**0.5
