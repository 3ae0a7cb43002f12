"""What deserves a warning in a table that can be analysed."""

import re
from collections.abc import Collection, Sequence
from itertools import product

import numpy as np

from fastmix.model.ties import point_mass
from fastmix.readers.refusals import flags
from fastmix.readers.validation import FEW_VALUES, robustly_scaled

_POINT_MASS = 0.1
_OUTLIER = 100  # in widths of the column's central 90%
_NINES = re.compile(r"-99+(\.9+)?|999+(\.9+)?")
_MOST_CODES = 4  # at each end of a column
_DATE_SERIALS = (32874, 54789)  # 1990 to 2050, as a spreadsheet counts days
_CLEAR_GAP = 5  # in a column's usual steps from one value to the next


def value_warnings(
    values: np.ndarray, columns: Sequence[str], rows: np.ndarray, discrete: Collection[str]
) -> list[str]:
    """The warnings about complete rows (N, d), which are at ``rows`` in their table."""
    n, warnings = len(values), []
    for name, column, scaled in zip(columns, values.T, robustly_scaled(values).T, strict=True):
        distinct, counts = np.unique(column, return_counts=True)
        far = int(np.abs(scaled).argmax())
        tied = name not in discrete and n - len(distinct) >= _POINT_MASS * n - 1
        if tied and (share := point_mass(column)) >= _POINT_MASS:
            warnings.append(f"column {name!r} has one value in {share:.0%} of its rows, unlike a continuous variable")
        if _DATE_SERIALS[0] <= distinct[0] and distinct[-1] <= _DATE_SERIALS[1] and not (distinct % 1).any():
            warnings.append(
                f"column {name!r} may hold a spreadsheet's dates; if so, exclude it ({flags('exclude', [name])})"
            )
        if codes := [f"{code:.15g}" for code in _missing_codes(distinct, counts)]:
            warnings.append(
                f"column {name!r} holds {' and '.join(codes)}, far from the rest; "
                f"if it means missing, set na_values ({flags('na-values', codes)})"
            )
        elif abs(scaled[far]) > _OUTLIER:
            warnings.append(f"column {name!r} has an extreme value, {column[far]:g}, in data row {rows[far] + 1:,}")
    return warnings


def _missing_codes(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The values at the ends of a column that look like codes, from its sorted distinct values and their counts.

    A code is all nines, or repeats in a column of many values. It is further from the rest than the rest is wide, or
    else is negative and well clear of a rest that never is.
    """
    for n_low, n_high in sorted(product(range(_MOST_CODES + 1), repeat=2), key=sum, reverse=True):
        stop = len(distinct) - n_high
        rest, ends = distinct[n_low : max(stop, 0)], [*range(n_low), *range(stop, len(distinct))]
        if not ends or len(rest) < max(2, len(ends)):
            continue
        many = len(rest) > FEW_VALUES
        if not all(_NINES.fullmatch(f"{distinct[i]:.15g}") or (many and counts[i] > 1) for i in ends):
            continue
        width = rest[-1] - rest[0]
        low_is_far = not n_low or rest[0] - distinct[n_low - 1] > width or _are_negative_codes(distinct[:n_low], rest)
        if low_is_far and (not n_high or distinct[stop] - rest[-1] > width):
            return distinct[ends]
    return distinct[:0]


def _are_negative_codes(low: np.ndarray, rest: np.ndarray) -> bool:
    if low[-1] >= 0 or rest[0] < 0 or (low != np.round(low)).any():
        return False
    return bool(rest[0] - low[-1] > _CLEAR_GAP * np.diff(rest[: FEW_VALUES + 1]).max())
