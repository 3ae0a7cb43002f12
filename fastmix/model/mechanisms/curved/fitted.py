"""A mixture of curved mechanisms with fixed parameters: the definition that the compiled form is tested against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from fastmix.model.mechanisms.curved.scales import Scale
from fastmix.model.mechanisms.curved.splines import quadrature, spline, tail_lengths
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.noise import sinh_arcsinh
from fastmix.structure.graphs import causal_order

LEAST_LOG_SPREAD = -12.0  # about what float32 can resolve in a standardized column

_GRID = 200  # points in each piece of a root's spline, to draw from it
_TREND_POINTS = 80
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
        return self.scale.undo(median[:, None] + spread[:, None] * noise) @ _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class CurvedMixture(LinearMixture):
    """The ``mechanisms`` are about the standardized values, (values - origin) / unit.

    The fields of a linear mixture only sum them up: average slopes, and the size and shape of the noise.
    """

    origins: np.ndarray  # (K, d), the same in every class
    units: np.ndarray  # (K, d)
    mechanisms: np.ndarray  # (K, d) objects: a `Root` or an `Effect`

    def _standardize(self, values: np.ndarray) -> np.ndarray:
        return (values - self.origins[0]) / self.units[0]

    def log_conditionals(self, values: np.ndarray, c: int) -> np.ndarray:
        rows, result = self._standardize(values), np.empty(values.shape)
        for i, mechanism in enumerate(self.mechanisms[c]):
            if isinstance(mechanism, Root):
                result[:, i] = mechanism.log_density(rows[:, i])
            else:
                noise, log_slope = mechanism.noise(rows, rows[:, i])
                result[:, i] = sinh_arcsinh.log_density(noise, mechanism.shape) + log_slope
        return result - np.log(self.units[c])

    def residuals(self, values: np.ndarray, c: int, causes: np.ndarray | None = None) -> np.ndarray:
        """Standard normal where the model fits. ``causes`` are the ``values`` before their ties were spread."""
        rows, result = self._standardize(values), np.empty(values.shape)
        for i, mechanism in enumerate(self.mechanisms[c]):
            if isinstance(mechanism, Root):
                result[:, i] = mechanism.to_normal(rows[:, i])
            else:
                noise, _ = mechanism.noise(rows if causes is None else self._standardize(causes), rows[:, i])
                result[:, i] = sinh_arcsinh.to_normal(noise, mechanism.shape)
        return result

    def standard_residuals(self, values: np.ndarray, c: int) -> np.ndarray:
        return self.residuals(values, c)

    def isolate(self, values: np.ndarray, c: int, edge: tuple[int, int], causes: np.ndarray) -> np.ndarray:
        """The edge keeps its own bends and flares, which may be the work of a hidden cause."""
        (j, i), rows, recorded = edge, self._standardize(values), self._standardize(causes)
        source, effect, cause = self.mechanisms[c, j], self.mechanisms[c, i], rows[:, j]
        if isinstance(source, Effect) and source.links:
            noise, log_slope = source.noise(recorded, cause)
            cause = noise * np.exp(-log_slope.mean())
        others_held = np.where(np.arange(rows.shape[1]) == j, recorded, np.median(recorded, axis=0))
        median, spread = effect.place(others_held)
        slope = np.polyfit(recorded[:, j], median, 1)[0]
        on_scale = median + spread * effect.noise(recorded, rows[:, i])[0] + slope * (cause - rows[:, j])
        stretch = np.exp(-effect.scale.log_slope(rows[:, i])).mean()
        return np.column_stack([cause, on_scale * stretch]) * self.units[c, edge]

    def _order(self, c: int) -> list[int]:
        effects = [(i, each) for i, each in enumerate(self.mechanisms[c]) if isinstance(each, Effect)]
        return causal_order(tuple((link.parent, i) for i, each in effects for link in each.links), self.units.shape[1])

    def draw_rows(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        result = np.empty((len(labels), self.units.shape[1]))
        for c in np.unique(labels):
            rows = result[labels == c]
            for i in self._order(c):
                mechanism = self.mechanisms[c, i]
                if isinstance(mechanism, Root):
                    rows[:, i] = mechanism.draw(len(rows), rng)
                else:
                    median, spread = mechanism.place(rows)
                    noise = sinh_arcsinh.draw(mechanism.shape, len(rows), rng)
                    rows[:, i] = mechanism.scale.undo(median + spread * noise)
            result[labels == c] = rows
        return self.origins[0] + self.units[0] * result

    def trend(self, c: int, members: np.ndarray, pair: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """One of the pair is set along its range and its descendants follow their medians; the rest stay at theirs."""
        order, rows = self._order(c), self._standardize(members)
        cause = min(pair, key=order.index)
        line = np.tile(np.median(rows, axis=0), (_TREND_POINTS, 1))
        line[:, cause], moved = np.linspace(rows[:, cause].min(), rows[:, cause].max(), _TREND_POINTS), {cause}
        for i in order:
            mechanism = self.mechanisms[c, i]
            if isinstance(mechanism, Effect) and moved & {link.parent for link in mechanism.links}:
                line[:, i] = mechanism.scale.undo(mechanism.place(line)[0])
                moved.add(i)
        line = self.origins[0] + self.units[0] * line
        return line[:, pair[0]], line[:, pair[1]]

    def to_columns(self) -> dict[str, list[Any]]:
        curves = [
            [{"origin": origin, "unit": unit, **_to_record(each)} for origin, unit, each in zip(*row, strict=True)]
            for row in zip(self.origins.tolist(), self.units.tolist(), self.mechanisms, strict=True)
        ]
        summary = LinearMixture(*(getattr(self, field.name) for field in fields(LinearMixture)))
        return summary.to_columns() | {"curves": curves}

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        origins, units = (
            np.array([[each[name] for each in row["curves"]] for row in rows]) for name in ("origin", "unit")
        )
        mechanisms = as_objects([[_from_record(each) for each in row["curves"]] for row in rows])
        return cls(**vars(LinearMixture.from_rows(rows)), origins=origins, units=units, mechanisms=mechanisms)


def as_objects(mechanisms: Sequence[Sequence[Root | Effect]]) -> np.ndarray:
    """(K, d). NumPy would unpack the tuples."""
    result = np.empty((len(mechanisms), len(mechanisms[0])), dtype=object)
    for c, i in np.ndindex(result.shape):
        result[c, i] = mechanisms[c][i]
    return result


def _to_record(mechanism: Root | Effect) -> dict[str, Any]:
    if isinstance(mechanism, Root):
        return {"root": mechanism._asdict()}
    links = [link._asdict() for link in mechanism.links]
    return {"effect": mechanism._asdict() | {"scale": mechanism.scale._asdict(), "links": links}}


def _from_record(record: Mapping[str, Any]) -> Root | Effect:
    if record["root"]:
        return Root(**_with_arrays(record["root"]))
    effect = record["effect"]
    links = tuple(Link(**_with_arrays(link)) for link in effect["links"])
    return Effect(Scale(**effect["scale"]), effect["level"], effect["width"], links, np.array(effect["shape"]))


def _with_arrays(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(value) if np.ndim(value) else value for name, value in record.items()}
