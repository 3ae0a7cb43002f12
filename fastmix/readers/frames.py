"""Tables in memory to a checked `Dataset`."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fastmix.dataset import Dataset
from fastmix.errors import InputError
from fastmix.readers.cells import is_missing
from fastmix.readers.options import ReadOptions
from fastmix.readers.validation import MIN_ROWS, check_row_limit, check_values, check_width, listing
from fastmix.readers.variables import choose_variables, column_names, locate, tidy

NOTICES = "fastmix_notices"  # the key in a DataFrame's attrs for what the file reader did
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def to_dataset(X: Any, options: ReadOptions | None = None, labels: Any = None) -> Dataset:
    """The complete rows of the numeric columns of an array, DataFrame or Arrow table.

    ``labels`` has a known class for each row of ``X``, or None, NaN or -1; or it names the column that has them.
    """
    if isinstance(X, Dataset) and options is None and labels is None:
        return X
    options = options or ReadOptions()
    if isinstance(labels, str):
        options, labels = replace(options, labels=labels), None
    notices: list[str] = []
    if _is_plain(X, options):
        check_row_limit(len(X))
        columns, values = [f"x{i}" for i in range(X.shape[1])], np.asarray(X, dtype=float)
    else:
        frame = as_frame(X)
        check_row_limit(len(frame))
        notices += frame.attrs.get(NOTICES, ())
        if labels is None and options.labels is not None:
            labels = frame.iloc[:, locate(options.labels, column_names(frame))]
        variables = choose_variables(frame, options, notices)
        columns, values = list(variables), np.array(list(variables.values())).T.reshape(len(frame), len(variables))
    if len(columns) < 2:
        found = f"only {columns[0]!r}" if columns else "none"
        if isinstance(X, np.ndarray):  # in the words of scikit-learn's estimators
            found = f"{len(columns)} feature(s) (shape={X.shape}) while a minimum of 2 is required."
        raise InputError("; ".join([f"two numeric columns are needed, but found {found}", *notices]))
    check_width(len(values), columns)

    rows = _complete_rows(values, columns, options, notices)
    codes, label_names = (None, ()) if labels is None else _label_codes(labels, len(values), rows)
    kept = np.ascontiguousarray(values[rows])
    warnings = check_values(kept, columns, rows)
    n_dropped = len(values) - len(rows)
    if n_dropped > len(rows):
        warnings.append(f"{n_dropped / len(values):.0%} of the rows were dropped for missing values")
    return Dataset(kept, tuple(columns), rows, n_dropped, tuple(notices), tuple(warnings), codes, label_names)


def as_frame(X: Any, exact_integers: bool = False) -> pd.DataFrame:
    """Any in-memory table as a DataFrame. The columns of an array are named x0, x1, ....

    Arrow's integers become floats beside a null, and lose any digits after the 15th, unless ``exact_integers``.
    """
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, Dataset):
        return pd.DataFrame(X.values, columns=X.columns)
    if isinstance(X, str | os.PathLike):
        raise InputError("expected a table and not a path; read the file with fastmix.readers.read_frame")
    if hasattr(X, "toarray"):
        raise InputError("sparse input is not supported; convert it with .toarray()")
    try:
        if hasattr(X, "__arrow_c_stream__") and not isinstance(X, pd.Series):
            return pa.table(X).to_pandas(types_mapper=_NULLABLE.get if exact_integers else None)
        if isinstance(X, dict) or getattr(getattr(X, "dtype", None), "names", None):
            return pd.DataFrame(X)
        array = X if isinstance(X, np.ma.MaskedArray) else np.asarray(X)
    except ValueError as error:
        raise InputError(f"the data is not a table with columns of one length: {error}") from None
    if array.ndim != 2:
        raise InputError(f"expected a 2D table, not shape {array.shape}. Reshape your data to one row an observation")
    return pd.DataFrame(array, columns=[f"x{i}" for i in range(array.shape[1])])


def _is_plain(X: Any, options: ReadOptions) -> bool:
    """Whether every column is a variable as it stands."""
    untouched = options.columns is None and options.labels is None and not options.exclude and not options.na_values
    return untouched and type(X) is np.ndarray and X.ndim == 2 and X.dtype.kind in "iuf"


def _complete_rows(values: np.ndarray, columns: list[str], options: ReadOptions, notices: list[str]) -> np.ndarray:
    gaps = np.isnan(values)
    incomplete = gaps.any(axis=1)
    rows, dropped = np.flatnonzero(~incomplete), ""
    if incomplete.any():
        where = listing(columns[j] for j in np.argsort(-gaps.sum(axis=0), kind="stable") if gaps[:, j].any())
        count = f"{incomplete.sum():,} of {len(values):,} rows"
        if options.missing == "refuse":
            raise InputError(f"{count} have missing values in {where}, first data row {incomplete.argmax() + 1:,}")
        notices.append(f"dropped {count} for missing values in {where}")
        dropped = f"; {notices[-1]}"
    if len(rows) < (needed := max(MIN_ROWS, len(columns) + 2)):
        raise InputError(
            f"too few rows: columns {listing(columns)} have {len(rows)} sample(s) and need at least {needed}{dropped}"
        )
    return rows


def _label_codes(labels: Any, n: int, rows: np.ndarray) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """For the kept rows, an index into the sorted label names, or -1."""
    cells = np.asarray(labels, dtype=object)
    if cells.shape != (n,):
        raise InputError(f"labels must have one entry for each of the {n:,} rows, not shape {cells.shape}")
    codes, distinct = pd.factorize(cells[rows])
    texts = [tidy(str(int(x) if isinstance(x, float) and x.is_integer() else x)) for x in distinct]
    known = {text for text in texts if text != "-1" and (not is_missing(text) or text.lower() == "none")}
    names = sorted(known, key=lambda text: (0, int(text), text) if text.isdecimal() else (1, 0, text))
    places = {name: place for place, name in enumerate(names)}
    return (np.array([*(places.get(text, -1) for text in texts), -1])[codes] if names else None), tuple(names)
