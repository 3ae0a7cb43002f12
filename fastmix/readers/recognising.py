"""Recognising counts, zero-inflated columns and censored columns from their values alone."""

import numpy as np
import scipy

from fastmix.dataset import CENSORED, COUNT, ZERO_INFLATED
from fastmix.model.atoms import heavy_ends
from fastmix.model.ties import NOTABLE_MASS, stands_out
from fastmix.readers.missing_codes import suspected_codes
from fastmix.readers.validation import FEW_VALUES

_BINS = 12
_MOST_DIVERGENCE = 0.04  # nats per row from a negative binomial. Counts with ordinary causes stay within it
_LARGEST_COUNT = 10_000  # above which whole numbers are more likely amounts of money, say
_EXCESS_ZEROS = 2  # zeros are in excess if they are this many times as common as any other whole number


def recognised_type(column: np.ndarray) -> str | None:
    """Infer the type of a column of numbers without missing values.

    The result is None if the column is continuous, or if its point mass may be a code for "missing".
    """
    distinct, counts = np.unique(column, return_counts=True)
    if len(distinct) <= FEW_VALUES or counts.max() == 1:
        return None
    codes, zero = suspected_codes(distinct, counts), np.flatnonzero(distinct == 0)
    if any(distinct[end] != 0 and distinct[end] not in codes for end in heavy_ends(counts)):
        return CENSORED
    if not len(zero):
        return None
    is_whole = distinct[0] == 0 and not (distinct % 1).any()
    if is_whole and distinct[-1] <= _LARGEST_COUNT and _divergence(distinct, counts) < _MOST_DIVERGENCE:
        return COUNT
    in_excess = stands_out(counts, zero)[0] or (is_whole and counts[0] > _EXCESS_ZEROS * (counts[1:].max() + 1))
    return ZERO_INFLATED if in_excess and counts[zero[0]] > NOTABLE_MASS * len(column) else None


def _divergence(distinct: np.ndarray, counts: np.ndarray) -> float:
    """Return the Kullback-Leibler divergence of binned counts from the best negative binomial, less sampling error.

    0, 1 and 2 each have a bin, as that is where a count differs from an amount that is often 0.
    """
    n, below = counts.sum(), np.cumsum(counts)
    tops = np.union1d([0, 1, 2], distinct[np.searchsorted(below, n * np.arange(1, _BINS) / _BINS)])
    observed = np.bincount(np.searchsorted(tops, distinct), counts, len(tops) + 1) / n

    def divergence(log_size: float) -> float:
        size = np.exp(log_size)
        expected = np.diff(
            scipy.special.betainc(size, tops + 1, size / (size + distinct @ counts / n)), prepend=0, append=1
        )
        return scipy.special.rel_entr(observed, np.maximum(expected, 1e-12)).sum()

    by_chance = scipy.special.chdtri(max(1, len(observed) - 3), 0.05) / (2 * n)  # as in a G-test
    return min(map(divergence, np.linspace(-4, 8, 61))) - by_chance
