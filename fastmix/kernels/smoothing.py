"""How the evidence would change with the prior sd of a set of parameters, were the posterior Gaussian.

Let the n parameters lie m from their prior mean and have the covariance C, under the sd s. Under the sd t their prior
precision is larger by q = 1 / t^2 - 1 / s^2, and the log evidence by

    n ln (s / t) - ln det (I + q C) / 2 - q m' (I + q C)^-1 m / 2.

Each lane tries one t.
"""

from typing import Any

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.lbfgs import BlockMatrix
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, minimum, single, store, widen
from fastmix.kernels.simd.maths import log


@helper
def _tridiagonalize(matrix: np.ndarray, v: np.ndarray, w: np.ndarray) -> None:
    """Make a symmetric matrix tridiagonal by Householder reflections, last row first. ``v`` and ``w`` are scratch.

    Of the result, only the diagonal is left in place, and before it in each row the *square* of the entry beside it.
    """
    for k in range(len(matrix) - 1, 0, -1):
        square = 0.0
        for j in range(k):
            v[j] = matrix[k, j]
            square += v[j] * v[j]
        matrix[k, k - 1] = square
        if k > 1 and square > 1e-200:
            length = np.sqrt(square) * (1 if v[k - 1] > 0 else -1)
            scale, along = 1 / (square + length * v[k - 1]), 0.0
            v[k - 1] += length
            for i in range(k):
                product = 0.0
                for j in range(k):
                    product += matrix[i, j] * v[j]
                w[i] = scale * product
                along += w[i] * v[i]
            for i in range(k):
                w[i] -= scale * along / 2 * v[i]
            for i in range(k):
                own_v, own_w = v[i], w[i]
                for j in range(k):
                    matrix[i, j] -= own_v * w[j] + own_w * v[j]


@helper
def _gain(matrix: np.ndarray, q: Any, least_pivot: Any) -> Any:
    """Return the last two terms of the module's formula.

    ``matrix`` is C with m as a last row, after `_tridiagonalize`, so m lies along the last axis of C.
    """
    result, inverse, n = widen(0.0), widen(0.0), len(matrix) - 1
    for k in range(n):
        pivot = maximum(1 + q * (matrix[k, k] - q * inverse * (matrix[k, k - 1] if k else 0.0)), least_pivot)
        result, inverse = result - log(single(pivot)) * 0.5, 1 / pivot
    return result - q * inverse * (matrix[n, n - 1] / 2)


@kernel
def weigh_sds(terms: Any, offsets: np.ndarray, sds: np.ndarray, covariance: BlockMatrix) -> np.ndarray:
    """Return (T, 16) the change in the log evidence if each term had each of its 16 possible prior sds.

    Parameters
    ----------
    terms : a `TermTable` (model/smooth.py), which lists the T sets of parameters that share an sd
    offsets : (P,) the posterior means minus the prior means
    sds : (T,) the terms' current sds
    covariance : the posterior covariance under those sds
    """
    gains = np.empty((len(sds), WIDTH))
    for t in range(len(sds)):
        members = terms.members[terms.starts[t] : terms.starts[t + 1]]
        n, block, entry = len(members), 0, 0
        while covariance.starts[block + 1] <= members[0]:
            entry, block = entry + (covariance.starts[block + 1] - covariance.starts[block]) ** 2, block + 1
        first, size = covariance.starts[block], covariance.starts[block + 1] - covariance.starts[block]
        ratio = sds[t] / load(terms.sds, t)
        q, matrix, scratch = (ratio * ratio - 1) / sds[t] ** 2, np.empty((n + 1, n + 1)), np.empty((2, n))
        for i in range(n):
            matrix[n, i] = offsets[members[i]]
            for j in range(n):
                matrix[i, j] = covariance.entries[entry + (members[i] - first) * size + members[j] - first]
        _tridiagonalize(matrix, scratch[0], scratch[1])
        # C is no wider than the prior, which bounds the pivots if rounding does not.
        store(gains, t, _gain(matrix, q, minimum(ratio * ratio, 1.0)) + log(single(ratio)) * n)
    return gains
