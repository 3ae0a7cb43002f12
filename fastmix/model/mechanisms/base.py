"""The one interface of mechanisms. docs/contributing/adding-a-mechanism.md works through an example.

A *mechanism* is a family of distributions for one variable given its parents, in one class. Its few parameters are
*sums*: each is a run of unknown weights, times features of the row. So it has only to say which sums it needs, and
what density they give. model/layout.py puts the mechanisms of all variables and classes together, and model/mixing.py
mixes the classes.

A *conditional* (conditional.py) is one member of that family: its weights are filled in.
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
    parent: int = -1  # unless it is about one
    tied_to: str = ""  # another kind, whose unknown sd it shares
    partners: Sequence[int] = ()  # if there are any, the feature that each of the ``features`` is multiplied by


Sum = Sequence[Part]


class Mechanism(ABC):
    @abstractmethod
    def sums(self, node: Node) -> list[Sum]:
        """In the order that its kernel reads them."""

    @staticmethod
    @abstractmethod
    def kernel(blocks: np.ndarray, features: Features) -> SumBlocks:
        """The compiled density of all the ``blocks`` that have this kernel; see kernels/sums.py. There may be none."""

    def response(self, node: Node) -> int:
        """The feature that holds the variable, as the kernel needs it."""
        return node.column.as_effect[-1]

    def flag(self, node: Node) -> int:
        """Anything else that the kernel needs to know."""
        return 0


@dataclass(frozen=True)
class AdditiveMechanism(Mechanism):
    """One in which each parent adds a line; or as in a generalized additive model, splines and interactions too.

    The search chooses among these for each variable. The registry names one class for each type of variable.
    """

    curved: bool

    conditional_class: ClassVar[type[Conditional]]

    @classmethod
    def refusal(cls, values: np.ndarray) -> str | None:
        """Why a column of these numbers cannot be of this type, if it cannot."""
        return None

    @classmethod
    def options(cls, column: Column, families: Collection[str], has_parents: Sequence[bool]) -> list[AdditiveMechanism]:
        """Those that a variable may have, which are equally likely. ``has_parents`` is by class. The plainest first."""
        return [cls(family == CURVED_FAMILY) for family in families] if any(has_parents) else [cls(False)]

    @property
    def name(self) -> str:
        """It tells the ``options`` apart in saved steps."""
        return "curved" if self.curved else "straight"

    def given(self, node: Node) -> AdditiveMechanism:
        """What it comes to in a class where the variable has these parents."""
        return self

    def guide(self) -> AdditiveMechanism:
        """A stand-in that is stiff enough to guide the search for new classes."""
        return self

    def log_jacobians(self, node: Node) -> np.ndarray | float:
        """(N,) what is to be added to the kernel's log densities, if those are of the variable on another scale."""
        return 0.0

    @abstractmethod
    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        """Move its weights ``theta`` from their prior means to a rough fit of the rows, weighted by ``resp`` (N,)."""

    @abstractmethod
    def conditional(self, node: Node, weights: Weights) -> Conditional:
        """With these weights filled in."""


class Weights:
    """The weights of one block by kind and parent: one value of them (P,), or n draws (n, P)."""

    def __init__(self, node: Node, sums: Sequence[Sum], theta: np.ndarray) -> None:
        self.node, self._none, first = node, theta[..., :0], 0
        self.runs: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)  # one for each sum that has the part
        for part in (part for own in sums for part in own):
            self.runs[part.kind, part.parent].append(theta[..., first : (first := first + len(part.features))])

    def number(self, kind: str, parent: int = -1, nth: int = 0) -> Any:
        """A float, or (n, 1) for draws; 0 if there is no such part."""
        return _as_number(self._run(kind, parent, nth))

    def one_of(self, kind: str, parent: int, place: int, nth: int = 0) -> Any:
        """Like `number`, for one weight of a run."""
        return _as_number(self._run(kind, parent, nth)[..., place : place + 1])

    def curve(self, kind: str, parent: int = -1, nth: int = 0) -> np.ndarray:
        """(..., M) B-spline coefficients, in the parent or else in the variable itself."""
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
