"""The unit and the time of each row of a series or a panel. Its rows are sorted by unit, and then by time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

NO_ROW = -1
NUMBERS, SECONDS, WEEKDAYS, MONTHS = "numbers", "seconds", "weekdays", "months"  # the last three are since 1970
DAY = 86_400  # seconds

_SECONDS_IN = {"day": DAY, "hour": 3600, "minute": 60, "second": 1}
_FEWEST_UNITS = 8  # for whole units to be resampled. Fewer would say little of how much samples vary
_BLOCKS_PER_SAMPLE = 20  # at least, so that a sample has rows from all parts of a series


class Clock(NamedTuple):
    """The map from whole steps to times: step s is at origin + s * step."""

    scale: str  # the unit of origin and step: NUMBERS, SECONDS, WEEKDAYS or MONTHS
    origin: float
    step: float

    def step_text(self) -> str:
        """Describe the length of one step, such as "5 minutes"."""
        if self.scale == NUMBERS:
            return f"{self.step:.6g}"
        lengths = {SECONDS: _SECONDS_IN, WEEKDAYS: {"working day": 1}, MONTHS: {"year": 12, "month": 1}}[self.scale]
        name = next((name for name, length in lengths.items() if self.step >= length), "second")
        count = self.step / lengths[name]
        return f"{count:.4g} {name}{'s' * (count != 1)}"


@dataclass(frozen=True, eq=False)
class RowOrder:
    """The unit and the time step of each of N rows."""

    units: np.ndarray  # (N,) as an index into unit_names; all 0 in a single series
    unit_names: tuple[str, ...] = ()  # empty if no units were given
    steps: np.ndarray | None = None  # (N,) whole numbers that rise within a unit; None if no time was given
    clock: Clock | None = None

    def take(self, rows: np.ndarray | slice) -> Self:
        """Return the order of some of the rows, whose positions must be ascending."""
        return replace(self, units=self.units[rows], steps=None if self.steps is None else self.steps[rows])

    @cached_property
    def is_first(self) -> np.ndarray:
        """For each row, whether it is the first of its unit."""
        return np.diff(self.units, prepend=-1) != 0

    @cached_property
    def unit_numbers(self) -> np.ndarray:
        """For each row, its unit's number, counting from 0 over the units that have rows."""
        return np.cumsum(self.is_first) - 1

    @cached_property
    def unit_sizes(self) -> np.ndarray:
        return np.bincount(self.unit_numbers)

    def unit_means(self, column: np.ndarray) -> np.ndarray:
        """Return, for each row, the column's mean over that row's unit, ignoring NaN."""
        seen = ~np.isnan(column)
        sums, counts = (np.bincount(self.unit_numbers, each) for each in (np.where(seen, column, 0), seen))
        return np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)[self.unit_numbers]

    def intervals(self, longest: int) -> np.ndarray:
        """Return, for each row, the steps since its unit's previous row, or 0 if none is within ``longest``."""
        assert self.steps is not None
        intervals = np.diff(self.steps, prepend=self.steps[:1])
        return np.where(self.is_first | (intervals > longest), 0, intervals)

    def earlier(self, lag: int) -> np.ndarray:
        """Return, for each row, its unit's row ``lag`` steps before (after, if negative), or `NO_ROW`."""
        intervals = self.intervals(abs(lag))
        positions = np.cumsum(np.where(intervals, intervals, abs(lag) + 1))
        found = np.minimum(np.searchsorted(positions, positions - lag), len(positions) - 1)
        return np.where(positions[found] == positions - lag, found, NO_ROW)

    def lagged(self, column: np.ndarray, lag: int) -> np.ndarray:
        """Return the column's values ``lag`` steps before each row, with NaN where there is no such row."""
        return np.append(column, np.nan)[self.earlier(lag)]

    def blocks(self, longest: int) -> np.ndarray:
        """Cut each unit into runs of at most ``longest`` rows, and return the number of each row's run."""
        position_in_unit = np.arange(len(self.units)) - np.flatnonzero(self.is_first)[self.unit_numbers]
        return np.cumsum(position_in_unit % longest == 0) - 1

    @cached_property
    def resampling_blocks(self) -> np.ndarray:
        """For each row, its bootstrap block: its unit, or a run of N^(1/3) rows (Hall et al. 1995)."""
        has_enough_units = len(self.unit_sizes) >= _FEWEST_UNITS
        return self.unit_numbers if has_enough_units else self.blocks(round(len(self.units) ** (1 / 3)))

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw n rows in blocks, all but one of them whole, and return their ascending positions."""
        blocks = self.blocks(max(1, n // _BLOCKS_PER_SAMPLE))
        return np.sort(np.argsort(rng.permutation(blocks[-1] + 1)[blocks], kind="stable")[:n])
