"""The mechanisms of a continuous variable in the curved family. On standardized columns, either

    scale(y) = level + eta + exp(width + sum_j log-scale spline_j(x_j)) noise

where j runs over its parents, eta is what they add up to (predictors.py), and the scale is straight or log-like; or, if
it has no parents,

    ln p(y) = pull y - precision y^2 / 2 + spline(y) - a constant.

conditionals.py defines those two distributions, and likelihood.py is their compiled form.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fastmix.model.mechanisms.base import (
    CURVED_FAMILY,
    LINEAR_FAMILY,
    AdditiveMechanism,
    Node,
    Part,
    Sum,
    Weights,
)
from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.curved.conditionals import LocationScale, LogSpline
from fastmix.model.mechanisms.predictors import fit_ridge, links, location_parts, log_scale_parts
from fastmix.model.priors.normal import Normal

if TYPE_CHECKING:
    from fastmix.kernels.interfaces import SumBlocks
    from fastmix.model.features import Column, Features

_LEVEL, _WIDTH = Part("level", Normal(2.0)), Part("width", Normal(1.5, mean=-1.0))
_RIGHT, _LEFT = Part("right", Normal(0.4)), Part("left", Normal(0.4))  # the log powers of the noise's tails
# The logit of its flatness. The first sd is small, or the optimizer would bend a few rows' residuals into a box.
_FLATNESS = Part("flatness", Normal(0.5, (0.3, 4), mean=-4.0))
_PARABOLA, _LOG_DENSITY_SPLINE = Normal(3.0, (0.3, 100)), Normal(3.0, (0.1, 100))


@dataclass(frozen=True)
class Continuous(AdditiveMechanism):
    """The location-scale mechanism of a continuous variable. If it is not ``curved``, its spread is constant."""

    scale: int = 0  # which of the column's scales it is on

    conditional_class: ClassVar[type[Conditional]] = LocationScale

    @classmethod
    def options(cls, column: Column, families: Collection[str], has_parents: Sequence[bool]) -> list[AdditiveMechanism]:
        """Return the options. A root may be location-scale too, or an edge would pay just to get that noise."""
        straight: list[AdditiveMechanism] = [cls(False)] * (LINEAR_FAMILY in families)
        if CURVED_FAMILY not in families:
            return straight
        curved = [cls(True, scale) for scale in range(len(column.scales))]
        if all(has_parents):
            return [*straight, *curved]
        return [*straight, cls.free_root()] if any(has_parents) else [cls.free_root(), *curved]

    @classmethod
    def free_root(cls) -> FreeRoot:
        """Return the mechanism that gives a variable of this type a free density where it has no parents."""
        return FreeRoot(True)

    @property
    def name(self) -> str:
        return "log-like" if self.scale else super().name

    def sums(self, node: Node) -> list[Sum]:
        location, log_scale = location_parts(node, self.curved), log_scale_parts(node) if self.curved else []
        return [[_LEVEL, *location], [_WIDTH, *log_scale], [_RIGHT], [] if node.symmetric else [_LEFT], [_FLATNESS]]

    @staticmethod
    def kernel(blocks: np.ndarray, features: Features) -> SumBlocks:
        from fastmix.model.mechanisms.curved.likelihood import CurvedBlocks

        return CurvedBlocks(blocks, features.nodes, features.node_log_weights, features.node_groups)

    def response(self, node: Node) -> int:
        return node.column.as_effect[self.scale]

    def log_jacobians(self, node: Node) -> np.ndarray | float:
        return node.column.scales[self.scale].log_slope(node.features.spread[:, node.variable]) if self.scale else 0.0

    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        location, variance = fit_ridge(node, sums[0], node.features.read([self.response(node)])[:, 0], resp)
        theta[: len(location) + 1] = *location, np.log(variance) / 2

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        return self.location_scale(node, weights)

    def location_scale(self, node: Node, weights: Weights) -> LocationScale:
        tails = weights.number("right"), weights.number("right" if node.symmetric else "left")
        shape = np.stack([*tails, weights.number("flatness")], axis=-1)
        scale = node.column.scales[self.scale]
        return LocationScale(links(weights), scale, weights.number("level"), weights.number("width"), shape)


@dataclass(frozen=True)
class FreeRoot(Continuous):
    """A log-density spline for a variable with no parents. In a class where it has some, it is ``with_parents``."""

    with_parents: type[Continuous] = Continuous

    @property
    def name(self) -> str:
        return "log-spline"

    def given(self, node: Node) -> AdditiveMechanism:
        return self.guide() if node.parents else self

    def guide(self) -> AdditiveMechanism:
        """Return the location-scale mechanism, as a log-density spline could fit any set of rows as one class."""
        return self.with_parents(True)

    def sums(self, node: Node) -> list[Sum]:
        own = node.column.as_root
        precision = Part("precision", _PARABOLA._replace(mean=1.0), own[1:2], tied_to="pull")
        return [[Part("pull", _PARABOLA, own[:1]), precision, Part("log-density spline", _LOG_DENSITY_SPLINE, own[2:])]]

    def start(self, node: Node, sums: Sequence[Sum], resp: np.ndarray, theta: np.ndarray) -> None:
        """Start from a Gaussian with the weighted rows' mean and variance."""
        x, count = node.features.spread[:, node.variable], resp.sum() + 1
        mean = resp @ x / count
        precision = count / (resp @ (x - mean) ** 2 + 0.5 + 0.005 * count)
        theta[:2] = mean * precision, precision

    def conditional(self, node: Node, weights: Weights) -> Conditional:
        return self.log_spline(node, weights)

    def log_spline(self, node: Node, weights: Weights) -> LogSpline:
        parabola = weights.number("pull"), weights.number("precision")
        return LogSpline((), node.column.knots, *parabola, weights.curve("log-density spline"))
