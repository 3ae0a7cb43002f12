"""Rows with missing values: which are kept, what the user is told, and which columns cost the most rows."""

from collections.abc import Mapping, Sequence

import numpy as np

from fastmix.common.lists import listing
from fastmix.readers.left_out import LeftOut
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import Refusals, flags
from fastmix.readers.validation import MIN_ROWS

MOST_INCOMPLETE = 125_000  # rows that are kept, each of which costs as much as 16 complete ones
_WORTHWHILE = 1.5  # leaving out columns is advised only if it keeps this many times as many rows
_NOTABLE_LOSS = 0.05  # a fraction of the rows
_USE = 'missing="use" (--missing use) keeps incomplete rows'


def kept_rows(gaps: np.ndarray, missing: str = "drop") -> np.ndarray:
    """Return the positions of the rows to keep. ``gaps`` is (N, d), and true where a value is missing."""
    return np.flatnonzero(~gaps.all(axis=1) if missing == "use" else ~gaps.any(axis=1))


def rows_needed(n_columns: int) -> int:
    return max(MIN_ROWS, n_columns + 2)


def filled_columns(
    variables: Mapping[str, np.ndarray], named: bool, notices: list[str], refusals: Refusals
) -> list[str]:
    """Return the columns with enough values for ``missing="use"``.

    The others are left out with a notice, or refused if the user ``named`` them or fewer than two would remain.
    """
    sparse = [name for name, column in variables.items() if np.count_nonzero(~np.isnan(column)) < MIN_ROWS]
    cause = f"fewer than {MIN_ROWS} values"
    if sparse and (named or len(variables) - len(sparse) < 2):
        refusals.add(f"too few rows: {cause} in {listing(sparse)}", sparse)
    elif sparse:
        notices.append(LeftOut.of(f"left out {listing(sparse)} ({cause})", sparse, cause))
    return [name for name in variables if name not in sparse]


def account_for_gaps(
    gaps: np.ndarray, n_kept: int, columns: Sequence[str], options: ReadOptions, notices: list[str], refusals: Refusals
) -> list[str]:
    """Add a notice or a refusal about the incomplete rows, refuse too few kept rows, and return any warning."""
    incomplete, dropped, is_used = gaps.any(axis=1), "", options.missing == "use"
    with_gaps = [j for j in np.argsort(-gaps.sum(axis=0), kind="stable").tolist() if gaps[:, j].any()]
    if with_gaps and is_used:
        _account_for_use(gaps, listing(columns[j] for j in with_gaps), notices, refusals)
    elif with_gaps:
        count, where = f"{incomplete.sum():,} of {len(gaps):,} rows", listing(columns[j] for j in with_gaps)
        if options.missing == "refuse":
            refusals.add(f"{count} have missing values in {where}, first data row {incomplete.argmax() + 1:,}")
            return []
        notices.append(f"dropped {count} for missing values in {where}")
        dropped = f"; {notices[-1]}"
    may_use = len(gaps) > 0 and not is_used and options.time is None and options.units is None
    could_use = may_use and (incomplete & ~gaps.all(axis=1)).mean() > _NOTABLE_LOSS
    advice = ("" if is_used else _advice(gaps, with_gaps, columns)) + f"; {_USE}" * bool(could_use)
    if n_kept < (needed := rows_needed(len(columns))):
        shortage = f"too few rows: columns {listing(columns)} have {n_kept} sample(s) and need at least {needed}"
        refusals.add(shortage + dropped + advice)
    elif is_used and with_gaps:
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
    """Warn of pairs of columns that are hardly ever observed together, as the data cannot show their link."""
    observed = ~gaps * np.float32(1)
    pairs = np.argwhere(np.triu(observed.T @ observed < MIN_ROWS, 1))
    if not len(pairs):
        return []
    named = listing((f"{columns[i]} with {columns[j]}" for i, j in pairs), 4)
    return [f"fewer than {MIN_ROWS} rows have {named}, so the data says next to nothing of a link between them"]


def _advice(gaps: np.ndarray, with_gaps: list[int], columns: Sequence[str]) -> str:
    """Suggest the fewest columns to leave out, in the order given, that win back half of the rows that could be."""
    most = max(0, min(len(with_gaps), len(columns) - 2))
    kept = [len(kept_rows(np.delete(gaps, with_gaps[:k], axis=1))) for k in range(most + 1)]
    enough = max((kept[0] + kept[-1]) / 2, _WORTHWHILE * kept[0])
    for k in range(1, most + 1):
        if kept[k] >= max(enough, rows_needed(len(columns) - k)):
            names = [columns[j] for j in with_gaps[:k]]
            return f"; leaving out {listing(names)} keeps {kept[k]:,} rows ({flags('exclude', names)})"
    return ""
