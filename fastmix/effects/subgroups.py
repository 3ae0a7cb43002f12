"""The subgroup of rows that an effect is averaged over."""

from typing import NamedTuple

import numpy as np

_NEAREST_SHARE, _FEWEST_NEAREST = 0.1, 30  # of the rows, that stand for one value of a column with no levels


class Subgroup(NamedTuple):
    """The rows that meet a user's conditions."""

    members: np.ndarray  # (N,) whether each row is in it
    held: dict[int, float]  # the columns in which its rows only come near a value, and are to be set to it

    def take(self, rows: np.ndarray) -> "Subgroup":
        return Subgroup(self.members[rows], self.held)


def nearest_rows(column: np.ndarray, value: float, among: np.ndarray) -> np.ndarray:
    """Return (N,) whether each row is one of those, ``among`` some, that are nearest to a value. NaN never is."""
    distances = np.where(among, np.abs(column - value), np.nan)
    if not (n := int(np.count_nonzero(~np.isnan(distances)))):
        return np.zeros(len(column), bool)
    wanted = max(_FEWEST_NEAREST, int(_NEAREST_SHARE * n))
    return distances <= np.sort(distances)[min(n, wanted) - 1]
