"""One data set from start to finish. The estimator runs the steps through joblib; a sweep spreads and saves them."""

import gc
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Protocol
from uuid import UUID, uuid4

from fastmix.common.parallel import Mapper, configured_map, serial_map, thread_map
from fastmix.dataset import ORDINAL, VARIABLE_TYPES, Dataset
from fastmix.errors import InputError
from fastmix.inference.sampler import Sampler
from fastmix.model.simulation import Simulation
from fastmix.results.conclusion import conclude
from fastmix.results.result import Result
from fastmix.selection.board import Board
from fastmix.selection.posterior import Posterior
from fastmix.selection.race import run_race
from fastmix.selection.steps import Steps, Values, Waiting, step_kind
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates

_LARGE = 500_000  # cells
_TYPE_NOTICE = re.compile(rf"took .* as ({'|'.join(VARIABLE_TYPES)})(;|$)", re.DOTALL)  # as readers/discrete.py has it

Watcher = Callable[[str, int], None]  # told the kind of work that begins, and how many steps have finished


class Analysis:
    """Ask for the `pending` steps, `run` them anywhere and in any order, repeat until there are none, and `conclude`.

    A step's value is plain data and depends only on its key, the data, `Settings.step_identity` and the seed.
    """

    def __init__(self, dataset: Dataset, settings: Settings, seed: int, mapper: Mapper = serial_map) -> None:
        self._engine: _Engine
        if dataset.values.size > _LARGE:
            gc.collect()  # an earlier analysis's caches refer to each other, and may hold hundreds of megabytes
        dataset = as_modelled(dataset, settings)
        if not settings.resolved_method.has_evidence:
            from fastmix.baselines.engine import IcaEngine

            self._engine = IcaEngine(dataset, settings, seed)
        else:
            self._engine = _BayesianEngine(dataset, settings, seed, mapper)

    def pending(self, done: Values) -> list[str]:
        """Keys of the steps that can run now. ``done`` may hold steps that are not needed."""
        try:
            self._engine.plan(done)
        except Waiting as waiting:
            return waiting.keys
        return []

    def run(self, key: str) -> dict[str, Any]:
        return self._engine.run(key)

    def conclude(self, done: Values) -> Result:
        return self._engine.conclude(done)


def as_modelled(dataset: Dataset, settings: Settings) -> Dataset:
    """The published models have no discrete variables. They take a few numbers as rounded, and refuse other levels."""
    if not (settings.published and dataset.levels):
        return dataset
    for i, levels in dataset.discrete.items():
        if levels.kind != ORDINAL or levels.words:
            raise InputError(
                f"column {dataset.columns[i]!r} is {levels.kind}, but {settings.published} needs continuous values; "
                "use the default, exclude the column or give it as labels"
            )
    rounded = (
        f"column {dataset.columns[i]!r} has only {len(levels.values)} distinct values; the model takes it as rounded"
        for i, levels in dataset.discrete.items()
    )
    notices = tuple(notice for notice in dataset.notices if not _TYPE_NOTICE.match(notice))
    return replace(dataset, levels=(), notices=notices, warnings=(*rounded, *dataset.warnings))


class _Engine(Protocol):
    def plan(self, done: Values) -> object: ...
    def run(self, key: str) -> dict[str, Any]: ...
    def conclude(self, done: Values) -> Result: ...


class _BayesianEngine:
    def __init__(self, dataset: Dataset, settings: Settings, seed: int, mapper: Mapper) -> None:
        self.dataset, self.settings = dataset, settings
        self.candidates = Candidates(
            dataset.columns, len(dataset.values), len(dataset.label_names), settings, dataset.discrete
        )
        self.steps = Steps(Sampler(dataset, settings, seed), self.candidates, mapper)

    def plan(self, done: Values) -> tuple[Board, Posterior]:
        board = Board(self.candidates, self.settings, len(self.dataset.values), done)
        return board, run_race(board)

    def run(self, key: str) -> dict[str, Any]:
        return self.steps.run(key)

    def conclude(self, done: Values) -> Result:
        return conclude(self.dataset, self.steps, *self.plan(done))


def analyse(
    dataset: Dataset, settings: Settings, seed: int, n_jobs: int | None = None, watch: Watcher | None = None
) -> Result:
    """The whole analysis, on ``n_jobs`` cores. The numbers depend neither on those nor on joblib's backend."""
    with thread_map(n_jobs) as mapper:
        analysis = Analysis(dataset, settings, seed, mapper)
        if elsewhere := configured_map(n_jobs):
            done = _run_steps(analysis, partial(elsewhere, _Travelling(dataset, settings, seed).run), watch)
        else:
            done = _run_steps(analysis, partial(mapper, analysis.run), watch)
        if watch:
            watch("conclude", len(done))
        return analysis.conclude(done)


def race(dataset: Dataset, settings: Settings, seed: int, n_jobs: int | None = None) -> Posterior:
    """The scores alone, with no estimates or checks."""
    with thread_map(n_jobs) as mapper:
        analysis = Analysis(dataset, settings, seed, mapper)
        done = _run_steps(analysis, partial(mapper, analysis.run))
    return _BayesianEngine(dataset, settings, seed, serial_map).plan(done)[1]


def _run_steps(analysis: Analysis, run_wave: Callable[[list[str]], list[Any]], watch: Watcher | None = None) -> Values:
    done: dict[str, Any] = {}
    while keys := analysis.pending(done):
        if watch:
            watch(step_kind(keys[0]), len(done))
        done.update(zip(keys, run_wave(keys), strict=True))
    return done


@dataclass(frozen=True, eq=False)
class _Travelling:
    """An analysis as it is sent to other processes. Each prepares the data once, and keeps only the latest."""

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
    for n_classes in (1,) if settings.resolved_method.one_class else (2, 3):  # anchored, then branched
        small = Settings(settings.resolved_prior.name, settings.method, n_classes=n_classes, graphs=graphs, n_draws=16)
        small = replace(small, mechanism="linear", hidden_causes="ignore")
        analyse(dataset, small, 0, n_jobs=1)
    if "curved" in settings.families or settings.resolved_hidden_causes != "ignore":
        hidden_causes = "ignore" if settings.resolved_hidden_causes == "ignore" else "model"
        small = Settings(n_classes=1, graphs="complete", mechanism="curved", hidden_causes=hidden_causes)
        analyse(dataset, small, 0, n_jobs=1)
