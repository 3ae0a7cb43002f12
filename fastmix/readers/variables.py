"""Which columns of a DataFrame are variables, and their numbers."""

import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa

from fastmix.errors import InputError
from fastmix.readers.cells import Stray, TextColumn, numeric_codes, parse_columns
from fastmix.readers.matrices import check_not_matrix
from fastmix.readers.names import asked_positions, column_names, locate
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import Refusals
from fastmix.readers.validation import check_magnitude, listing

_ID_NAME = re.compile(
    r"(?i:(?:.*[\W_])?(?:id|uuid)|id[\W_].*|#|idx|index|level_\d+|row[\W_]?(?:id|names?|num|number)?|unnamed: \d+)"
    r"|.*[a-z]I[Dd]"
)
_DATE_NAME = re.compile(r"(?i)(?:.*[\W_])?(?:date|datetime|timestamp)")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}:\d\d")


def choose_variables(
    frame: pd.DataFrame, options: ReadOptions, notices: list[str], refusals: Refusals
) -> dict[str, np.ndarray]:
    """The columns that ``options`` asks for, or else all that are measurements, as floats with NaN where missing.

    A column that cannot be read is put in ``refusals`` and passed over.
    """
    check_not_matrix(frame)
    names = column_names(frame)
    numbers: dict[int, np.ndarray] = {}
    left_out: dict[int, str] = {}
    for j in asked_positions(names, options, refusals):
        if j in numbers:
            refusals.add(f"column {names[j]!r} is asked for twice")
            continue
        column = frame.iloc[:, j]
        found = None if options.columns else _code_kind(column, names[j])
        try:
            read = found or _column_numbers(column, names[j], options, notices)
            if options.columns and isinstance(read, str):
                raise _not_numeric(names[j], read)
        except InputError as error:
            refusals.add(str(error), [names[j] if names.count(names[j]) == 1 else j])
            continue
        if isinstance(read, str):
            left_out[j] = read
        else:
            numbers[j] = read
    if not options.columns and len(numbers) > 2 and 0 in numbers and _is_index(numbers[0], not str(frame.columns[0])):
        left_out[0] = "row numbers"
        del numbers[0]

    first: dict[str, int] = {}
    if repeats := [j for j in numbers if first.setdefault(names[j], j) != j]:
        repeated = listing(dict.fromkeys(names[j] for j in repeats))
        refusals.add(f"more than one column is named {repeated}; rename them", repeats)
    for kind in dict.fromkeys(left_out.values()):
        notices.append(f"left out {listing(names[j] for j in left_out if left_out[j] == kind)} ({kind})")
    return {name: numbers[j] for name, j in first.items()}


def named_values(frame: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """(N, d) these columns' numbers, NaN where missing. Any number of rows will do, as for predictions."""
    names, values = column_names(frame), np.full((len(frame), len(columns)), np.nan)
    for j, name in enumerate(columns):
        read = _column_numbers(frame.iloc[:, locate(name, names)], name, ReadOptions(), [])
        if not isinstance(read, str):
            values[:, j] = read
        elif read != "empty":
            raise _not_numeric(name, read)
    check_magnitude(values, columns, np.arange(len(values)), refusals := Refusals())
    refusals.raise_any(n_sound_columns=0)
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
    numbers[np.isin(numbers, numeric_codes(options.na_values))] = np.nan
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
