"""L-BFGS (Nocedal 1980) up a posterior with a normal prior, one evaluation of the likelihood at a time.

The caller evaluates, so that a short table can do so in compiled code and a long one on several threads. SciPy's own
takes several times longer between evaluations than a short table takes to evaluate, and holds the GIL.
"""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel

_MEMORY = 12  # steps that the optimizer learns the curvature from
_MOST_HALVINGS = 20
_LONGEST = 2.0  # prior sds that a step may move any parameter
_LEAST_SCALE, _MOST_SCALE = 0.05, 3.0  # of the first guess at the covariance, to suit the last step
_SUFFICIENT = 1e-4  # of the rise that the slope promises

# The numbers in an optimizer's ``state``. Its log likelihood and log posterior are those at ``theta``.
LOG_LIKELIHOOD, AT_TOP, _LOG_POSTERIOR, _PROMISE, _LENGTH, _LEARNT, _HALVINGS, _STEPS_LEFT, _TOLERANCE, _SCALE = range(
    10
)


class NormalPrior(NamedTuple):
    means: np.ndarray  # (P,)
    precisions: np.ndarray  # (P,)


class BlockMatrix(NamedTuple):
    """A block-diagonal matrix."""

    starts: np.ndarray  # (B + 1,) the first row of each block
    entries: np.ndarray  # the blocks, row by row, one after another

    def blocks(self) -> list[np.ndarray]:
        sizes = np.diff(self.starts)
        return [
            run.reshape(n, n) for run, n in zip(np.split(self.entries, np.cumsum(sizes**2)[:-1]), sizes, strict=True)
        ]


class Optimizer(NamedTuple):
    prior: NormalPrior
    covariance: BlockMatrix  # the first guess at the posterior's shape
    theta: np.ndarray  # (P,) the highest point so far
    trial: np.ndarray  # where the likelihood is wanted next
    fresh: np.ndarray  # for its gradient there
    gradient: np.ndarray  # of the log posterior at ``theta``
    direction: np.ndarray
    memory: np.ndarray  # (2, M, P) the last steps, and how the gradient fell in each
    factors: np.ndarray  # (2, M)
    state: np.ndarray


def new_optimizer(
    prior: NormalPrior, covariance: BlockMatrix, theta: np.ndarray, steps: int, tolerance: float
) -> Optimizer:
    """It moves ``theta`` in place, and is at the top when the next step promises under ``tolerance`` nats."""
    state = np.array([-np.inf, 0, -np.inf, 0, 0, 0, 0, steps, tolerance, 1])
    memory, factors = np.empty((2, _MEMORY, len(theta))), np.empty((2, _MEMORY))
    fresh, gradient, direction = np.zeros((3, len(theta)))
    return Optimizer(prior, covariance, theta, theta.copy(), fresh, gradient, direction, memory, factors, state)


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
def _multiply(matrix: BlockMatrix, vector: np.ndarray, out: np.ndarray) -> None:
    offset = 0
    for block in range(len(matrix.starts) - 1):
        first, last = matrix.starts[block], matrix.starts[block + 1]
        for p in range(first, last):
            out[p] = _dot(matrix.entries[offset : offset + last - first], vector[first:last])
            offset += last - first


@helper
def _take_step(optimizer: Optimizer) -> None:
    """Move to the trial, and remember how the gradient changed on the way."""
    state, fresh, direction = optimizer.state, optimizer.fresh, optimizer.direction
    curvature, slot = state[_LENGTH] * (state[_PROMISE] - _dot(fresh, direction)), int(state[_LEARNT]) % _MEMORY
    if curvature > 0:
        for p in range(len(fresh)):
            optimizer.memory[0, slot, p] = state[_LENGTH] * direction[p]
            optimizer.memory[1, slot, p] = optimizer.gradient[p] - fresh[p]
        optimizer.factors[0, slot] = 1 / curvature
        state[_LEARNT] += 1
        _multiply(optimizer.covariance, optimizer.memory[1, slot], direction)
        state[_SCALE] = min(max(curvature / _dot(optimizer.memory[1, slot], direction), _LEAST_SCALE), _MOST_SCALE)
    for p in range(len(fresh)):
        optimizer.theta[p], optimizer.gradient[p] = optimizer.trial[p], fresh[p]


@helper
def _aim(optimizer: Optimizer) -> None:
    """Choose the next direction, by the two-loop recursion, and the length of a first try along it."""
    state, fresh, direction, learnt = (
        optimizer.state,
        optimizer.fresh,
        optimizer.direction,
        int(optimizer.state[_LEARNT]),
    )
    moves, bends, inverses, shares = (
        optimizer.memory[0],
        optimizer.memory[1],
        optimizer.factors[0],
        optimizer.factors[1],
    )
    for age in range(min(learnt, _MEMORY)):
        slot = (learnt - 1 - age) % _MEMORY
        shares[slot] = inverses[slot] * _dot(moves[slot], fresh)
        _add(fresh, -shares[slot], bends[slot])
    _multiply(optimizer.covariance, fresh, direction)
    _add(direction, state[_SCALE] - 1, direction)
    for age in range(min(learnt, _MEMORY) - 1, -1, -1):
        slot = (learnt - 1 - age) % _MEMORY
        _add(direction, shares[slot] - inverses[slot] * _dot(bends[slot], direction), moves[slot])
    length = 1.0
    for p in range(len(fresh)):
        length = min(length, _LONGEST / (abs(direction[p]) * optimizer.prior.precisions[p] ** 0.5 + 1e-30))
    state[_PROMISE], state[_LENGTH], state[_HALVINGS] = _dot(optimizer.gradient, direction), length, 0


@helper
def take_in(optimizer: Optimizer, log_likelihood: float) -> bool:
    """Take in the log likelihood at ``trial``, whose gradient is in ``fresh``. Says whether there is another trial."""
    state, trial, fresh, (means, precisions) = optimizer.state, optimizer.trial, optimizer.fresh, optimizer.prior
    log_posterior = log_likelihood
    for p in range(len(trial)):
        log_posterior -= precisions[p] * (trial[p] - means[p]) ** 2 / 2
        fresh[p] -= precisions[p] * (trial[p] - means[p])
    if log_posterior >= state[_LOG_POSTERIOR] + _SUFFICIENT * state[_LENGTH] * state[_PROMISE] and np.isfinite(
        _dot(fresh, fresh)
    ):
        _take_step(optimizer)
        _aim(optimizer)
        state[_LOG_POSTERIOR], state[LOG_LIKELIHOOD] = log_posterior, log_likelihood
        state[AT_TOP] = state[_PROMISE] / 2 < state[_TOLERANCE] * min(1, state[_SCALE])
        state[_STEPS_LEFT] -= 1
    else:
        state[_LENGTH] *= 0.3
        state[_HALVINGS] += 1
        # As high as float32 can tell, or than so short a step could change.
        state[AT_TOP] = state[_HALVINGS] > _MOST_HALVINGS or state[_LENGTH] * state[_PROMISE] < state[_TOLERANCE] / 100
    for p in range(len(trial)):
        trial[p] = optimizer.theta[p] + state[_LENGTH] * optimizer.direction[p]
    return not state[AT_TOP] and state[_STEPS_LEFT] >= 0


@kernel
def advance(optimizer: Optimizer, log_likelihood: float) -> bool:
    """`take_in` for Python. Kernels inline the helper, as a call to this could round otherwise once it is cached."""
    return take_in(optimizer, log_likelihood)
