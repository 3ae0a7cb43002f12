"""The time and the unit of each row; and the advice to give them, where a table seems to have them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastmix.errors import InputError
from fastmix.readers.labels import label_text
from fastmix.readers.left_out import LeftOut
from fastmix.readers.names import column_names, locate
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import flags
from fastmix.readers.times import read_steps
from fastmix.readers.validation import MIN_ROWS, listing
from fastmix.row_order import Clock, RowOrder

_UNIT_NAME = re.compile(r"(?i)subj(?:ect)?|participant|patient|person|individual|respondent|unit|firm|household")
_REPEATED = 0.5  # of the rows, that must share their id with another


def with_index_columns(frame: pd.DataFrame, *given: Any) -> pd.DataFrame:
    """With a column for each level of the index that one of these names."""
    levels = [own for own in given if isinstance(own, str) and own in frame.index.names and own not in frame.columns]
    return frame.assign(**{name: frame.index.get_level_values(name) for name in levels}) if levels else frame


def role_cells(frame: pd.DataFrame, role: str, column: str | int | None, given: Any) -> pd.Series | None:
    """One for each row, from the named ``column`` unless they are ``given``. None may be missing."""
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
    """The positions of all the rows by unit and then by time, and their order. One of the two must be given."""
    if units is None:
        assert time is not None
        numbers, names = np.zeros(len(time), np.int64), []
    else:
        places, distinct = pd.factorize(units)
        texts = [label_text(cell) for cell in distinct]
        names = sorted(set(texts), key=lambda text: (len(text), text))  # so that unit 2 comes before unit 10
        numbers = pd.Index(names).get_indexer(pd.Index(texts))[places].astype(np.int64)
    if time is None:
        ranked = np.argsort(numbers, kind="stable")
        return ranked, RowOrder(numbers[ranked], tuple(names))
    steps, clock = read_steps(time, numbers, clock)
    ranked = np.lexsort((steps, numbers))
    return ranked, RowOrder(numbers[ranked], tuple(names), steps[ranked], clock)


def new_order(
    frame: pd.DataFrame, fitted: RowOrder, time: Any = None, units: Any = None
) -> tuple[np.ndarray, RowOrder]:
    """`read_order` for new rows, on the clock of the ``fitted`` ones. With no ``units`` they are all of one."""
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
    numbers: dict[str, np.ndarray], time: pd.Series | None, ranked: np.ndarray, order: RowOrder, notices: list[str]
) -> list[str]:
    """The variables that are more than the time or the unit in other words. ``ranked`` is from `read_order`."""
    clocks = [] if order.steps is None else [order.steps * 1.0]
    clocks += [time.to_numpy(dtype=float)[ranked]] if time is not None and time.dtype.kind in "iuf" else []
    columns = {name: column[ranked] for name, column in numbers.items()}
    timed = [name for name, column in columns.items() if any(_keeps_pace(column, clock, order) for clock in clocks)]
    fixed = [name for name, column in columns.items() if order.unit_names and _is_fixed(column, order)]
    for names, cause, advice in (
        (timed, "only the time again", ""),
        (fixed, "the same in all the rows of a unit", "; to study such a column, fit one row for each unit"),
    ):
        if names:
            notices.append(LeftOut.of(f"left out {listing(names)} ({cause}){advice}", names, cause))
    return [name for name in numbers if name not in (*timed, *fixed)]


def _keeps_pace(column: np.ndarray, clock: np.ndarray, order: RowOrder) -> bool:
    """Whether it rises or falls with the clock at one exact rate within every unit, as an age does."""
    follows = ~order.is_first[1:] & np.isfinite(column[1:]) & np.isfinite(column[:-1])
    rates = (column[1:][follows] - column[:-1][follows]) / np.diff(clock)[follows]
    return len(rates) >= MIN_ROWS and bool(rates[0]) and np.allclose(rates, rates[0], 1e-6, 0)


def _is_fixed(column: np.ndarray, order: RowOrder) -> bool:
    """Whether it varies from unit to unit alone, although some unit has it twice."""
    seen = ~np.isnan(column)
    column, follows = column[seen], np.diff(order.units[seen]) == 0
    return bool(follows.any() and (column[1:] == column[:-1])[follows].all() and (column != column[0]).any())


def repeated_id_warnings(frame: pd.DataFrame, notices: Sequence[str], options: ReadOptions) -> list[str]:
    """If a column looks like the ids of units that have several rows each. The user has not named it as anything."""
    names = column_names(frame)
    ids = {name for own in notices if isinstance(own, LeftOut) and own.cause == "ids" for name in own.columns}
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
    """A notice, if a column of dates was left out."""
    dated = (own.columns[0] for own in notices if isinstance(own, LeftOut) and own.cause == "dates or times")
    return [f"if the rows are a series, give time={name!r} ({flags('time', [name])})" for name in dated][:1]
