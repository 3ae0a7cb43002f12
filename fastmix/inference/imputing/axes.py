"""Maps from a column to the real line, on which its values have a mean of about 0 and an sd of about 1.

A value that has a probability, and not a density, owns a *cell*: an interval of the line.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastmix.dataset import nearest_places
from fastmix.model.atoms import NO_ATOM, Atom, atom_places
from fastmix.model.scales import Scale, log_like_scale

_SKEWED = 0.1  # nats a row that a log-like scale must gain. It bends what is straight, so a little is not worth it


class Snapped(NamedTuple):
    """The values that some points of the line stand for."""

    values: np.ndarray  # in the user's units
    low: np.ndarray  # the ends of each one's cell; equal if it has none
    high: np.ndarray
    log_slopes: np.ndarray  # the log derivative of the map, for a value with no cell


class Axis(ABC):
    """A map between one column's values and the real line."""

    @abstractmethod
    def to_line(self, values: np.ndarray) -> np.ndarray:
        """Return the point of each value. For a value that has a cell, it is one point within the cell."""

    @abstractmethod
    def snap(self, points: np.ndarray) -> Snapped:
        """Return the values that these points stand for."""


class LevelAxis(Axis):
    """The axis of a column with levels. Each cell is as likely under a standard normal as its level is common."""

    def __init__(self, levels: np.ndarray, observed: np.ndarray) -> None:
        """Take the ``levels`` in the order of their cells, and size the cells from the ``observed`` values."""
        self._levels, self._order = levels, np.argsort(levels)
        counts = np.bincount(self._places(observed), minlength=len(levels))
        self._edges = ndtri(np.r_[0, np.cumsum(counts)] / counts.sum())
        means = -np.diff(np.exp(-(self._edges**2) / 2)) / counts
        self._points = means / np.sqrt(np.average(means**2, weights=counts))

    def _places(self, values: np.ndarray) -> np.ndarray:
        return self._order[nearest_places(self._levels[self._order], values)]

    def to_line(self, values: np.ndarray) -> np.ndarray:
        return self._points[self._places(values)]

    def snap(self, points: np.ndarray) -> Snapped:
        places = np.searchsorted(self._edges[1:-1], points)
        return Snapped(self._levels[places], self._edges[places], self._edges[places + 1], np.zeros(points.shape))


def level_order(levels: np.ndarray, column: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Sort a categorical column's levels along the direction in which the ``others`` (N, d - 1) differ most."""
    observed, centred = ~np.isnan(column), np.nan_to_num(others - np.nanmean(others, axis=0))
    members = np.eye(len(levels))[nearest_places(levels, column[observed])]
    roots = np.sqrt(members.sum(axis=0))
    axis = np.linalg.svd(members.T @ centred[observed] / roots[:, None], full_matrices=False)[0][:, 0]
    return levels[np.argsort(axis / roots)]


class CountAxis(Axis):
    """The axis of a count, which is the standardized log of 1 + the count."""

    def __init__(self, observed: np.ndarray) -> None:
        self._origin, self._unit, self._most = np.log1p(observed).mean(), np.log1p(observed).std(), 4 * observed.max()

    def to_line(self, values: np.ndarray) -> np.ndarray:
        return (np.log1p(values) - self._origin) / self._unit

    def snap(self, points: np.ndarray) -> Snapped:
        counts = np.expm1(self._origin + self._unit * points).clip(0, self._most).round()
        low = np.where(counts > 0, self.to_line(counts - 0.5), -np.inf)
        high = np.where(counts < round(self._most), self.to_line(counts + 0.5), np.inf)
        return Snapped(counts, low, high, np.zeros(points.shape))


class DensityAxis(Axis):
    """The axis of a column with a density, which is straight or log-like.

    Each atom has a cell of width 1 inserted at its value. One at an end of the column has all that lies beyond.
    """

    def __init__(self, observed: np.ndarray, atoms: Sequence[Atom]) -> None:
        self._origin, self._unit = np.median(observed), np.abs(observed - np.median(observed)).mean()
        self._atoms = [atom.standardized(self._origin, self._unit) for atom in atoms]
        self._values, x = [atom.value for atom in atoms], (observed - self._origin) / self._unit
        others = x[atom_places(self._atoms, x) == NO_ATOM]
        straight = Scale(level=-others.mean() / others.std(), stretch=1 / others.std())
        self._scale = log_like_scale(others, _SKEWED * len(others)) or straight
        cuts = np.array([atom.threshold if atom.side else atom.value for atom in self._atoms])
        self._cells = self._scale.apply(cuts) + np.arange(len(cuts))  # their lower ends

    def to_line(self, values: np.ndarray) -> np.ndarray:
        x = (values - self._origin) / self._unit
        places, points = atom_places(self._atoms, x), self._scale.apply(x) + sum(x > atom.value for atom in self._atoms)
        return np.where(places == NO_ATOM, points, np.r_[self._cells + 0.5, 0][places])

    def snap(self, points: np.ndarray) -> Snapped:
        x = self._scale.undo(points - sum(points > cell for cell in self._cells))
        values, low, high = self._origin + self._unit * x, points.copy(), points.copy()
        for value, atom, cell in zip(self._values, self._atoms, self._cells, strict=True):
            ends = -np.inf if atom.side < 0 else cell, np.inf if atom.side > 0 else cell + 1
            inside = (ends[0] < points) & (points <= ends[1])
            values[inside], low[inside], high[inside] = value, *ends
        return Snapped(values, low, high, self._scale.log_slope(x) - np.log(self._unit))
