"""A data set that is named and fingerprinted but not yet loaded."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, Protocol

from fastmix.dataset import Dataset
from fastmix.errors import InputError
from fastmix.tables.analysis import Origin

MAX_TASKS = 1_000_000
Loader = Callable[[], Dataset]


class Entry(NamedTuple):
    """What a store remembers of a data set."""

    name: str
    source: str | None  # its file, or its table's name in Python
    group: str | None  # its id under split_by
    digest: str | None  # None while its file has never been readable


@dataclass(frozen=True)
class Source(ABC):
    name: str
    origin: Origin
    _: KW_ONLY
    size: int = 1  # about how many numbers it holds
    group: str | None = None

    @property
    def entry(self) -> Entry:
        return Entry(self.name, self.origin.source, self.group, self.origin.digest)

    @abstractmethod
    def loader(self, shared_disk: bool) -> Loader:
        """A function to send to a worker, which returns the data set there. Either may raise `InputError`."""

    def fingerprinted(self) -> "Source":
        """For a source that has no digest because it could not be read: the same after another try."""
        return self


class Section(Protocol):
    """The part of a job that names some data sets."""

    def __iter__(self) -> Iterator[Source]: ...

    def awaits(self, entry: Entry) -> bool:
        """Whether a data set that iterating did not find is merely absent, and would be found if it came back."""


def check_size(count: int) -> None:
    """Refuse a job as soon as any part of it is known to be too large."""
    if count > MAX_TASKS:
        raise InputError(f"the job has at least {count:,} tasks and the limit is {MAX_TASKS:,}; split it into several")


def storable(text: str) -> str:
    """A file's name, and text in Python, need not be valid Unicode. Parquet's text must be."""
    return text.encode(errors="backslashreplace").decode()
