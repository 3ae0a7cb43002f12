"""Rounded data. A continuous density can put a spike on tied values, so they are spread over their resolution."""

import zlib

import numpy as np

NOTABLE_MASS = 0.05  # the fraction of the rows above which a point mass can get a class of its own

_ROUNDING_ROWS = 4000  # in a much longer sample, even six digits would repeat
_REACH = 10  # distinct values on either side that count as near
_RARER = 4  # times, at most, for a value to be about as common as another


def _near_gaps(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the distance from each distinct value to the nearest one that is about as common.

    Rare values in between, such as a few halves among whole numbers, do not count. A value far more common than any
    near it is a point mass and not a rounded value: it keeps the gap to its nearest neighbour.
    """
    nearest, peer = np.full((2, len(distinct)), np.inf)
    for shift in range(1, min(_REACH, len(distinct) - 1) + 1):
        gaps = distinct[shift:] - distinct[:-shift]
        for own, other in ((slice(shift, None), slice(None, -shift)), (slice(None, -shift), slice(shift, None))):
            nearest[own] = np.minimum(nearest[own], gaps)
            peer[own] = np.minimum(peer[own], np.where(_RARER * counts[other] >= counts[own], gaps, np.inf))
    widths = np.where(np.isfinite(peer), peer, nearest)
    return np.minimum(widths, _REACH * np.median(np.diff(distinct)))


def _heap_gaps(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return that distance, however far, for each value between two that are about as common, and 0 for the rest.

    That is heaping: some people give their wage to the cent, and many to the nearest hundred.
    """
    widths = np.zeros(len(distinct))
    for count in np.unique(counts[counts > _RARER]):
        peers = np.flatnonzero(_RARER * counts >= count)
        gaps, inner = np.diff(distinct[peers]), peers[1:-1]
        own = counts[inner] == count
        widths[inner[own]] = np.minimum(gaps[:-1], gaps[1:])[own]
    return widths


def has_heaps(column: np.ndarray) -> bool:
    """Return whether the column shows heaping: some values are rounded more coarsely than those near them."""
    distinct, counts = np.unique(column, return_counts=True)
    heaps = _heap_gaps(distinct, counts)
    return bool(heaps.any() and (heaps > _near_gaps(distinct, counts)).any())


def is_rounded(column: np.ndarray) -> bool:
    """Return whether the column has under half as many distinct values as rows. A long one is sampled."""
    sample = column[:: 1 + len(column) // _ROUNDING_ROWS]
    return 2 * len(np.unique(sample)) < len(sample)


def spread_ties(column: np.ndarray) -> np.ndarray:
    """Return the column with each run of equal values spaced evenly over its resolution, in random order.

    The order is seeded by the column's ranks, so it does not depend on units, on the other columns or on any seed.
    """
    if np.count_nonzero(np.diff(np.sort(column))) in (0, len(column) - 1):
        return column
    distinct, ranks, counts = np.unique(column, return_inverse=True, return_counts=True)
    rng = np.random.default_rng(zlib.crc32(ranks.astype("<i8").tobytes()))
    order = np.lexsort((rng.random(len(column)), ranks))
    place = np.empty(len(column))
    place[order] = np.arange(len(column)) - (np.cumsum(counts) - counts)[ranks[order]]
    resolutions = np.maximum(_near_gaps(distinct, counts), _heap_gaps(distinct, counts))
    return column + ((place + 0.5) / counts[ranks] - 0.5) * resolutions[ranks]


def point_mass(column: np.ndarray) -> float:
    """Return the largest fraction of the rows on one value that rounding cannot explain, as at a detection limit."""
    counts = np.unique(column, return_counts=True)[1]
    common = np.flatnonzero(counts > _RARER)
    return float(np.max(counts[common], where=stands_out(counts, common), initial=0) / len(column))


def stands_out(counts: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return whether the values at these places are far more common than any near them, given sorted ones' counts."""
    padded = np.pad(counts, _REACH)
    around = np.max([padded[places + k] for k in range(2 * _REACH + 1) if k != _REACH], axis=0)
    return counts[places] > _RARER * (around + 1)
