"""How to read a table. Whatever is left as None is worked out from the file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from fastmix.common.lists import split_list
from fastmix.errors import InputError, check_choice, check_count, check_keys

WHITESPACE = " "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}


@dataclass(frozen=True)
class ReadOptions:
    """The keys of a job's ``[data]`` table and the reading flags of ``fastmix fit``."""

    columns: tuple[str | int, ...] | None = None  # by name or position; by default every numeric column but ids
    exclude: tuple[str | int, ...] = ()
    labels: str | int | None = None  # a column of known or partly known class labels
    missing: str = "drop"  # or "refuse"
    na_values: tuple[str | float, ...] = ()  # further spellings of a missing value, such as -999
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0  # lines to pass over before looking for the table
    sheet: str | int | None = None  # by name, or by position from 0
    keep_labels: tuple[str | float, ...] = ()  # labels that are classes though they look unknown, such as -1

    def __post_init__(self) -> None:
        for name in ("columns", "exclude", "na_values", "keep_labels"):
            if name != "columns" or self.columns is not None:
                object.__setattr__(self, name, _items(name, getattr(self, name)))
        for name in ("labels", "sheet"):
            if not isinstance(getattr(self, name), str | int | None):
                raise InputError(f"{name} must be a name or a position, not {getattr(self, name)!r}")
        check_choice("missing setting", self.missing, ("drop", "refuse"))
        check_count("skip_rows", self.skip_rows, 0)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if not isinstance(self.header, bool | None):
            raise InputError(f"header must be true or false, not {self.header!r}")
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(str(self.delimiter), self.delimiter)
            if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
                raise InputError(f"delimiter must be one character, 'tab' or 'whitespace', not {self.delimiter!r}")
            object.__setattr__(self, "delimiter", delimiter)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"unknown encoding {self.encoding!r}; try 'utf-8', 'utf-16' or 'cp1252'") from None

    @classmethod
    def from_mapping(cls, options: Mapping[str, Any]) -> "ReadOptions":
        check_keys("reading option", options, [field.name for field in fields(cls)])
        return cls(**options)


def _items(name: str, value: Any) -> tuple[Any, ...]:
    """A tuple from a list, from comma-separated text or from one number."""
    if isinstance(value, str):
        return tuple(split_list(value))
    items = tuple(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else (value,)
    if not all(isinstance(item, str | int | float) for item in items):
        raise InputError(f"{name} must be a list of names or numbers, not {value!r}")
    return items
