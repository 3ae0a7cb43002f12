"""The evidence of any linear model of one data set, to a given precision.

Every seed is derived from what is being computed, so a result does not depend on what was computed before it.
"""

import zlib
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial
from math import ceil
from typing import NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.dataset import Dataset
from fastmix.errors import InputError, check_count
from fastmix.inference.effort import Effort
from fastmix.inference.gaussians import GaussianFits, fit_gaussians, with_splits
from fastmix.inference.imputing import with_completions
from fastmix.inference.pooling import Pooled, pool
from fastmix.inference.prepared import PreparedData
from fastmix.inference.prior_mc import PriorAverage, prior_mc
from fastmix.inference.runs import Run, anchored_run, branched_run, tempered_run
from fastmix.inference.starts import borrowed_particles, starting_particles
from fastmix.inference.target import Target
from fastmix.kernels.simd.lanes import from_lanes
from fastmix.model.mechanisms import Linear
from fastmix.model.noise import SYMMETRIC
from fastmix.settings import Settings
from fastmix.structure.candidates import MAX_ENUMERATED
from fastmix.structure.graphs import Graph, first_equivalent

# Screening is one short run. Its own error misses the modes that it did not find, and more classes have more modes.
_SCREEN_PASSES = 12
_SCREEN_WIDENING = 2  # of the run's error
_SCREEN_SE_A_CLASS = 0.2  # nats for each class after the first, added in quadrature

# Refining is rounds of runs. A run's variance falls as one over its passes.
ROUGH_SE = 0.4  # an aim this loose gets the fewest runs that can disagree; a finer one needs a better jackknife
_ROUGH_RUNS, _FINE_RUNS = 2, 4  # in a round
_PASSES_AT_UNIT_SE = 1.5  # a guess for the first round, which later rounds correct
_FIRST_PASSES = 16, 192  # fewer fit a poor reference; more are wasted if the guess was too high
_GROWTH_MARGIN = 1.3  # on the work that the error calls for, as the error is itself uncertain and a miss costs a round
_MOST_GROWTH = 8  # a round's work over all the earlier work, so that one wild error does not spend the budget
_MOST_PASSES = 4096  # a run keeps every pass of a step in memory
_MOST_RUNS = 24  # pooling compares every run with every other

# A *thin* posterior, with few rows for each parameter, has too many modes for anchored runs.
_THIN_ROWS_A_BLOCK = 14  # rows for each class and variable: 3.5 for each of about 4 parameters
_THIN_ROWS = 400  # above this, tempering costs too much all the same
_TEMPERED_STRETCH = 2  # a tempered run has no redraws, so its chains need more passes to mix

_KEPT_FITS, _KEPT_TRUNKS = 48, 64  # enough for the class counts and runs of the models that race side by side


class _RunPlan(NamedTuple):
    """The description of one run that is to be made."""

    number: int  # which seeds it; 0 is the screening run
    passes: int
    replaces: Run | None = None  # an anchored run whose draws it starts from


def _is_thin(k: int, d: int, unlabelled_rows: int, n_labels: int) -> bool:
    """Return whether a posterior is thin. Edges are not counted, so that rival graphs take the same route."""
    return k > max(2, n_labels) and 0 < unlabelled_rows < min(_THIN_ROWS_A_BLOCK * k * d, _THIN_ROWS)


def visits_every_mode(
    settings: Settings, k: int, d: int, unlabelled_rows: int, n_labels: int, *, refined: bool
) -> bool:
    """Return whether a model's runs start from the prior, as those of a thin model do where that is affordable.

    With no trunk to share among graphs, it costs too much for screening.
    """
    if not _is_thin(k, d, unlabelled_rows, n_labels):
        return False
    return d <= MAX_ENUMERATED if settings.resolved_prior.ties_equivalent_graphs else refined


class Sampler:
    """Prepares one data set, and estimates the evidence of its linear models by annealing."""

    def __init__(self, dataset: Dataset, settings: Settings, seed: int) -> None:
        check_count("the seed (random_state)", seed, 0)
        self.settings, self.seed, self.prior = settings, int(seed), settings.resolved_prior
        self.data = PreparedData.of(dataset, standardize=self.prior.standardizes)
        if dataset.has_gaps:
            self.data = with_completions(self.data, self.rng("completions"))
        self._centres = self.prior.given_centres()
        if self._centres is not None and self._centres.shape[1] != len(dataset.columns):
            raise InputError(
                f"the prior's centres have {self._centres.shape[1]} columns but the data has {len(dataset.columns)}"
            )
        self._reset_caches()

    def _reset_caches(self) -> None:
        self.gaussians = lru_cache(_KEPT_FITS)(self._gaussians)
        self.starts = lru_cache(_KEPT_FITS)(self._find_starts)
        self._trunk = lru_cache(_KEPT_TRUNKS)(self._grow_trunk)

    def on_rows(self, rows: np.ndarray) -> "Sampler":
        """Return a sampler for these rows alone, whose parameters are in the same units as this one's."""
        part = copy(self)
        part.data = self.data.take(rows)
        part._reset_caches()
        return part

    def rng(self, *identity: object) -> np.random.Generator:
        """Return a generator that depends only on the seed and on the ``identity`` of what it is for."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(identity).encode())])

    def _gaussians(self, n_classes: int, restart: int) -> GaussianFits:
        return fit_gaussians(self.data, n_classes, self.rng("gaussians", n_classes, restart), self._centres)

    def _find_starts(self, n_classes: int, restart: int) -> GaussianFits:
        """Return the Gaussian fits that every graph starts from, so that search error favours none of them."""
        fits = self.gaussians(n_classes, restart)
        if n_classes <= max(1, self.data.n_labels) or self.prior.places_classes:
            return fits
        return with_splits(self.data, fits, self.gaussians(n_classes - 1, 0), self.rng("splits", n_classes, restart))

    def target(self, graphs: Sequence[Graph], mechanism: Linear) -> Target:
        """Return the posterior of the model that has these graphs, one for each class."""
        centres = self._centres
        if centres is None and self.prior.places_classes:
            centres = self.data.origin + self.gaussians(len(graphs), 0).means[0] * self.data.sd
        return Target(self.data, graphs, mechanism, self.prior, centres)

    def prior_mc(self, target: Target) -> PriorAverage:
        """Estimate the evidence by the paper's method, in the user's units."""
        found = prior_mc(target, self.settings.n_draws, self.rng("prior-mc", target.graphs))
        return found._replace(log_evidence=found.log_evidence + self.data.log_jacobian)

    def screen(self, target: Target) -> Pooled:
        """Estimate the evidence by one short run. That tends to read low, so its error is widened."""
        found = self._pool(target, [self._run(target, _RunPlan(0, _SCREEN_PASSES))])
        se = float(np.hypot(_SCREEN_WIDENING * found.se, _SCREEN_SE_A_CLASS * (target.n_classes - 1)))
        shares_no_error = found.own_se == found.se
        return replace(found, se=se, own_se=se if shares_no_error else _SCREEN_WIDENING * found.own_se)

    def refine(self, target: Target, effort: Effort) -> Pooled:
        """Make ever longer rounds of independent runs, until the standard error or the budget is reached."""
        runs_a_round = _ROUGH_RUNS if effort.se >= ROUGH_SE else _FINE_RUNS
        passes = int(np.clip(_PASSES_AT_UNIT_SE / effort.se**2, *_FIRST_PASSES))
        runs: list[Run] = []
        least_certain: Run | None = None
        for first in range(1, _MOST_RUNS, runs_a_round):
            plans = [_RunPlan(first, passes, replaces=least_certain)]
            plans += [_RunPlan(number, passes) for number in range(first + 1, first + runs_a_round)]
            runs += spread(partial(self._run, target), plans)
            found = self._pool(target, runs)
            spent = sum(run.cost for run in runs) * len(self.data.values) * target.n_classes * target.d
            if found.se <= effort.se or 2 * spent > effort.budget:  # another round would cost about as much again
                break
            needed = _GROWTH_MARGIN * (found.se / effort.se) ** 2 - 1
            growth = min(needed, _MOST_GROWTH, effort.budget / spent - 1)
            passes = int(np.clip(ceil(sum(run.passes for run in runs) * growth / runs_a_round), passes, _MOST_PASSES))
            # An anchored run keeps its claim on its mode however many others follow. So the least certain one
            # is made again, longer, from its own draws.
            if runs[0].reference is not None:
                least_certain = runs.pop(found.least_certain)
        return found

    def cross(self, target: Target, source: Target, found: Pooled) -> Pooled:
        """Pool anchored runs that start from the draws ``found`` of ``source``, which has as many classes."""

        def run(number: int) -> Run:
            rng = self.rng("cross", target.graphs, source.graphs, number)
            return anchored_run(target, borrowed_particles(target, source, found, rng), _FIRST_PASSES[0], rng)

        return self._pool(target, spread(run, range(_ROUGH_RUNS)))

    def _run(self, target: Target, plan: _RunPlan) -> Run:
        """Make one run, by whichever of the three routes of runs.py suits the model."""
        number, passes, replaces = plan
        rng, unlabelled = self.rng("run", target.graphs, number), int((self.data.known < 0).sum())
        if replaces:
            return anchored_run(target, from_lanes(replaces.draws[:1]), passes, rng)
        sizes = target.n_classes, target.d, unlabelled, self.data.n_labels
        from_prior = visits_every_mode(self.settings, *sizes, refined=number > 0)
        if self.settings.resolved_method.always_tempers or (from_prior and not self.prior.ties_equivalent_graphs):
            return tempered_run(target, _TEMPERED_STRETCH * passes, rng)
        if from_prior:
            graphs = tuple(first_equivalent(graph, target.d) for graph in target.graphs)
            source, trunk = self._trunk(graphs, replace(target.mechanism, noise=SYMMETRIC), number, passes)
            return branched_run(target, source, trunk, passes, rng)
        return anchored_run(target, starting_particles(target, self.starts(target.n_classes, number)), passes, rng)

    def _grow_trunk(self, graphs: tuple[Graph, ...], mechanism: Linear, number: int, passes: int) -> tuple[Target, Run]:
        source = Target(self.data, graphs, mechanism, self.prior)
        source.hold_gaussian()
        return source, tempered_run(source, passes, self.rng("trunk", graphs, number))

    def _pool(self, target: Target, runs: Sequence[Run]) -> Pooled:
        found = pool(target, runs, self.rng("pool", target.graphs))
        return replace(found, log_evidence=found.log_evidence + self.data.log_jacobian)
