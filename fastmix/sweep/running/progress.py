"""The progress display of a sweep: a bar in a terminal or a notebook, and plain lines anywhere else."""

import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from fastmix.common.lists import listing
from fastmix.progress import is_watched
from fastmix.sweep.jobs.plan import Name
from fastmix.sweep.running.schedule import Schedule
from fastmix.sweep.running.work import Batch, Fault
from fastmix.sweep.storage.lock import write_heartbeat
from fastmix.sweep.storage.status import counts, duration

_HEARTBEAT_SECONDS = 2.0
_LINE_SECONDS = 30.0
_MOST_NAMED = 4  # tasks in a line


def say(message: str) -> None:
    """Write a line to standard error. A closed terminal or a full log file does not end a sweep."""
    with suppress(OSError):
        tqdm.write(message if is_watched() else time.strftime("%Y-%m-%d %H:%M:%S ") + message, file=sys.stderr)


def say_failure(name: Name, fault: Fault) -> None:
    say(f"failed: {_task_text(name)}: {' '.join(fault.message.split())}")


def _task_text(name: Name) -> str:
    return " with ".join(filter(None, name))


class Progress:
    """Shows how far a sweep is, and keeps its heartbeat file up to date for ``fastmix status``."""

    def __init__(self, schedule: Schedule, folder: Path, shown: bool = True) -> None:
        self._schedule, self._folder, self._shown = schedule, folder, shown
        self._told_of_retries, self._warming = False, True
        self._started, self._at_start = time.monotonic(), schedule.remaining
        self._next_heartbeat, self._next_line = 0.0, self._started + _LINE_SECONDS
        self._bar = tqdm(
            total=schedule.total,
            initial=schedule.total - schedule.remaining,
            bar_format="{percentage:3.0f}%|{bar}| {desc}",
            disable=not (shown and is_watched()),
            dynamic_ncols=True,
            leave=False,
            miniters=0,
        )

    def start_clock(self) -> None:
        """Start measuring the pace, once compilation is over."""
        self._started, self._warming = time.monotonic(), False

    def update(self, running: Sequence[Batch] = ()) -> None:
        """Refresh whatever is due. ``running`` are the batches that workers are on, the oldest first."""
        now, schedule = time.monotonic(), self._schedule
        if now >= self._next_heartbeat:
            self._next_heartbeat = now + _HEARTBEAT_SECONDS
            write_heartbeat(self._folder, True, self._rate())
        if self._shown and schedule.retry_queue.waiting and not self._told_of_retries:
            self._told_of_retries = True
            fault = next(iter(schedule.retry_queue.waiting.values()))
            say(f"will be tried again after the other tasks: {fault.message}")
        if not self._bar.disable:
            self._bar.set_description_str(self._text(running), refresh=False)
            self._bar.update(schedule.total - schedule.remaining - self._bar.n)
        elif self._shown and now >= self._next_line:
            self._next_line = now + _LINE_SECONDS
            say(self._text(running))

    def close(self) -> None:
        self._bar.close()
        write_heartbeat(self._folder, True, self._rate())

    def _rate(self) -> float | None:
        settled = self._at_start - self._schedule.remaining
        return settled / (time.monotonic() - self._started) if settled else None

    def _text(self, running: Sequence[Batch]) -> str:
        schedule, rate = self._schedule, self._rate()
        pace = f"ETA {duration(schedule.remaining / rate)}" if rate else f"{schedule.steps:,} steps so far"
        if self._warming:
            pace = f"starting the workers, which compile on a first run: {duration(time.monotonic() - self._started)}"
        text = f"{counts(schedule.total, schedule.done, schedule.failed)}, {pace}"
        names = dict.fromkeys(_task_text(request.name) for batch in running for request in batch.requests)
        return f"{text}; running {listing(names, _MOST_NAMED)}" if names else text
