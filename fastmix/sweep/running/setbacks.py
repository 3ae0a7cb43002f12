"""Retrying tasks whose files could not be read. A lost drive often comes back, so they wait until the rest are done."""

import time
from collections import Counter

from fastmix.sweep.jobs.plan import Name
from fastmix.sweep.running.work import Fault

OUTAGE_DATASETS = 5  # this many data sets in a row are an outage, and not a fault of each file
OUTAGE_SECONDS = 30.0  # seconds of outage after which a sweep stops
PAUSE_SECONDS = 2.0  # seconds before the tasks are tried again


class RetryQueue:
    """The tasks that wait for another try, and whether their failures amount to an outage."""

    def __init__(self) -> None:
        self.waiting: dict[Name, Fault] = {}
        self.attempts: Counter[Name] = Counter()
        self.outage: str | None = None  # why the sweep should stop
        self._streak: set[str] = set()
        self._streak_began = self._latest = 0.0

    def add(self, name: Name, fault: Fault) -> None:
        self._latest = time.monotonic()
        if not self._streak:
            self._streak_began = self._latest
        self._streak.add(name[0])
        self.waiting[name] = fault
        self.attempts[name] += 1
        if len(self._streak) >= OUTAGE_DATASETS and self._latest - self._streak_began >= OUTAGE_SECONDS:
            self.outage = f"{len(self._streak):,} data sets in a row could not be read ({fault.message})"

    def end_streak(self) -> None:
        self._streak.clear()

    def exhausted(self, retries: int) -> dict[Name, Fault]:
        """Remove and return the tasks that have had their retries, if they are too few to be an outage."""
        if len({dataset for dataset, _ in self.waiting}) >= OUTAGE_DATASETS:
            return {}
        return {name: self.waiting.pop(name) for name in list(self.waiting) if self.attempts[name] > retries}

    def due(self) -> list[Name]:
        """Remove and return all the waiting tasks, once the pause is over."""
        if time.monotonic() < self._latest + PAUSE_SECONDS:
            return []
        names, self.waiting = list(self.waiting), {}
        return names


Setbacks = RetryQueue  # its name in earlier releases
STREAK = OUTAGE_DATASETS  # its name in earlier releases
PATIENCE = OUTAGE_SECONDS  # its name in earlier releases
PAUSE = PAUSE_SECONDS  # its name in earlier releases
