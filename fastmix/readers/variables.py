"""Choosing which columns of a DataFrame are variables, and converting them to numbers."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa

from fastmix.common.lists import listing
from fastmix.dataset import BINARY, CATEGORICAL, CONTINUOUS, LEVEL_TYPES, Levels
from fastmix.errors import FastmixWarning, InputError
from fastmix.readers.cells import Stray, TextColumn, is_number, numeric_codes, parse_columns
from fastmix.readers.discrete import MOST_LEVELS, Declared, Variable
from fastmix.readers.left_out import LeftOut
from fastmix.readers.matrices import check_not_matrix
from fastmix.readers.names import asked_positions, column_names, declared_types, locate
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import Refusals, flags
from fastmix.readers.validation import CONSTANT, FEW_VALUES, check_magnitude, spread_fault
from fastmix.readers.value_labels import file_codes
from fastmix.readers.words import level_values, word_variable

_ID_NAME = re.compile(
    r"(?i:(?:.*[\W_])?(?:id|uuid)|id[\W_].*|#|idx|index|level_\d+|row[\W_]?(?:id|names?|num|number)?|unnamed: \d+)"
    r"|.*[a-z]I[Dd]"
)
_DATE_NAME = re.compile(r"(?i)(?:.*[\W_])?(?:date|datetime|timestamp)")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}:\d\d")
_LEVEL_KINDS = {"text": CATEGORICAL, "categories": CATEGORICAL, "true or false": BINARY}  # left out unless named

_Read = Variable | str | InputError  # a column as a variable, or why it is left out, or why it is refused


class _StrayCell(InputError):
    """A column of numbers holds a word."""


def choose_variables(
    frame: pd.DataFrame, options: ReadOptions, notices: list[str], refusals: Refusals
) -> dict[str, Variable]:
    """Return the columns that ``options`` asks for, or else all that are measurements or have a declared type.

    Words with few levels join them if ``use_categories`` says so, or by default if fewer than two would remain.
    A column that cannot be read is put in ``refusals`` and skipped.
    """
    check_not_matrix(frame)
    names = column_names(frame)
    declared = declared_types(names, options, refusals)
    read: dict[int, _Read] = {}
    for j in asked_positions(names, options, refusals):
        if j in read:
            refusals.add(f"column {names[j]!r} is asked for twice")
            continue
        try:
            read[j] = _variable(frame.iloc[:, j], names[j], declared.get(j), options.for_column(names[j]), notices)
        except InputError as error:
            read[j] = error
    first_column, unnamed = read.get(0), not any(map(str, frame.columns[:1]))
    may_be_index = not options.columns and 0 not in declared
    has_index = may_be_index and isinstance(first_column, Variable) and _is_index(first_column.numbers, unnamed)
    measured = [outcome for j, outcome in read.items() if j or not (has_index and unnamed)]
    if options.use_categories or (options.use_categories is None and not _has_pair(measured)):
        spare = [j for j, outcome in read.items() if j not in declared and _may_be_words(outcome, names[j])]
        tried = {j: _few_words(frame.iloc[:, j], names[j], options.for_column(names[j])) for j in spare}
        taken = {j: outcome for j, outcome in tried.items() if outcome}
        read |= taken
        if taken and not options.use_categories:
            notices.append(f"brought in {listing(names[j] for j in taken)}, as fewer than two numeric columns remain")
    if has_index and sum(isinstance(outcome, Variable) for outcome in read.values()) > 2:
        read[0] = "row numbers"

    for j, outcome in read.items():
        if isinstance(outcome, InputError):
            refusals.add(str(outcome), [names[j] if names.count(names[j]) == 1 else j])
    numbers = {j: outcome for j, outcome in read.items() if isinstance(outcome, Variable)}
    left_out = {j: outcome for j, outcome in read.items() if isinstance(outcome, str)}
    first: dict[str, int] = {}
    if repeats := [j for j in numbers if first.setdefault(names[j], j) != j]:
        repeated = listing(dict.fromkeys(names[j] for j in repeats))
        refusals.add(f"more than one column is named {repeated}; rename them", repeats)
    for kind in dict.fromkeys(left_out.values()):
        notices.append(_left_out([names[j] for j in left_out if left_out[j] == kind], kind))
    return {name: numbers[j] for name, j in first.items()}


def _left_out(names: list[str], kind: str) -> LeftOut:
    notice = f"left out {listing(names)} ({kind})"
    if kind in _LEVEL_KINDS:
        example = flags("variable-types", [f"{names[0]}={_LEVEL_KINDS[kind]}"])
        notice += f"; to bring one in, name it in columns or variable_types ({example})"
        notice += ", or for all that have few levels set use_categories (--use-categories)"
    return LeftOut.of(notice, names, kind)


def _variable(
    column: pd.Series, name: str, declared: Declared, options: ReadOptions, notices: list[str]
) -> Variable | str:
    """Read a column as a variable or, if it is left out, return a word for what it holds."""
    if not (options.columns or declared):
        read = _code_kind(column, name) or _column_numbers(column, name, options, notices)
        return read if isinstance(read, str) else Variable(read)
    if (codes := file_codes(column, name)) or isinstance(declared, tuple):
        return word_variable(column, name, declared, options.na_values, codes)
    try:
        read = _column_numbers(column, name, options, notices)
    except InputError:
        if declared not in LEVEL_TYPES:
            raise
        read = "text"  # such as 1, 2 and "3 or more"
    if not isinstance(read, str):
        return Variable(read, declared)
    if read not in _LEVEL_KINDS or declared not in (None, *LEVEL_TYPES):
        raise _not_numeric(name, read)
    return word_variable(column, name, declared, options.na_values, {})


def _has_pair(columns: Iterable[_Read]) -> bool:
    """Whether at least two of the columns are variables that are not constant."""
    varying = (
        outcome for outcome in columns if isinstance(outcome, Variable) and spread_fault(outcome.numbers) != CONSTANT
    )
    return len(list(islice(varying, 2))) == 2


def _may_be_words(read: _Read, name: str) -> bool:
    """Whether a column was left out for holding words, or refused for a word among its numbers."""
    if isinstance(read, str):
        return read in _LEVEL_KINDS and not _ID_NAME.fullmatch(name)
    return isinstance(read, _StrayCell)


def _few_words(column: pd.Series, name: str, options: ReadOptions) -> Variable | None:
    """Read a column as a variable with levels, or return None unless each level has a few rows on average.

    Numbers with a word among them are levels, as 1, 2 and "3+" are, only if they are few and the word recurs.
    """
    try:
        read = _variable(column, name, CATEGORICAL, options, [])
    except InputError:  # such as categories of dates
        return None
    assert isinstance(read, Variable)
    positions, counts = np.unique(read.numbers[~np.isnan(read.numbers)], return_counts=True)
    if not 2 <= len(positions) <= min(MOST_LEVELS, counts.sum() // 3):
        return None
    worded = np.array([bool(read.words) and not is_number(read.words[int(position)]) for position in positions])
    among_numbers = 0 < counts[worded].sum() < counts.sum() / 2
    has_strays = among_numbers and (len(positions) > FEW_VALUES or counts[worded].min() == 1)
    return None if has_strays else read._replace(declared=None)


def named_values(frame: pd.DataFrame, columns: Sequence[str], discrete: Mapping[int, Levels]) -> np.ndarray:
    """Return the (N, d) values of a fitted model's columns in new rows, however few, with NaN where missing.

    A level that the fitted table did not have counts as missing, with a warning.
    """
    names, values = column_names(frame), np.full((len(frame), len(columns)), np.nan)
    for j, name in enumerate(columns):
        column, levels = frame.iloc[:, locate(name, names)], discrete.get(j)
        if levels and levels.words:
            values[:, j], unseen = level_values(column, levels)
        else:
            values[:, j] = plain_numbers(column, name)
            unseen = np.isfinite(values[:, j]) & (~np.isin(values[:, j], levels.values) if levels else False)
        if unseen.any():
            values[unseen, j] = np.nan
            message = f"{unseen.sum():,} row(s) count as missing: the fitted table had no such level of {name!r}"
            warnings.warn(message, FastmixWarning, stacklevel=4)
    check_magnitude(values, columns, np.arange(len(values)), refusals := Refusals())
    refusals.raise_any(n_sound_columns=0)
    return values


def plain_numbers(column: pd.Series, name: str, options: ReadOptions | None = None) -> np.ndarray:
    """Return a column's numbers, or the codes of its value labels. A column of words is refused."""
    if codes := file_codes(column, name):
        return word_variable(column, name, CONTINUOUS, (), codes).numbers
    read = _column_numbers(column, name, options or ReadOptions(), [])
    if isinstance(read, str) and read != "empty":
        raise _not_numeric(name, read)
    return np.full(len(column), np.nan) if isinstance(read, str) else read


def _not_numeric(name: str, kind: str) -> InputError:
    return InputError(f"column {name!r} cannot be a variable: it is not numeric ({kind})")


def _column_numbers(column: pd.Series, name: str, options: ReadOptions, notices: list[str]) -> np.ndarray | str:
    """Parse a column as floats, or else return a word for what it holds. A word among numbers is an error."""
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
            raise _StrayCell(
                f"column {name!r} is numeric except for {parsed[strays[0]][:40]!r} in data row {strays[0] + 1:,}"
                f"{more}; correct it, name it in na_values, or exclude the column"
            )
        numbers = parsed.astype(float)
    numbers[np.isin(numbers, numeric_codes(options.na_values))] = np.nan
    return "empty" if len(numbers) and np.isnan(numbers).all() else numbers


def _code_kind(column: pd.Series, name: str) -> str | None:
    """Say what a column holds if it is categories, ids or dates, whose digits are not measurements."""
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
