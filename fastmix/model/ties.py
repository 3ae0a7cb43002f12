"""Rounded data. A continuous density can put a spike on tied values, so they are spread over their resolution."""

import zlib

import numpy as np

_REACH = 10  # a value's resolution spans at most this many other distinct values


def _resolutions(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each distinct value, the distance to the nearest one that is about as common.

    Rare values in between, such as a few halves among whole numbers, do not count. A value far more common than any
    near it is a point mass and not a rounded value: it keeps the gap to its nearest neighbour.
    """
    nearest, peer = np.full((2, len(distinct)), np.inf)
    for shift in range(1, min(_REACH, len(distinct) - 1) + 1):
        gaps = distinct[shift:] - distinct[:-shift]
        for own, other in ((slice(shift, None), slice(None, -shift)), (slice(None, -shift), slice(shift, None))):
            nearest[own] = np.minimum(nearest[own], gaps)
            peer[own] = np.minimum(peer[own], np.where(4 * counts[other] >= counts[own], gaps, np.inf))
    widths = np.where(np.isfinite(peer), peer, nearest)
    return np.minimum(widths, _REACH * np.median(np.diff(distinct)))


def spread_ties(column: np.ndarray) -> np.ndarray:
    """The column with each run of equal values spaced evenly over its resolution, in random order.

    The order is seeded by the column's ranks, so it does not depend on units, on the other columns or on any seed.
    """
    if np.count_nonzero(np.diff(np.sort(column))) in (0, len(column) - 1):
        return column
    distinct, ranks, counts = np.unique(column, return_inverse=True, return_counts=True)
    rng = np.random.default_rng(zlib.crc32(ranks.astype("<i8").tobytes()))
    order = np.lexsort((rng.random(len(column)), ranks))
    place = np.empty(len(column))
    place[order] = np.arange(len(column)) - (np.cumsum(counts) - counts)[ranks[order]]
    return column + ((place + 0.5) / counts[ranks] - 0.5) * _resolutions(distinct, counts)[ranks]


def point_mass(column: np.ndarray) -> float:
    """The largest share of the rows on one value that rounding cannot explain, as with zeros or a detection limit."""
    counts = np.unique(column, return_counts=True)[1]
    padded, common = np.pad(counts, _REACH), np.flatnonzero(counts > 4)
    around = np.max([padded[common + k] for k in range(2 * _REACH + 1) if k != _REACH], axis=0)
    return float(np.max(counts[common], where=counts[common] > 4 * around + 4, initial=0) / len(column))
