"""The interface of mechanisms. docs/contributing/adding-a-mechanism.md works through an example.

A *mechanism* is a parametric distribution for one variable given its parents, in one class. Its few parameters are
*sums*, or linear predictors: each is a run of unknown weights, times features of the row. So a mechanism has only to
say which sums it needs, and what density they give. model/layout.py puts the mechanisms of all variables and classes
together, and model/mixing.py mixes the classes.

A *conditional* (conditional.py) is a mechanism with its weights filled in.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.priors.normal import Normal

if TYPE_CHECKING:
    from fastmix.kernels.interfaces import SumBlocks
    from fastmix.model.features import Column, Features

LINEAR_FAMILY, CURVED_FAMILY = FAMILIES = ("linear", "curved")  # the values of the setting ``mechanism``
ONE = (0,)  # the features of a constant


class Shapes(NamedTuple):
    """How many of each parent's spline shapes a model has at most, the smoothest first."""

    location: int | None
    log_scale: int | None


ALL_SHAPES = Shapes(None, None)
COARSE = Shapes(7, 3)  # quick to fit, and enough to rank graphs by


class Node(NamedTuple):
    """A variable and its parents."""

    features: Features
    variable: int
    parents: tuple[int, ...]
    shapes: Shapes = ALL_SHAPES
    symmetric: bool = False  # whether noise is held symmetric

    @property
    def column(self) -> Column:
        return self.features.columns[self.variable]


class Part(NamedTuple):
    """A run of weights with one meaning, one for each of its features.

    If the prior's sd is unknown, a block's parts of one kind and one parent share it.
    """

    kind: str
    prior: Normal
    features: Sequence[int] = ONE
    parent: int = -1  # the parent that it is about, if any
    tied_to: str = ""  # another kind, whose unknown sd it shares
    partners: Sequence[int] = ()  # if there are any, the feature that each of the ``features`` is multiplied by


Sum = Sequence[Part]


class Mechanism(ABC):
    """The distribution of one variable given its parents, as sums of features and a kernel for their density."""

    @abstractmethod
    def sums(self, node: Node) -> list[Sum]:
        """Return the sums that this node needs, in the order in which the kernel reads them."""

    @staticmethod
    @abstractmethod
    def kernel(blocks: np.ndarray, features: Features) -> SumBlocks:
        """Return the compiled density of all the ``blocks`` (B, 6) that use it, if any; see kernels/sums.py."""

    def response(self, node: Node) -> int:
        """Return the feature that holds the variable in the form that the kernel needs."""
        return node.column.as_effect[-1]

    def flag(self, node: Node) -> int:
        """Return one more integer about this node, which the kernel finds in its block's ``FLAG`` column."""
        return 0


@dataclass(frozen=True)
class AdditiveMechanism(Mechanism):
    """A mechanism in which each parent adds a line or, if it is ``curved``, also splines and interactions.

    The search chooses among these for each variable. The registry names one class for each type of variable.
    """

    curved: bool

    conditional_class: ClassVar[type[Conditional]]

    @classmethod
    def refusal(cls, values: np.ndarray) -> str | None:
        """Return the reason why a column of these values cannot have this type, or None if it can."""
        return None

    @classmethod
    def options(cls, column: Column, families: Collection[str], has_parents: Sequence[bool]) -> list[AdditiveMechanism]:
        """Return the equally likely mechanisms of a variable, the plainest first. ``has_parents`` is by class."""
        return [cls(family == CURVED_FAMILY) for family in families] if any(has_parents) else [cls(False)]

    @property
    def name(self) -> str:
        """The name that tells the `options` apart in saved steps."""
        return "curved" if self.curved else "straight"

    def given(self, node: Node) -> AdditiveMechanism:
        """Return the mechanism to use in a class where the variable has this node's parents."""
        return self

    def guide(self) -> AdditiveMechanism:
        """Return a substitute that is inflexible enough to guide the search for new classes."""
        return self

    def log_jacobians(self, node: Node) -> np.ndarray | float:
        """Return the (N,) log Jacobians to add to the kernel's log densities, if those are on another scale."""
        return 0.0

    @abstractmethod
    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        """Move the weights ``theta`` from their prior means to a rough fit of the rows, weighted by ``resp`` (N,)."""

    @abstractmethod
    def conditional(self, node: Node, weights: Weights) -> Conditional:
        """Return the distribution that this mechanism has with these weights."""


class Weights:
    """The weights of one block by kind and parent: one value of them (P,), or n draws (n, P)."""

    def __init__(self, node: Node, sums: Sequence[Sum], theta: np.ndarray) -> None:
        self.node, self._none, first = node, theta[..., :0], 0
        self.runs: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)  # one for each sum that has the part
        for part in (part for own in sums for part in own):
            self.runs[part.kind, part.parent].append(theta[..., first : (first := first + len(part.features))])

    def number(self, kind: str, parent: int = -1, nth: int = 0) -> Any:
        """Return the weight of a one-feature part: a float, or (n, 1) for draws. It is 0 if there is no such part."""
        return _as_number(self._run(kind, parent, nth))

    def one_of(self, kind: str, parent: int, place: int, nth: int = 0) -> Any:
        """Return the weight at one ``place`` in a part, in the same form as `number`."""
        return _as_number(self._run(kind, parent, nth)[..., place : place + 1])

    def curve(self, kind: str, parent: int = -1, nth: int = 0) -> np.ndarray:
        """Return a spline's (..., M) B-spline coefficients. It is in the parent, or if none in the variable itself."""
        run, column = (
            self._run(kind, parent, nth),
            self.node.features.columns[parent] if parent >= 0 else self.node.column,
        )
        return run @ column.shapes[:, : run.shape[-1]].T

    def _run(self, kind: str, parent: int, nth: int) -> np.ndarray:
        return runs[nth] if (runs := self.runs.get((kind, parent))) else self._none


def _as_number(run: np.ndarray) -> Any:
    total = run.sum(axis=-1, keepdims=True)
    return total if total.ndim > 1 else float(total[0])
