"""What a covariate (model/design.py) has in place of a mechanism: no weights, and no density."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fastmix.model.mechanisms.base import AdditiveMechanism, Node, Sum, Weights
from fastmix.model.mechanisms.conditional import Conditional, Values

if TYPE_CHECKING:
    from fastmix.kernels.interfaces import SumBlocks
    from fastmix.model.features import Features


@dataclass(frozen=True, eq=False)
class AsGiven(Conditional):
    """The distribution of a covariate, which takes its observed value with probability 1."""

    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        return 0 * x

    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        return x

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        return np.zeros(n)

    def mean(self, values: Values) -> np.ndarray:
        return np.zeros(())

    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        return x


@dataclass(frozen=True)
class Given(AdditiveMechanism):
    """The mechanism of a covariate, which adds nothing to the likelihood."""

    curved: bool = False

    conditional_class: ClassVar[type[Conditional]] = AsGiven

    def sums(self, node: Node) -> list[Sum]:
        return []

    @staticmethod
    def kernel(blocks: np.ndarray, features: Features) -> SumBlocks:
        raise TypeError("a covariate has no density to compile")

    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        """Do nothing, as there are no weights."""

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        return AsGiven(())
