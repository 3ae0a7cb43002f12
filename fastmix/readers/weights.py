"""Reading and checking sample weights, and warning of rows that are copies of each other."""

from typing import Any

import numpy as np
import pandas as pd

from fastmix.dataset import Dataset, count_copies
from fastmix.errors import InputError
from fastmix.readers.names import column_names, locate
from fastmix.readers.options import ReadOptions
from fastmix.readers.validation import MAX_ROWS, MIN_ROWS
from fastmix.readers.variables import plain_numbers

_SCALING = "multiply survey weights by sum(w) / sum(w**2), so that they add up to the effective number of rows"
# A total weight above this multiple of the effective sample size gets a warning. Whole weights may well be counts.
_MOST_INFLATION, _MOST_WHOLE_INFLATION = 2, 10
_MANY_COPIED = 0.1  # the fraction of the distinct rows that must recur for a warning
_BEYOND_CHANCE = 20  # and how many times as often as by chance


def column_weights(frame: pd.DataFrame, column: str | int, options: ReadOptions) -> np.ndarray:
    """Return the numbers in a column of weights, as yet unchecked."""
    position = locate(column, names := column_names(frame))
    try:
        return plain_numbers(frame.iloc[:, position], names[position], options.for_column(names[position]))
    except InputError:
        raise InputError(f"sample_weight must hold numbers, and column {names[position]!r} has other cells") from None


def checked_weights(given: Any, n: int, notices: list[str]) -> np.ndarray:
    """Return n weights from one number for each row, or one for all. Each must be finite and at least 0."""
    try:
        cells = np.asarray(given)
        weights = np.where(pd.isna(cells), np.nan, cells).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must hold numbers: {error}") from None
    if weights.shape not in ((), (n,)):
        raise InputError(f"sample_weight must have one entry for each of the {n:,} rows, not shape {weights.shape}")
    weights = np.broadcast_to(weights, n)
    for fault, rows in {"missing": np.isnan(weights), "negative": weights < 0, "infinite": np.isinf(weights)}.items():
        if rows.any():
            raise InputError(
                f"sample_weight is {fault} in {rows.sum():,} row(s), first data row {rows.argmax() + 1:,}; "
                "a weight is how many rows one stands for, and 0 leaves it out"
            )
    if not weights.any():
        raise InputError("sample_weight is zero in every row, so no row is left")
    if n_zero := np.count_nonzero(weights == 0):
        notices.append(f"left out {n_zero:,} of {n:,} rows of weight 0")
    return weights


def check_total(weights: np.ndarray) -> None:
    """Refuse weights that add up to too many rows for a fit, or too few."""
    if (total := weights.sum()) > MAX_ROWS or count_copies(weights).sum() > MAX_ROWS:
        raise InputError(f"sample_weight stands for {total:,.0f} rows, more than the limit of {MAX_ROWS:,}; {_SCALING}")
    if total < MIN_ROWS - 1e-9:
        raise InputError(
            f"sample_weight stands for only {total:.3g} rows, and at least {MIN_ROWS} are needed; {_SCALING}"
        )


def weight_warnings(dataset: Dataset) -> list[str]:
    """Warn of weights that look like unscaled survey weights. Large counts are usual only in discrete tables."""
    if (weights := dataset.weights) is None:
        return []
    are_whole, inflation = not (weights % 1).any(), weights @ weights / weights.sum()
    if are_whole and len(dataset.discrete) == len(dataset.columns):
        return []
    if inflation <= (_MOST_WHOLE_INFLATION if are_whole else _MOST_INFLATION):
        return []
    return [
        f"sample_weight makes {len(weights):,} rows count as {weights.sum():,.0f} observations. Unless that many were "
        f"made, the result is far too sure: {_SCALING}"
    ]


def copy_warnings(dataset: Dataset) -> list[str]:
    """Warn if many rows recur, although the columns have so many values that few would by chance."""
    measured = (dataset.observed(i) for i in range(len(dataset.columns)) if i not in dataset.discrete)
    n, most_values = len(dataset.values), max((len(pd.unique(column)) for column in measured), default=0)
    if not MIN_ROWS < most_values < n / (1 + _MANY_COPIED):
        return []
    keys = pd.util.hash_pandas_object(pd.DataFrame(dataset.values), index=False)
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    n_distinct = len(firsts)
    by_chance = np.full(n_distinct, n_distinct - 1.0)  # others that would match each, with the columns shuffled
    for column in dataset.values[firsts].T:
        _, inverse, ties = np.unique(column, return_inverse=True, return_counts=True)
        by_chance *= (ties[inverse] - 1) / (n_distinct - 1)
    if np.mean(counts > 1) <= max(_MANY_COPIED, _BEYOND_CHANCE * by_chance.mean()):
        return []
    return [
        f"{n - n_distinct:,} of {n:,} rows are exact copies of others. Each counts as a new observation, "
        "so if they are duplicates the result is too sure: drop them"
    ]
