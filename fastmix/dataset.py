"""`Dataset`: the checked numeric table that the readers and the simulator hand to an analysis."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from fastmix.row_order import RowOrder
from fastmix.structure.graphs import Graph

if TYPE_CHECKING:
    from fastmix.model.design import Design

MAX_VARIABLES = 200
MAX_ANNEALED = 50  # the most variables of a published model, whose kernels hold a set of parents in one integer
CONTINUOUS = "continuous"
BINARY, ORDINAL, CATEGORICAL = LEVEL_TYPES = ("binary", "ordinal", "categorical")
COUNT, ZERO_INFLATED, CENSORED = "count", "zero-inflated", "censored"


@dataclass(frozen=True, eq=False)
class Truth:
    """The graph, classes and coefficients from which a data set was simulated."""

    graph: Graph
    labels: np.ndarray  # (N,) class of each row
    coefficients: np.ndarray  # (K, d, d), [c, i, j] = slope of i in j, averaged along a curve; NaN if there is none

    @property
    def n_classes(self) -> int:
        return len(self.coefficients)


@dataclass(frozen=True)
class Levels:
    """The levels of a binary, ordinal or categorical variable. Each occurs in at least one row."""

    kind: str  # "binary", "ordinal" or "categorical"
    values: tuple[float, ...]  # ascending, as in the data set: the user's levels numbers, or consecutive ones for words
    words: tuple[str, ...] = ()  # for each value, if the column was not numbers
    # Whether the words are value labels, and the values their codes. Stores fingerprint the repr, so it is not in that.
    coded: bool = field(default=False, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self.words or tuple(f"{value:.15g}" for value in self.values)

    def nearest(self, numbers: np.ndarray) -> np.ndarray:
        """Round each number to the nearest level's value."""
        values = np.array(self.values)
        return values[nearest_places(values, numbers)]


def nearest_places(levels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return, for each number, the position of the nearest of the ascending ``levels``."""
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, numbers)


class GuessedTypes(str):
    """A notice that some columns' types were inferred. It is withdrawn if the settings ignore those types."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """A table that is ready for analysis: numbers in named columns, with a record of how it was read.

    :func:`~fastmix.simulate` and the readers return one, and :class:`~fastmix.MixtureLiNGAM` and
    :func:`~fastmix.run_sweep` take it in place of a table. Below there are N rows and d columns.

    Attributes
    ----------
    values : ndarray of shape (N, d)
        The numbers. A missing value is NaN, if incomplete rows were kept.
    columns : tuple of str
        The variables' names.
    rows : ndarray of shape (N,)
        Each row's position in the source table, from 0.
    n_dropped : int
        How many rows of the source table were left out.
    notices, warnings : tuple of str
        What the reader did, such as leaving out a column of text, and what it found suspicious.
    labels, label_names : ndarray of shape (N,) or None, tuple of str
        Each row's known class as an index into the names, or -1 where it is unknown.
    weights : ndarray of shape (N,) or None
        How many observations each row stands for, or None if each stands for one.
    truth : Truth or None
        For simulated data, the true ``graph``, each row's class in ``labels``, and the ``coefficients``.
    """

    values: np.ndarray
    columns: tuple[str, ...]
    rows: np.ndarray
    n_dropped: int = 0
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    labels: np.ndarray | None = None
    label_names: tuple[str, ...] = ()
    truth: Truth | None = None
    numbered: bool = False  # whether the source table's columns had no names, so that x2 was its column 2
    levels: tuple[Levels | None, ...] = ()  # for each column, None if it has none; or empty if no column has
    other_types: tuple[tuple[int, str], ...] = ()  # (position, type) of each count, zero-inflated or censored column
    guessed: tuple[int, ...] = ()  # the positions of those of them whose type was inferred
    weights: np.ndarray | None = None  # all above 0
    order: RowOrder | None = None  # the units and times of a series or a panel, whose rows are sorted by them
    design: "Design | None" = None  # set once lags or other covariates have been added as the last columns

    @property
    def n_variables(self) -> int:
        """The number of columns, not counting covariates."""
        return self.design.d if self.design else len(self.columns)

    @property
    def discrete(self) -> dict[int, Levels]:
        """The levels of the binary, ordinal and categorical columns, by position."""
        return {i: levels for i, levels in enumerate(self.levels) if levels}

    @property
    def kinds(self) -> dict[int, str]:
        """The types of the columns that are not continuous, by position."""
        return {i: levels.kind for i, levels in self.discrete.items()} | dict(self.other_types)

    @property
    def variable_types(self) -> dict[str, str]:
        """The type of every column, by name."""
        kinds = self.kinds
        return {name: kinds.get(i, CONTINUOUS) for i, name in enumerate(self.columns)}

    @property
    def has_gaps(self) -> bool:
        """Whether any value is missing."""
        return bool(np.isnan(self.values).any())

    @property
    def has_time(self) -> bool:
        return bool(self.order and self.order.clock)

    @property
    def size(self) -> float:
        """The sample size, which is the sum of the weights."""
        return len(self.values) if self.weights is None else float(self.weights.sum())

    def observed(self, i: int) -> np.ndarray:
        """Return column i without its missing values."""
        column = self.values[:, i]
        return column[~np.isnan(column)]

    def take(self, positions: np.ndarray) -> "Dataset":
        """Return the rows at these positions, which may repeat unless the data set has an ``order``."""
        labels, weights = (None if each is None else each[positions] for each in (self.labels, self.weights))
        truth = self.truth and replace(self.truth, labels=self.truth.labels[positions])
        values, rows, order = self.values[positions], self.rows[positions], self.order and self.order.take(positions)
        return replace(self, values=values, rows=rows, labels=labels, weights=weights, truth=truth, order=order)

    def with_copies(self) -> "Dataset":
        """Repeat each row as often as its rounded weight says. The copies share the row's weight equally."""
        if self.weights is None:
            return self
        copies = count_copies(self.weights)
        repeated = replace(self, weights=self.weights / copies).take(np.repeat(np.arange(len(copies)), copies))
        return replace(repeated, weights=None) if (copies == self.weights).all() else repeated


def count_copies(weights: np.ndarray) -> np.ndarray:
    """Round weights to the nearest whole numbers, but to at least 1 where they are above 0."""
    return np.maximum(weights.round(), weights > 0).astype(int)
