"""The analysis of one data set, as steps that can run anywhere.

The estimator and the sweep share this path. The estimator runs the steps through joblib (`analyse`); a sweep sends them
to worker processes and saves their values.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol
from uuid import UUID, uuid4

from fastmix.common.parallel import Mapper, configured_map, thread_map
from fastmix.dataset import MAX_ANNEALED, ORDINAL, Dataset, GuessedTypes, count_copies
from fastmix.errors import InputError
from fastmix.inference.sampler import Sampler
from fastmix.model.simulation import Simulation
from fastmix.posterior.bayes import Posterior
from fastmix.results.conclusion import conclude
from fastmix.results.copies import without_copies
from fastmix.results.folding import folded
from fastmix.results.result import Result
from fastmix.search.race import run_race
from fastmix.search.runner import Steps
from fastmix.search.steps import Plan, Values, Work, step_kind
from fastmix.search.table import ScoreTable
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates
from fastmix.structure.positions import with_position_warnings
from fastmix.structure.screening import choose_design

_LARGE = 500_000  # cells, above which memory is freed before an analysis starts

Watcher = Callable[[str, int], None]  # is told the kind of step that begins, and how many have finished


class Analysis:
    """The analysis of one data set under one set of settings.

    Ask for the `pending` steps, `run` them anywhere and in any order, repeat until there are none, and `conclude`. A
    step's value is plain data and depends only on its key, the data, `Settings.step_identity` and the seed.
    """

    def __init__(self, dataset: Dataset, settings: Settings, seed: int, mapper: Mapper | None = None) -> None:
        """``mapper`` is accepted for older programs and ignored: within `thread_map`, steps use the idle cores."""
        self._engine: _Engine
        if dataset.values.size > _LARGE:
            gc.collect()  # an earlier analysis's caches refer to each other, and may hold hundreds of megabytes
        self._weights, dataset = dataset.weights, as_modelled(dataset, settings).with_copies()
        self._dataset, self._lags = dataset, settings.given_lags
        if design := dataset.order and choose_design(dataset, self._lags):
            dataset = design.applied_to(dataset)
        self._design = dataset.design
        if not settings.resolved_method.has_evidence:
            from fastmix.baselines.engine import IcaEngine

            self._engine = IcaEngine(dataset, settings, seed)
        else:
            self._engine = _BayesianEngine(dataset, settings, seed)
        self.plan: Plan[Any] = Plan(self._engine.plan)

    def pending(self, done: Values) -> list[str]:
        """Return the keys of the steps that can run now, given the values in ``done``, which may hold others too."""
        return self.plan.pending(done)

    def run(self, key: str) -> dict[str, Any]:
        """Compute one step. The key must be exactly as `pending` returned it."""
        return self._engine.run(key)

    def conclude(self, done: Values) -> Result:
        """Turn the values of all the steps into probabilities, estimates and a verdict."""
        result = self._engine.conclude(self.plan.result(done))
        if self._design:
            return folded(result, self._dataset, self._design, self._lags)
        return result if self._weights is None else without_copies(result, count_copies(self._weights))


def as_modelled(dataset: Dataset, settings: Settings) -> Dataset:
    """Adapt a data set to the settings, or refuse it if they cannot take it.

    The published models have only continuous variables. They take a numeric column with few values as rounded, ignore
    types that were only inferred, and refuse other types, missing values and fractional weights. A warning is added
    wherever the settings give a column's position that is also another column's name.
    """
    dataset = with_position_warnings(dataset, settings)
    _check_order(dataset, settings)
    if settings.published and len(dataset.columns) > MAX_ANNEALED:
        raise InputError(
            f"{settings.published} takes at most {MAX_ANNEALED} columns, not {len(dataset.columns)}; use the default"
        )
    if settings.published and dataset.has_gaps:
        raise InputError(f'{settings.published} needs complete rows; use the default, or missing="drop"')
    if settings.published and dataset.weights is not None and (dataset.weights % 1).any():
        raise InputError(f"{settings.published} needs sample_weight to hold whole numbers; use the default")
    if not (settings.published and dataset.kinds):
        return dataset
    from fastmix.readers.doubts import point_mass_warnings  # which loads pandas

    for i, kind in dataset.kinds.items():
        if i not in dataset.guessed and (kind != ORDINAL or dataset.discrete[i].words):
            raise InputError(
                f"column {dataset.columns[i]!r} is {kind}, but {settings.published} needs continuous values; "
                "use the default, exclude the column or give it as labels"
            )
    rounded = (
        f"column {dataset.columns[i]!r} has only {len(levels.values)} distinct values; the model takes it as rounded"
        for i, levels in dataset.discrete.items()
    )
    notices = tuple(notice for notice in dataset.notices if not isinstance(notice, GuessedTypes))
    point_masses = (w for i in dataset.guessed for w in point_mass_warnings(dataset.columns[i], dataset.values[:, i]))
    warnings = *rounded, *point_masses, *dataset.warnings
    return replace(dataset, levels=(), other_types=(), guessed=(), notices=notices, warnings=warnings)


def _check_order(dataset: Dataset, settings: Settings) -> None:
    """Refuse settings that do not suit a series or a panel, and lags for a table that has no time."""
    if settings.given_lags is not None and not dataset.has_time:
        raise InputError("lags needs a series: give time (--time), which may name a column of dates or numbers")
    if not dataset.order:
        return
    if settings.published:
        raise InputError(
            f"{settings.published} needs independent rows, so it cannot take time or units; use the default"
        )
    if settings.hidden_causes == "model":
        raise InputError("hidden_causes='model' needs independent rows; with time or units use 'check'")
    is_listed = not (isinstance(settings.graphs, str) and settings.graphs in ("all", "search"))
    if (is_listed or settings.graph_priors is not None) and (dataset.has_time or dataset.kinds):
        raise InputError(
            "with time, or with units and discrete columns, the graphs are searched; "
            "give prior_knowledge in place of graphs and graph_priors"
        )


class _Engine(Protocol):
    """A way to plan, run and conclude steps: by Bayesian model comparison, or by ICA."""

    def plan(self) -> Work[Any]: ...
    def run(self, key: str) -> dict[str, Any]: ...
    def conclude(self, planned: Any) -> Result: ...


class _BayesianEngine:
    def __init__(self, dataset: Dataset, settings: Settings, seed: int) -> None:
        self.dataset, self.settings, self.candidates = dataset, settings, Candidates.of(dataset, settings)
        self.steps = Steps(Sampler(dataset, settings, seed), self.candidates)

    def plan(self) -> Work[ScoreTable]:
        return run_race(ScoreTable(self.candidates, self.settings))

    def run(self, key: str) -> dict[str, Any]:
        return self.steps.run(key)

    def conclude(self, planned: ScoreTable) -> Result:
        return conclude(self.dataset, self.steps, planned)


def analyse(
    dataset: Dataset, settings: Settings, seed: int, n_jobs: int | None = None, watch: Watcher | None = None
) -> Result:
    """Run a whole analysis on ``n_jobs`` cores. The result depends neither on those nor on joblib's backend."""
    with _all_steps(dataset, settings, seed, n_jobs, watch) as (analysis, done):
        if watch:
            watch("conclude", len(done))
        return analysis.conclude(done)


def race(dataset: Dataset, settings: Settings, seed: int, n_jobs: int | None = None) -> Posterior:
    """Score the models and return their posterior, without estimates or checks."""
    with _all_steps(dataset, settings, seed, n_jobs) as (analysis, done):
        return analysis.plan.result(done).posterior()


@contextmanager
def _all_steps(
    dataset: Dataset, settings: Settings, seed: int, n_jobs: int | None, watch: Watcher | None = None
) -> Iterator[tuple[Analysis, Values]]:
    """Run the steps, those that are ready side by side, and keep the cores for the body of the ``with`` block."""
    with thread_map(n_jobs) as mapper:
        analysis, done, elsewhere = Analysis(dataset, settings, seed), dict[str, Any](), configured_map(n_jobs)
        run = _RemoteAnalysis(dataset, settings, seed).run if elsewhere else analysis.run
        while keys := analysis.pending(done):
            if watch:
                watch(step_kind(keys[0]), len(done))
            done.update(zip(keys, (elsewhere or mapper)(run, keys), strict=True))
        yield analysis, done


@dataclass(frozen=True, eq=False)
class _RemoteAnalysis:
    """An analysis in the form that is sent to other processes. Each prepares the data once, and keeps it."""

    dataset: Dataset
    settings: Settings
    seed: int
    name: UUID = field(default_factory=uuid4)

    _latest: ClassVar[dict[UUID, Analysis]] = {}

    def run(self, key: str) -> dict[str, Any]:
        if (analysis := self._latest.get(self.name)) is None:
            self._latest.clear()
            analysis = self._latest[self.name] = Analysis(self.dataset, self.settings, self.seed)
        with thread_map(1):
            return analysis.run(key)


def warm_up(settings: Settings) -> None:
    """Compile, or load from the cache, the kernels that these settings need whatever the data."""
    graphs = "search" if isinstance(settings.graphs, str) and settings.graphs == "search" else "complete"
    dataset = Simulation(n_rows=40).draw(0)
    for n_classes in (1,) if settings.resolved_method.one_class else (2, 3):  # each anneals along another path
        small = Settings(settings.resolved_prior.name, settings.method, n_classes=n_classes, graphs=graphs, n_draws=16)
        small = replace(small, mechanism="linear", hidden_causes="ignore", shared_mechanisms=settings.shared_mechanisms)
        analyse(dataset, small, 0, n_jobs=1)
    if settings.allows_curves or settings.resolved_hidden_causes != "ignore":
        hidden_causes = "ignore" if settings.resolved_hidden_causes == "ignore" else "model"
        small = Settings(n_classes=1, graphs="complete", mechanism="curved", hidden_causes=hidden_causes)
        analyse(dataset, small, 0, n_jobs=1)
