"""What a worker process does with a batch: run steps for a few seconds, and hand back all that it finished.

The values of steps travel and are saved in *bundles*: compressed JSON that only a worker needs to open.
"""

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

ANALYSIS = "fastmix.analysis"  # the module is imported by name, so that the parent never loads Numba
TIME_SLICE = 3.0  # seconds after which a worker starts nothing new and reports
_LARGE = 50_000  # with this many cells, concluding is so slow that the last steps are sent back first
_KEPT_ANALYSES = 4


@dataclass(frozen=True)
class Request:
    """A request for work on one task: the steps in ``keys`` or, if there are none, whatever follows ``bundles``."""

    name: Name
    key: str
    origin: Origin
    load: Loader
    settings: Settings
    seed: int
    bundles: Sequence[bytes] = ()
    keys: Sequence[str] = ()
    share: bool = False  # whether to return as soon as several steps could run side by side
    spent: float = 0.0  # seconds that the task has had already
    cores: int = 1  # more than one if other workers have nothing to do


@dataclass(frozen=True)
class Batch:
    """The requests that are sent to one worker in one message."""

    requests: Sequence[Request] = ()
    warm: Sequence[Settings] = ()  # settings to compile kernels for, before the time limit starts
    time_limit: float | None = None
    analysis: str = field(default_factory=lambda: ANALYSIS)


@dataclass(frozen=True)
class Fault:
    """Why a request or a whole batch failed, as the ``failures`` table records it."""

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
    """What came of one request."""

    finished: bool = False
    fault: Fault | None = None
    bundle: bytes | None = None  # the values of the steps that were run, compressed
    n_steps: int = 0
    left: Sequence[str] = ()  # steps that could run next
    seconds: float = 0.0


@dataclass(frozen=True)
class BatchResult:
    """A worker's answer to a batch."""

    outcomes: list[Outcome]  # of the first requests; the others were not started
    tables: dict[str, pa.Table]  # rows of the finished ones


@dataclass(frozen=True)
class _Loaded:
    dataset: Dataset
    analysis: Any
    content: str


_loaded: dict[str, _Loaded] = {}
_warmed: set[str] = set()


def prepare(analysis: str, all_settings: Sequence[Settings]) -> None:
    """Compile or load the kernels that these settings need, once in each process."""
    module = import_module(analysis)
    for settings in all_settings:
        if (identity := digest(settings.identity())) not in _warmed:
            _warmed.add(identity)
            with suppress(Exception):  # the tasks with these settings will meet it again, and record it
                module.warm_up(settings)


def run_batch(batch: Batch) -> BatchResult:
    """Serve the batch's requests in turn, until they or the time slice run out."""
    outcomes: list[Outcome] = []
    rows: list[dict[str, Rows]] = []
    import_module(batch.analysis)
    end = time.perf_counter() + TIME_SLICE
    for request in batch.requests:
        outcomes.append(_serve_request(request, batch, end, rows))
        if time.perf_counter() > end:
            break
    tables = {name: build_table(name, [one[name] for one in rows]) for name in RESULT_TABLES if rows}
    return BatchResult(outcomes, tables)


def _serve_request(request: Request, batch: Batch, end: float, rows: list[dict[str, Rows]]) -> Outcome:
    started, outcome = time.perf_counter(), Outcome()
    if batch.time_limit:
        end = min(end, started + batch.time_limit - request.spent)
    new: dict[str, dict] = {}
    try:
        loaded = _load(request, batch.analysis)
        try:
            if request.keys:
                outcome.left = _run_steps(loaded.analysis, request.keys, new, end)
            else:
                done = unpack_steps(request.bundles, loaded.content)
                with _on_cores(request.cores):
                    outcome.left = _advance(loaded.analysis, done, new, end, request.share)
        finally:
            if new:
                outcome.bundle, outcome.n_steps = _pack(new, loaded.content), len(new)
        if not (request.keys or outcome.left or (new and loaded.dataset.values.size >= _LARGE)):
            with _on_cores(request.cores):
                result = loaded.analysis.conclude(done | new)
            about: dict[str, Any] = {
                "settings": request.name[1],
                "origin": request.origin,
                "seed": request.seed,
                "task": request.key,
            }
            seconds = request.spent + time.perf_counter() - started
            rows.append(result_rows(request.name[0], loaded.dataset, result, seconds=seconds, **about))
            outcome.finished = True
    except Exception as error:
        outcome.fault = Fault.of(error)
    if outcome.finished or outcome.fault:
        _loaded.pop(request.key, None)
    outcome.seconds = time.perf_counter() - started
    return outcome


def _on_cores(count: int) -> AbstractContextManager[Any]:
    return thread_map(count) if count > 1 else nullcontext()


def _load(request: Request, analysis: str) -> _Loaded:
    """Load a request's data and prepare its analysis. The last few unfinished ones are kept, with their caches."""
    loaded = _loaded.pop(request.key, None)
    if loaded is None:
        module = import_module(analysis)
        dataset = module.as_modelled(request.load(), request.settings)
        with explaining_left_out(dataset):
            loaded = _Loaded(dataset, module.Analysis(dataset, request.settings, request.seed), _content(dataset))
    _loaded[request.key] = loaded
    if len(_loaded) > _KEPT_ANALYSES:
        del _loaded[next(iter(_loaded))]
    return loaded


def _content(dataset: Dataset) -> str:
    """Hash the numbers that steps are computed from.

    Data with heaped values gets a mark, because older releases dequantized it differently and their steps cannot be
    reused.
    """
    labels = b"" if dataset.labels is None else dataset.labels.tobytes()
    heaps = ["heaps"] * any(has_heaps(dataset.observed(i)) for i in range(len(dataset.columns)))
    weights = [] if dataset.weights is None else [dataset.weights.tobytes()]
    order = (dataset.order.units, dataset.order.steps) if dataset.order else ()
    row_order = [array.tobytes() for array in order if array is not None]
    return digest(dataset.values.tobytes(), labels, dataset.columns, *heaps, *weights, *row_order)


def _run_steps(analysis: Any, keys: Sequence[str], new: dict[str, dict], end: float) -> Sequence[str]:
    """Run at least one step, then more until the time ``end``, and return the keys that are left."""
    for position, key in enumerate(keys):
        if new and time.perf_counter() > end:
            return keys[position:]
        new[key] = analysis.run(key)
    return ()


def _advance(analysis: Any, done: dict[str, dict], new: dict[str, dict], end: float, share: bool) -> Sequence[str]:
    """Run pending steps until the time ``end`` or, if ``share``, until several are ready. Return those left."""
    while keys := analysis.pending(done | new):
        if left := keys if share and len(keys) > 1 else _run_steps(analysis, keys, new, end):
            return left
    return ()


def _pack(steps: dict[str, dict], content: str) -> bytes:
    return zlib.compress(json.dumps({"content": content, "steps": steps}).encode(), 1)


def unpack_steps(bundles: Sequence[bytes], content: str | None = None) -> dict[str, dict]:
    """Return the steps in the bundles, by key.

    Steps of another ``content`` are dropped, since a newer reader or simulator may turn the same source into other
    data.
    """
    saved = (json.loads(zlib.decompress(bundle)) for bundle in bundles)
    return {key: step for one in saved if content in (None, one["content"]) for key, step in one["steps"].items()}


Order = Request  # its name in earlier releases
Report = BatchResult  # its name in earlier releases
SLICE = TIME_SLICE  # its name in earlier releases
