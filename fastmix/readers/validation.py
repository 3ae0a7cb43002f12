"""What a table of numbers must be like for the model to apply, and what deserves a warning."""

from collections.abc import Iterable, Sequence

import numpy as np

from fastmix.dataset import MAX_VARIABLES
from fastmix.errors import InputError
from fastmix.model.ties import point_mass

MIN_ROWS = 10
MAX_ROWS = 1_000_000

_MAX_MAGNITUDE = 1e100
_COLLINEAR = 1e-6  # relative to the columns' spread; the kernels work in single precision
_FEW_VALUES = 10
_POINT_MASS = 0.1
_OUTLIER = 100  # in widths of the column's central 90%
_MISSING_CODES = (-99999, -9999, -999, -99, 999, 9999, 99999)


def listing(names: Iterable[str], most: int = 8) -> str:
    """Quoted names for a one-line message."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


def check_row_limit(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(f"the table has more than the limit of {MAX_ROWS:,} rows; take a random sample or split it")


def check_width(n_rows: int, columns: Sequence[str]) -> None:
    if len(columns) >= n_rows > 1 and len(columns) > 2:
        raise InputError(
            f"{len(columns):,} columns ({listing(columns)}) need more rows than {n_rows:,}; "
            "each row must be one observation, so the table may need transposing"
        )
    if len(columns) > MAX_VARIABLES:
        raise InputError(
            f"{len(columns):,} numeric columns ({listing(columns)}) are more than the limit of {MAX_VARIABLES}; "
            "choose some with the columns option"
        )


def check_magnitude(values: np.ndarray, columns: Sequence[str], rows: np.ndarray) -> None:
    for i, j in np.argwhere(np.abs(values) > _MAX_MAGNITUDE)[:1]:
        raise InputError(
            f"column {columns[j]!r} holds {values[i, j]:g} in data row {rows[i] + 1:,}; "
            f"values must be finite and within {_MAX_MAGNITUDE:g} of zero"
        )


def check_values(values: np.ndarray, columns: Sequence[str], rows: np.ndarray) -> list[str]:
    """Refuse complete rows (N, d) that cannot be modelled, or return the warnings about them."""
    check_magnitude(values, columns, rows)
    ordered = np.sort(values, axis=0)
    n_distinct = 1 + (ordered[1:] != ordered[:-1]).sum(axis=0)
    for bad, fault, advice in (
        (n_distinct == 1, "constant", "exclude it"),
        (n_distinct == 2, "binary", "the model needs continuous values, so exclude it or give it as labels"),
        (ordered[-1] - ordered[0] < 1 / _MAX_MAGNITUDE, "too small in scale", "change its units"),
    ):
        if names := [columns[j] for j in np.flatnonzero(bad).tolist()]:
            subject = f"column {names[0]!r} is" if len(names) == 1 else f"each of the columns {listing(names)} is"
            raise InputError(f"{subject} {fault}; {advice}")

    n = len(values)
    centres, widths = ordered[n // 2], ordered[n - 1 - max(n // 20, 1)] - ordered[max(n // 20, 1)]
    scaled = (values - centres) / np.where(widths > 0, widths, ordered[-1] - ordered[0])
    _check_rank(scaled, columns)
    warnings = []
    for j, name in enumerate(columns):
        column, far = values[:, j], int(np.abs(scaled[:, j]).argmax())
        if n_distinct[j] <= min(_FEW_VALUES, n // 3):
            warnings.append(f"column {name!r} has only {n_distinct[j]} distinct values; the model takes it as rounded")
        if n - n_distinct[j] >= _POINT_MASS * n - 1 and (share := point_mass(column)) >= _POINT_MASS:
            warnings.append(f"column {name!r} has one value in {share:.0%} of its rows, unlike a continuous variable")
        if code := _missing_code(ordered[:, j]):
            warnings.append(f"column {name!r} holds {code:g}, far from the rest; if it means missing, set na_values")
        elif abs(scaled[far, j]) > _OUTLIER:
            warnings.append(f"column {name!r} has an extreme value, {column[far]:g}, in data row {rows[far] + 1:,}")
    return warnings


def _check_rank(scaled: np.ndarray, columns: Sequence[str]) -> None:
    """Refuse an exact linear relation. Rows are brought to one size first, so that no outlier can feign one."""
    design = np.column_stack([scaled, np.ones(len(scaled))])
    design /= np.abs(design).max(axis=1, keepdims=True)
    design /= np.linalg.norm(design, axis=0)
    triangle = np.asarray(np.linalg.qr(design, mode="r"))
    if np.linalg.svd(triangle, compute_uv=False)[-1] > _COLLINEAR:
        return
    involved = list(range(len(columns)))
    for j in reversed(range(len(columns))):
        others = [k for k in involved if k != j]
        if np.linalg.svd(triangle[:, [*others, -1]], compute_uv=False)[-1] <= _COLLINEAR:
            involved = others
    raise InputError(
        f"columns {listing((columns[j] for j in involved), MAX_VARIABLES)} are exactly collinear: "
        "one is a linear function of the rest, with no noise; exclude one"
    )


def _missing_code(ordered: np.ndarray) -> float | None:
    """A code such as -999 at either end of a sorted column, further from the rest than the rest is wide."""
    for end in (ordered[0], ordered[-1]):
        if end in _MISSING_CODES:
            rest = ordered[ordered != end]
            if np.abs(rest - end).min() > np.ptp(rest):
                return float(end)
    return None
