"""A mixture with fixed parameters, in the user's units. Its subclasses are in mechanisms/."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import scipy

from fastmix.common.samples import in_pieces
from fastmix.model.mixing import Mixing

TREND_POINTS = 80  # along a plotted curve


@dataclass(frozen=True, eq=False)
class FittedMixture(ABC):
    """A fitted mixture. Each field has an entry for each class, and [c, i, j] is about j -> i, as in lingam."""

    weights: np.ndarray  # (K,)
    means: np.ndarray  # (K, d)
    coefficients: np.ndarray  # (K, d, d) slopes of the expected value, averaged over the class if they vary

    @abstractmethod
    def log_conditionals(self, values: np.ndarray, c: int) -> np.ndarray:
        """Return the (N, d) log density of each variable given its parents, in class c."""

    @abstractmethod
    def residuals(self, values: np.ndarray, c: int, causes: np.ndarray | None = None) -> np.ndarray:
        """Return the (N, d) noise values that the rows would have in class c. ``causes`` are as for `isolate`."""

    @abstractmethod
    def standard_residuals(self, values: np.ndarray, c: int) -> np.ndarray:
        """Return the (N, d) residuals in class c, in units of the noise's sd."""

    @abstractmethod
    def isolate(self, values: np.ndarray, c: int, edge: tuple[int, int], causes: np.ndarray) -> np.ndarray:
        """Return (N, 2) an edge's cause and effect in class c, less what their other parents do to them.

        ``causes`` are the ``values`` before their ties were spread.
        """

    @abstractmethod
    def draw_rows(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw (n, d) new rows, one from each of the classes in ``labels``."""

    @abstractmethod
    def draw_gaps(self, values: np.ndarray, c: int, rng: np.random.Generator) -> np.ndarray:
        """Return the (N, d) rows with each NaN drawn from its mechanism in class c, given its parents alone."""

    @abstractmethod
    def trend(self, c: int, members: np.ndarray, pair: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Return points along the relation that class c implies for a pair, over the range of its rows ``members``."""

    def log_density(self, values: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
        """Return the (N,) log density of each row, jointly with its ``known`` class where that is not -1."""
        return (Mixing.unlabelled(len(values)) if known is None else Mixing(known)).log_likelihoods(
            self.log_joint(values)
        )

    def memberships(self, values: np.ndarray) -> np.ndarray:
        """Return the (N, K) probability of each class for each row."""
        pieces = in_pieces(lambda rows: scipy.special.softmax(self.log_joint(values[rows]), axis=1), len(values))
        return np.concatenate(pieces)

    def log_joint(self, values: np.ndarray) -> np.ndarray:
        """Return the (N, K) log of each class's weight times its density."""
        densities = [self.log_conditionals(values, c).sum(axis=1) for c in range(len(self.weights))]
        return np.log(self.weights) + np.column_stack(densities)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw n new rows, and return them (n, d) with their classes (n,)."""
        labels = rng.choice(len(self.weights), size=n, p=self.weights)
        return self.draw_rows(labels, rng), labels

    def take(self, classes: np.ndarray) -> Self:
        """Return a mixture of these classes in this order. Their weights are not normalized again."""
        return type(self)(*(getattr(self, field.name)[classes] for field in fields(self)))

    def to_columns(self) -> dict[str, list[Any]]:
        """Return the mixture as columns of the ``classes`` table."""
        return {_column(field.name): getattr(self, field.name).tolist() for field in fields(self)}

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        """Rebuild the mixture from its rows of the ``classes`` table."""
        return cls(*(np.array([row[_column(field.name)] for row in rows], dtype=float) for field in fields(cls)))


def _column(field: str) -> str:
    return "mixture_weight" if field == "weights" else field
