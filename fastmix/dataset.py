"""A checked numeric table: what the readers and the simulator hand to an analysis."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from fastmix.row_order import RowOrder
from fastmix.structure.graphs import Graph

if TYPE_CHECKING:
    from fastmix.model.design import Design

MAX_VARIABLES = 200
MAX_ANNEALED = 50  # variables, in the published models and methods, whose kernels hold a set of parents in one integer
CONTINUOUS = "continuous"
BINARY, ORDINAL, CATEGORICAL = LEVEL_TYPES = ("binary", "ordinal", "categorical")
COUNT, ZERO_INFLATED, CENSORED = "count", "zero-inflated", "censored"


@dataclass(frozen=True, eq=False)
class Truth:
    """How simulated data was made."""

    graph: Graph
    labels: np.ndarray  # (N,) class of each row
    coefficients: (
        np.ndarray
    )  # (K, d, d), [c, i, j] = effect of j on i; of a curve, its average slope; NaN if it has none

    @property
    def n_classes(self) -> int:
        return len(self.coefficients)


@dataclass(frozen=True)
class Levels:
    """What a discrete variable can be. Each level is in some row."""

    kind: str  # "binary", "ordinal" or "categorical"
    values: tuple[float, ...]  # rising, as in the data set: the user's own numbers, or a count for words
    words: tuple[str, ...] = ()  # for each value, if the column was not numbers
    # Whether the words are value labels, and the values their codes. Stores fingerprint the repr, so it is not in that.
    coded: bool = field(default=False, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self.words or tuple(f"{value:.15g}" for value in self.values)

    def nearest(self, numbers: np.ndarray) -> np.ndarray:
        """The value that each number is, but for rounding."""
        values = np.array(self.values)
        return values[nearest_places(values, numbers)]


def nearest_places(levels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """For each number, the position of the nearest of these rising levels."""
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, numbers)


class GuessedTypes(str):
    """The notice that some columns were given a type without being asked. It holds only while they have it."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """Numbers in named columns, with what was left out on the way."""

    values: np.ndarray  # (N, d) float64; NaN in the gaps of incomplete rows, if those were kept
    columns: tuple[str, ...]
    rows: np.ndarray  # (N,) position of each kept row in the source table, from 0
    n_dropped: int = 0  # rows left out for missing values
    notices: tuple[str, ...] = ()  # what the reader did, such as leaving out a text column
    warnings: tuple[str, ...] = ()  # doubts about the data, such as a column with few distinct values
    labels: np.ndarray | None = None  # (N,) known class of each row as an index into label_names, -1 where unknown
    label_names: tuple[str, ...] = ()
    truth: Truth | None = None
    numbered: bool = False  # whether the source table's columns had no names, so that x2 was its column 2
    levels: tuple[Levels | None, ...] = ()  # for each column, None if it has none; or empty if no column has
    other_types: tuple[tuple[int, str], ...] = ()  # each column that has no levels and is not continuous, and its type
    guessed: tuple[int, ...] = ()  # those of them whose type was recognised, and not given
    weights: np.ndarray | None = None  # (N,) how many rows each stands for, above 0; None if each stands for one
    order: RowOrder | None = None  # of a series or a panel, whose rows are sorted by it
    design: "Design | None" = None  # once such a table has its covariates, which are the last columns

    @property
    def n_variables(self) -> int:
        return self.design.d if self.design else len(self.columns)

    @property
    def discrete(self) -> dict[int, Levels]:
        """The columns that have levels."""
        return {i: own for i, own in enumerate(self.levels) if own}

    @property
    def kinds(self) -> dict[int, str]:
        """The types of the columns that are not continuous. Some or all of their values have probabilities."""
        return {i: levels.kind for i, levels in self.discrete.items()} | dict(self.other_types)

    @property
    def variable_types(self) -> dict[str, str]:
        kinds = self.kinds
        return {name: kinds.get(i, CONTINUOUS) for i, name in enumerate(self.columns)}

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    @property
    def has_time(self) -> bool:
        return bool(self.order and self.order.clock)

    @property
    def size(self) -> float:
        """The sample size: the sum of the weights."""
        return len(self.values) if self.weights is None else float(self.weights.sum())

    def observed(self, i: int) -> np.ndarray:
        """Column i without its gaps."""
        column = self.values[:, i]
        return column[~np.isnan(column)]

    def take(self, places: np.ndarray) -> "Dataset":
        """The rows at these places, which may repeat unless the rows have an `order`."""
        labels, weights = (None if each is None else each[places] for each in (self.labels, self.weights))
        truth = self.truth and replace(self.truth, labels=self.truth.labels[places])
        values, rows, order = self.values[places], self.rows[places], self.order and self.order.take(places)
        return replace(self, values=values, rows=rows, labels=labels, weights=weights, truth=truth, order=order)

    def with_copies(self) -> "Dataset":
        """With each row as many times as its weight says, side by side. Only what a weight has besides is kept."""
        if self.weights is None:
            return self
        copies = count_copies(self.weights)
        repeated = replace(self, weights=self.weights / copies).take(np.repeat(np.arange(len(copies)), copies))
        return replace(repeated, weights=None) if (copies == self.weights).all() else repeated


def count_copies(weights: np.ndarray) -> np.ndarray:
    """The nearest whole numbers, but at least 1 for a weight above 0."""
    return np.maximum(weights.round(), weights > 0).astype(int)
