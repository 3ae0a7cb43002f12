"""What a fitted mixture says of new rows that have gaps.

The density of the observed cells is an average over the missing ones. Those are drawn from their own mechanisms, causes
first, and each draw is weighted by the observed cells' densities (likelihood weighting: Fung and Chang 1990).
"""

import numpy as np
import scipy

from fastmix.common.logweights import log_mean
from fastmix.common.samples import in_pieces
from fastmix.model.mixture import FittedMixture

_DRAWS = 512
_PIECE = 128  # rows


def memberships_with_gaps(mixture: FittedMixture, values: np.ndarray) -> np.ndarray:
    """Return (N, K) each row's class probabilities given its observed cells, or NaN if it has none."""
    return scipy.special.softmax(_log_joint(mixture, values), axis=1)


def log_density_with_gaps(mixture: FittedMixture, values: np.ndarray) -> np.ndarray:
    """Return (N,) the log density of each row's observed cells, or NaN if it has none."""
    return scipy.special.logsumexp(_log_joint(mixture, values), axis=1)


def _log_joint(mixture: FittedMixture, values: np.ndarray) -> np.ndarray:
    gaps, result = np.isnan(values), mixture.log_joint(values)
    partial = np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1))

    def marginals(piece: slice) -> np.ndarray:
        rows, found = np.repeat(values[partial[piece]], _DRAWS, axis=0), []
        for c in range(len(mixture.weights)):
            filled = mixture.draw_gaps(rows, c, np.random.default_rng([c, piece.start]))
            log_weights = np.where(np.isnan(rows), 0, mixture.log_conditionals(filled, c)).sum(axis=1)
            found.append(log_mean(log_weights.reshape(-1, _DRAWS), axis=1))
        return np.log(mixture.weights) + np.column_stack(found)

    if len(partial):
        result[partial] = np.concatenate(in_pieces(marginals, len(partial), _PIECE))
    return result
