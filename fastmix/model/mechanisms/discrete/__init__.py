"""The mechanism of a variable with levels. With eta for what its parents add up to (predictors.py),

    binary or ordinal:   ln p(level m) / p(level m - 1) = intercept_m + eta      the adjacent-category logit
    categorical:         ln p(level m) = intercept_m + eta_m - a constant        the multinomial logit

For two levels the first is logistic regression. likelihood.py is the compiled form.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy

from fastmix.common.logweights import sample_assignments
from fastmix.dataset import CATEGORICAL, nearest_places
from fastmix.model.mechanisms.base import AdditiveMechanism, Node, Part, Sum, Weights
from fastmix.model.mechanisms.conditional import Conditional, Link, Values, randomized_scores
from fastmix.model.mechanisms.predictors import links, location_parts
from fastmix.model.priors.normal import Normal

if TYPE_CHECKING:
    from fastmix.kernels.interfaces import SumBlocks
    from fastmix.model.features import Features

# In log odds. The sds reach high, so that a perfect separation costs little.
_INTERCEPT, _SLOPE = Part("intercepts", Normal(2.0, (1.5, 30))), Normal(2.0, (1, 30))


@dataclass(frozen=True, eq=False)
class Logit(Conditional):
    """The distribution of a variable's levels, given its parents. Its ``links`` are those of the first sum."""

    levels: np.ndarray  # (L,)
    intercepts: np.ndarray  # (..., L - 1) if the levels are ordered, and else (..., L)
    sums: tuple[tuple[Link, ...], ...]  # one if they are ordered, and else L

    def log_chances(self, values: Values) -> np.ndarray:
        """Return the (..., L) log probabilities of the levels. With no parents there is one row."""
        predictors = [sum((link.location(values) for link in own), np.zeros(1)) for own in self.sums]
        odds = np.stack(predictors, axis=-1) + self.intercepts[..., None, :]
        if len(self.sums) == 1:
            odds = np.concatenate([np.zeros_like(odds[..., :1]), odds.cumsum(axis=-1)], axis=-1)
        return scipy.special.log_softmax(odds, axis=-1)

    def _of_own_level(self, by_level: np.ndarray, x: np.ndarray) -> np.ndarray:
        nearest = nearest_places(self.levels, x)
        return np.where(np.isnan(x), np.nan, np.take_along_axis(by_level, nearest[:, None], axis=1)[:, 0])

    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        return self._of_own_level(self.log_chances(values), x)

    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        chances = np.exp(self.log_chances(values))
        return randomized_scores(*(self._of_own_level(each, x) for each in (chances.cumsum(axis=1) - chances, chances)))

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        return self.levels[
            sample_assignments(np.broadcast_to(np.exp(self.log_chances(values)), (n, len(self.levels))), rng)
        ]

    def mean(self, values: Values) -> np.ndarray:
        return np.exp(self.log_chances(values)) @ self.levels

    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        raise TypeError("a level does not say what it would have been: follow each level, with its chance")

    def to_record(self) -> dict[str, Any]:
        sums = [[link.to_record() for link in own] for own in self.sums]
        return {"levels": self.levels, "intercepts": self.intercepts, "sums": sums}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        sums = tuple(tuple(map(Link.from_record, own)) for own in record["sums"])
        return cls(sums[0], np.array(record["levels"]), np.array(record["intercepts"]), sums)


@dataclass(frozen=True)
class Discrete(AdditiveMechanism):
    """The mechanism of a binary, ordinal or categorical variable."""

    conditional_class = Logit

    def flag(self, node: Node) -> int:
        """Return whether the levels are ordered."""
        return node.column.kind != CATEGORICAL

    def sums(self, node: Node) -> list[Sum]:
        predictor, n_levels = location_parts(node, self.curved, _SLOPE, _SLOPE), len(node.column.knots)
        return (
            [predictor, *[[_INTERCEPT]] * (n_levels - 1)] if self.flag(node) else [[_INTERCEPT, *predictor]] * n_levels
        )

    @staticmethod
    def kernel(blocks: np.ndarray, features: Features) -> SumBlocks:
        from fastmix.model.mechanisms.discrete.likelihood import DiscreteBlocks

        return DiscreteBlocks(blocks)

    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        """Start the intercepts from the levels' frequencies."""
        levels = node.features.read([self.response(node)])[:, 0].astype(int)
        logs = np.log(np.bincount(levels, resp, len(sums)) + 0.5)
        if self.flag(node):
            theta[1 - len(sums) :] = np.diff(logs)
        else:
            theta[:: len(theta) // len(sums)] = logs - logs.mean()

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        sums = tuple(links(weights, nth) for nth in range(1 if self.flag(node) else len(node.column.knots)))
        return Logit(sums[0], node.column.knots, np.concatenate(weights.runs["intercepts", -1], axis=-1), sums)
