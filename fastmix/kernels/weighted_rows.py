"""The rows of each class, weighted by their responsibilities and arranged with one row in each SIMD lane."""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.simd.lanes import WIDTH, load, total, widen


class WeightedRows(NamedTuple):
    """Each class's rows of nonzero weight, centred, in groups of 16. Class c has groups starts[c] to starts[c + 1]."""

    x: np.ndarray  # (d, G, 16) float32
    weights: np.ndarray  # (G, 16) float32, 0 for padding
    starts: np.ndarray  # (K + 1,)
    counts: np.ndarray  # (K,) sums of weights
    means: np.ndarray  # (K, d)
    scatter: np.ndarray  # (K, d, d) weighted sums of products of x


class Regression(NamedTuple):
    """The regression of one variable on a set of parents, in one class."""

    c: int
    child: int
    parents: np.ndarray


@kernel
def gather(columns: np.ndarray, resp: np.ndarray) -> WeightedRows:
    """Collect each class's rows and their moments, from ``columns`` (d, N) and the responsibilities (K, N)."""
    d, k = len(columns), len(resp)
    members = np.empty(resp.shape, np.int32)
    sizes, starts, counts = np.zeros(k, np.int64), np.zeros(k + 1, np.int64), np.zeros(k)
    for c in range(k):
        for n in range(resp.shape[1]):
            members[c, sizes[c]] = n
            sizes[c] += resp[c, n] > 0
            counts[c] += resp[c, n]
        starts[c + 1] = starts[c] - (-sizes[c] // WIDTH)
    x, weights = np.zeros((d, starts[k], WIDTH), np.float32), np.zeros((starts[k], WIDTH), np.float32)
    rows = WeightedRows(x, weights, starts, counts, np.zeros((k, d)), np.zeros((k, d, d)))
    for c in range(k):
        for i in range(d):
            mean = 0.0
            for n in range(sizes[c]):
                mean += resp[c, members[c, n]] / counts[c] * columns[i, members[c, n]]
            for n in range(sizes[c]):
                weights[starts[c] + n // WIDTH, n % WIDTH] = resp[c, members[c, n]]
                x[i, starts[c] + n // WIDTH, n % WIDTH] = columns[i, members[c, n]] - mean
            rows.means[c, i] = mean
            measure_scatter(rows, c, i, i + 1)
    return rows


@helper
def measure_scatter(rows: WeightedRows, c: int, i: int, count: int) -> None:
    """Fill in class c's scatter of variable i with each of the first ``count`` variables."""
    for j in range(count):
        product = widen(0.0)
        for group in range(rows.starts[c], rows.starts[c + 1]):
            product += widen(load(rows.x, (i, group))) * load(rows.x, (j, group)) * load(rows.weights, group)
        rows.scatter[c, i, j] = rows.scatter[c, j, i] = total(product)
