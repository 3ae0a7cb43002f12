"""The mechanisms of a column with atoms (model/atoms.py). Both are those of a continuous column (curved/), amended.

    zero-inflated:  a hurdle model. A logistic regression on the parents says whether the value is 0, and a
                    location-scale mechanism gives the other values (Cragg 1971).
    censored:       a Tobit model. The location-scale mechanism gives a latent value, and one beyond a bound is
                    recorded as the bound (Tobin 1958).

With no parents, either may be a free density beside a free probability of each atom. So every graph gives the column a
probability on its atoms and a density elsewhere, and their evidence can be compared.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from fastmix.dataset import CENSORED, ZERO_INFLATED
from fastmix.model.atoms import find_atoms
from fastmix.model.mechanisms.base import AdditiveMechanism, Node, Part, Sum, Weights
from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.curved import Continuous, FreeRoot
from fastmix.model.mechanisms.point_masses.conditionals import Hurdle, Tobit
from fastmix.model.mechanisms.predictors import links, location_parts
from fastmix.model.priors.normal import Normal

if TYPE_CHECKING:
    from fastmix.model.features import Column

_LOG_ODDS = Part("log odds", Normal(2.5))  # of a zero
_FEWEST_OTHERS = 3  # distinct values off the atoms


def _refusal(values: np.ndarray, kind: str, lack: str) -> str | None:
    if not (atoms := find_atoms(values, kind)):
        return lack
    n_values = len(np.unique(values))
    return f"it has only {n_values} distinct values" if n_values < len(atoms) + _FEWEST_OTHERS else None


def _off_atoms(node: Node) -> np.ndarray:
    """Return (N,) whether each row is on none of the node's atoms."""
    return node.features.read([node.column.as_effect[-1]])[:, 0] == 0


def _log_units(node: Node) -> np.ndarray:
    """Return the (N,) terms that put the rows' log densities in the user's units. A row on an atom needs none."""
    return _off_atoms(node) * -np.log(node.column.unit)


@dataclass(frozen=True)
class _WithAtoms(Continuous):
    @classmethod
    def free_root(cls) -> FreeRoot:
        return _FreeRootWithAtoms(True, with_parents=cls)

    def flag(self, node: Node) -> int:
        """Return the feature that is not 0 on an atom."""
        return node.column.as_effect[-1]

    def log_jacobians(self, node: Node) -> np.ndarray | float:
        return _off_atoms(node) * super().log_jacobians(node) + _log_units(node)


@dataclass(frozen=True)
class ZeroInflated(_WithAtoms):
    """The hurdle mechanism, for a variable that is exactly 0 in some rows."""

    conditional_class = Hurdle

    @classmethod
    def refusal(cls, values: np.ndarray) -> str | None:
        return _refusal(values, ZERO_INFLATED, "it holds no 0")

    @classmethod
    def options(cls, column: Column, families: Collection[str], has_parents: Sequence[bool]) -> list[AdditiveMechanism]:
        """Leave out the straight options for a skewed amount, whose spread grows with its mean.

        Holding that spread constant would make an effect look too small.
        """
        options = super().options(column, families, has_parents)
        is_skewed = len(column.scales) > 1
        return [own for own in options if own.curved or not is_skewed] or options

    def sums(self, node: Node) -> list[Sum]:
        return [*super().sums(node), [*location_parts(node, self.curved), _LOG_ODDS]]

    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        others = resp * _off_atoms(node)
        super().start(node, sums, others, theta)
        theta[-1] = scipy.special.logit(1 - (others.sum() + 0.5) / (resp.sum() + 1))

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        log_odds, column = weights.runs["log odds", -1][0], node.column
        return Hurdle(links(weights, nth=1), log_odds, self.location_scale(node, weights), column.atoms, column.unit)


@dataclass(frozen=True)
class Censored(_WithAtoms):
    """The Tobit mechanism, for a variable that is recorded as a bound whenever it is beyond it."""

    conditional_class = Tobit

    @classmethod
    def refusal(cls, values: np.ndarray) -> str | None:
        return _refusal(values, CENSORED, "no two rows share its least value or its greatest")

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        latent = self.location_scale(node, weights)
        return Tobit(latent.links, latent, node.column.atoms, node.column.unit)


@dataclass(frozen=True)
class _FreeRootWithAtoms(FreeRoot):
    """A log-density spline in which each atom adds a term, with a weight of its own, to the normalizing integral."""

    def sums(self, node: Node) -> list[Sum]:
        ((pull, *others),) = super().sums(node)
        return [[pull, *others, Part("atoms", pull.prior, node.column.atom_features, tied_to=pull.kind)]]

    def log_jacobians(self, node: Node) -> np.ndarray | float:
        return _log_units(node)

    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        others = resp * _off_atoms(node)
        super().start(node, sums, others, theta)
        (pull, precision), counts = theta[:2], resp @ node.features.read(node.column.atom_features)
        log_mass = (pull**2 / precision + np.log(2 * np.pi / precision)) / 2
        theta[-len(counts) :] = log_mass + np.log((counts + 0.5) / (others.sum() + 0.5))

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        rest = self.log_spline(node, weights)
        return Hurdle((), weights.runs["atoms", -1][0] - rest.log_mass, rest, node.column.atoms, node.column.unit)
