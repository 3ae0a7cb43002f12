"""Converting a column of dates or numbers to whole steps of a `Clock`."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fastmix.errors import InputError
from fastmix.row_order import DAY, MONTHS, NUMBERS, SECONDS, WEEKDAYS, Clock

_SHORTEST_MONTH = 28 * DAY
_SLACK = 0.25  # the fraction of a step by which the interval between rows may differ from a whole number of steps
_MOST_STEPS = 1e12
_FEWEST_WEEKDAYS = 10  # so many dates with no weekend among them are taken for working days
_MOST_NAMED = 3  # pairs of rows, in a message
_QUARTER = re.compile(r"(\d{4})[ -]?Q([1-4])", re.IGNORECASE)


def read_steps(cells: pd.Series, units: np.ndarray, clock: Clock | None = None) -> tuple[np.ndarray, Clock]:
    """Return each row's step and the clock, which is inferred from the rows unless given. No cell may be missing.

    The index of ``cells`` has the rows' positions in their table. A date such as 01/02/2020 is read in the way that
    makes the steps the most even.
    """
    found, errors = [], []
    for times in _readings(cells):
        try:
            found.append(_steps(times, cells, units, clock))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return min(found, key=lambda reading: np.ptp(reading[0]))


def _readings(cells: pd.Series) -> Iterator[np.ndarray]:
    """Yield each way to read the times, as numbers or as dates with no time zone. There is at least one."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(cells.dtype.categories.dtype)
    cells = cells.infer_objects()
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind == "m":
        yield cells.dt.total_seconds().to_numpy(dtype=float)
    elif cells.dtype.kind == "M":
        yield _plain_dates(cells)
    elif cells.dtype.kind in "iuf":
        yield _finite(cells.to_numpy(dtype=float), cells)
    else:
        yield from _written_times(cells.astype(str).str.strip())


def _finite(numbers: np.ndarray, cells: pd.Series) -> np.ndarray:
    if not np.isfinite(numbers).all():
        raise _unreadable(cells, ~np.isfinite(numbers))
    return numbers


def _unreadable(cells: pd.Series, faulty: np.ndarray) -> InputError:
    position = faulty.argmax()
    return InputError(
        f"time must hold numbers or dates in one format, but data row {cells.index[position] + 1:,} has "
        f"{str(cells.iloc[position])[:40]!r}"
    )


def _written_times(texts: pd.Series) -> Iterator[np.ndarray]:
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if np.isfinite(numbers).mean() > 0.5:
        yield _finite(numbers, texts)
        return
    dated = texts
    if _QUARTER.fullmatch(texts.iloc[0]):
        dated = texts.map(lambda text: _QUARTER.sub(lambda match: f"{match[1]}-{3 * int(match[2]) - 2:02}", text))
    tried = []
    is_iso = re.match(r"\d{4}-\d\d", dated.iloc[0])
    for options in [{"format": "ISO8601"}] if is_iso else [{"dayfirst": False}, {"dayfirst": True}]:
        with warnings.catch_warnings(action="ignore"):  # about the format that it infers
            tried.append(pd.to_datetime(dated, errors="coerce", utc=True, **options))
    if not (whole := [dates for dates in tried if dates.notna().all()]):
        raise _unreadable(texts, max(tried, key=pd.Series.count).isna().to_numpy())
    yield from map(_plain_dates, whole)


def _plain_dates(dates: pd.Series) -> np.ndarray:
    """Drop the time zone. Midnights keep their dates; other times become UTC, so that summer time makes no gap."""
    if dates.dt.tz is not None:
        local = dates.dt.tz_localize(None)
        dates = local if (local == local.dt.normalize()).all() else dates.dt.tz_convert(None)
    return dates.to_numpy()


def _steps(times: np.ndarray, cells: pd.Series, units: np.ndarray, clock: Clock | None) -> tuple[np.ndarray, Clock]:
    sorted_rows = np.lexsort((times, units))
    times, follows = times[sorted_rows], np.diff(units[sorted_rows], prepend=-1) == 0
    if (repeats := np.flatnonzero(follows & (times == np.roll(times, 1)))).size:
        hint = "; if the rows are of several units, give units (--units)" * (not units.any())
        where = " within a unit" * bool(units.any())
        raise InputError(f"times repeat{where}: {_named(cells, sorted_rows, repeats)}{hint}")
    if clock and (clock.scale == NUMBERS) != (times.dtype.kind != "M"):
        raise InputError(f"time must hold {'numbers' if clock.scale == NUMBERS else 'dates'}, as it did in the fit")
    scale = clock.scale if clock else _scale(times, follows)
    numbers = _on_scale(times, scale)
    intervals = np.diff(numbers, prepend=numbers[0])
    clock = clock or Clock(scale, float(numbers.min()), _usual_step(intervals[follows]))
    if np.abs(numbers - clock.origin).max() > _MOST_STEPS * clock.step:
        raise InputError(f"time spans more than {_MOST_STEPS:g} of its usual steps; look for a mistyped time")
    counts = intervals / clock.step
    if (uneven := np.flatnonzero(follows & (np.abs(counts - np.maximum(counts.round(), 1)) > _SLACK))).size:
        raise InputError(
            f"the steps of time are too uneven: most are {clock.step_text()}, and {len(uneven):,} are no multiple of "
            f"that, as between {_named(cells, sorted_rows, uneven)}. Resample the series evenly, or give each row's "
            "number in its series as the time"
        )
    firsts = np.flatnonzero(~follows)[np.cumsum(~follows) - 1]
    elapsed = np.cumsum(np.where(follows, counts.round(), 0))
    steps = np.empty(len(times), np.int64)
    steps[sorted_rows] = ((numbers[firsts] - clock.origin) / clock.step).round() + elapsed - elapsed[firsts]
    return steps, clock


def _named(cells: pd.Series, sorted_rows: np.ndarray, positions: Sequence[int] | np.ndarray) -> str:
    """Describe, for a message, the rows at these positions in the sorted order, each with the row before it."""

    def pair(position: int) -> str:
        rows = sorted_rows[position - 1 : position + 1]
        times = " and ".join(dict.fromkeys(str(cells.iloc[row]).removesuffix(" 00:00:00") for row in rows))
        return f"data rows {cells.index[rows[0]] + 1:,} and {cells.index[rows[1]] + 1:,} ({times})"

    more = f", and {len(positions) - _MOST_NAMED:,} more" * (len(positions) > _MOST_NAMED)
    return ", ".join(map(pair, positions[:_MOST_NAMED])) + more


def _scale(times: np.ndarray, follows: np.ndarray) -> str:
    """Choose the unit of time: months or working days if the dates keep to those, and otherwise seconds or numbers."""
    if times.dtype.kind != "M":
        return NUMBERS
    seconds, months = (np.diff(_on_scale(times, scale))[follows[1:]] for scale in (SECONDS, MONTHS))
    step, days = _usual_step(seconds), times.astype("datetime64[D]")
    if step >= _SHORTEST_MONTH and months.all() and (np.abs(seconds / DAY - 30.44 * months) < 4).all():
        return MONTHS
    is_daily = abs(step / DAY - 1) < _SLACK and len(np.unique(days)) >= _FEWEST_WEEKDAYS
    return WEEKDAYS if is_daily and np.is_busday(days).all() else SECONDS


def _on_scale(times: np.ndarray, scale: str) -> np.ndarray:
    if scale == MONTHS:
        return times.astype("datetime64[M]").astype(float)
    if scale == WEEKDAYS:
        return np.busday_count("1970-01-01", times.astype("datetime64[D]")).astype(float)
    return times if scale == NUMBERS else (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _usual_step(intervals: np.ndarray) -> float:
    """Return the median of the intervals that are about as short as the shortest tenth, so that gaps do not count."""
    if not len(intervals := np.sort(intervals[intervals > 0])):
        return 1.0
    return float(np.median(intervals[intervals < 1.5 * intervals[len(intervals) // 10]]))
