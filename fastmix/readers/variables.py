"""Which columns of a DataFrame are variables, and their numbers."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fastmix.errors import InputError
from fastmix.readers.cells import Stray, TextColumn, parse_columns
from fastmix.readers.options import ReadOptions
from fastmix.readers.validation import check_magnitude, listing
from fastmix.structure.graphs import column_position

_ID_NAME = re.compile(
    r"(?i:(?:.*[\W_])?(?:id|uuid)|id[\W_].*|#|idx|index|level_\d+|row[\W_]?(?:id|names?|num|number)?|unnamed: \d+)"
    r"|.*[a-z]I[Dd]"
)
_DATE_NAME = re.compile(r"(?i)(?:.*[\W_])?(?:date|datetime|timestamp)")
_CONTROL = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u200b\\ufeff]")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}:\d\d")


def column_names(frame: pd.DataFrame) -> list[str]:
    """Tidied names. A column with no name, or with its position for one, is x0, x1, ...."""
    return tidy_names(list(frame.columns))


def tidy_names(labels: list[Any]) -> list[str]:
    """`column_names` for a table that is not yet a DataFrame."""
    if labels == list(range(len(labels))):
        return [f"x{i}" for i in range(len(labels))]
    parts = (name if isinstance(name, tuple) else (name,) for name in labels)
    return [tidy(" ".join(map(str, name))) or f"x{i}" for i, name in enumerate(parts)]


def tidy(text: str) -> str:
    """A name or label on one line, without padding or control characters, and with its accents in one form."""
    return " ".join(_CONTROL.sub(" ", unicodedata.normalize("NFC", text)).split())


def locate(column: str | int, names: Sequence[str]) -> int:
    """The position of a column that is given by name or by position."""
    if isinstance(column, str):
        column = tidy(column)
        if names.count(column) > 1:
            raise InputError(f"more than one column is named {column!r}; rename them")
        if column not in names and column.isdecimal():
            column = int(column)
    return column_position(column, names)


def choose_variables(frame: pd.DataFrame, options: ReadOptions, notices: list[str]) -> dict[str, np.ndarray]:
    """The columns that ``options`` asks for, or else all that are measurements, as floats with NaN where missing."""
    names = column_names(frame)
    unwanted = {locate(column, names) for column in (*options.exclude, options.labels) if column is not None}
    asked = range(len(names)) if options.columns is None else [locate(column, names) for column in options.columns]
    numbers: dict[int, np.ndarray] = {}
    left_out: dict[int, str] = {}
    for j in (j for j in asked if j not in unwanted):
        if j in numbers:
            raise InputError(f"column {names[j]!r} is asked for twice")
        column = frame.iloc[:, j]
        found = None if options.columns else _code_kind(column, names[j])
        read = found or _column_numbers(column, names[j], options, notices)
        if not isinstance(read, str):
            numbers[j] = read
        elif options.columns:
            raise _not_numeric(names[j], read)
        else:
            left_out[j] = read
    if not options.columns and len(numbers) > 2 and 0 in numbers and _is_index(numbers[0], not str(frame.columns[0])):
        left_out[0] = "row numbers"
        del numbers[0]

    kept = [names[j] for j in numbers]
    if len(set(kept)) < len(kept):
        repeated = dict.fromkeys(name for name in kept if kept.count(name) > 1)
        raise InputError(f"more than one column is named {listing(repeated)}; rename them")
    for kind in dict.fromkeys(left_out.values()):
        notices.append(f"left out {listing(names[j] for j in left_out if left_out[j] == kind)} ({kind})")
    return dict(zip(kept, numbers.values(), strict=True))


def named_values(frame: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """(N, d) these columns' numbers, NaN where missing. Any number of rows will do, as for predictions."""
    names, values = column_names(frame), np.full((len(frame), len(columns)), np.nan)
    for j, name in enumerate(columns):
        read = _column_numbers(frame.iloc[:, locate(name, names)], name, ReadOptions(), [])
        if not isinstance(read, str):
            values[:, j] = read
        elif read != "empty":
            raise _not_numeric(name, read)
    check_magnitude(values, columns, np.arange(len(values)))
    return values


def _not_numeric(name: str, kind: str) -> InputError:
    return InputError(f"column {name!r} cannot be a variable: it is not numeric ({kind})")


def _column_numbers(column: pd.Series, name: str, options: ReadOptions, notices: list[str]) -> np.ndarray | str:
    """A column as floats, or else a word for what it holds. A stray word among numbers is an error."""
    if column.dtype.kind == "c":
        raise InputError(f"Complex data not supported: column {name!r} holds complex numbers")
    if column.dtype.kind in "bMm":
        return "true or false" if column.dtype.kind == "b" else "dates or times"
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        cells = column.to_numpy(dtype=object, na_value=None)
        stored = np.array([isinstance(cell, Real | Decimal) and not isinstance(cell, bool) for cell in cells], bool)
        settled = stored | np.array([isinstance(cell, Stray) for cell in cells], bool)
        written = [None if skip or cell is None else str(cell) for cell, skip in zip(cells, settled, strict=True)]
        text = TextColumn(name, pa.array(written, pa.string()), options.na_values)
        if text.n_filled > stored.sum() and not text.numeric:
            return "dates or times" if _DATE.match(text.text.drop_null()[0].as_py()) else "text"
        parsed = np.where(settled, cells, parse_columns([text], options.decimal, notices)[0])
        if strays := [i for i, cell in enumerate(parsed) if isinstance(cell, Stray)]:
            more = f" and {len(strays) - 1:,} more cell(s)" if len(strays) > 1 else ""
            raise InputError(
                f"column {name!r} is numeric except for {parsed[strays[0]][:40]!r} in data row {strays[0] + 1:,}"
                f"{more}; correct it, name it in na_values, or exclude the column"
            )
        numbers = parsed.astype(float)
    for code in options.na_values:
        with suppress(ValueError):
            numbers[numbers == float(code)] = np.nan
    return "empty" if len(numbers) and np.isnan(numbers).all() else numbers


def _code_kind(column: pd.Series, name: str) -> str | None:
    """What a column holds if its digits are codes and not measurements."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "categories"
    kind = "ids" if _ID_NAME.fullmatch(name) else "dates or times" if _DATE_NAME.fullmatch(name) else None
    if column.dtype.kind == "f":
        filled = column.dropna().to_numpy(dtype=float) if kind else np.empty(0)
        return kind if (filled == np.round(filled)).all() else None
    if not kind and pd.api.types.infer_dtype(column) == "string":
        return "ids" if TextColumn(name, pa.array(column, pa.string(), from_pandas=True)).zero_padded else None
    return kind


def _is_index(numbers: np.ndarray, unnamed: bool) -> bool:
    """Whether a first column counts the rows, or has no name and tells them apart with whole numbers."""
    if unnamed:
        return bool((numbers == np.round(numbers)).all()) and len(np.unique(numbers)) > len(numbers) / 4
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
