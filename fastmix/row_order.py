"""Which unit each row belongs to, and when it was measured. Rows are sorted by unit, and then by time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

NO_ROW = -1
NUMBERS, SECONDS, WEEKDAYS, MONTHS = "numbers", "seconds", "weekdays", "months"  # the last three are since 1970
DAY = 86_400  # seconds

_SECONDS_IN = {"day": DAY, "hour": 3600, "minute": 60, "second": 1}
_FEWEST_UNITS = 8  # to be resampled whole. Fewer would say little of how much samples vary
_BLOCKS_A_SAMPLE = 20  # at least, so that a sample has rows from all over


class Clock(NamedTuple):
    """Step s is at the time origin + s * step."""

    scale: str  # what the times count
    origin: float
    step: float

    def step_text(self) -> str:
        """Such as "5 minutes"."""
        if self.scale == NUMBERS:
            return f"{self.step:.6g}"
        lengths = {SECONDS: _SECONDS_IN, WEEKDAYS: {"working day": 1}, MONTHS: {"year": 12, "month": 1}}[self.scale]
        name = next((name for name, length in lengths.items() if self.step >= length), "second")
        count = self.step / lengths[name]
        return f"{count:.4g} {name}{'s' * (count != 1)}"


@dataclass(frozen=True, eq=False)
class RowOrder:
    units: np.ndarray  # (N,) as an index into unit_names; all 0 in a single series
    unit_names: tuple[str, ...] = ()  # empty if no units were given
    steps: np.ndarray | None = None  # (N,) whole numbers that rise within a unit; None if no time was given
    clock: Clock | None = None

    def take(self, rows: np.ndarray | slice) -> Self:
        """``rows`` must rise."""
        return replace(self, units=self.units[rows], steps=None if self.steps is None else self.steps[rows])

    @cached_property
    def is_first(self) -> np.ndarray:
        """(N,) whether each row is the first of its unit."""
        return np.diff(self.units, prepend=-1) != 0

    @cached_property
    def unit_numbers(self) -> np.ndarray:
        """(N,) the units, counted from 0 without those that have no row."""
        return np.cumsum(self.is_first) - 1

    @cached_property
    def unit_sizes(self) -> np.ndarray:
        return np.bincount(self.unit_numbers)

    def unit_means(self, column: np.ndarray) -> np.ndarray:
        """(N,) the mean of each row's unit, without any NaN."""
        seen = ~np.isnan(column)
        sums, counts = (np.bincount(self.unit_numbers, each) for each in (np.where(seen, column, 0), seen))
        return np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)[self.unit_numbers]

    def intervals(self, longest: int) -> np.ndarray:
        """(N,) the steps since the unit's last row; 0 if there is none within the ``longest`` interval."""
        assert self.steps is not None
        intervals = np.diff(self.steps, prepend=self.steps[:1])
        return np.where(self.is_first | (intervals > longest), 0, intervals)

    def earlier(self, lag: int) -> np.ndarray:
        """(N,) the row of the same unit so many steps before, or after if the lag is negative; or `NO_ROW`."""
        intervals = self.intervals(abs(lag))
        places = np.cumsum(np.where(intervals, intervals, abs(lag) + 1))
        found = np.minimum(np.searchsorted(places, places - lag), len(places) - 1)
        return np.where(places[found] == places - lag, found, NO_ROW)

    def lagged(self, column: np.ndarray, lag: int) -> np.ndarray:
        """(N,) a column's values so many steps before, or NaN."""
        return np.append(column, np.nan)[self.earlier(lag)]

    def blocks(self, longest: int) -> np.ndarray:
        """(N,) the number of each row's block: its unit, or a run of at most so many of its unit's rows."""
        place_in_unit = np.arange(len(self.units)) - np.flatnonzero(self.is_first)[self.unit_numbers]
        return np.cumsum(place_in_unit % longest == 0) - 1

    @cached_property
    def resampling_blocks(self) -> np.ndarray:
        """(N,) the rows that are resampled together: units, or else runs of N^(1/3) rows (Hall et al. 1995)."""
        has_enough_units = len(self.unit_sizes) >= _FEWEST_UNITS
        return self.unit_numbers if has_enough_units else self.blocks(round(len(self.units) ** (1 / 3)))

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The rising positions of n rows, in whole blocks but for one."""
        blocks = self.blocks(max(1, n // _BLOCKS_A_SAMPLE))
        return np.sort(np.argsort(rng.permutation(blocks[-1] + 1)[blocks], kind="stable")[:n])
