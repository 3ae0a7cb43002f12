"""The distribution of a source: a mixture of five Gaussian *pieces* side by side, with mean 0 and variance 1.

``tails`` widens the outer ones, from about uniform at -1.6 through Gaussian at 0 to about Laplace at 1. ``skew`` widens
those on the right and narrows those on the left; at 1.8 the source is about exponential.
"""

import numpy as np

from fastmix.kernels.compile import helper
from fastmix.model.mechanisms.hidden.fitted import PIECE_WEIGHTS, PIECES

_OUTWARDS = np.array([1, 0.4, 0, 0.4, 1])  # how far each piece's log sd follows the tails
_RIGHTWARDS = np.array([-1, -0.4, 0, 0.4, 1])  # and the skew
_GAP, _GAP_BY_TAILS = 1.6, -0.3  # neighbours lie this many of their sds apart, and further under light tails
_LIMIT = 5.0  # on the size of the tails and the skew


@helper
def fill_pieces(tails: float, skew: float, out: np.ndarray) -> None:
    """Fill ``out`` (2, 5) with the pieces' means and sds."""
    tails, skew = min(max(tails, -_LIMIT), _LIMIT), min(max(skew, -_LIMIT), _LIMIT)
    gap, mean, variance = _GAP * np.exp(_GAP_BY_TAILS * tails), 0.0, 0.0
    for m in range(PIECES):
        out[1, m] = np.exp(_OUTWARDS[m] * tails + _RIGHTWARDS[m] * skew)
        out[0, m] = out[0, m - 1] + gap * (out[1, m - 1] + out[1, m]) / 2 if m else 0.0
        mean += PIECE_WEIGHTS[m] * out[0, m]
    for m in range(PIECES):
        out[0, m] -= mean
        variance += PIECE_WEIGHTS[m] * (out[0, m] ** 2 + out[1, m] ** 2)
    for m in range(PIECES):
        out[0, m] /= variance**0.5
        out[1, m] /= variance**0.5
