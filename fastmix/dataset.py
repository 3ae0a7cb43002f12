"""A checked numeric table: what the readers and the simulator hand to an analysis."""

from dataclasses import dataclass, field

import numpy as np

from fastmix.structure.graphs import Graph

MAX_VARIABLES = 50
CONTINUOUS = "continuous"
BINARY, ORDINAL, CATEGORICAL = LEVEL_TYPES = ("binary", "ordinal", "categorical")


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
    """Finite numbers in named columns, with what was left out on the way."""

    values: np.ndarray  # (N, d) float64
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

    @property
    def discrete(self) -> dict[int, Levels]:
        """The columns that have levels."""
        return {i: own for i, own in enumerate(self.levels) if own}

    @property
    def kinds(self) -> dict[int, str]:
        """The types of the columns that are not continuous. Their values have probabilities, and not a density."""
        return {i: levels.kind for i, levels in self.discrete.items()} | dict(self.other_types)

    @property
    def variable_types(self) -> dict[str, str]:
        kinds = self.kinds
        return {name: kinds.get(i, CONTINUOUS) for i, name in enumerate(self.columns)}
