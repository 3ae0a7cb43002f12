"""A dry run: what is left of a job, and how long it would take, from a short trial of a few of its tasks."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fastmix.errors import InputError
from fastmix.results.tables import SCHEMAS
from fastmix.structure.candidates import count_models
from fastmix.sweep.job import Job
from fastmix.sweep.parts import DamagedPart, Parts
from fastmix.sweep.plan import Name, Plan, Task
from fastmix.sweep.runners import LocalRunner
from fastmix.sweep.status import duration
from fastmix.sweep.store import check_folder, task_keys
from fastmix.sweep.work import TIMEOUT, Batch, Fault, Order, Outcome

_TRIALS = 24
_TRIAL_SECONDS = 10.0  # no trial starts after this
_TRIAL_LIMIT = 20.0


class _Trial(NamedTuple):
    n_models: int
    seconds: float
    finished: bool


def estimate(job: Job, folder: Path, retry_failed: bool) -> list[str]:
    """Lines for the user. The folder is only read."""
    plan = Plan(job)
    check_folder(folder)
    stored = _stored(folder, "selections") | ({} if retry_failed else _stored(folder, "failures"))
    todo = [name for name in plan if name not in stored or stored[name] != plan.key(name)]
    lines = [
        f"tasks: {len(plan):,} (data sets: {len(plan) // len(job.models):,}, model settings: {len(job.models):,})",
        f"to run: {len(todo):,}",
    ]
    if outdated := sum(key != plan.key(name) for name, key in stored.items()):
        lines.append(f"rows of {folder} that this job would supersede: {outdated:,}")
    if todo:
        sample = np.random.default_rng(0).choice(len(todo), min(len(todo), _TRIALS), replace=False)
        lines += _forecast(job, [plan.task(todo[i]) for i in sample], len(todo))
    return lines


def _stored(folder: Path, table: str) -> dict[Name, str | None]:
    parts = Parts(folder / table, SCHEMAS[table])
    keys: dict[Name, str | None] = {}
    for path in parts.paths():
        with suppress(DamagedPart):
            keys |= task_keys(parts.read(path))
    return keys


def _forecast(job: Job, sample: list[Task], n_tasks: int) -> Iterator[str]:
    trials: list[_Trial] = []
    with closing(LocalRunner(job.run.workers)) as runner:
        runner.submit(Batch(warm=list(job.models.values()))).result()
        end = time.monotonic() + _TRIAL_SECONDS
        for task in sample:
            try:
                trials.append(_try(task, job.seed, runner))
            except InputError as error:
                yield f"would fail: {task.source.name}: {error}"
            if time.monotonic() > end:
                break
    if not trials:
        yield "time: unknown, since every task that was tried failed"
        return
    seconds, workers = fmean(trial.seconds for trial in trials), runner.workers()
    bound = "about" if all(trial.finished for trial in trials) else "at least"
    yield f"models (graph and class count) in a task: about {fmean(trial.n_models for trial in trials):,.0f}"
    yield (
        f"time: {bound} {duration(seconds * n_tasks / workers)} "
        f"(workers: {workers}, tasks tried: {len(trials)}, mean {seconds:.3g} s)"
    )


def _try(task: Task, seed: int, runner: LocalRunner) -> _Trial:
    """One time slice of a task. If that does not finish it, the steps known to be left are costed at the same pace."""
    load = task.source.loader(shared_disk=True)
    n_rows, n_variables = load().values.shape
    n_models = count_models(n_rows, n_variables, task.settings)
    order = Order(task.name, task.key, task.source.origin, load, task.settings, seed)
    answer = runner.submit(Batch([order], time_limit=_TRIAL_LIMIT)).result()
    if answer == TIMEOUT:
        return _Trial(n_models, _TRIAL_LIMIT, False)
    outcome = Outcome(fault=answer) if isinstance(answer, Fault) else answer.outcomes[0]
    if outcome.fault:
        raise InputError(outcome.fault.message)
    return _Trial(n_models, outcome.seconds * (1 + len(outcome.left) / max(outcome.n_steps, 1)), outcome.finished)
