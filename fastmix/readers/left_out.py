"""The notice that columns were left out, and the error for a setting that names one of them all the same."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from fastmix.dataset import Dataset
from fastmix.errors import InputError, UnknownChoice


class LeftOut(str):
    """A notice that columns were left out. It is text, and also records all the columns and the cause."""

    columns: tuple[str, ...] = ()
    cause = ""

    @classmethod
    def of(cls, text: str, columns: Iterable[str], cause: str) -> "LeftOut":
        notice = cls(text)
        notice.columns, notice.cause = tuple(columns), cause
        return notice


@contextmanager
def explaining_left_out(dataset: Dataset) -> Iterator[None]:
    """Replace an "unknown column" error with the cause, if the reader left that column out."""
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
