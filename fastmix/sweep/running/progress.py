"""What a running sweep shows: a bar on a terminal or in a notebook, plain lines anywhere else."""

import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from fastmix.progress import is_watched
from fastmix.readers.validation import listing
from fastmix.sweep.jobs.plan import Name
from fastmix.sweep.running.schedule import Schedule
from fastmix.sweep.running.work import Batch, Fault
from fastmix.sweep.storage.lock import write_note
from fastmix.sweep.storage.status import counts, duration

_NOTE_SECONDS = 2.0
_LINE_SECONDS = 30.0
_MOST_NAMED = 4  # tasks in a line


def say(message: str) -> None:
    """A line on standard error. A closed terminal or a full log file does not end a sweep."""
    with suppress(OSError):
        tqdm.write(message if is_watched() else time.strftime("%Y-%m-%d %H:%M:%S ") + message, file=sys.stderr)


def say_failure(name: Name, fault: Fault) -> None:
    say(f"failed: {_task_text(name)}: {' '.join(fault.message.split())}")


def _task_text(name: Name) -> str:
    return " with ".join(filter(None, name))


class Progress:
    def __init__(self, schedule: Schedule, folder: Path, shown: bool = True) -> None:
        self._schedule, self._folder, self._shown = schedule, folder, shown
        self._told_of_setbacks, self._warming = False, True
        self._started, self._at_start = time.monotonic(), schedule.remaining
        self._next_note, self._next_line = 0.0, self._started + _LINE_SECONDS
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
        """Compilation is over; the pace is measured from here."""
        self._started, self._warming = time.monotonic(), False

    def update(self, running: Sequence[Batch] = ()) -> None:
        """``running`` are the batches that workers are on, the oldest first."""
        now, schedule = time.monotonic(), self._schedule
        if now >= self._next_note:
            self._next_note = now + _NOTE_SECONDS
            write_note(self._folder, True, self._rate())
        if self._shown and schedule.setbacks.waiting and not self._told_of_setbacks:
            self._told_of_setbacks = True
            say(f"will be tried again after the other tasks: {next(iter(schedule.setbacks.waiting.values())).message}")
        if not self._bar.disable:
            self._bar.set_description_str(self._text(running), refresh=False)
            self._bar.update(schedule.total - schedule.remaining - self._bar.n)
        elif self._shown and now >= self._next_line:
            self._next_line = now + _LINE_SECONDS
            say(self._text(running))

    def close(self) -> None:
        self._bar.close()
        write_note(self._folder, True, self._rate())

    def _rate(self) -> float | None:
        settled = self._at_start - self._schedule.remaining
        return settled / (time.monotonic() - self._started) if settled else None

    def _text(self, running: Sequence[Batch]) -> str:
        schedule, rate = self._schedule, self._rate()
        pace = f"ETA {duration(schedule.remaining / rate)}" if rate else f"{schedule.steps:,} steps so far"
        if self._warming:
            pace = f"starting the workers, which compile on a first run: {duration(time.monotonic() - self._started)}"
        text = f"{counts(schedule.total, schedule.done, schedule.failed)}, {pace}"
        names = dict.fromkeys(_task_text(order.name) for batch in running for order in batch.orders)
        return f"{text}; running {listing(names, _MOST_NAMED)}" if names else text
