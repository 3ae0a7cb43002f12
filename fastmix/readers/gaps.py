"""Rows with missing values: which are kept, and which columns cost the most."""

from collections.abc import Mapping, Sequence

import numpy as np

from fastmix.readers.left_out import LeftOut
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import Refusals, flags
from fastmix.readers.validation import MIN_ROWS, listing

MOST_INCOMPLETE = 125_000  # rows that are kept, each of which costs as much as 16 complete ones
_WORTHWHILE = 1.5  # how many times as many rows leaving out columns must be able to keep
_NOTABLE_LOSS = 0.05  # of the rows
_USE = 'missing="use" (--missing use) keeps incomplete rows'


def kept_rows(gaps: np.ndarray, missing: str = "drop") -> np.ndarray:
    """Their positions. ``gaps`` is (N, d), true where a value is missing."""
    return np.flatnonzero(~gaps.all(axis=1) if missing == "use" else ~gaps.any(axis=1))


def rows_needed(n_columns: int) -> int:
    return max(MIN_ROWS, n_columns + 2)


def filled_columns(
    variables: Mapping[str, np.ndarray], named: bool, notices: list[str], refusals: Refusals
) -> list[str]:
    """Those that have enough values for their gaps to be used. The others are left out, unless they were ``named``."""
    scant = [name for name, column in variables.items() if np.count_nonzero(~np.isnan(column)) < MIN_ROWS]
    cause = f"fewer than {MIN_ROWS} values"
    if scant and (named or len(variables) - len(scant) < 2):
        refusals.add(f"too few rows: {cause} in {listing(scant)}", scant)
    elif scant:
        notices.append(LeftOut.of(f"left out {listing(scant)} ({cause})", scant, cause))
    return [name for name in variables if name not in scant]


def account_for_gaps(
    gaps: np.ndarray, n_kept: int, columns: Sequence[str], options: ReadOptions, notices: list[str], refusals: Refusals
) -> list[str]:
    """Give notice of the incomplete rows, refuse them or too few kept ones, and return any warning."""
    incomplete, dropped, is_used = gaps.any(axis=1), "", options.missing == "use"
    gappy = [j for j in np.argsort(-gaps.sum(axis=0), kind="stable").tolist() if gaps[:, j].any()]
    if gappy and is_used:
        _account_for_use(gaps, listing(columns[j] for j in gappy), notices, refusals)
    elif gappy:
        count, where = f"{incomplete.sum():,} of {len(gaps):,} rows", listing(columns[j] for j in gappy)
        if options.missing == "refuse":
            refusals.add(f"{count} have missing values in {where}, first data row {incomplete.argmax() + 1:,}")
            return []
        notices.append(f"dropped {count} for missing values in {where}")
        dropped = f"; {notices[-1]}"
    could_use = (
        not (is_used or options.time is not None or options.units is not None)
        and (incomplete & ~gaps.all(axis=1)).mean() > _NOTABLE_LOSS
        if len(gaps)
        else False
    )
    advice = ("" if is_used else _advice(gaps, gappy, columns)) + f"; {_USE}" * bool(could_use)
    if n_kept < (needed := rows_needed(len(columns))):
        shortage = f"too few rows: columns {listing(columns)} have {n_kept} sample(s) and need at least {needed}"
        refusals.add(shortage + dropped + advice)
    elif is_used and gappy:
        return _pair_warnings(gaps, columns)
    elif could_use or incomplete.mean() > 0.5:
        return [f"{incomplete.mean():.0%} of the rows were dropped for missing values{advice}"]
    return []


def _account_for_use(gaps: np.ndarray, where: str, notices: list[str], refusals: Refusals) -> None:
    n_empty = int(gaps.all(axis=1).sum())
    if n_empty:
        notices.append(f"dropped {n_empty:,} of {len(gaps):,} rows that have no value in any variable")
    if (n_used := int(gaps.any(axis=1).sum()) - n_empty) > MOST_INCOMPLETE:
        refusals.add(
            f'{n_used:,} rows have missing values, and missing="use" takes at most {MOST_INCOMPLETE:,} such rows; '
            "take a random sample, or drop them"
        )
    elif n_used:
        notices.append(f"kept {n_used:,} of {len(gaps):,} rows with gaps in {where}, taken to be missing at random")


def _pair_warnings(gaps: np.ndarray, columns: Sequence[str]) -> list[str]:
    """The data cannot show a link between two columns that are hardly ever in one row."""
    observed = ~gaps * np.float32(1)
    pairs = np.argwhere(np.triu(observed.T @ observed < MIN_ROWS, 1))
    if not len(pairs):
        return []
    named = listing((f"{columns[i]} with {columns[j]}" for i, j in pairs), 4)
    return [f"fewer than {MIN_ROWS} rows have {named}, so the data says next to nothing of a link between them"]


def _advice(gaps: np.ndarray, gappy: list[int], columns: Sequence[str]) -> str:
    """The fewest columns to leave out, of ``gappy`` in its order, that win back half the rows that can be."""
    most = max(0, min(len(gappy), len(columns) - 2))
    kept = [len(kept_rows(np.delete(gaps, gappy[:k], axis=1))) for k in range(most + 1)]
    enough = max((kept[0] + kept[-1]) / 2, _WORTHWHILE * kept[0])
    for k in range(1, most + 1):
        if kept[k] >= max(enough, rows_needed(len(columns) - k)):
            names = [columns[j] for j in gappy[:k]]
            return f"; leaving out {listing(names)} keeps {kept[k]:,} rows ({flags('exclude', names)})"
    return ""
