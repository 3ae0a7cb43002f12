"""A data set that is named and fingerprinted but not yet loaded."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from fastmix.dataset import Dataset
from fastmix.errors import InputError
from fastmix.results.tables import Origin

MAX_TASKS = 1_000_000
Loader = Callable[[], Dataset]


@dataclass(frozen=True)
class Source(ABC):
    name: str
    origin: Origin

    @abstractmethod
    def loader(self, shared_disk: bool) -> Loader:
        """A function to send to a worker, which returns the data set there. Either may raise `InputError`."""


def check_size(count: int) -> None:
    """Refuse a job as soon as any part of it is known to be too large."""
    if count > MAX_TASKS:
        raise InputError(f"the job has at least {count:,} tasks and the limit is {MAX_TASKS:,}; split it into several")
