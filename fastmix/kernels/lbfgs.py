"""L-BFGS (Nocedal 1980) to maximize a log posterior with a normal prior, one evaluation of the likelihood at a time.

The caller evaluates, so that a short table can do so in compiled code and a long one on several threads. SciPy's own
takes several times longer between evaluations than a short table takes to evaluate, and holds the GIL.
"""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel

_MEMORY = 12  # steps that the optimizer learns the curvature from
_MOST_BACKTRACKS = 20
_LONGEST = 2.0  # prior sds that a step may move any parameter
_LEAST_SCALE, _MOST_SCALE = 0.05, 3.0  # bounds on the factor that fits the initial covariance to the last step
_SUFFICIENT = 1e-4  # Armijo's condition: the fraction of the gain that the slope predicts

# The numbers in an optimizer's ``state``. Its log likelihood and log posterior are those at ``theta``, its slope is
# the derivative along the search direction, and its length is that of the step being tried.
LOG_LIKELIHOOD, CONVERGED = range(2)
_LOG_POSTERIOR, _SLOPE, _LENGTH, _LEARNT, _BACKTRACKS, _STEPS_LEFT, _TOLERANCE, _SCALE = range(2, 10)


class NormalPrior(NamedTuple):
    """Independent normal priors on the parameters."""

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
    """The state of one run of L-BFGS. The caller evaluates the likelihood at ``trial``, and then calls `update`."""

    prior: NormalPrior
    covariance: BlockMatrix  # the initial inverse Hessian: a guess at the posterior covariance
    theta: np.ndarray  # (P,) the best point so far
    trial: np.ndarray  # where the likelihood is wanted next
    trial_gradient: np.ndarray  # receives its gradient there
    gradient: np.ndarray  # of the log posterior at ``theta``
    direction: np.ndarray
    memory: np.ndarray  # (2, M, P) the last steps, and how the gradient fell in each
    factors: np.ndarray  # (2, M) the coefficients rho and alpha of the two-loop recursion
    state: np.ndarray


def new_optimizer(
    prior: NormalPrior, covariance: BlockMatrix, theta: np.ndarray, steps: int, tolerance: float
) -> Optimizer:
    """Start a run that moves ``theta`` in place, for at most this many ``steps``.

    It has converged when the next step is predicted to gain under ``tolerance`` nats.
    """
    state = np.array([-np.inf, 0, -np.inf, 0, 0, 0, 0, steps, tolerance, 1])
    memory, factors = np.empty((2, _MEMORY, len(theta))), np.empty((2, _MEMORY))
    trial_gradient, gradient, direction = np.zeros((3, len(theta)))
    return Optimizer(
        prior, covariance, theta, theta.copy(), trial_gradient, gradient, direction, memory, factors, state
    )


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
    state, trial_gradient, direction = optimizer.state, optimizer.trial_gradient, optimizer.direction
    curvature, slot = state[_LENGTH] * (state[_SLOPE] - _dot(trial_gradient, direction)), int(state[_LEARNT]) % _MEMORY
    if curvature > 0:
        for p in range(len(trial_gradient)):
            optimizer.memory[0, slot, p] = state[_LENGTH] * direction[p]
            optimizer.memory[1, slot, p] = optimizer.gradient[p] - trial_gradient[p]
        optimizer.factors[0, slot] = 1 / curvature
        state[_LEARNT] += 1
        _multiply(optimizer.covariance, optimizer.memory[1, slot], direction)
        state[_SCALE] = min(max(curvature / _dot(optimizer.memory[1, slot], direction), _LEAST_SCALE), _MOST_SCALE)
    for p in range(len(trial_gradient)):
        optimizer.theta[p], optimizer.gradient[p] = optimizer.trial[p], trial_gradient[p]


@helper
def _choose_direction(optimizer: Optimizer) -> None:
    """Choose the next direction, by the two-loop recursion, and the length of a first try along it."""
    state, trial_gradient, direction = optimizer.state, optimizer.trial_gradient, optimizer.direction
    moves, changes, learnt = optimizer.memory[0], optimizer.memory[1], int(state[_LEARNT])
    inverses, alphas = optimizer.factors[0], optimizer.factors[1]
    for age in range(min(learnt, _MEMORY)):
        slot = (learnt - 1 - age) % _MEMORY
        alphas[slot] = inverses[slot] * _dot(moves[slot], trial_gradient)
        _add(trial_gradient, -alphas[slot], changes[slot])
    _multiply(optimizer.covariance, trial_gradient, direction)
    _add(direction, state[_SCALE] - 1, direction)
    for age in range(min(learnt, _MEMORY) - 1, -1, -1):
        slot = (learnt - 1 - age) % _MEMORY
        _add(direction, alphas[slot] - inverses[slot] * _dot(changes[slot], direction), moves[slot])
    length = 1.0
    for p in range(len(trial_gradient)):
        length = min(length, _LONGEST / (abs(direction[p]) * optimizer.prior.precisions[p] ** 0.5 + 1e-30))
    state[_SLOPE], state[_LENGTH], state[_BACKTRACKS] = _dot(optimizer.gradient, direction), length, 0


@helper
def update(optimizer: Optimizer, log_likelihood: float) -> bool:
    """Take a step or backtrack, given the log likelihood at ``trial``, and return whether there is another trial.

    The gradient of that log likelihood must be in ``trial_gradient``.
    """
    state, trial, trial_gradient = optimizer.state, optimizer.trial, optimizer.trial_gradient
    (means, precisions), log_posterior = optimizer.prior, log_likelihood
    for p in range(len(trial)):
        log_posterior -= precisions[p] * (trial[p] - means[p]) ** 2 / 2
        trial_gradient[p] -= precisions[p] * (trial[p] - means[p])
    if log_posterior >= state[_LOG_POSTERIOR] + _SUFFICIENT * state[_LENGTH] * state[_SLOPE] and np.isfinite(
        _dot(trial_gradient, trial_gradient)
    ):
        _take_step(optimizer)
        _choose_direction(optimizer)
        state[_LOG_POSTERIOR], state[LOG_LIKELIHOOD] = log_posterior, log_likelihood
        state[CONVERGED] = state[_SLOPE] / 2 < state[_TOLERANCE] * min(1, state[_SCALE])
        state[_STEPS_LEFT] -= 1
    else:
        state[_LENGTH] *= 0.3
        state[_BACKTRACKS] += 1
        # Either float32 can show no further gain, or so short a step could gain nothing that matters.
        state[CONVERGED] = (
            state[_BACKTRACKS] > _MOST_BACKTRACKS or state[_LENGTH] * state[_SLOPE] < state[_TOLERANCE] / 100
        )
    for p in range(len(trial)):
        trial[p] = optimizer.theta[p] + state[_LENGTH] * optimizer.direction[p]
    return not state[CONVERGED] and state[_STEPS_LEFT] >= 0


@kernel
def advance(optimizer: Optimizer, log_likelihood: float) -> bool:
    """Let Python call `update`. Kernels inline that instead, as a call to cached code could round differently."""
    return update(optimizer, log_likelihood)
