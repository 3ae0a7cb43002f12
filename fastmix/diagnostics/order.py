"""Whether the rows depend on their order, as in a time series.

Two variables that drift seem related even if they are not.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fastmix.diagnostics.rows import ClassRows, normal_scores

_ROWS_A_TERM, _MOST_TERMS = 15, 12  # of the polynomial that takes out the trend left by sorting


class Order(NamedTuple):
    """The serial correlation of one variable's noise."""

    correlation: float  # between a variable's noise in one row and in the next of its class
    p: float
    variable: int | None
    has_time: bool = False  # whether the model already allows for the rows' past


NO_ORDER = Order(np.nan, np.nan, None)


def order_dependence(samples: list[ClassRows], recorded: np.ndarray) -> list[Order]:
    """Return each variable's serial correlation, the clearest first, with a Bonferroni-corrected p-value.

    Sorting a table by a column does no harm, but it lines up that column's noise, and leaves a trend in that of its
    causes. So where a class's rows are sorted by a column, that one is passed over and smooth trends are taken out.
    """
    sums, counts = np.zeros((2, recorded.shape[1]))
    for sample in samples:
        n, steps = len(sample.positions), [np.diff(own[~np.isnan(own)]) for own in recorded[sample.positions].T]
        # Sorted within a few blocks counts too: by site, say, and then by dose.
        keys = np.array([min((own < 0).sum(), (own > 0).sum()) <= n // 50 for own in steps])
        noise = np.column_stack([normal_scores(column) for column in sample.residuals.T])
        if keys.any():
            degree = min(_MOST_TERMS, 1 + n // _ROWS_A_TERM)
            places = [normal_scores(column) for column in sample.values[:, keys].T]
            trends = np.hstack([np.polynomial.chebyshev.chebvander(z / np.abs(z).max(), degree) for z in places])
            noise -= trends @ np.linalg.lstsq(trends, noise)[0]
        correlations = (noise[1:] * noise[:-1]).sum(axis=0) / ((noise**2).sum(axis=0) + 1e-12)
        sums, counts = sums + ~keys * n * correlations, counts + ~keys * n
    tested = np.flatnonzero(counts)
    p = 2 * len(tested) * ndtr(-np.abs(sums[tested]) / counts[tested] ** 0.5)
    found = [Order(float(sums[i] / counts[i]), min(1.0, float(own)), int(i)) for i, own in zip(tested, p, strict=True)]
    return sorted(found, key=lambda each: -abs(each.correlation) * counts[each.variable] ** 0.5)
