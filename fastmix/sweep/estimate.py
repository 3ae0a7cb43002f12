"""A dry run: what is left of a job, and how long it would take, from a short trial of a few of its tasks."""

import time
from contextlib import closing, suppress
from pathlib import Path
from statistics import fmean

import numpy as np

from fastmix.errors import InputError
from fastmix.sweep.job import Job
from fastmix.sweep.parts import DamagedPart, Parts
from fastmix.sweep.plan import Name, Plan, Task
from fastmix.sweep.runners import LocalRunner
from fastmix.sweep.status import duration
from fastmix.sweep.store import check_folder, task_keys
from fastmix.sweep.work import Batch, Order, Report
from fastmix.tables import SCHEMAS

_TRIALS = 24
_TRIAL_SECONDS = 10.0  # no trial starts after this
_TRIAL_LIMIT = 20.0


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


def _forecast(job: Job, sample: list[Task], n_tasks: int) -> list[str]:
    seconds, problems, cut_short = [], [], False
    with closing(LocalRunner(job.run.workers)) as runner:
        warm = list(job.models.values())
        if not isinstance(answer := runner.submit(Batch(warm=warm)).result(), Report):
            raise InputError(f"the workers cannot start: {answer.message}")
        end = time.monotonic() + _TRIAL_SECONDS
        for task in sample:
            order = Order(task.name, task.key, task.source.origin, task.source.loader(True), task.settings, job.seed)
            answer = runner.submit(Batch([order], warm, _TRIAL_LIMIT)).result()
            outcome = answer.outcomes[0] if isinstance(answer, Report) else None
            fault = answer.outcomes[0].fault if isinstance(answer, Report) else answer
            if fault and fault.kind != "timeout":
                problems.append(f"would fail: {task.source.name}: {fault.message}")
            else:
                cut_short |= not (outcome and outcome.finished)
                seconds.append(
                    outcome.seconds * (1 + len(outcome.left) / max(outcome.n_steps, 1)) if outcome else _TRIAL_LIMIT
                )
            if time.monotonic() > end:
                break
        workers = runner.workers()
    if not seconds:
        return [*problems, "time: unknown, since every task that was tried failed"]
    total = fmean(seconds) * n_tasks / workers
    basis = f"workers: {workers}, tasks tried: {len(seconds)}, mean {fmean(seconds):.3g} s"
    return [*problems, f"time: {'at least' if cut_short else 'about'} {duration(total)} ({basis})"]
