"""Reading the time and the unit of each row, and advising the user to name them where a table seems to have them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastmix.common.lists import listing
from fastmix.errors import InputError
from fastmix.readers.labels import label_text
from fastmix.readers.left_out import LeftOut
from fastmix.readers.names import column_names, locate
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import flags
from fastmix.readers.times import read_steps
from fastmix.readers.validation import MIN_ROWS
from fastmix.row_order import Clock, RowOrder

_UNIT_NAME = re.compile(r"(?i)subj(?:ect)?|participant|patient|person|individual|respondent|unit|firm|household")
_REPEATED = 0.5  # the fraction of rows that must share their id with another row


def with_index_columns(frame: pd.DataFrame, *given: Any) -> pd.DataFrame:
    """Copy into a column each level of the frame's index that one of ``given`` names."""
    levels = [key for key in given if isinstance(key, str) and key in frame.index.names and key not in frame.columns]
    return frame.assign(**{name: frame.index.get_level_values(name) for name in levels}) if levels else frame


def role_cells(frame: pd.DataFrame, role: str, column: str | int | None, given: Any) -> pd.Series | None:
    """Return each row's time or unit: the values ``given``, or else those of ``column``. None may be missing."""
    if given is None:
        if column is None:
            return None
        given = frame.iloc[:, locate(column, column_names(frame))]
    if np.ndim(given) != 1 or len(given) != len(frame):
        raise InputError(
            f"{role} must name a column, or have one entry for each of the {len(frame):,} rows, not shape "
            f"{np.shape(given)}"
        )
    cells = pd.Series(given).reset_index(drop=True)
    blank = cells.isna().to_numpy(dtype=bool)
    if cells.dtype.kind == "O":
        blank = blank | cells.isin([""]).to_numpy(dtype=bool)
    if blank.any():
        rows = ", ".join(f"{row + 1:,}" for row in np.flatnonzero(blank)[:5])
        raise InputError(
            f"{role} is missing in {blank.sum():,} row(s), first data row(s) {rows}; fill in or remove them"
        )
    return cells


def read_order(
    time: pd.Series | None, units: pd.Series | None, clock: Clock | None = None
) -> tuple[np.ndarray, RowOrder]:
    """Sort the rows by unit and time, and return their positions and their `RowOrder`. One of the two may be None."""
    if units is None:
        assert time is not None
        numbers, names = np.zeros(len(time), np.int64), []
    else:
        codes, distinct = pd.factorize(units)
        texts = [label_text(cell) for cell in distinct]
        names = sorted(set(texts), key=lambda text: (len(text), text))  # so that unit 2 comes before unit 10
        numbers = pd.Index(names).get_indexer(pd.Index(texts))[codes].astype(np.int64)
    if time is None:
        sorted_rows = np.argsort(numbers, kind="stable")
        return sorted_rows, RowOrder(numbers[sorted_rows], tuple(names))
    steps, clock = read_steps(time, numbers, clock)
    sorted_rows = np.lexsort((steps, numbers))
    return sorted_rows, RowOrder(numbers[sorted_rows], tuple(names), steps[sorted_rows], clock)


def new_order(
    frame: pd.DataFrame, fitted: RowOrder, time: Any = None, units: Any = None
) -> tuple[np.ndarray, RowOrder]:
    """Do `read_order` for new rows, on the clock of the ``fitted`` ones. Without ``units`` they are one unit."""
    if (time is None) != (fitted.clock is None):
        raise InputError(f"this model was fitted with{'out' * (time is not None)} time, and new rows must be alike")
    if time is None and units is None:
        raise InputError("this model was fitted with units, so give those of the new rows as units=")
    frame = with_index_columns(frame, time, units)
    time, units = (
        role_cells(frame, role, *((given, None) if isinstance(given, str | int) else (None, given)))
        for role, given in (("time", time), ("units", units))
    )
    return read_order(time, units, fitted.clock)


def variables_beside_order(
    numbers: dict[str, np.ndarray], time: pd.Series | None, sorted_rows: np.ndarray, order: RowOrder, notices: list[str]
) -> list[str]:
    """Return the variables that do not merely repeat the time or the unit, with a notice of the others."""
    clocks = [] if order.steps is None else [order.steps * 1.0]
    clocks += [time.to_numpy(dtype=float)[sorted_rows]] if time is not None and time.dtype.kind in "iuf" else []
    columns = {name: column[sorted_rows] for name, column in numbers.items()}
    timed = [
        name for name, column in columns.items() if any(_is_linear_in_time(column, clock, order) for clock in clocks)
    ]
    fixed = [name for name, column in columns.items() if order.unit_names and _is_constant_within_units(column, order)]
    for names, cause, advice in (
        (timed, "only the time again", ""),
        (fixed, "the same in all the rows of a unit", "; to study such a column, fit one row for each unit"),
    ):
        if names:
            notices.append(LeftOut.of(f"left out {listing(names)} ({cause}){advice}", names, cause))
    return [name for name in numbers if name not in (*timed, *fixed)]


def _is_linear_in_time(column: np.ndarray, clock: np.ndarray, order: RowOrder) -> bool:
    """Whether a column rises or falls with the clock at one exact rate within every unit, as an age does."""
    follows = ~order.is_first[1:] & np.isfinite(column[1:]) & np.isfinite(column[:-1])
    rates = (column[1:][follows] - column[:-1][follows]) / np.diff(clock)[follows]
    return len(rates) >= MIN_ROWS and bool(rates[0]) and np.allclose(rates, rates[0], 1e-6, 0)


def _is_constant_within_units(column: np.ndarray, order: RowOrder) -> bool:
    """Whether a column varies only between units, although some unit has it more than once."""
    seen = ~np.isnan(column)
    column, follows = column[seen], np.diff(order.units[seen]) == 0
    return bool(follows.any() and (column[1:] == column[:-1])[follows].all() and (column != column[0]).any())


def repeated_id_warnings(frame: pd.DataFrame, notices: Sequence[str], options: ReadOptions) -> list[str]:
    """Warn if a column that has no role looks like the ids of units with several rows each."""
    names = column_names(frame)
    ids = {
        name for notice in notices if isinstance(notice, LeftOut) and notice.cause == "ids" for name in notice.columns
    }
    named = {str(column) for column in (*options.roles.values(), *options.exclude)}
    for j, name in enumerate(names):
        if (name in ids or _UNIT_NAME.fullmatch(name)) and name not in named:
            cells = frame.iloc[:, j].dropna().astype(str)
            if cells.nunique() > 1 and cells.duplicated(keep=False).mean() > _REPEATED:
                return [
                    f"column {name!r} repeats: {len(cells):,} rows have {cells.nunique():,} ids. If those are units "
                    f"that were measured several times, a link may be false: give units={name!r} "
                    f"({flags('units', [name])})"
                ]
    return []


def time_advice(notices: Sequence[str]) -> list[str]:
    """Suggest ``time`` in a notice, if a column of dates was left out."""
    dated = (
        notice.columns[0] for notice in notices if isinstance(notice, LeftOut) and notice.cause == "dates or times"
    )
    return [f"if the rows are a series, give time={name!r} ({flags('time', [name])})" for name in dated][:1]
