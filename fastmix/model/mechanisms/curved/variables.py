"""One variable's mechanism in one class, with fixed parameters and in standardized units."""

from typing import NamedTuple

import numpy as np
import scipy

from fastmix.common.logweights import deal
from fastmix.model.mechanisms.curved.scales import Scale
from fastmix.model.mechanisms.curved.splines import quadrature, spline, tail_lengths
from fastmix.model.noise import sinh_arcsinh

LEAST_LOG_SPREAD = -12.0  # about what float32 can resolve in a standardized column

_GRID = 200  # points in each piece of a root's spline, to draw from it
_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class Root(NamedTuple):
    """A variable with no parents. Its log density is pull x - precision x^2 / 2 + a spline, less a constant.

    Beyond the knots, the density falls off exponentially.
    """

    knots: np.ndarray
    pull: float
    precision: float
    ripples: np.ndarray  # B-spline coefficients

    def _height(self, x: np.ndarray) -> np.ndarray:
        inside = np.clip(x, self.knots[0], self.knots[-1])
        left, right = tail_lengths(self.knots)
        beyond = np.maximum((inside - x) / left, (x - inside) / right)
        return (self.pull - self.precision * inside / 2) * inside + spline(self.knots, self.ripples, inside) - beyond

    def log_density(self, x: np.ndarray) -> np.ndarray:
        nodes, weights = quadrature(self.knots)
        return self._height(x) - scipy.special.logsumexp(self._height(nodes), b=weights)

    def _distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """A fine grid, and the probability below each of its points."""
        left, right = tail_lengths(self.knots)
        corners = np.r_[self.knots[0] - 15 * left, self.knots, self.knots[-1] + 15 * right]
        grid = np.interp(np.arange(_GRID * (len(corners) - 1) + 1) / _GRID, np.arange(len(corners)), corners)
        below = np.r_[0, np.cumsum(np.exp(self.log_density((grid[1:] + grid[:-1]) / 2)) * np.diff(grid))]
        return grid, below / below[-1]

    def to_normal(self, x: np.ndarray) -> np.ndarray:
        return scipy.special.ndtri(np.clip(np.interp(x, *self._distribution()), 1e-12, 1 - 1e-12))

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        grid, below = self._distribution()
        return np.interp(rng.random(n), below, grid)


class Link(NamedTuple):
    """What one parent adds to an effect's median, and to the log of its spread."""

    parent: int
    knots: np.ndarray
    slope: float
    bends: np.ndarray  # B-spline coefficients, for the median
    flares: np.ndarray  # and for the spread


class Effect(NamedTuple):
    """On its scale it is median + spread * noise. A variable with no parents may be one too, with no links."""

    scale: Scale
    level: float
    width: float
    links: tuple[Link, ...]
    shape: np.ndarray  # (3,) of the noise

    def place(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The median and the spread for each of these (N, d) standardized rows."""
        median, log_spread = np.full(len(rows), self.level), np.full(len(rows), self.width)
        for link in self.links:
            x = rows[:, link.parent]
            bend, flare = spline(link.knots, np.column_stack([link.bends, link.flares]), x).T
            median, log_spread = median + link.slope * x + bend, log_spread + flare
        return median, np.exp(np.maximum(log_spread, LEAST_LOG_SPREAD))

    def noise(self, rows: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The noise that gives the values x, and the log of its derivative in x."""
        median, spread = self.place(rows)
        return (self.scale.apply(x) - median) / spread, self.scale.log_slope(x) - np.log(spread)

    def expected(self, rows: np.ndarray) -> np.ndarray:
        """The mean, strays apart: on a log scale they have none."""
        median, spread = self.place(rows)
        noise = sinh_arcsinh.from_normal(_NORMAL_NODES, self.shape)
        if not self.scale.bend:
            return self.scale.undo(median + spread * (noise @ _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()))
        return self.scale.undo(median[:, None] + spread[:, None] * noise) @ _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()


class Choice(NamedTuple):
    """A discrete variable.

    If it is ordered, each level's log odds against the one below are an intercept plus the parents' one sum: the
    adjacent-category logit, which for two levels is logistic regression. If not, each level's log probability is its
    own intercept plus its own sum, less a constant.
    """

    levels: np.ndarray  # (L,)
    intercepts: np.ndarray  # (L - 1,) if ordered, and else (L,)
    sums: tuple[tuple[Link, ...], ...]  # one if ordered, and else L. The links have no flares

    @property
    def links(self) -> tuple[Link, ...]:
        return self.sums[0]

    def log_chances(self, rows: np.ndarray) -> np.ndarray:
        """(N, L) for each of these (N, d) rows."""
        odds = np.zeros((len(rows), len(self.sums)))
        for own, links in zip(odds.T, self.sums, strict=True):
            for link in links:
                own += link.slope * rows[:, link.parent] + spline(link.knots, link.bends, rows[:, link.parent])
        odds = odds + self.intercepts
        heights = odds if len(self.sums) > 1 else np.pad(odds.cumsum(axis=1), ((0, 0), (1, 0)))
        return scipy.special.log_softmax(heights, axis=1)

    def number(self, x: np.ndarray) -> np.ndarray:
        """Of the nearest level."""
        return np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, x)

    def log_probability(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(x), np.nan, self.log_chances(rows)[np.arange(len(x)), self.number(x)])

    def to_normal(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A standard normal from within the level's share of the quantiles (Dunn and Smyth 1996)."""
        chances, own = np.exp(self.log_chances(rows)), (np.arange(len(x)), self.number(x))
        below = chances.cumsum(axis=1)[own] - chances[own] * np.random.default_rng(len(x)).random(len(x))
        return scipy.special.ndtri(np.clip(below, 1e-12, 1 - 1e-12))

    def expected(self, rows: np.ndarray) -> np.ndarray:
        return np.exp(self.log_chances(rows)) @ self.levels

    def draw(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.levels[deal(np.exp(self.log_chances(rows)), rng)]


Mechanism = Root | Effect | Choice
