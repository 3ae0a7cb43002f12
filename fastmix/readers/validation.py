"""The checks that a table of numbers must pass for the model to apply: its size, magnitudes, variation and rank."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from fastmix.common.lists import listing
from fastmix.dataset import MAX_VARIABLES
from fastmix.errors import InputError
from fastmix.readers.left_out import LeftOut
from fastmix.readers.refusals import Refusals

MIN_ROWS = 10
MAX_ROWS = 1_000_000
FEW_VALUES = 10

_MAX_MAGNITUDE = 1e100
_COLLINEAR = 1e-6  # relative to the columns' spread; the kernels work in single precision

CONSTANT = "constant"
_ADVICE = {
    CONSTANT: "exclude it",
    "too small in scale": "change its units",
}


def check_row_limit(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(f"the table has more than the limit of {MAX_ROWS:,} rows; take a random sample or split it")


def check_width(n_rows: int, columns: Sequence[str], refusals: Refusals) -> bool:
    """Return whether there are few enough columns, and add a refusal if not."""
    if len(columns) >= n_rows > 1 and len(columns) > 2:
        refusals.add(
            f"{len(columns):,} columns ({listing(columns)}) need more rows than {n_rows:,}; "
            "each row must be one observation, so the table may need transposing"
        )
    elif len(columns) > MAX_VARIABLES:
        refusals.add(
            f"{len(columns):,} numeric columns ({listing(columns)}) are more than the limit of {MAX_VARIABLES}; "
            "choose some with the columns option"
        )
    else:
        return True
    return False


def check_magnitude(values: np.ndarray, columns: Sequence[str], rows: np.ndarray, refusals: Refusals) -> None:
    huge = np.abs(values) > _MAX_MAGNITUDE
    for j in np.flatnonzero(huge.any(axis=0)).tolist():
        i = huge[:, j].argmax()
        refusals.add(
            f"column {columns[j]!r} holds {values[i, j]:g} in data row {rows[i] + 1:,}; "
            f"values must be finite and within {_MAX_MAGNITUDE:g} of zero",
            [columns[j]],
        )


def has_few_values(column: np.ndarray) -> bool:
    """Whether a column has so few distinct values that it looks like levels, and not like measurements."""
    most = max(2, min(FEW_VALUES, len(column) // 3))
    return len(np.unique(column[:1000])) <= most and len(np.unique(column)) <= most


def spread_fault(column: np.ndarray) -> str | None:
    """Say what is wrong with how a column varies, if anything. NaN is ignored, and so is a very short column."""
    filled = column[np.isfinite(column)]
    if len(filled) < MIN_ROWS:
        return None
    low, high = float(filled.min()), float(filled.max())
    if low == high:
        return CONSTANT
    return "too small in scale" if high - low < 1 / _MAX_MAGNITUDE else None


def check_spread(variables: dict[str, np.ndarray], named: bool, notices: list[str], refusals: Refusals) -> list[str]:
    """Return the variables that vary enough, and refuse the others.

    A constant one is left out with a notice, unless the variables were ``named`` or fewer than two would remain.
    """
    faults = {name: spread_fault(column) for name, column in variables.items()}
    spare = not named and sum(fault != CONSTANT for fault in faults.values()) >= 2
    for fault, advice in _ADVICE.items():
        names = [name for name in faults if faults[name] == fault]
        if names and fault == CONSTANT and spare:
            notices.append(LeftOut.of(f"left out {listing(names)} ({CONSTANT})", names, CONSTANT))
        elif names:
            subject = f"column {names[0]!r} is" if len(names) == 1 else f"each of the columns {listing(names)} is"
            refusals.add(f"{subject} {fault}; {advice}", names)
    return [name for name in faults if not faults[name]]


def robustly_scaled(values: np.ndarray) -> np.ndarray:
    """Centre (N, d) columns on their medians, and scale them by their central 90%, or else by their range."""
    n, ordered = len(values), np.sort(values, axis=0)
    widths = ordered[n - 1 - max(n // 20, 1)] - ordered[max(n // 20, 1)]
    return (values - ordered[n // 2]) / np.where(widths > 0, widths, ordered[-1] - ordered[0])


def check_rank(values: np.ndarray, columns: Sequence[str], refusals: Refusals) -> None:
    """Refuse each exact linear relation. Rows are brought to one size first, so that no outlier can feign one.

    With missing values, only the complete rows are checked, if there are enough.
    """
    if (incomplete := np.isnan(values).any(axis=1)).any():
        values = values[~incomplete]
        if len(values) < 2 * len(columns) + MIN_ROWS or not (varying := np.ptp(values, axis=0) > 0).any():
            return
        values, columns = values[:, varying], [*compress(columns, varying)]
    design = np.column_stack([robustly_scaled(values), np.ones(len(values))])
    design /= np.abs(design).max(axis=1, keepdims=True)
    design /= np.linalg.norm(design, axis=0)
    triangle = np.asarray(np.linalg.qr(design, mode="r"))

    def related(chosen: list[int]) -> bool:
        return bool(np.linalg.svd(triangle[:, [*chosen, -1]], compute_uv=False)[-1] <= _COLLINEAR)

    remaining = list(range(len(columns)))
    while related(remaining):
        involved = remaining
        for j in reversed(remaining):
            if related(others := [k for k in involved if k != j]):
                involved = others
        if not all(has_few_values(values[:, j]) for j in involved):  # levels may follow from each other exactly
            refusals.add(
                f"columns {listing((columns[j] for j in involved), MAX_VARIABLES)} are exactly collinear: "
                "one is a linear function of the rest, with no noise; exclude one",
                [columns[involved[-1]]],
            )
        remaining.remove(involved[-1])
