"""The evidence of linear models for a long table, whose posteriors are narrow and nearly Gaussian.

Chains find the classes on a sample of the rows. From there an optimization goes to the mode of more and more rows, and
at last of all of them, where Laplace's approximation gives the evidence. That takes some dozens of passes over the
table, and annealing would take thousands.
"""

from functools import cached_property, lru_cache
from math import log

import numpy as np

from fastmix.common.logweights import log_mean, normalize
from fastmix.common.samples import SEARCH_ROWS, growing_sizes
from fastmix.inference.gaussians import GaussianFits
from fastmix.inference.pooling import Pooled
from fastmix.inference.runs import best_start
from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.bridge import measure, rough_draws
from fastmix.inference.smooth.modes import LAPLACE_SE, Mode, find_mode
from fastmix.inference.starts import borrowed_particles, merged_particles, starting_particles
from fastmix.inference.target import Target
from fastmix.model.features import LinearFeatures
from fastmix.model.mechanisms.linear.smooth import SmoothLinear
from fastmix.model.mixing import Mixing

MOST_RUNS = 9  # of a refined model, counting the screening run

_DRAWS = 256
_ROUNDS = 4  # of an optimization on each number of rows
_SHARP, _SHARP_SE = log(20), 2.0  # a log shape at which few rows set the width, and the error that it adds


class LongSampler:
    """Finds the modes and the evidence of linear models for a long table.

    A *run* starts on a sample of its own, and ends at a mode for the rows of the first stage. `grow` takes that mode
    through the later stages to all the rows.
    """

    def __init__(self, whole: Sampler) -> None:
        self.whole, self.data = whole, whole.data
        self.on_sample = lru_cache(MOST_RUNS)(self._on_sample)
        self._sizes = growing_sizes(len(self.data.known))

    def sample_rows(self, number: int) -> np.ndarray:
        return self.data.sample_rows(SEARCH_ROWS, self.whole.rng("sample", number))

    def _on_sample(self, number: int) -> Sampler:
        return self.whole.on_rows(self.sample_rows(number))

    @cached_property
    def _shuffled(self) -> tuple[LinearFeatures, Mixing]:
        """The features and the mixing with the rows in random order, so that any first rows are a random sample."""
        order = self.whole.rng("order").permutation(len(self.data.known))
        return LinearFeatures(self.data.x[:, order]), self.data.mixing.take(order)

    def gaussians(self, n_classes: int, restart: int) -> GaussianFits:
        return self.on_sample(restart).gaussians(n_classes, restart)

    def run(self, target: Target, number: int) -> Mode:
        """Find a mode for the first stage's rows, from chains on the sample with this ``number``."""
        sampler, rng = self.on_sample(number), self.whole.rng("run", target.graphs, number)
        small = sampler.target(target.graphs, target.mechanism)
        start = best_start(small, starting_particles(small, sampler.starts(target.n_classes, number)), rng)
        return self._optimize(target, start, self._sizes[0])

    def grow(self, target: Target, mode: Mode) -> Mode:
        """Follow a mode of the first stage through more and more rows, and return the mode for all of them."""
        for size in self._sizes[1:]:
            mode = self._optimize(target, self._model(target).to_particles(mode.theta[None])[0], size)
        return mode

    def cross(self, target: Target, source: Target, found: Pooled) -> Mode:
        """Return a mode for all the rows, from the classes in the draws ``found`` of ``source``.

        ``source`` has as many classes as ``target``, or one more.
        """
        rng = self.whole.rng("cross", target.graphs, source.graphs)
        if source.n_classes == target.n_classes:
            start = borrowed_particles(target, source, found, rng)[0]
        else:
            small = self.on_sample(0).target(target.graphs, target.mechanism)
            start = best_start(small, merged_particles(target, source, found), rng)
        return self.grow(target, self._optimize(target, start, self._sizes[0]))

    def evidence(self, target: Target, mode: Mode) -> Pooled:
        """Return Laplace's approximation and draws at a mode for all the rows, corrected to the real prior."""
        model = self._model(target)
        thetas = rough_draws(model, mode, _DRAWS, self.whole.rng("draws", target.graphs))
        draws = model.to_particles(thetas)
        log_ratios = target.log_prior(draws) - model.log_stand_in(thetas)
        value = mode.log_evidence + float(log_mean(log_ratios, axis=0))
        n_sharp = np.count_nonzero(target.layout.unpack(model.to_particles(mode.theta[None])).log_shapes > _SHARP)
        variance = LAPLACE_SE**2 * target.n_classes + _SHARP_SE**2 * n_sharp + np.sum(normalize(log_ratios) ** 2)
        se = float(variance**0.5)
        # The ratios are not the draws' weights: with many parameters, a few draws would get nearly all.
        return Pooled(value + self.data.log_jacobian, se, se, draws, np.zeros(_DRAWS), 0)

    def correction(self, target: Target, mode: Mode) -> tuple[float, float]:
        """Return what Monte Carlo adds to the approximate `evidence`, and the standard error of the sum."""
        value, se = measure(self._model(target), mode, None, self.whole.rng("measure", target.graphs))
        return value - mode.log_evidence, se

    def _model(self, target: Target, n_rows: int | None = None) -> SmoothLinear:
        features, mixing = self._shuffled[0].head(n_rows or self._sizes[-1]), self._shuffled[1]
        return SmoothLinear(features, target.graphs, target.mechanism, mixing.take(slice(len(features))))

    def _optimize(self, target: Target, particle: np.ndarray, n_rows: int) -> Mode:
        model = self._model(target, n_rows)
        return find_mode(model, model.from_particle(particle), rounds=_ROUNDS)
