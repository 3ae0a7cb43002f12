"""Rows with missing values: which are dropped, and which columns cost the most."""

from collections.abc import Sequence

import numpy as np

from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import Refusals, flags
from fastmix.readers.validation import MIN_ROWS, listing

_WORTHWHILE = 1.5  # how many times as many rows leaving out columns must be able to keep


def complete_rows(gaps: np.ndarray) -> np.ndarray:
    """The positions of the rows to keep. ``gaps`` is (N, d), true where a value is missing."""
    return np.flatnonzero(~gaps.any(axis=1))


def rows_needed(n_columns: int) -> int:
    return max(MIN_ROWS, n_columns + 2)


def account_for_gaps(
    gaps: np.ndarray, columns: Sequence[str], options: ReadOptions, notices: list[str], refusals: Refusals
) -> list[str]:
    """Give notice of the dropped rows, refuse them or too few kept ones, and return any warning."""
    incomplete = gaps.any(axis=1)
    n_kept, dropped = int((~incomplete).sum()), ""
    gappy = [j for j in np.argsort(-gaps.sum(axis=0), kind="stable").tolist() if gaps[:, j].any()]
    if gappy:
        count, where = f"{incomplete.sum():,} of {len(gaps):,} rows", listing(columns[j] for j in gappy)
        if options.missing == "refuse":
            refusals.add(f"{count} have missing values in {where}, first data row {incomplete.argmax() + 1:,}")
            return []
        notices.append(f"dropped {count} for missing values in {where}")
        dropped = f"; {notices[-1]}"
    if n_kept < (needed := rows_needed(len(columns))):
        shortage = f"too few rows: columns {listing(columns)} have {n_kept} sample(s) and need at least {needed}"
        refusals.add(shortage + dropped + _advice(gaps, gappy, columns))
    elif n_kept < len(gaps) / 2:
        return [f"{incomplete.mean():.0%} of the rows were dropped for missing values{_advice(gaps, gappy, columns)}"]
    return []


def _advice(gaps: np.ndarray, gappy: list[int], columns: Sequence[str]) -> str:
    """The fewest columns to leave out, of ``gappy`` in its order, that win back half the rows that can be."""
    most = max(0, min(len(gappy), len(columns) - 2))
    kept = [len(complete_rows(np.delete(gaps, gappy[:k], axis=1))) for k in range(most + 1)]
    enough = max((kept[0] + kept[-1]) / 2, _WORTHWHILE * kept[0])
    for k in range(1, most + 1):
        if kept[k] >= max(enough, rows_needed(len(columns) - k)):
            names = [columns[j] for j in gappy[:k]]
            return f"; leaving out {listing(names)} keeps {kept[k]:,} rows ({flags('exclude', names)})"
    return ""
