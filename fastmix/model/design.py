"""The table that a series or a panel is modelled as: its d variables, and then *covariates*.

A covariate is a column that may be a parent of the variables, and has no density of its own: a variable's past, the
time, a seasonal wave or a unit's mean. Graphs, mechanisms and the search take it as they take any other parent. A row
is *modelled* if it has all the covariates, so the evidence is that of those rows given the others.

If units have levels of their own, the continuous variables, the trend and the waves are centred within each unit (the
within transformation).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fastmix.dataset import CATEGORICAL, Dataset, Levels
from fastmix.errors import InputError
from fastmix.row_order import NO_ROW, RowOrder
from fastmix.structure.graphs import Edge

LAG, TREND, SINE, COSINE, UNIT_MEAN = "lag", "trend", "sine", "cosine", "unit mean"


class Covariate(NamedTuple):
    """The recipe for one covariate: a lag, the trend, a seasonal wave or a unit's mean."""

    kind: str
    variable: int = -1  # whose past or mean it is
    lag: int = 0
    period: float = 0.0  # of a wave, in steps
    level: float | None = None  # of a categorical variable, whose frequency in the unit it is

    def name(self, columns: Sequence[str]) -> str:
        if self.kind == LAG:
            return f"{columns[self.variable]}[t-{self.lag}]"
        if self.kind == UNIT_MEAN:
            return f"[unit mean of {columns[self.variable]}{'' if self.level is None else f'={self.level:g}'}]"
        return "[trend]" if self.kind == TREND else f"[{self.kind} of period {self.period:.4g}]"

    def column(self, values: np.ndarray, order: RowOrder) -> np.ndarray:
        """Compute the covariate (N,) from the (N, d) variables. It is NaN where a row lacks it."""
        if self.kind == LAG:
            return order.lagged(values[:, self.variable], self.lag)
        if self.kind == UNIT_MEAN:
            own = values[:, self.variable]
            return order.unit_means(own if self.level is None else np.where(np.isnan(own), np.nan, own == self.level))
        assert order.steps is not None
        return self.at(order.steps)

    def at(self, steps: np.ndarray) -> np.ndarray:
        """Return a trend or a wave at these time steps. A wave is rounded, so that every cycle has the same values."""
        if self.kind == TREND:
            return steps.astype(float)
        return (np.sin if self.kind == SINE else np.cos)(2 * np.pi * steps / self.period).round(9)


@dataclass(frozen=True)
class Design:
    """How the D columns of the modelled table are made from the d variables."""

    d: int
    covariates: tuple[Covariate, ...] = ()
    centres: tuple[tuple[int, float], ...] = ()  # each variable that is centred, and the mean that every unit then has

    @cached_property
    def lags(self) -> dict[int, Covariate]:
        """The covariates that are lags, by their position in the table."""
        return {j: own for j, own in enumerate(self.covariates, self.d) if own.kind == LAG}

    @property
    def has_levels(self) -> bool:
        """Whether each unit has levels of its own (fixed effects)."""
        return bool(self.centres) or any(own.kind == UNIT_MEAN for own in self.covariates)

    @cached_property
    def sources(self) -> dict[int, int]:
        """The columns that hold a variable or one of its lags, each mapped to that variable."""
        return {i: i for i in range(self.d)} | {j: own.variable for j, own in self.lags.items()}

    def levels(self, discrete: Mapping[int, Levels], table: np.ndarray) -> dict[int, Levels]:
        """Return the levels of the table's discrete columns, from those of the ``discrete`` variables."""
        return {j: _present(discrete[i], table[:, j]) for j, i in self.sources.items() if i in discrete}

    @cached_property
    def between_variables(self) -> np.ndarray:
        """A (D, D) mask of the edges j -> i between two variables, at any lag. Other edges only adjust for drift."""
        result = np.zeros((self.d + len(self.covariates),) * 2, bool)
        for j, i in self.sources.items():
            result[: self.d, j] = np.arange(self.d) != i
        return result

    def mirrored(self, edge: Edge, pair: Edge) -> Edge:
        """Turn x[t-l] -> y into y[t-l] -> x, if x and y are the pair and y has that lag. Leave other edges alone."""
        past, effect = self.lags.get(edge[0]), edge[1]
        if past is None or {past.variable, effect} != {*pair}:
            return edge
        return next(((j, past.variable) for j, own in self.lags.items() if own == past._replace(variable=effect)), edge)

    def names(self, columns: Sequence[str]) -> tuple[str, ...]:
        """Return a distinct name for each of the table's columns, given those of the variables."""
        names = [*columns]
        for covariate in self.covariates:
            name = covariate.name(columns)
            while name in names:
                name += "'"
            names.append(name)
        return tuple(names)

    def table(self, values: np.ndarray, order: RowOrder) -> np.ndarray:
        """Build the (N, D) table from the (N, d) variables. A row that is not modelled has NaN."""
        values = values.copy()
        for i, centre in self.centres:
            values[:, i] += centre - order.unit_means(values[:, i])
        table = np.column_stack([values, *(own.column(values, order) for own in self.covariates)])
        for j, own in enumerate(self.covariates, self.d) if self.centres else ():
            if own.kind in (TREND, SINE, COSINE):
                table[:, j] = (table[:, j] - order.unit_means(table[:, j])).round(9)
        if self.has_levels:  # a unit's only row shows nothing but its level
            table[order.unit_sizes[order.unit_numbers] == 1] = np.nan
        return table

    def modelled_rows(self, order: RowOrder) -> np.ndarray:
        """Return the positions of the modelled rows, among complete rows in this order."""
        kept = order.unit_sizes[order.unit_numbers] > self.has_levels
        for lag in {own.lag for own in self.lags.values()}:
            kept &= order.earlier(lag) != NO_ROW
        return np.flatnonzero(kept)

    def applied_to(self, dataset: Dataset) -> Dataset:
        """Return the data set of the modelled rows, with all the columns. A lag has the type of its variable."""
        assert dataset.order
        rows, names = self.modelled_rows(dataset.order), self.names(dataset.columns)
        values = self.table(dataset.values, dataset.order)[rows]
        for i in np.flatnonzero(np.ptp(values[:, : self.d], axis=0) == 0).tolist():
            raise InputError(f"column {names[i]!r} is constant in the rows that have a past; exclude it, or set lags=0")
        levels, others = self.levels(dataset.discrete, values), dict(dataset.other_types)
        return replace(
            dataset.take(rows),
            values=values,
            columns=names,
            levels=tuple(map(levels.get, range(len(names)))) if levels else (),
            other_types=tuple((j, others[i]) for j, i in self.sources.items() if i in others),
            design=self,
        )

    def to_record(self) -> dict[str, Any]:
        return {"d": self.d, "covariates": [own._asdict() for own in self.covariates], "centres": self.centres}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        covariates = tuple(Covariate(**own) for own in record["covariates"])
        return cls(record["d"], covariates, tuple((i, centre) for i, centre in record["centres"]))


def unit_means_of(variable: int, levels: Levels | None) -> list[Covariate]:
    """Return the covariates that stand for a unit's level of a variable that cannot be centred (Mundlak 1978)."""
    watched = levels.values[1:] if levels and levels.kind == CATEGORICAL else [None]
    return [Covariate(UNIT_MEAN, variable, level=level) for level in watched]


def _present(levels: Levels, column: np.ndarray) -> Levels:
    """Return the levels that occur in this column."""
    kept = np.flatnonzero(np.isin(levels.values, column))
    words = tuple(levels.words[place] for place in kept) if levels.words else ()
    return replace(levels, values=tuple(levels.values[place] for place in kept), words=words)
