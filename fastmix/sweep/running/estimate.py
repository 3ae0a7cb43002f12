"""A dry run: what is left of a job, and how long it would take, from a short trial of a few of its tasks.

Tasks are sorted into strata by their settings and their size, and the strata that hold the most data are tried first.
So one huge file among many small ones is neither missed nor taken for typical.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, islice, zip_longest
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fastmix.dataset import Dataset
from fastmix.errors import InputError
from fastmix.search.steps import is_sampled
from fastmix.structure.candidates import count_models
from fastmix.sweep.jobs.job import Job
from fastmix.sweep.jobs.plan import Name, Plan, Task
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.running.runners import LocalRunner, Runner
from fastmix.sweep.running.work import TIMEOUT, Batch, Fault, Outcome, Request, unpack_steps
from fastmix.sweep.storage.admission import admit, check_folder
from fastmix.sweep.storage.status import duration
from fastmix.sweep.storage.store import concluded_again, settled
from fastmix.sweep.storage.survey import Inventory

_TRIALS = 24
_TRIAL_SECONDS = 10.0  # no trial starts after this time, unless there have been too few
_LEAST_TRIALS = 3  # fewer are enough only once they have taken _TRIAL_LIMIT more
_TRIAL_LIMIT = 120.0  # seconds for one task
_TRIAL_ROWS = 50_000  # a larger data set is tried on this many; from there on, time grows at most as the rows do
_MOST_GAIN = 1.5  # the most that more workers speed up one task, as most of its steps wait for each other
_STRATUM_WIDTH = 4  # the largest size in a stratum over the smallest


class _Stratum(NamedTuple):
    label: str
    magnitude: int


class _Trial(NamedTuple):
    size: int
    n_models: int
    seconds: float
    finished: bool


def estimate(
    job: Job,
    folder: Path,
    retry_failed: bool,
    *,
    shard: Shard | None = None,
    prune: bool = False,
    replace: bool = False,
) -> list[str]:
    """Return the lines that a dry run prints. The folder is only read."""
    plan = Plan(job, shard)
    check_folder(folder)
    notices, inventory = admit(folder, plan, prune, replace), Inventory.of(folder)
    finished, failed = settled(inventory, plan, retry_failed)
    todo = [name for name in plan if name not in finished and name not in failed and name[0] not in plan.absent]
    n_datasets = len({dataset for dataset, _ in plan})
    lines = [
        f"tasks: {len(plan):,} (data sets: {n_datasets:,}, model settings: {len(job.models):,})",
        f"to run: {len(todo):,}",
        *notices,
    ]
    if outdated := sum(key != plan.key(name) for name, key in inventory.held("selections").items()):
        lines.append(f"rows of {folder} that this job would supersede: {outdated:,}")
    if again := concluded_again(inventory, plan):
        lines.append(f"tasks to update to this release's rules, which the time below counts in full: {len(again):,}")
    return [*lines, *_forecast(plan, todo)] if todo else lines


def _forecast(plan: Plan, todo: list[Name]) -> Iterator[str]:
    members: dict[_Stratum, list[Name]] = defaultdict(list)
    sizes: dict[_Stratum, int] = defaultdict(int)
    for i in np.random.default_rng(0).permutation(len(todo)):
        dataset, label = todo[i]
        size = max(plan.sources[dataset].size, 1)
        members[stratum := _Stratum(label, int(math.log(size, _STRATUM_WIDTH)))].append(todo[i])
        sizes[stratum] += size
    queues = [[(s, name) for name in members[s][:_TRIALS]] for s in sorted(sizes, key=lambda s: -sizes[s])]
    sample = islice(filter(None, chain.from_iterable(zip_longest(*queues))), _TRIALS)

    trials: dict[_Stratum, list[_Trial]] = defaultdict(list)
    with closing(LocalRunner(plan.job.run.workers)) as runner:
        runner.submit(Batch(warm=list(plan.job.models.values()))).result()
        end = time.monotonic() + _TRIAL_SECONDS
        for count, (stratum, name) in enumerate(sample, 1):
            task = plan.task(name)
            try:
                trial = _try(task, plan.job.seed, runner)
            except InputError as error:
                sizes[stratum] -= min(task.source.size, sizes[stratum])
                yield f"would fail: {task.source.name}: {error}"
            else:
                trials[stratum].append(trial)
            if time.monotonic() > end + _TRIAL_LIMIT * (count < _LEAST_TRIALS):
                break
    if not trials:
        yield "time: unknown, since every task that was tried failed"
        return
    alike = {stratum: trials[_nearest(stratum, list(trials))] for stratum in sizes}
    seconds = sum(sizes[s] * sum(t.seconds for t in alike[s]) / sum(t.size for t in alike[s]) for s in sizes)
    n_models = sum(len(members[s]) * fmean(trial.n_models for trial in alike[s]) for s in sizes) / len(todo)
    tried, workers = list(chain.from_iterable(trials.values())), runner.workers()
    bound = "about" if all(trial.finished for trial in tried) else "at least"
    yield f"models (graph and class count) in a task: about {n_models:,.0f}"
    yield (
        f"time: {bound} {duration(seconds / min(workers, _MOST_GAIN * len(todo)))} "
        f"(workers: {workers}, tasks tried: {len(tried)}, mean {seconds / len(todo):.3g} s)"
    )


def _nearest(stratum: _Stratum, tried: list[_Stratum]) -> _Stratum:
    return min(tried, key=lambda other: (abs(other.magnitude - stratum.magnitude), other.label != stratum.label))


def _try(task: Task, seed: int, runner: Runner) -> _Trial:
    """Run a task to its end or to the limit, and time it.

    For a table that was thinned, the time is scaled up to all its rows, except that of steps which run on a subsample
    anyway.
    """
    started = time.perf_counter()
    dataset = task.source.loader(shared_disk=True)()
    loading, (n_rows, n_variables) = time.perf_counter() - started, dataset.values.shape
    sample = _thinned(dataset)
    request = Request(task.name, task.key, task.source.origin, partial(replace, sample), task.settings, seed)
    finished = False
    while not finished and request.spent < _TRIAL_LIMIT:
        answer = runner.submit(Batch([request], time_limit=_TRIAL_LIMIT)).result()
        if answer == TIMEOUT:
            outcome = Outcome(seconds=_TRIAL_LIMIT - request.spent)
        else:
            outcome = Outcome(fault=answer) if isinstance(answer, Fault) else answer.outcomes[0]
        if outcome.fault:
            raise InputError(outcome.fault.message)
        bundles, finished = (*request.bundles, *filter(None, [outcome.bundle])), outcome.finished
        request = replace(request, bundles=bundles, spent=request.spent + outcome.seconds)
    fixed = sum(step["seconds"] for key, step in unpack_steps(request.bundles).items() if is_sampled(key))
    seconds = fixed + (request.spent - fixed) * n_rows / len(sample.values)
    n_models = count_models(n_rows, n_variables, task.settings)
    return _Trial(max(task.source.size, 1), n_models, loading + seconds, finished)


def _thinned(dataset: Dataset) -> Dataset:
    if len(dataset.values) <= _TRIAL_ROWS:
        return dataset
    rng, n = np.random.default_rng(0), len(dataset.values)
    kept = dataset.order.sample(_TRIAL_ROWS, rng) if dataset.order else np.sort(rng.choice(n, _TRIAL_ROWS, False))
    return replace(dataset.take(kept), truth=None)
