"""Cubic splines in one standardized column. The column fixes the knots, so a curve is a sum of known columns."""

import numpy as np
import scipy

_FEWEST_PIECES, _MOST_PIECES = 6, 24  # enough for a wave; and few enough to be quick, as the prior does the smoothing
_REACH = 0.5  # of the prior's correlation, as a fraction of the knots
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)
_WIDEST_PANEL = 0.25  # sds: the narrowest class that the prior allows is then still wider than the gap between nodes


def count_pieces(n_rows: int) -> int:
    """Return the number of intervals between knots, for a column of this many rows."""
    return int(np.clip(round(2.2 * n_rows**0.3), _FEWEST_PIECES, _MOST_PIECES))


def place_knots(column: np.ndarray) -> np.ndarray:
    """Return knots from the least value to the greatest, spaced evenly in a mean of value, rank and normal score.

    The ranks put knots where the rows are, the normal scores resolve sharp edges, and the values bridge gaps.
    """
    ordered = np.sort(column)
    ranks = (np.arange(len(ordered)) + 0.5) / len(ordered)
    place = np.mean(
        [(measure - measure[0]) / np.ptp(measure) for measure in (ordered, ranks, scipy.special.ndtri(ranks))], axis=0
    )
    steps = np.linspace(0, 1, count_pieces(len(ordered)) + 1)
    return np.interp(steps, place, ordered) + 1e-9 * (steps - 0.5)  # apart even if the column is nearly all one value


def _clamped(knots: np.ndarray, degree: int = 3) -> np.ndarray:
    return np.concatenate([[knots[0]] * degree, knots, [knots[-1]] * degree])


def spline(knots: np.ndarray, coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Evaluate at x (N,) the spline with these (len(knots) + 2, ...) B-spline coefficients.

    It is constant beyond the ends. With one coefficient for each knot, as for the levels of a discrete variable, it
    joins those by straight lines.
    """
    degree = 1 + len(coefficients) - len(knots)
    coefficients = np.ascontiguousarray(coefficients)
    curve = scipy.interpolate.BSpline.construct_fast(_clamped(knots, degree), coefficients, degree)
    return curve(np.clip(x, knots[0], knots[-1]))


def smooth_shapes(n_knots: int) -> np.ndarray:
    """Return the (M, M) B-spline coefficients of M basis functions, or *shapes*, the smoothest and largest first.

    With standard normal weights their sum is a Matérn-3/2 process along the knots: as rough as a usual penalized
    spline, but a proper distribution. The first few alone give a smoother one.
    """
    return shapes_at(np.convolve(_clamped(np.linspace(0, 1, n_knots))[1:-1], np.ones(3) / 3, "valid"))


def shapes_at(places: np.ndarray) -> np.ndarray:
    """Return (M, M) the scaled eigenvectors of the Matérn-3/2 covariance at M places from 0 to 1, largest first."""
    gaps = 3**0.5 * np.abs(places[:, None] - places) / _REACH
    variances, shapes = np.linalg.eigh((1 + gaps) * np.exp(-gaps))
    return (shapes * np.sign(shapes[0]) * np.sqrt(variances))[:, ::-1]


def tail_lengths(knots: np.ndarray) -> np.ndarray:
    """Return the two lengths over which a density falls by a factor of e beyond its end knots.

    Each is the width of the outermost interval.
    """
    return np.diff(knots)[[0, -1]]


def quadrature(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights that integrate a log-spline density over the line. The end ones are its tails."""
    counts = np.ceil(np.diff(knots) / _WIDEST_PANEL).astype(int)
    edges = np.interp(np.arange(counts.sum() + 1), np.r_[0, np.cumsum(counts)], knots)
    halves = np.diff(edges)[:, None] / 2
    left, right = tail_lengths(knots)
    nodes, weights = edges[:-1, None] + halves * (1 + _NODES), halves * _NODE_WEIGHTS
    return np.r_[knots[0], nodes.ravel(), knots[-1]], np.r_[left, weights.ravel(), right]
