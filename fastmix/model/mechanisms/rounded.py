"""A count as a continuous variable (curved/) that is rounded to whole numbers, and to 0 from below.

A count's own mechanism has only a mean and a size. Were it the only one, a count of any other shape would fit badly as
an effect, and so be taken for a cause. The kernel sees each count spread at random over the values that round to it.
The log density there is on average a lower bound on the count's log probability (Theis, van den Oord and Bethge 2016).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from fastmix.model.mechanisms.base import Node, Weights
from fastmix.model.mechanisms.conditional import Conditional, Values, randomized_scores
from fastmix.model.mechanisms.curved import Continuous, FreeRoot
from fastmix.model.mechanisms.curved.conditionals import LocationScale, LogSpline

_FAR_OUT = 1e-6  # a probability below which the density is more exact than a difference of two cumulative ones


def as_counts(values: np.ndarray) -> np.ndarray:
    """Round values in the user's units to counts. One that is negative or no whole number becomes NaN."""
    return np.where((np.abs(values - values.round()) < 1e-6) & (values > -0.5), values.round(), np.nan)


@dataclass(frozen=True, eq=False)
class RoundedCount(Conditional):
    """The distribution of a count that is a rounded ``latent`` value. Effects are those on the latent value."""

    latent: LocationScale | LogSpline
    origin: float  # a count is origin + unit * its standardized value
    unit: float

    def _chances(self, values: Values, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the probability of a smaller count than x, and that of x itself."""
        counts = as_counts(self.origin + self.unit * x)
        below, up_to = (
            scipy.special.ndtr(self.latent.normal_scores(values, (end - self.origin) / self.unit))
            for end in (counts - 0.5, counts + 0.5)
        )
        below = below * (counts > 0)
        return below, up_to - below

    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        chances, far_out = self._chances(values, x)[1], self.latent.log_density(values, x) - np.log(self.unit)
        return np.where(chances < _FAR_OUT, far_out, np.log(np.maximum(chances, _FAR_OUT)))

    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        return randomized_scores(*self._chances(values, x))

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        counts = (self.origin + self.unit * self.latent.draw(values, n, rng)).round().clip(0)
        return (counts - self.origin) / self.unit

    def mean(self, values: Values) -> np.ndarray:
        return self.latent.mean(values)

    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        return self.latent.counterfactual(measured, x, values)

    def to_record(self) -> dict[str, Any]:
        latent = {"latent" if isinstance(self.latent, LocationScale) else "root": self.latent.to_record()}
        return latent | {"origin": self.origin, "unit": self.unit}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        is_root = "root" in record
        latent = LogSpline.from_record(record["root"]) if is_root else LocationScale.from_record(record["latent"])
        return cls(latent.links, latent, record["origin"], record["unit"])


@dataclass(frozen=True)
class Rounded(Continuous):
    """The mechanism of a count as a continuous variable that is rounded."""

    @classmethod
    def free_root(cls) -> FreeRoot:
        return _RoundedRoot(True, with_parents=cls)

    @property
    def name(self) -> str:
        return f"rounded {super().name}"

    def log_jacobians(self, node: Node) -> np.ndarray | float:
        """Return the log Jacobians to the user's units, in which the values that round to a count span 1."""
        return super().log_jacobians(node) - np.full(len(node.features), np.log(node.column.unit))

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        latent = super().conditional(node, weights)
        assert isinstance(latent, LocationScale | LogSpline)
        return RoundedCount(latent.links, latent, node.column.origin, node.column.unit)


@dataclass(frozen=True)
class _RoundedRoot(Rounded, FreeRoot):
    """A rounded count with no parents, whose latent value has a log-density spline."""
