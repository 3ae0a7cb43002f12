"""The maximization step of a mixture of ICA models.

Subtracting other sources from one source leaves the determinant of the unmixing matrix as it was. So the best row of
that matrix, given the other rows, comes from a regression of its source on the other sources, which also fits the
source's density.
"""

import math

import numpy as np

from fastmix.kernels.compile import kernel
from fastmix.kernels.simd.lanes import load, single, store
from fastmix.kernels.weighted_rows import WeightedRows, measure_scatter
from fastmix.model.mechanisms.linear.regression import fit_regressions
from fastmix.model.noise.scoring import LOG_WIDTH, MODE, N_NOISE
from fastmix.model.priors.unit_free_scoring import LocalPrior


@kernel
def improve_unmixing(rows: WeightedRows, prior: LocalPrior, unmixing: np.ndarray) -> np.ndarray:
    """Refit each row of each class's unmixing matrix once, and return the sources' noise parameters (K, d, 4).

    Parameters
    ----------
    rows : each class's weighted rows
    prior : the prior of each regression
    unmixing : (K, d, d) the matrices, which are changed in place. Each row is left with unit length
    """
    k, d = rows.means.shape
    sources = WeightedRows(rows.x.copy(), rows.weights, rows.starts, rows.counts, rows.means, rows.scatter.copy())
    noises, regression = np.zeros((k, d, N_NOISE)), np.zeros((1, 3), np.int64)
    for c in range(k):
        for turn in range(2 * d):  # the first d turns only work out the sources
            i = turn % d
            if turn >= d:
                regression[0, 0], regression[0, 1], regression[0, 2] = c, i, (1 << d) - 1 - (1 << i)
                _, noise, slopes = fit_regressions(sources, prior, regression)
                square = 0.0
                for j in range(d):
                    for other in range(d):
                        unmixing[c, i, j] -= slopes[0, other] * unmixing[c, other, j]
                    square += unmixing[c, i, j] ** 2
                for j in range(d):
                    unmixing[c, i, j] /= math.sqrt(square)
                for j in range(N_NOISE):
                    noises[c, i, j] = noise[0, j]
                noises[c, i, MODE] /= math.sqrt(square)
                noises[c, i, LOG_WIDTH] -= math.log(square) / 2
            for group in range(rows.starts[c], rows.starts[c + 1]):
                source = single(0.0)
                for j in range(d):
                    source += load(rows.x, (j, group)) * unmixing[c, i, j]
                store(sources.x, (i, group), source)
            measure_scatter(sources, c, i, min(turn + 1, d))
    return noises
