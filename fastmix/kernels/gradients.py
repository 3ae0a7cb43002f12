"""Kernels for a likelihood that has a gradient: see `SmoothLikelihood` in interfaces.py. All vectors are float64."""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel

_MEMORY = 12  # steps that the climb learns the curvature from
_MOST_HALVINGS = 20
_LONGEST = 2.0  # prior sds that a step may move any parameter
_SUFFICIENT = 1e-4  # of the rise that the slope promises


class NormalPrior(NamedTuple):
    means: np.ndarray  # (P,)
    precisions: np.ndarray  # (P,)


class BlockMatrix(NamedTuple):
    """A block-diagonal matrix."""

    starts: np.ndarray  # (B + 1,) the first row of each block
    entries: np.ndarray  # the blocks, row by row, one after another


@kernel
def evaluate_each(likelihood: Any, thetas: np.ndarray, values: np.ndarray, gradients: np.ndarray) -> None:
    """The log likelihood (n,) and its gradient (n, P) at each row of ``thetas``."""
    for n in range(len(thetas)):
        values[n] = likelihood.value_and_gradient(thetas[n], gradients[n])


@helper
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for p in range(len(a)):
        result += a[p] * b[p]
    return result


@helper
def _add(target: np.ndarray, factor: float, other: np.ndarray) -> None:
    for p in range(len(target)):
        target[p] += factor * other[p]


@helper
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for p in range(len(target)):
        target[p] = source[p]


@helper
def _multiply(matrix: BlockMatrix, vector: np.ndarray, out: np.ndarray) -> None:
    offset = 0
    for block in range(len(matrix.starts) - 1):
        first, last = matrix.starts[block], matrix.starts[block + 1]
        for p in range(first, last):
            out[p] = _dot(matrix.entries[offset : offset + last - first], vector[first:last])
            offset += last - first


@kernel
def climb(
    likelihood: Any, prior: NormalPrior, covariance: BlockMatrix, theta: np.ndarray, steps: int, tolerance: float
) -> tuple[float, bool]:
    """Move ``theta`` up the posterior by L-BFGS (Nocedal 1980), with ``covariance`` as the first guess of its shape.

    Returns the log likelihood there, and whether the next step promised under ``tolerance`` nats. SciPy's own takes
    several times longer between evaluations than a small table takes to evaluate, and holds the GIL.
    """
    size = len(theta)
    moves, bends = np.empty((_MEMORY, size)), np.empty((_MEMORY, size))
    inverses, shares = np.empty(_MEMORY), np.empty(_MEMORY)
    gradient, direction, trial, fresh = np.empty(size), np.zeros(size), np.empty(size), np.empty(size)
    height, log_likelihood, promise, length, learnt, halvings, taken = -np.inf, -np.inf, 0.0, 0.0, 0, 0, 0
    while True:
        _copy(trial, theta)
        _add(trial, length, direction)
        value = likelihood.value_and_gradient(trial, fresh)
        reached = value
        for p in range(size):
            reached -= prior.precisions[p] * (trial[p] - prior.means[p]) ** 2 / 2
            fresh[p] -= prior.precisions[p] * (trial[p] - prior.means[p])
        if not (reached >= height + _SUFFICIENT * length * promise and np.isfinite(_dot(fresh, fresh))):
            length, halvings = length * 0.3, halvings + 1
            if halvings > _MOST_HALVINGS or not taken:
                return log_likelihood, True  # as high as float32 can tell
            continue
        curvature = length * (promise - _dot(fresh, direction))
        if curvature > 0:
            slot = learnt % _MEMORY
            for p in range(size):
                moves[slot, p], bends[slot, p] = length * direction[p], gradient[p] - fresh[p]
            inverses[slot], learnt = 1 / curvature, learnt + 1
        _copy(theta, trial)
        _copy(gradient, fresh)
        height, log_likelihood, taken = reached, value, taken + 1

        for age in range(min(learnt, _MEMORY)):
            slot = (learnt - 1 - age) % _MEMORY
            shares[slot] = inverses[slot] * _dot(moves[slot], fresh)
            _add(fresh, -shares[slot], bends[slot])
        _multiply(covariance, fresh, direction)
        for age in range(min(learnt, _MEMORY) - 1, -1, -1):
            slot = (learnt - 1 - age) % _MEMORY
            _add(direction, shares[slot] - inverses[slot] * _dot(bends[slot], direction), moves[slot])
        promise, length, halvings = _dot(gradient, direction), 1.0, 0
        for p in range(size):
            length = min(length, _LONGEST / (abs(direction[p]) * prior.precisions[p] ** 0.5 + 1e-30))
        if promise / 2 < tolerance or taken > steps:
            return log_likelihood, promise / 2 < tolerance
