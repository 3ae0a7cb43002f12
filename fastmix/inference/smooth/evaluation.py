"""Evaluation of a smooth model's likelihood. A long table is split into blocks of rows, which idle cores share."""

import numpy as np

from fastmix.common.cores import kernel_threads
from fastmix.kernels import gradients
from fastmix.kernels.interfaces import SmoothLikelihood
from fastmix.kernels.lbfgs import Optimizer, advance
from fastmix.kernels.sums import CHUNK
from fastmix.model.smooth import SmoothModel

_LEAST_BLOCK = 128  # groups of 16 rows
_MOST_BLOCKS = 64  # as each keeps a gradient of its own
# With less work, calling from Python and waking threads would cost more than it saves.
_FEWEST_GROUPS, _ENOUGH_GROUPS = 512, 2048
_LEAST_WORK = 60_000  # groups times parameters, between those limits


def _is_in_blocks(model: SmoothModel) -> bool:
    fewest = min(max(_LEAST_WORK // len(model.prior_means), _FEWEST_GROUPS), _ENOUGH_GROUPS)
    return model.thread_safe and model.n_groups >= fewest


def block_bounds(n_groups: int) -> np.ndarray:
    """Split the groups of rows into nearly equal blocks, and return the bounds between them.

    The number of blocks is a power of two, so that the usual numbers of cores share them evenly. Each block begins a
    chunk, or a kernel would read past the end of the table.
    """
    n_blocks = min(2 ** int(np.log2(n_groups / _LEAST_BLOCK)), _MOST_BLOCKS)
    return np.append(np.arange(n_blocks) * n_groups // n_blocks // CHUNK * CHUNK, n_groups)


def evaluate(model: SmoothModel, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log likelihood (n,) and its gradient (n, P) at each of ``thetas``."""
    if not model.coupling:
        return _add_up(model, model.likelihood, thetas)
    values, derivatives = np.empty(len(thetas)), np.empty(thetas.shape)
    for n, theta in enumerate(thetas):
        likelihood, smoothed = model.smoothed(theta)
        assert smoothed
        values[n], (derivatives[n],) = smoothed.log_likelihoods.sum(), _add_up(model, likelihood, theta[None])[1]
        derivatives[n, -model.coupling.n_parameters :] = model.coupling.gradient(theta, smoothed.counts)
    return values, derivatives


def _add_up(model: SmoothModel, likelihood: SmoothLikelihood, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    bounds = block_bounds(model.n_groups) if _is_in_blocks(model) else np.array([0, model.n_groups])
    values, derivatives = np.empty((len(bounds) - 1, len(thetas))), np.empty((len(bounds) - 1, *thetas.shape))
    arguments = likelihood, np.ascontiguousarray(thetas), bounds, values, derivatives
    with kernel_threads(len(values)) as threads:
        if threads > 1:
            gradients.evaluate_blocks_parallel(*arguments, threads)
        else:
            gradients.evaluate_blocks(*arguments)
    return values.sum(axis=0), derivatives.sum(axis=0)


def optimize(model: SmoothModel, optimizer: Optimizer) -> None:
    """Run the ``optimizer`` until it converges or has no steps left."""
    if not (_is_in_blocks(model) or model.coupling):
        gradients.optimize(model.likelihood, model.n_groups, optimizer)
        return
    going = True
    while going:
        (value,), optimizer.trial_gradient[:] = evaluate(model, optimizer.trial[None])
        going = advance(optimizer, value)
