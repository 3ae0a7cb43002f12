"""A mechanism with its weights filled in: what predictions, samples, checks, plots and effects are computed from."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy

from fastmix.dataset import nearest_places
from fastmix.model.atoms import Atom, is_on_atom
from fastmix.model.splines import spline

Values = Mapping[int, np.ndarray] | np.ndarray  # standardized, and indexed by variable: (d, N), say

_GRID = 12  # points between two knots, among which many draws of a spline are interpolated


@lru_cache(maxsize=256)
def _basis_on_grid(knots: tuple[float, ...], n_coefficients: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a grid (G,) between the knots, and the B-spline basis on it (G, n_coefficients)."""
    pieces = np.arange(len(knots))
    grid = np.interp(np.arange(_GRID * pieces[-1] + 1) / _GRID, pieces, knots)
    return grid, spline(np.array(knots), np.eye(n_coefficients), grid)


class Product(NamedTuple):
    """The interaction of a parent with a later one. Each enters by its value, or if categorical by its level."""

    partner: int
    levels: np.ndarray  # of the parent if it is categorical, and else empty
    partner_levels: np.ndarray
    table: np.ndarray  # (..., A, B) with a row for each level or one for the value, and columns likewise

    def at(self, x: np.ndarray, partner: np.ndarray) -> np.ndarray:
        if self.table.shape[-2:] == (1, 1):
            return self.table[..., 0] * x * partner
        return (_coded(x, self.levels) @ self.table * _coded(partner, self.partner_levels)).sum(axis=-1)


def _coded(x: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.eye(len(levels))[nearest_places(levels, x)] if len(levels) else x[..., None]


class Jump(NamedTuple):
    """What a parent adds by being on one of its atoms, besides its line and splines."""

    atom: Atom
    location: Any
    log_scale: Any

    def applies(self, x: np.ndarray) -> np.ndarray:
        return is_on_atom([self.atom], x)


class Link(NamedTuple):
    """What one parent adds to a conditional's location and to its log scale. The fields are named as in the tables."""

    parent: int
    knots: np.ndarray
    slope: Any
    bends: np.ndarray  # the B-spline coefficients of the location spline
    flares: np.ndarray  # those of the log-scale spline
    products: tuple[Product, ...] = ()  # for the location
    jumps: tuple[Jump, ...] = ()

    def location(self, values: Values) -> np.ndarray:
        x = values[self.parent]
        interactions = (product.at(x, values[product.partner]) for product in self.products)
        jumps = (jump.location * jump.applies(x) for jump in self.jumps)
        return sum([*interactions, *jumps], self.slope * x + self._spline(self.bends, x))

    def log_scale(self, values: Values) -> np.ndarray | float:
        x = values[self.parent]
        return sum((jump.log_scale * jump.applies(x) for jump in self.jumps), self._spline(self.flares, x))

    def _spline(self, coefficients: np.ndarray, x: np.ndarray) -> np.ndarray | float:
        if not coefficients.any():
            return 0.0
        if coefficients.ndim == 1:
            return spline(self.knots, coefficients, x)
        grid, basis = _basis_on_grid(tuple(self.knots.tolist()), coefficients.shape[1])
        place = np.interp(x, grid, np.arange(len(grid)))
        left = np.minimum(place.astype(int), len(grid) - 2)
        if x.ndim > 1 and x.shape[-2] == 1:  # the same values in every draw, so the basis is read off once
            at_x = basis[left] + (place - left)[..., None] * (basis[left + 1] - basis[left])
            return coefficients @ at_x[..., 0, :, :].swapaxes(-1, -2)
        table, index = (coefficients @ basis.T).ravel(), left + len(grid) * np.arange(len(coefficients))[:, None]
        below = table[index]
        return below + (place - left) * (table[index + 1] - below)

    def to_record(self) -> dict[str, Any]:
        """Return the link as plain data, which has ``products`` and ``jumps`` only if there are any."""
        rare = {
            "products": [product._asdict() for product in self.products],
            "jumps": [jump._asdict() | {"atom": jump.atom._asdict()} for jump in self.jumps],
        }
        return {name: value for name, value in (self._asdict() | rare).items() if name not in rare or value}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        products = (Product(**with_arrays(each)) for each in record.get("products", ()))
        jumps = (Jump(**each | {"atom": Atom(**each["atom"])}) for each in record.get("jumps", ()))
        plain = cls(**with_arrays({**record, "products": (), "jumps": ()}))
        return plain._replace(products=tuple(products), jumps=tuple(jumps))


@dataclass(frozen=True, eq=False)
class Conditional(ABC):
    """One variable's distribution given its parents' ``values``. Those and its own, ``x``, are standardized.

    For effects it holds n draws of its weights side by side. The values then end in the axes (draws, rows), and only
    `mean` and `counterfactual` are asked for.
    """

    links: tuple[Link, ...]

    has_density: ClassVar[bool] = False  # if not, `log_density` needs no change of units: it is of a probability, say

    @property
    def parents(self) -> tuple[int, ...]:
        return tuple(link.parent for link in self.links)

    def jumps_at(self, variable: int) -> list[Atom]:
        """Return the atoms of a variable at which this distribution jumps. There are none unless it is a parent."""
        return [jump.atom for link in self.links if link.parent == variable for jump in link.jumps]

    @abstractmethod
    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        """Return the log density of x, or its log probability if it is discrete. It is NaN if anything is missing."""

    @abstractmethod
    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        """Return the quantile residuals of x, which are standard normal where the model fits."""

    @abstractmethod
    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw a new value for each of the n rows."""

    @abstractmethod
    def mean(self, values: Values) -> np.ndarray:
        """Return the expected value, given the parents' ``values``."""

    @abstractmethod
    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        """Return what x would have been if the parents had had these ``values`` and not the ``measured`` ones."""

    def typical(self, values: Values) -> np.ndarray:
        """Return the central value that a plot draws its line through."""
        return self.mean(values)

    def to_record(self) -> dict[str, Any]:
        """Return the distribution as plain data, for the ``classes`` table."""
        return asdict(self) | {"links": [link.to_record() for link in self.links]}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild the distribution from what `to_record` returned."""
        rest = {name: value for name, value in record.items() if name != "links"}
        return cls(tuple(map(Link.from_record, record["links"])), **with_arrays(rest))


def with_arrays(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return a record with its lists turned into arrays."""
    return {name: np.array(value) if np.ndim(value) else value for name, value in record.items()}


def randomized_scores(below: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Return randomized quantile residuals (Dunn and Smyth 1996), given P(X < x) and P(X = x) for each row."""
    quantiles = below + chances * np.random.default_rng(len(chances)).random(len(chances))
    return scipy.special.ndtri(np.clip(quantiles, 1e-12, 1 - 1e-12))
