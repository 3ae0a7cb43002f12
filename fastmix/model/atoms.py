"""Atoms, or point masses: values that a fraction of a column's rows has exactly, while the others have a density.

A zero-inflated column has one at 0. A censored column has one at each bound: its least value, its greatest, or both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmix.dataset import CENSORED, ZERO_INFLATED
from fastmix.model.ties import NOTABLE_MASS, stands_out

NO_ATOM = -1
_SAME = 1e-9  # sds: standardizing may move a value by about 1e-16 of its size


class Atom(NamedTuple):
    """One point mass of a column."""

    value: float
    side: int  # -1 if it is the column's least value, 1 if it is the greatest, and else 0
    nearest: float  # the nearest other value in the column

    @property
    def threshold(self) -> float:
        """The point beyond which a value is censored. It lies half way to the nearest value, to allow for rounding."""
        return (self.value + self.nearest) / 2

    def standardized(self, origin: float, unit: float) -> "Atom":
        return Atom(float((self.value - origin) / unit), self.side, float((self.nearest - origin) / unit))


def find_atoms(column: np.ndarray, kind: str) -> tuple[Atom, ...]:
    """Return the atoms of a column of this type, the lowest first.

    The bounds of a censored column are its `heavy_ends`, or if it has none its commoner end.
    """
    if kind not in (ZERO_INFLATED, CENSORED):
        return ()
    distinct, counts = np.unique(column, return_counts=True)
    last = len(distinct) - 1
    if kind == ZERO_INFLATED:
        places = np.flatnonzero(distinct == 0).tolist()
    else:
        places = heavy_ends(counts) or [end for end in (last, 0) if counts[end] == max(2, *counts[[0, last]])][:1]

    def atom(place: int) -> Atom:
        others = np.delete(distinct, place)
        nearest = others[np.abs(others - distinct[place]).argmin()]
        return Atom(float(distinct[place]), int(place == last) - int(place == 0), float(nearest))

    return tuple(map(atom, places))


def heavy_ends(counts: np.ndarray) -> list[int]:
    """Return the positions of the ends that are notable point masses, given the counts of the sorted values."""
    ends = 0, len(counts) - 1
    return [end for end in ends if counts[end] > NOTABLE_MASS * counts.sum() and stands_out(counts, np.array([end]))[0]]


def atom_places(atoms: Sequence[Atom], x: np.ndarray) -> np.ndarray:
    """Return the position of the atom that each standardized value is on or beyond, or else `NO_ATOM`."""
    places = np.full(x.shape, NO_ATOM)
    for place, atom in enumerate(atoms):
        places[(np.abs(x - atom.value) < _SAME) | (atom.side * (x - atom.value) > 0)] = place
    return places


def is_on_atom(atoms: Sequence[Atom], x: np.ndarray) -> np.ndarray:
    """Return whether each standardized value is on or beyond any of the atoms."""
    return atom_places(atoms, x) != NO_ATOM
