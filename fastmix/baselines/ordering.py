"""From unmixing matrices to one causal order, in the manner of ICA-LiNGAM (Shimizu et al. 2006)."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def effects(unmixing: np.ndarray) -> np.ndarray:
    """Return B = I - W, with the rows of W permuted to the largest product on the diagonal, and that scaled to ones.

    The product picks the same permutation whatever the scales of the rows and the units of the columns.
    """
    _, rows = linear_sum_assignment(np.log(np.abs(unmixing.T) + 1e-300), maximize=True)
    return np.eye(len(rows)) - unmixing[rows] / np.diag(unmixing[rows])[:, None]


def shared_order(unmixing: np.ndarray, weights: np.ndarray, sds: np.ndarray) -> list[int]:
    """Return one causal order for all classes, taking next the variable that the remaining ones affect least.

    Effects are standardized by the classes' own ``sds`` (K, d), squared, and averaged by the classes' ``weights``.
    """
    strength = np.average([effects(matrix) ** 2 for matrix in unmixing * sds[:, None]], axis=0, weights=weights)
    order, rest = [], list(range(len(strength)))
    while rest:
        order.append(rest.pop(int(strength[np.ix_(rest, rest)].sum(axis=1).argmin())))
    return order
