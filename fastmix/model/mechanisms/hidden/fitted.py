"""A pair with a hidden cause and fixed parameters: the definition that the compiled form is tested against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.mixture import TREND_POINTS
from fastmix.model.noise.sinh_arcsinh import CONTAMINATION
from fastmix.model.scales import Scale

PIECES = 5  # of a source
PIECE_WEIGHTS = np.array([1, 4, 8, 4, 1]) / 18

_CELLS = np.array([*product(range(PIECES), repeat=3)])  # a piece of each source
_CELL_WEIGHTS = PIECE_WEIGHTS[_CELLS].prod(axis=1)
_BLOCK = 4096  # rows that are set against every cell at a time


def _t2(x: np.ndarray) -> np.ndarray:
    return (1 + x * x) ** -1.5 / 2


def contamination_density(values: np.ndarray) -> np.ndarray:
    """Return (N,) the contamination rate times its density, a product of two t's with 2 degrees of freedom."""
    return CONTAMINATION * _t2(values).prod(axis=1)


class Sources(NamedTuple):
    """The distribution of the pair in one class: the standardized columns, on their scales, are

    means + loadings @ (e1, e2, h).
    """

    origins: np.ndarray  # (2,)
    units: np.ndarray  # (2,)
    scales: tuple[Scale, Scale]
    first: int  # the column that the other may depend on
    means: np.ndarray  # (2,)
    loadings: np.ndarray  # (2, 3)
    piece_means: np.ndarray  # (3, 5)
    piece_sds: np.ndarray  # (3, 5)

    def scaled(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (N, 2) values on their scales, and the logs of the derivatives of that map."""
        pairs = list(zip(self.scales, ((values - self.origins) / self.units).T, strict=True))
        log_slopes = np.column_stack([scale.log_slope(column) for scale, column in pairs]) - np.log(self.units)
        return np.column_stack([scale.apply(column) for scale, column in pairs]), log_slopes

    def unscaled(self, rows: np.ndarray) -> np.ndarray:
        """Return rows in the user's units. This is the inverse of `scaled`."""
        return self.origins + self.units * np.column_stack(
            [s.undo(x) for s, x in zip(self.scales, rows.T, strict=True)]
        )

    def in_turn(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (N, 2) log densities and cumulative probabilities, of the ``first`` column and the other given it."""
        if len(rows) > _BLOCK:
            parts = [self.in_turn(rows[start : start + _BLOCK]) for start in range(0, len(rows), _BLOCK)]
            return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
        order = [self.first, 1 - self.first]
        means, sds = (each[np.arange(3), _CELLS] for each in (self.piece_means, self.piece_sds))
        loadings = self.loadings[order] * sds[:, None]
        roots = np.linalg.cholesky(loadings @ loadings.swapaxes(1, 2))
        offsets = (rows[:, None] - self.means - means @ self.loadings.T)[..., order]
        white = np.einsum("cij,ncj->nci", np.linalg.inv(roots), offsets)
        bells = np.exp(-(white**2) / 2) / (roots.diagonal(axis1=1, axis2=2) * (2 * np.pi) ** 0.5)
        given = _CELL_WEIGHTS * bells[..., 0] + 1e-300
        marginal = (1 - CONTAMINATION) * given.sum(axis=1) + CONTAMINATION * _t2(rows[:, self.first])
        joint = (1 - CONTAMINATION) * (given * bells[..., 1]).sum(axis=1) + contamination_density(rows)
        below = scipy.special.ndtr(white)
        chances = below[..., 0] @ _CELL_WEIGHTS, (below[..., 1] * given).sum(axis=1) / given.sum(axis=1)
        return np.log(np.column_stack([marginal, joint / marginal]))[:, order], np.column_stack(chances)[:, order]

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        pieces = np.arange(3), rng.choice(PIECES, (n, 3), p=PIECE_WEIGHTS)
        rows = self.means + rng.normal(self.piece_means[pieces], self.piece_sds[pieces]) @ self.loadings.T
        return self.unscaled(np.where(rng.random((n, 1)) < CONTAMINATION, rng.standard_t(2, (n, 2)) / 2**0.5, rows))


@dataclass(frozen=True, eq=False)
class HiddenMixture(LinearMixture):
    """A fitted mixture for a pair with a hidden cause. The fields of a linear mixture summarize its ``sources``."""

    sources: np.ndarray  # (K,) objects

    def log_conditionals(self, values: np.ndarray, c: int) -> np.ndarray:
        rows, log_slopes = self.sources[c].scaled(values)
        return self.sources[c].in_turn(rows)[0] + log_slopes

    def residuals(self, values: np.ndarray, c: int, causes: np.ndarray | None = None) -> np.ndarray:
        """Return the (N, 2) quantile residuals, which are independent standard normals where the model fits."""
        below = self.sources[c].in_turn(self.sources[c].scaled(values)[0])[1]
        return scipy.special.ndtri(np.clip(below, 1e-12, 1 - 1e-12))

    def standard_residuals(self, values: np.ndarray, c: int) -> np.ndarray:
        return self.residuals(values, c)

    def draw_rows(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        result = np.empty((len(labels), 2))
        for c in np.unique(labels):
            result[labels == c] = self.sources[c].draw(np.count_nonzero(labels == c), rng)
        return result

    def draw_gaps(self, values: np.ndarray, c: int, rng: np.random.Generator) -> np.ndarray:
        """Draw each gap from its marginal. That is not the later column's mechanism, but it has no children."""
        return np.where(np.isnan(values), self.sources[c].draw(len(values), rng), values)

    def trend(self, c: int, members: np.ndarray, pair: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Return points on the regression line on the scales, whose slope includes the hidden cause's part."""
        own = self.sources[c]
        along, lead = own.scaled(members)[0][:, own.first], own.loadings[own.first]
        steps = np.linspace(along.min(), along.max(), TREND_POINTS) - own.means[own.first]
        line = own.unscaled(own.means + steps[:, None] * (own.loadings @ lead) / (lead @ lead))
        return line[:, pair[0]], line[:, pair[1]]

    def to_columns(self) -> dict[str, list[Any]]:
        return self.summary_columns() | {"sources": [_to_record(each) for each in self.sources]}

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        return cls(
            **vars(LinearMixture.from_rows(rows)), sources=as_objects([_from_record(r["sources"]) for r in rows])
        )


def as_objects(sources: Sequence[Sources]) -> np.ndarray:
    """Return an array of objects, where `np.array` would unpack the tuples."""
    return np.fromiter(sources, dtype=object)


def _to_record(own: Sources) -> dict[str, Any]:
    plain = {name: np.asarray(value).tolist() for name, value in own._asdict().items()}
    return plain | {"scales": [scale._asdict() for scale in own.scales]}


def _from_record(record: Mapping[str, Any]) -> Sources:
    scales = tuple(Scale(**scale) for scale in record["scales"])
    parts: dict[str, Any] = {name: np.array(value) for name, value in record.items()}
    parts.update(scales=scales, first=record["first"])
    return Sources(**parts)
