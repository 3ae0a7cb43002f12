"""Evaluating a smooth model's likelihood: a long table in blocks of rows, on the cores that have nothing else to do."""

import numpy as np

from fastmix.common.cores import kernel_threads
from fastmix.kernels import gradients
from fastmix.kernels.lbfgs import Optimizer, advance
from fastmix.model.smooth import SmoothModel

_BLOCK = 256  # groups of 16 rows
_FEWEST_BLOCKS = 8  # or calling from Python, and waking threads, would cost more than it saves


def _is_in_blocks(model: SmoothModel) -> bool:
    return model.thread_safe and model.n_groups >= _FEWEST_BLOCKS * _BLOCK


def evaluate(model: SmoothModel, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood (n,) and its gradient (n, P) at each of ``thetas``."""
    bounds = np.array([*range(0, model.n_groups, _BLOCK if _is_in_blocks(model) else model.n_groups), model.n_groups])
    values, slopes = np.empty((len(bounds) - 1, len(thetas))), np.empty((len(bounds) - 1, *thetas.shape))
    arguments = model.likelihood, np.ascontiguousarray(thetas), bounds, values, slopes
    with kernel_threads(len(values)) as threads:
        if threads > 1:
            gradients.evaluate_blocks_parallel(*arguments, threads)
        else:
            gradients.evaluate_blocks(*arguments)
    return values.sum(axis=0), slopes.sum(axis=0)


def optimize(model: SmoothModel, optimizer: Optimizer) -> None:
    """To the end."""
    if not _is_in_blocks(model):
        gradients.optimize(model.likelihood, model.n_groups, optimizer)
        return
    going = True
    while going:
        (value,), optimizer.fresh[:] = evaluate(model, optimizer.trial[None])
        going = advance(optimizer, value)
