"""Turning a table in memory into a checked `Dataset`. Every way of giving data to fastmix ends here."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fastmix.dataset import ORDINAL, Dataset, count_copies
from fastmix.errors import InputError
from fastmix.readers.discrete import Variable, find_levels, other_types
from fastmix.readers.doubts import value_warnings
from fastmix.readers.gaps import account_for_gaps, filled_columns, kept_rows, rows_needed
from fastmix.readers.indicators import indicator_notices
from fastmix.readers.labels import label_codes
from fastmix.readers.matrices import check_not_matrix
from fastmix.readers.names import column_names, locate, option_warnings
from fastmix.readers.options import ReadOptions
from fastmix.readers.order import (
    read_order,
    repeated_id_warnings,
    role_cells,
    time_advice,
    variables_beside_order,
    with_index_columns,
)
from fastmix.readers.refusals import Refusals
from fastmix.readers.validation import check_magnitude, check_rank, check_row_limit, check_spread, check_width
from fastmix.readers.value_labels import CODES
from fastmix.readers.variables import choose_variables
from fastmix.readers.weights import check_total, checked_weights, column_weights, copy_warnings, weight_warnings
from fastmix.row_order import NUMBERS, Clock

NOTICES = "fastmix_notices"  # the key in a DataFrame's attrs for what the file reader did
_STEPS = Clock(NUMBERS, 0.0, 1.0)  # for times that are already counted in steps
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def to_dataset(
    X: Any,
    options: ReadOptions | None = None,
    labels: Any = None,
    sample_weight: Any = None,
    *,
    time: Any = None,
    units: Any = None,
) -> Dataset:
    """Choose the variables of a table in memory, and check that they can be analysed.

    Parameters
    ----------
    X : DataFrame, array, dict of columns, Arrow table or Dataset
        The table, with one row for each observation.
    options : ReadOptions, optional
        Which columns to take and how. By default incomplete rows are dropped.
    labels : array or str, optional
        Each row's known class, with None, NaN or -1 where it is unknown; or the name of the column that has them.
    sample_weight : array or str, optional
        How many observations each row stands for, or the name of the column that says so.
    time, units : array or column, optional
        Each row's time and unit. They make the table a series or a panel, whose rows are then sorted by them.

    Returns
    -------
    Dataset
        The variables' ``values`` and ``columns``, with ``notices`` of what was left out or inferred.

    Raises
    ------
    InputError
        If the table cannot be analysed. The message lists the causes.
    """
    if isinstance(X, Dataset) and all(given is None for given in (options, labels, sample_weight, time, units)):
        return X
    options = options or ReadOptions()
    known_clock = None
    if isinstance(X, Dataset):  # its types, labels, weights and order are kept, unless the options give others
        kept_types = tuple((X.columns[i], kind) for i, kind in X.kinds.items() if i not in X.guessed)
        options = replace(options, variable_types=kept_types + options.variable_types)
        if X.labels is not None and labels is None and options.labels is None:
            labels = np.array([*X.label_names, None], dtype=object)[X.labels]
            options = replace(options, keep_labels=(*options.keep_labels, *X.label_names))
        sample_weight = X.weights if sample_weight is None and options.sample_weight is None else sample_weight
        if X.order and all(given is None for given in (time, units, options.time, options.units)):
            time, units = X.order.steps, np.array(X.order.unit_names)[X.order.units] if X.order.unit_names else None
            known_clock = X.order.clock
    if isinstance(labels, str):
        options, labels = replace(options, labels=labels), None
    if isinstance(sample_weight, str):
        options, sample_weight = replace(options, sample_weight=sample_weight), None
    X = as_table(X) if time is not None or options.time is not None else X
    if isinstance(time, str | int):
        options, time = replace(options, time=time), None
    if isinstance(units, str | int):
        options, units = replace(options, units=units), None
    frame, refusals = with_index_columns(as_frame(X), options.time, options.units), Refusals()
    check_row_limit(len(frame))
    names, notices = column_names(frame), list(frame.attrs.get(NOTICES, ()))
    time, units = role_cells(frame, "time", options.time, time), role_cells(frame, "units", options.units, units)
    if is_ordered := time is not None or units is not None:
        options = _for_ordered_rows(options, sample_weight, notices)
    if sample_weight is None and options.sample_weight is not None:
        sample_weight = column_weights(frame, options.sample_weight, options)
    weights = None if sample_weight is None else checked_weights(sample_weight, len(frame), notices)
    if _is_plain(X, options):
        check_not_matrix(frame)
        variables = dict(zip(names, map(Variable, np.asarray(X, dtype=float).T), strict=True))
    else:
        variables = choose_variables(frame, options, notices, refusals)
    sorted_rows, order = np.arange(0), None
    if is_ordered and len(frame):
        sorted_rows, order = read_order(time, units, known_clock and _STEPS)
        order = replace(order, clock=known_clock or order.clock)
        numbers = {name: variable.numbers for name, variable in variables.items()}
        informative = variables_beside_order(numbers, time, sorted_rows, order, notices)
        variables = {name: variables[name] for name in informative}
    if time is not None and not (variables or refusals.causes):
        raise InputError("; ".join(["a series needs a numeric column besides its time, but found none", *notices]))
    if time is None and len(variables) < 2 and not refusals.causes:
        found = f"only {next(iter(variables))!r}" if variables else "none"
        if isinstance(X, np.ndarray):  # in the words of scikit-learn's estimators
            found = f"{len(variables)} feature(s) (shape={X.shape}) while a minimum of 2 is required."
        raise InputError("; ".join([f"two numeric columns are needed, but found {found}", *notices]))

    numbers = {name: variable.numbers for name, variable in variables.items()}
    if weights is not None:
        check_total(weights)
    copies = np.ones(len(frame), int) if weights is None else count_copies(weights)
    columns, values, rows, dropping = _checked(numbers, copies, options, notices, refusals)
    kept = {name: variables[name] for name in columns}
    levels, others = find_levels(kept, values, notices, refusals), other_types(kept, values, notices, refusals)
    refusals.raise_any(len(set(columns) - set(refusals.culprits)))
    notices += indicator_notices(values, columns, levels)
    if weights is not None:  # the values were judged with each row as many times as it stands for
        rows, firsts = np.unique(rows, return_index=True)
        values, weights = values[firsts], weights[rows]
        check_total(weights)
    if order:
        is_kept = np.isin(sorted_rows, rows)
        values = values[np.searchsorted(rows, sorted_rows[is_kept])]
        rows, order = sorted_rows[is_kept], order.take(is_kept)
    if time is None:
        notices += time_advice(notices)
    if labels is None and options.labels is not None:
        position = locate(options.labels, names)
        labels, options = frame.iloc[:, position], options.for_column(names[position])
    codes, label_names = (None, ()) if labels is None else label_codes(labels, len(frame), rows, options, notices)
    dataset = Dataset(
        values,
        tuple(columns),
        rows,
        n_dropped=len(frame) - len(rows),
        notices=tuple(dict.fromkeys(notices)),
        labels=codes,
        label_names=label_names,
        numbered=names == [f"x{i}" for i in range(len(names))],
        levels=levels,
        other_types=others,
        guessed=tuple(i for i, _ in others if not kept[columns[i]].declared),
        weights=None if weights is None or (weights == 1).all() else weights,
        order=order,
    )
    warnings = *value_warnings(dataset.with_copies(), kept), *copy_warnings(dataset), *weight_warnings(dataset)
    if units is None:
        warnings += tuple(repeated_id_warnings(frame, notices, options))
    return replace(dataset, warnings=(*warnings, *dropping, *option_warnings(names, options)))


def _for_ordered_rows(options: ReadOptions, sample_weight: Any, notices: list[str]) -> ReadOptions:
    """Adapt the options to a series or a panel, which can have neither weights nor incomplete rows."""
    if sample_weight is not None or options.sample_weight is not None:
        raise InputError("sample_weight cannot be used with time or units, as a row there is one measurement")
    if options.missing != "use":
        return options
    notices.append('with time or units, missing="use" is the same as "drop": an incomplete row is a gap in its series')
    return replace(options, missing="drop")


def as_frame(X: Any, exact_integers: bool = False) -> pd.DataFrame:
    """Convert any table in memory to a DataFrame. The columns of an array are named x0, x1, ....

    An Arrow column of integers with a null becomes floats, and so loses any digits after the 15th, unless
    ``exact_integers`` is true.
    """
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, Dataset):
        return _dataset_frame(X)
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


def as_table(X: Any) -> Any:
    """Make a Series or a 1-D array a table of one column, and return anything else unchanged."""
    if isinstance(X, pd.Series):
        return X.to_frame()
    return X[:, None] if isinstance(X, np.ndarray) and X.ndim == 1 and not X.dtype.names else X


def _dataset_frame(dataset: Dataset) -> pd.DataFrame:
    frame = pd.DataFrame(dataset.values, columns=dataset.columns)
    for i, levels in dataset.discrete.items():
        if levels.words:
            places, ordered = np.searchsorted(levels.values, dataset.values[:, i]), levels.kind == ORDINAL
            places[np.isnan(dataset.values[:, i])] = -1
            frame.isetitem(i, pd.Categorical.from_codes(places, pd.Index(levels.words), ordered))
        if levels.coded:
            frame.attrs.setdefault(CODES, {})[dataset.columns[i]] = dict(zip(levels.words, levels.values, strict=True))
    return frame


def _is_plain(X: Any, options: ReadOptions) -> bool:
    """Whether X is a numeric array in which every column is a variable as it stands."""
    untouched = options.columns is None and not (options.roles or options.exclude or options.na_values)
    is_array = type(X) is np.ndarray and X.ndim == 2 and X.dtype.kind in "iuf"
    return untouched and not options.variable_types and is_array and not (len(X) and np.isnan(X).all(axis=0).any())


def _checked(
    variables: dict[str, np.ndarray], copies: np.ndarray, options: ReadOptions, notices: list[str], refusals: Refusals
) -> tuple[list[str], np.ndarray, np.ndarray, list[str]]:
    """Check the variables, and return the names, values and row positions that are kept, with any warnings.

    Each row is repeated as often as ``copies`` says.
    """
    named = options.columns is not None
    columns = check_spread(variables, named, notices, refusals)
    if options.missing == "use":
        columns = filled_columns({name: variables[name].repeat(copies) for name in columns}, named, notices, refusals)
    narrow = check_width(int(copies.sum()), columns, refusals)
    if not narrow or not columns:
        refusals.raise_any(len(columns))
    # A fault may show only in the complete rows. Without the column at fault, other rows are complete.
    while True:
        values = np.array([variables[name] for name in columns]).T
        rows = kept_rows(gaps := np.isnan(values) & (copies > 0)[:, None], options.missing)
        rows = rows.repeat(copies[rows])
        values = np.ascontiguousarray(values[rows])
        if len(rows) < rows_needed(len(columns)):
            break
        check_magnitude(values, columns, rows, refusals)
        finite = {name: column for name, column in zip(columns, values.T, strict=True) if name not in refusals.culprits}
        if (sound := check_spread(finite, named, notices, refusals)) == columns:
            check_rank(values, columns, refusals)
            break
        if not (columns := sound):
            refusals.raise_any(0)
    warnings = account_for_gaps(gaps, len(rows), columns, options, notices, refusals)
    if len(rows) < rows_needed(len(columns)):
        refusals.raise_any(len(set(columns) - set(refusals.culprits)))
    return columns, values, rows, warnings
