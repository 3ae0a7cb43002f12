"""The two distributions of a continuous variable in the curved family."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from fastmix.model.mechanisms.conditional import Conditional, Link, Values, with_arrays
from fastmix.model.noise import sinh_arcsinh
from fastmix.model.scales import Scale
from fastmix.model.splines import quadrature, spline, tail_lengths

_GRID = 200  # points in each piece of a log-density spline, to draw from it
_NORMAL_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_NORMAL_WEIGHTS = _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class LocationScale(Conditional):
    """A continuous variable's distribution given its parents: scale(x) = median + spread * noise."""

    scale: Scale
    level: Any
    width: Any
    shape: np.ndarray  # (..., 3) of the noise

    has_density = True

    def place(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return the median and the spread, on the variable's scale."""
        median = sum((link.location(values) for link in self.links), np.asarray(self.level))
        log_spread = sum((link.log_scale(values) for link in self.links), np.asarray(self.width))
        return median, np.exp(np.maximum(log_spread, sinh_arcsinh.LEAST_LOG_SPREAD))

    def noise(self, values: Values, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the noise that gives x, and the log of its derivative in x."""
        median, spread = self.place(values)
        return (self.scale.apply(x) - median) / spread, self.scale.log_slope(x) - np.log(spread)

    def with_noise(self, values: Values, noise: np.ndarray) -> np.ndarray:
        """Return the value that this noise gives."""
        median, spread = self.place(values)
        return self.scale.undo(median + spread * noise)

    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        noise, log_slope = self.noise(values, x)
        return sinh_arcsinh.log_density(noise, self.shape) + log_slope

    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        return sinh_arcsinh.to_normal(self.noise(values, x)[0], self.shape)

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        return self.with_noise(values, sinh_arcsinh.draw(self.shape, n, rng))

    @cached_property
    def noise_nodes(self) -> np.ndarray:
        """The noise at the nodes of a Gauss-Hermite quadrature: (Q,), or (n, 1, Q) for draws."""
        return sinh_arcsinh.at_nodes(_NORMAL_NODES, self.shape)

    def mean(self, values: Values) -> np.ndarray:
        """Return the expected value, leaving out the contamination, whose mean is infinite on a log scale."""
        median, spread = self.place(values)
        if not self.scale.bend:
            return self.scale.undo(median + spread * (self.noise_nodes @ _NORMAL_WEIGHTS))
        return self.scale.undo(median[..., None] + spread[..., None] * self.noise_nodes) @ _NORMAL_WEIGHTS

    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        """Return the value that x's own noise would give with the parents at ``values``."""
        return self.with_noise(values, self.noise(measured, x)[0])

    def typical(self, values: Values) -> np.ndarray:
        return self.scale.undo(self.place(values)[0])

    def to_record(self) -> dict[str, Any]:
        return super().to_record() | {"scale": self.scale._asdict()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        links = tuple(map(Link.from_record, record["links"]))
        return cls(links, Scale(**record["scale"]), record["level"], record["width"], np.array(record["shape"]))


@dataclass(frozen=True, eq=False)
class LogSpline(Conditional):
    """The distribution of a variable with no parents: ln p(x) = pull x - precision x^2 / 2 + spline(x) - log_mass.

    Beyond the knots, the density falls off exponentially.
    """

    knots: np.ndarray
    pull: float
    precision: float
    ripples: np.ndarray  # the B-spline coefficients of the log-density spline, under their name in the tables

    has_density = True

    def _unnormalized(self, x: np.ndarray) -> np.ndarray:
        inside = np.clip(x, self.knots[0], self.knots[-1])
        left, right = tail_lengths(self.knots)
        beyond = np.maximum((inside - x) / left, (x - inside) / right)
        return (self.pull - self.precision * inside / 2) * inside + spline(self.knots, self.ripples, inside) - beyond

    @property
    def log_mass(self) -> float:
        """The log of the normalizing constant."""
        nodes, weights = quadrature(self.knots)
        return float(scipy.special.logsumexp(self._unnormalized(nodes), b=weights))

    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        return self._unnormalized(x) - self.log_mass

    def _distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a fine grid, and the cumulative probability at each of its points."""
        left, right = tail_lengths(self.knots)
        corners = np.r_[self.knots[0] - 15 * left, self.knots, self.knots[-1] + 15 * right]
        grid = np.interp(np.arange(_GRID * (len(corners) - 1) + 1) / _GRID, np.arange(len(corners)), corners)
        below = np.r_[0, np.cumsum(np.exp(self.log_density({}, (grid[1:] + grid[:-1]) / 2)) * np.diff(grid))]
        return grid, below / below[-1]

    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        return scipy.special.ndtri(np.clip(np.interp(x, *self._distribution()), 1e-12, 1 - 1e-12))

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        grid, below = self._distribution()
        return np.interp(rng.random(n), below, grid)

    def mean(self, values: Values) -> np.ndarray:
        grid, below = self._distribution()
        return (grid[1:] + grid[:-1]) / 2 @ np.diff(below)

    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        return x

    def to_record(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "links"}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls((), **with_arrays(record))
