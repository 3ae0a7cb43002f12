"""How to read a table. Whatever is left as None is worked out from the file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any

from fastmix.common.lists import split_list
from fastmix.errors import InputError, check_choice, check_count, check_keys
from fastmix.model.mechanisms.registry import VARIABLE_TYPES

WHITESPACE = " "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}
_ROLES = "labels", "sample_weight", "time", "units"


@dataclass(frozen=True)
class ReadOptions:
    """The keys of a job's ``[data]`` table and the reading flags of ``fastmix fit``."""

    columns: tuple[str | int, ...] | None = None  # by name or position; by default every numeric column but ids
    exclude: tuple[str | int, ...] = ()
    labels: str | int | None = None  # a column of known or partly known class labels
    missing: str = "drop"  # or "refuse", or "use"
    # Further spellings of a missing value, such as -999, or trust=9 for one column.
    na_values: tuple[str | float, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0  # lines to pass over before looking for the table
    sheet: str | int | None = None  # by name, or by position from 0
    keep_labels: tuple[str | float, ...] = ()  # labels that are classes though they look unknown, such as -1
    # Each column with its type, or with its levels from least to most. It may be given as a mapping or as "a=binary".
    variable_types: tuple[tuple[str | int, str | tuple[str, ...]], ...] = ()
    # Whether text, booleans and categories with few levels are variables; by default, if under two others remain.
    use_categories: bool | None = None
    sample_weight: str | int | None = None  # a column that says how many rows each stands for
    time: str | int | None = None  # a column of dates or numbers, that makes the rows a series
    units: str | int | None = None  # a column that says which person, firm or the like each row is of

    def __post_init__(self) -> None:
        for name in ("columns", "exclude", "na_values", "keep_labels"):
            if name != "columns" or self.columns is not None:
                object.__setattr__(self, name, _items(name, getattr(self, name)))
        object.__setattr__(self, "variable_types", _types(self.variable_types))
        for name in (*_ROLES, "sheet"):
            if not isinstance(getattr(self, name), str | int | None):
                raise InputError(f"{name} must be a name or a position, not {getattr(self, name)!r}")
        check_choice("missing setting", self.missing, ("drop", "refuse", "use"))
        check_count("skip_rows", self.skip_rows, 0)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        for name in ("header", "use_categories"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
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

    @property
    def roles(self) -> dict[str, str | int]:
        """The options that name a column which is about the rows, and is no variable."""
        return {name: column for name in _ROLES if (column := getattr(self, name)) is not None}

    def without_roles(self) -> "ReadOptions":
        return replace(self, labels=None, sample_weight=None, time=None, units=None)

    def for_column(self, name: str) -> "ReadOptions":
        """With those of ``na_values`` that are for this column alone, such as ``trust=9``, as plain spellings."""
        own = [text.removeprefix(f"{name}=") for text in map(str, self.na_values) if text.startswith(f"{name}=")]
        return replace(self, na_values=(*self.na_values, *own)) if own else self

    @classmethod
    def in_memory(cls, variable_types: Any, missing: str) -> "ReadOptions | None":
        """From the arguments that the Python functions take. None if they ask for nothing."""
        given = cls(variable_types=variable_types, missing=missing)
        return None if variable_types is None and missing == cls.missing else given

    @classmethod
    def from_mapping(cls, options: Mapping[str, Any]) -> "ReadOptions":
        check_keys("reading option", options, [field.name for field in fields(cls)])
        return cls(**options)


def _types(given: Any) -> tuple[tuple[str | int, str | tuple[str, ...]], ...]:
    """Pairs, from a mapping, from pairs, or from texts such as ``smoker=binary`` and ``size=low<high``."""
    entries = split_list(given) if isinstance(given, str) else given.items() if isinstance(given, Mapping) else given
    result = []
    for entry in () if given is None else entries if isinstance(entries, Iterable) else [given]:
        pair = entry.rsplit("=", 1) if isinstance(entry, str) else entry
        if not (isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str | Integral)):
            raise InputError(f"variable_types must give columns their types, as in smoker=binary, not {entry!r}")
        column, kind = pair
        if isinstance(kind, str) and "<" in kind:
            kind = kind.split("<")
        if isinstance(kind, list | tuple):
            kind = tuple(str(level).strip() for level in kind)
        else:
            check_choice("variable type", kind, VARIABLE_TYPES)
        result.append((column if isinstance(column, str) else int(column), kind))
    return tuple(result)


def _items(name: str, value: Any) -> tuple[Any, ...]:
    """A tuple from a list, from comma-separated text or from one number."""
    if isinstance(value, str):
        return tuple(split_list(value))
    items = tuple(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else (value,)
    if not all(isinstance(item, str | int | float) for item in items):
        raise InputError(f"{name} must be a list of names or numbers, not {value!r}")
    return items
