"""The main loop of a sweep: send batches, store the answers, and stop cleanly on a signal or at the time budget."""

import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from fastmix.errors import InputError
from fastmix.sweep.jobs.job import Job
from fastmix.sweep.jobs.plan import Plan
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.running.progress import Progress, say, say_failure
from fastmix.sweep.running.runners import Runner, start_runner
from fastmix.sweep.running.schedule import Schedule
from fastmix.sweep.running.work import Batch, Fault
from fastmix.sweep.storage.rules import rules_notice
from fastmix.sweep.storage.status import counts
from fastmix.sweep.storage.store import Store, open_store

_POLL_SECONDS = 0.2
_BATCHES_PER_WORKER = 2  # one waits while one runs, so workers stay busy while the parent writes


@dataclass(frozen=True)
class RunSummary:
    """The counts of tasks at the end of a run, and what stopped it if it ended early."""

    total: int
    done: int
    failed: int
    signal: int | None  # the one that stopped the sweep
    out_of_time: bool = False

    @property
    def remaining(self) -> int:
        return self.total - self.done - self.failed


class _Stop:
    """A flag that is true once a signal has come or the time budget is spent."""

    def __init__(self, budget: float | None) -> None:
        self.signal: int | None = None
        self._deadline = time.monotonic() + (budget or float("inf"))

    def __bool__(self) -> bool:
        return self.signal is not None or time.monotonic() >= self._deadline

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Catch the signals that stop a sweep, except those that are ignored (nohup) or handled outside Python."""
        names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        caught = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
        before = {number: signal.signal(number, self._record) for number in caught}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _record(self, number: int, frame: object) -> None:
        self.signal = number


def default_folder(job: Path, shard: Shard | None) -> Path:
    """Return the folder of results for a job file, if the user names none."""
    return Path("results", job.stem + (f"-shard-{shard.number}-of-{shard.out_of}" if shard else ""))


def run_sweep(
    job: Job,
    folder: Path,
    scheduler: Any = None,
    retry_failed: bool = False,
    *,
    shard: Shard | None = None,
    prune: bool = False,
    replace: bool = False,
    show_progress: bool = True,
) -> RunSummary:
    """Run the tasks that the folder lacks. An `OSError`, such as a full disk, ends the run and damages nothing."""
    stop = _Stop(job.run.budget)
    plan = Plan(job, shard)
    with open_store(folder, plan, retry_failed, say, prune, replace) as store:
        if notice := rules_notice(store.rules):
            say(notice)
        schedule = Schedule(plan, store, scheduler is None, say_failure if show_progress else lambda *_: None)
        with closing(Progress(schedule, folder, show_progress)) as progress:
            if schedule.remaining:
                with closing(start_runner(job.run.workers, scheduler)) as runner, stop.listening():
                    if show_progress:
                        so_far = counts(schedule.total, schedule.done, schedule.failed)
                        say(f"{folder}: {so_far}; workers: {runner.workers()}")
                    _warm_up(job, runner, progress, stop)
                    try:
                        _work(schedule, store, runner, progress, stop)
                    finally:
                        store.flush()
    return RunSummary(
        schedule.total, schedule.done, schedule.failed, stop.signal, bool(schedule.remaining and not stop.signal)
    )


def _warm_up(job: Job, runner: Runner, progress: Progress, stop: _Stop) -> None:
    """Have one worker compile the kernels into the cache, from which the others load. A second starts meanwhile."""
    for _ in range(job.run.retries + 1):
        compiling = runner.submit(Batch(warm=list(job.models.values())))
        starting = [runner.submit(Batch()) for _ in range(min(runner.workers() - 1, 1))]
        while wait([compiling, *starting], _POLL_SECONDS).not_done:
            progress.update()
            if stop:
                return
        if stop or not isinstance(answer := compiling.result(), Fault):
            progress.start_clock()
            return
        cause = answer.message
    raise InputError(f"the workers cannot start: {cause}")


def _work(schedule: Schedule, store: Store, runner: Runner, progress: Progress, stop: _Stop) -> None:
    running: dict[Future, Batch] = {}
    while schedule.remaining and not stop:
        workers = runner.workers()
        while len(running) < _BATCHES_PER_WORKER * workers and (batch := schedule.next_batch(workers)):
            running[runner.submit(batch)] = batch
        store.flush_if_due()
        progress.update(list(islice(running.values(), workers)))  # the later ones wait for a worker
        if schedule.retry_queue.outage:
            raise OSError(schedule.retry_queue.outage)
        if not running and schedule.remaining:
            time.sleep(_POLL_SECONDS)
            schedule.retry_waiting()
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            batch, answer = running.pop(future), future.result()
            if not (stop and isinstance(answer, Fault)):  # the signal may have reached the workers too
                schedule.accept(batch, answer)


Ending = RunSummary  # its name in earlier releases
