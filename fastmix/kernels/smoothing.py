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
def _gain(matrix: np.ndarray, n: int, q: Any, least_pivot: Any) -> Any:
    """``matrix`` holds the lower triangle of I + q C, with m as a last row. Gauss's elimination uses it up."""
    result = widen(0.0)
    for k in range(n):
        pivot = maximum(load(matrix, (k, k)), least_pivot)
        inverse = 1 / pivot
        result -= (log(single(pivot)) + q * load(matrix, (n, k)) * load(matrix, (n, k)) * inverse) * 0.5
        for i in range(k + 1, n + 1):
            factor = load(matrix, (i, k)) * inverse
            for j in range(k + 1, min(i + 1, n)):
                store(matrix, (i, j), load(matrix, (i, j)) - factor * load(matrix, (j, k)))
    return result


@kernel
def weigh_sds(terms: Any, offsets: np.ndarray, sds: np.ndarray, covariance: BlockMatrix) -> np.ndarray:
    """(T, 16) for a `TermTable` whose terms now have the ``sds``. ``offsets`` (P,) are from the prior means."""
    gains = np.empty((len(sds), WIDTH))
    for t in range(len(sds)):
        members = terms.members[terms.starts[t] : terms.starts[t + 1]]
        n, block, entry = len(members), 0, 0
        while covariance.starts[block + 1] <= members[0]:
            entry, block = entry + (covariance.starts[block + 1] - covariance.starts[block]) ** 2, block + 1
        first, size = covariance.starts[block], covariance.starts[block + 1] - covariance.starts[block]
        ratio = sds[t] / load(terms.sds, t)
        q, matrix = (ratio * ratio - 1) / sds[t] ** 2, np.empty((n + 1, n, WIDTH))
        for i in range(n):
            store(matrix, (n, i), offsets[members[i]])
            for j in range(i + 1):
                value = covariance.entries[entry + (members[i] - first) * size + members[j] - first]
                store(matrix, (i, j), q * value + (1.0 if i == j else 0.0))
        # C is no wider than the prior, which bounds the pivots if rounding does not.
        store(gains, t, _gain(matrix, n, q, minimum(ratio * ratio, 1.0)) + log(single(ratio)) * n)
    return gains
