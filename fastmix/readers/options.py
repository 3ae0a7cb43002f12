"""`ReadOptions`: the user's instructions on how to read a table."""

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
    """How to read a table. Whatever is left as None is inferred from the file.

    The fields are also the keys of a job's ``[data]`` section and the reading flags of ``fastmix fit``. A column is
    given by its name, or by its position from 0.

    Parameters
    ----------
    columns : list of columns, optional
        The variables, in this order. The default is every numeric column that does not hold ids.
    exclude : list of columns
        Columns to leave out.
    labels : column, optional
        A column of known or partly known classes.
    missing : {"drop", "refuse", "use"}, default "drop"
        What to do with rows that have missing values.
    na_values : list
        Further spellings of a missing value, such as -999. ``"trust=9"`` applies to the column ``trust`` alone.
    delimiter : str, optional
        One character, "tab" or "whitespace".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of the file's text, such as "cp1251".
    header : bool, optional
        Whether the table's first row holds the column names.
    skip_rows : int, default 0
        The number of lines to skip before looking for the table.
    sheet : str or int, optional
        A workbook's sheet or a SAS XPORT file's table, by name or by position from 0.
    keep_labels : list
        Labels that name classes although they look like "unknown", such as -1.
    variable_types : mapping or str
        For each column its type, or its levels from least to most. As text, ``"smoker=binary,size=low<high"``.
    use_categories : bool, optional
        Whether columns of text, booleans or categories with few levels are variables. By default they are only if
        fewer than two other variables remain.
    sample_weight : column, optional
        A column that says how many observations each row stands for.
    time : column, optional
        A column of dates or numbers, which makes the rows a time series.
    units : column, optional
        A column that says which person, firm or other unit each row belongs to.
    """

    columns: tuple[str | int, ...] | None = None
    exclude: tuple[str | int, ...] = ()
    labels: str | int | None = None
    missing: str = "drop"
    na_values: tuple[str | float, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | int | None = None
    keep_labels: tuple[str | float, ...] = ()
    variable_types: tuple[tuple[str | int, str | tuple[str, ...]], ...] = ()
    use_categories: bool | None = None
    sample_weight: str | int | None = None
    time: str | int | None = None
    units: str | int | None = None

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
        """The given options that name a column which describes the rows and is not a variable, such as ``time``."""
        return {name: column for name in _ROLES if (column := getattr(self, name)) is not None}

    def without_roles(self) -> "ReadOptions":
        return replace(self, labels=None, sample_weight=None, time=None, units=None)

    def for_column(self, name: str) -> "ReadOptions":
        """Return the options for one column, with its own ``na_values``, such as ``trust=9``, in force."""
        own = [text.removeprefix(f"{name}=") for text in map(str, self.na_values) if text.startswith(f"{name}=")]
        return replace(self, na_values=(*self.na_values, *own)) if own else self

    @classmethod
    def in_memory(cls, variable_types: Any, missing: str) -> "ReadOptions | None":
        """Build options from the arguments of the Python functions, or return None if both are defaults."""
        given = cls(variable_types=variable_types, missing=missing)
        return None if variable_types is None and missing == cls.missing else given

    @classmethod
    def from_mapping(cls, options: Mapping[str, Any]) -> "ReadOptions":
        check_keys("reading option", options, [field.name for field in fields(cls)])
        return cls(**options)


def _types(given: Any) -> tuple[tuple[str | int, str | tuple[str, ...]], ...]:
    """Return (column, type) pairs from a mapping, pairs, or texts such as ``smoker=binary`` and ``size=low<high``."""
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
    """Make a tuple from a list, from comma-separated text or from one number."""
    if isinstance(value, str):
        return tuple(split_list(value))
    items = tuple(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else (value,)
    if not all(isinstance(item, str | int | float) for item in items):
        raise InputError(f"{name} must be a list of names or numbers, not {value!r}")
    return items
