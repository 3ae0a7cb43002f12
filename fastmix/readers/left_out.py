"""The notice that columns were left out, and the error for a setting that names one of them all the same."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from fastmix.dataset import Dataset
from fastmix.errors import InputError, UnknownChoice


class LeftOut(str):
    """A notice. It is text like any other, but it knows all its columns, where its words list only the first few."""

    columns: tuple[str, ...] = ()
    cause = ""

    @classmethod
    def of(cls, text: str, columns: Iterable[str], cause: str) -> "LeftOut":
        notice = cls(text)
        notice.columns, notice.cause = tuple(columns), cause
        return notice


@contextmanager
def explaining_left_out(dataset: Dataset) -> Iterator[None]:
    """A column that is unknown because the reader left it out is refused with that cause."""
    try:
        yield
    except UnknownChoice as error:
        for notice in (notice for notice in dataset.notices if isinstance(notice, LeftOut)):
            if error.what == "column" and error.value in notice.columns:
                raise InputError(
                    f"column {error.value!r} was left out ({notice.cause}), so it is in no graph; "
                    "name only the columns that are analysed"
                ) from None
        raise
