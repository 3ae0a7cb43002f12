"""The interfaces of a job's data: sources, which are data sets not yet loaded, and the sections that list them."""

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
    """A data set that has a name and a fingerprint, but is not yet loaded."""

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
        """Return a function that a worker calls to get the data set. Either may raise `InputError`.

        Unless ``shared_disk``, the function carries the data, as the worker cannot read this machine's files.
        """

    def fingerprinted(self) -> "Source":
        """Try again to fingerprint a source that has no digest because it could not be read."""
        return self


class Section(Protocol):
    """The part of a job that names some data sets."""

    def __iter__(self) -> Iterator[Source]: ...

    def expects(self, entry: Entry) -> bool:
        """Whether a data set that iterating did not find is merely absent, and would be found if it came back."""


def check_size(count: int) -> None:
    """Refuse a job as soon as any part of it is known to be too large."""
    if count > MAX_TASKS:
        raise InputError(f"the job has at least {count:,} tasks and the limit is {MAX_TASKS:,}; split it into several")


def storable(text: str) -> str:
    """Escape whatever is not valid Unicode, as in some file names, since Parquet's text must be valid."""
    return text.encode(errors="backslashreplace").decode()
