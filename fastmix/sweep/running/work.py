"""What a worker process does with a batch: run steps for a few seconds, and hand back all that it finished."""

import json
import time
import traceback
import zlib
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import pyarrow as pa

from fastmix.common.parallel import thread_map
from fastmix.dataset import Dataset
from fastmix.errors import InputError, UnreadableInput
from fastmix.model.ties import has_heaps
from fastmix.readers.left_out import explaining_left_out
from fastmix.settings import Settings
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs.plan import Name
from fastmix.sweep.jobs.sources import Loader
from fastmix.tables.analysis import Origin, result_rows
from fastmix.tables.rows import Rows, build_table
from fastmix.tables.schemas import RESULT_TABLES

ANALYSIS = "fastmix.analysis"  # by name, so that the parent never loads Numba
SLICE = 3.0  # seconds after which a worker starts nothing new and reports
_LARGE = 50_000  # cells, from which concluding takes so long that the last steps are reported first
_KEPT_ANALYSES = 4


@dataclass(frozen=True)
class Order:
    """Work on one task: the steps in ``keys``, or if there are none, whatever follows the steps in ``bundles``."""

    name: Name
    key: str
    origin: Origin
    load: Loader
    settings: Settings
    seed: int
    bundles: Sequence[bytes] = ()
    keys: Sequence[str] = ()
    share: bool = False  # come back as soon as several steps could run side by side
    spent: float = 0.0  # seconds that the task has had already
    cores: int = 1  # that it may use, as other workers have nothing to do


@dataclass(frozen=True)
class Batch:
    orders: Sequence[Order] = ()
    warm: Sequence[Settings] = ()  # to compile kernels for, before any clock starts
    time_limit: float | None = None
    analysis: str = field(default_factory=lambda: ANALYSIS)


@dataclass(frozen=True)
class Fault:
    kind: str  # "input", "io", "error", "crash" or "timeout"
    message: str
    traceback: str | None = None

    @classmethod
    def of(cls, error: Exception) -> "Fault":
        if isinstance(error, UnreadableInput | OSError):
            return cls("io", str(error))
        if isinstance(error, InputError):
            return cls("input", str(error))
        return cls("error", f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


TIMEOUT = Fault("timeout", "the task ran over its time limit")


@dataclass
class Outcome:
    finished: bool = False
    fault: Fault | None = None
    bundle: bytes | None = None  # the steps that were run
    n_steps: int = 0
    left: Sequence[str] = ()  # steps that could run next
    seconds: float = 0.0


@dataclass(frozen=True)
class Report:
    outcomes: list[Outcome]  # of the first orders; the others were not started
    tables: dict[str, pa.Table]  # rows of the finished ones


@dataclass(frozen=True)
class _Loaded:
    dataset: Dataset
    analysis: Any
    content: str


_loaded: dict[str, _Loaded] = {}
_warmed: set[str] = set()


def prepare(analysis: str, all_settings: Sequence[Settings]) -> None:
    module = import_module(analysis)
    for settings in all_settings:
        if (identity := digest(settings.identity())) not in _warmed:
            _warmed.add(identity)
            with suppress(Exception):  # the tasks with these settings will meet it again, and record it
                module.warm_up(settings)


def run_batch(batch: Batch) -> Report:
    outcomes: list[Outcome] = []
    rows: list[dict[str, Rows]] = []
    import_module(batch.analysis)
    end = time.perf_counter() + SLICE
    for order in batch.orders:
        outcomes.append(_follow(order, batch, end, rows))
        if time.perf_counter() > end:
            break
    tables = {name: build_table(name, [one[name] for one in rows]) for name in RESULT_TABLES if rows}
    return Report(outcomes, tables)


def _follow(order: Order, batch: Batch, end: float, rows: list[dict[str, Rows]]) -> Outcome:
    started, outcome = time.perf_counter(), Outcome()
    if batch.time_limit:
        end = min(end, started + batch.time_limit - order.spent)
    new: dict[str, dict] = {}
    try:
        loaded = _load(order, batch.analysis)
        try:
            if order.keys:
                outcome.left = _run_steps(loaded.analysis, order.keys, new, end)
            else:
                done = unpack_steps(order.bundles, loaded.content)
                with _on_cores(order.cores):
                    outcome.left = _carry_on(loaded.analysis, done, new, end, order.share)
        finally:
            if new:
                outcome.bundle, outcome.n_steps = _pack(new, loaded.content), len(new)
        if not (order.keys or outcome.left or (new and loaded.dataset.values.size >= _LARGE)):
            with _on_cores(order.cores):
                result = loaded.analysis.conclude(done | new)
            about: dict[str, Any] = {
                "settings": order.name[1],
                "origin": order.origin,
                "seed": order.seed,
                "task": order.key,
            }
            seconds = order.spent + time.perf_counter() - started
            rows.append(result_rows(order.name[0], loaded.dataset, result, seconds=seconds, **about))
            outcome.finished = True
    except Exception as error:
        outcome.fault = Fault.of(error)
    if outcome.finished or outcome.fault:
        _loaded.pop(order.key, None)
    outcome.seconds = time.perf_counter() - started
    return outcome


def _on_cores(count: int) -> AbstractContextManager[Any]:
    return thread_map(count) if count > 1 else nullcontext()


def _load(order: Order, analysis: str) -> _Loaded:
    """The last few unfinished analyses are kept, with whatever they have cached."""
    loaded = _loaded.pop(order.key, None)
    if loaded is None:
        module = import_module(analysis)
        dataset = module.as_modelled(order.load(), order.settings)
        with explaining_left_out(dataset):
            loaded = _Loaded(dataset, module.Analysis(dataset, order.settings, order.seed), _content(dataset))
    _loaded[order.key] = loaded
    if len(_loaded) > _KEPT_ANALYSES:
        del _loaded[next(iter(_loaded))]
    return loaded


def _content(dataset: Dataset) -> str:
    """A digest of the numbers that steps are made from. Older stores have heaped values spread less widely."""
    labels = b"" if dataset.labels is None else dataset.labels.tobytes()
    heaps = ["heaps"] * any(has_heaps(dataset.observed(i)) for i in range(len(dataset.columns)))
    weights = [] if dataset.weights is None else [dataset.weights.tobytes()]
    order = (dataset.order.units, dataset.order.steps) if dataset.order else ()
    places = [own.tobytes() for own in order if own is not None]
    return digest(dataset.values.tobytes(), labels, dataset.columns, *heaps, *weights, *places)


def _run_steps(analysis: Any, keys: Sequence[str], new: dict[str, dict], end: float) -> Sequence[str]:
    """Run at least one step, then more until ``end``. Returns those that are left."""
    for position, key in enumerate(keys):
        if new and time.perf_counter() > end:
            return keys[position:]
        new[key] = analysis.run(key)
    return ()


def _carry_on(analysis: Any, done: dict[str, dict], new: dict[str, dict], end: float, share: bool) -> Sequence[str]:
    while keys := analysis.pending(done | new):
        if left := keys if share and len(keys) > 1 else _run_steps(analysis, keys, new, end):
            return left
    return ()


def _pack(steps: dict[str, dict], content: str) -> bytes:
    return zlib.compress(json.dumps({"content": content, "steps": steps}).encode(), 1)


def unpack_steps(bundles: Sequence[bytes], content: str | None = None) -> dict[str, dict]:
    """Those of another ``content`` are dropped: a new reader or simulator may turn one source into other data."""
    saved = (json.loads(zlib.decompress(bundle)) for bundle in bundles)
    return {key: step for one in saved if content in (None, one["content"]) for key, step in one["steps"].items()}
