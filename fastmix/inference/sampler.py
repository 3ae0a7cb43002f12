"""The evidence of any model for one data set, to a given precision. Pure: seeds come from what is being computed."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest
from math import ceil

import numpy as np

from fastmix.common.parallel import Mapper, serial_map
from fastmix.dataset import Dataset
from fastmix.errors import InputError, check_count
from fastmix.inference.gaussians import GaussianFits, fit_gaussians, with_splits
from fastmix.inference.pooling import Pooled, pool
from fastmix.inference.prepared import Sample
from fastmix.inference.prior_mc import prior_mc
from fastmix.inference.runs import Run, anchored_run, branched_run, tempered_run
from fastmix.inference.starts import starting_particles
from fastmix.inference.target import Target
from fastmix.kernels.simd.lanes import from_lanes
from fastmix.model.priors import PaperPrior
from fastmix.settings import Settings
from fastmix.structure.candidates import MAX_ENUMERATED
from fastmix.structure.graphs import Graph, first_equivalent

PATIENT_BUDGET = 3e10  # for a precision that the user asked for: about half an hour a model
_SCREEN_SWEEPS = 12
_MOST_RUNS = 24
_MOST_SWEEPS = 4096
_THIN = 3.5  # with fewer rows than this for each parameter, a posterior has too many modes for anchored runs
_THIN_ROWS = 400  # above this, tempering costs too much all the same


@dataclass(frozen=True)
class Effort:
    """Aim for a standard error, but start no round that would pass the budget: sweeps x rows x classes x variables."""

    se: float
    budget: float


class Sampler:
    def __init__(self, dataset: Dataset, settings: Settings, seed: int) -> None:
        check_count("the seed (random_state)", seed, 0)
        self.settings, self.seed, self.prior = settings, int(seed), settings.resolved_prior
        self.sample = Sample.of(dataset, standardize=not isinstance(self.prior, PaperPrior))
        given = self.prior.centres if isinstance(self.prior, PaperPrior) else None
        self._centres = None if given is None else np.array(given)
        if given is not None and len(given[0]) != len(dataset.columns):
            raise InputError(
                f"the prior's centres have {len(given[0])} columns but the data has {len(dataset.columns)}"
            )
        self.gaussians = lru_cache(48)(self._gaussians)
        self._starts = lru_cache(48)(self._find_starts)
        self._trunk = lru_cache(64)(self._grow_trunk)

    def rng(self, *identity: object) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(repr(identity).encode())])

    def _gaussians(self, n_classes: int, restart: int) -> GaussianFits:
        return fit_gaussians(self.sample, n_classes, self.rng("gaussians", n_classes, restart), self._centres)

    def _find_starts(self, n_classes: int, restart: int) -> GaussianFits:
        """Every graph starts from the same fits, so luck in finding the classes does not favour one of them."""
        fits = self.gaussians(n_classes, restart)
        if n_classes <= max(1, self.sample.n_labels) or isinstance(self.prior, PaperPrior):  # its centres place them
            return fits
        return with_splits(self.sample, fits, self.gaussians(n_classes - 1, 0), self.rng("splits", n_classes, restart))

    def target(self, graphs: Sequence[Graph], skewed: bool) -> Target:
        centres = self._centres
        if centres is None and isinstance(self.prior, PaperPrior):
            centres = self.sample.origin + self.gaussians(len(graphs), 0).means[0] * self.sample.sd
        return Target(self.sample, graphs, self.prior, skewed, centres)

    def prior_mc(self, target: Target, threads: int = 1) -> tuple[float, float, float]:
        """(log evidence, standard error, effective sample size)."""
        value, se, ess = prior_mc(target, self.settings.n_draws, self.rng("prior-mc", target.graphs), threads)
        return value + self.sample.log_jacobian, se, ess

    def screen(self, target: Target) -> Pooled:
        """One short run. It tends to read low, the more so with more classes, and its error is widened to match."""
        found = self._pool(target, [self._run(target, 0, _SCREEN_SWEEPS)])
        se = float(np.hypot(2 * found.se, 0.2 * (target.n_classes - 1)))
        return replace(found, se=se, own_se=se if found.own_se == found.se else 2 * found.own_se)

    def refine(self, target: Target, effort: Effort, mapper: Mapper = serial_map) -> Pooled:
        """Rounds of independent runs, each round longer than the last, until the error or the budget is reached."""
        n_rows = len(self.sample.values)
        count = 2 if effort.se >= 0.4 else 4
        sweeps = int(np.clip(1.5 / effort.se**2, 16, 192))
        runs: list[Run] = []
        redone: list[Run] = []
        for first in range(1, _MOST_RUNS, count):
            orders = list(zip_longest(range(first, first + count), redone))
            runs += mapper(lambda order, sweeps=sweeps: self._run(target, order[0], sweeps, order[1]), orders)  # type: ignore[misc]
            found = self._pool(target, runs)
            spent = sum(run.cost for run in runs) * n_rows * target.n_classes * target.d
            if found.se <= effort.se or effort.budget < 2 * spent:
                break
            growth = min(1.3 * (found.se / effort.se) ** 2 - 1, 8, effort.budget / spent - 1)
            sweeps = int(np.clip(ceil(sum(run.sweeps for run in runs) * growth / count), sweeps, _MOST_SWEEPS))
            # An anchored run keeps its claim on its mode however many others follow. So the least certain one
            # is made again, longer, from its own draws.
            redone = [] if runs[0].reference is None else [runs.pop(found.shakiest)]
        return found

    def _run(self, target: Target, number: int, sweeps: int, old: Run | None = None) -> Run:
        rng, k, d = self.rng("run", target.graphs, number), target.n_classes, target.d
        if old:
            return anchored_run(target, from_lanes(old.draws[:1]), sweeps, rng)
        n_rows = int((self.sample.known < 0).sum())
        # The count is that of a complete graph or a sparse one, whatever the graph, so that rivals take one route.
        thin = k > max(2, self.sample.n_labels) and 0 < n_rows < min(_THIN * k * 4 * d, _THIN_ROWS)
        if self.settings.method == "smc" or (thin and number and isinstance(self.prior, PaperPrior)):
            return tempered_run(target, 2 * sweeps, rng)
        if thin and d <= MAX_ENUMERATED and not isinstance(self.prior, PaperPrior):
            source, trunk = self._trunk(tuple(first_equivalent(graph, d) for graph in target.graphs), number, sweeps)
            return branched_run(target, source, trunk, sweeps, rng)
        return anchored_run(target, starting_particles(target, self._starts(k, number)), sweeps, rng)

    def _grow_trunk(self, graphs: tuple[Graph, ...], number: int, sweeps: int) -> tuple[Target, Run]:
        source = Target(self.sample, graphs, self.prior, False, None)
        source.model = source.model._replace(departure=0.0)
        return source, tempered_run(source, sweeps, self.rng("trunk", graphs, number))

    def _pool(self, target: Target, runs: Sequence[Run]) -> Pooled:
        found = pool(target, runs, self.rng("pool", target.graphs))
        return replace(found, log_evidence=found.log_evidence + self.sample.log_jacobian)
