"""Evaluating a smooth model's likelihood: a long table in blocks of rows, on the cores that have nothing else to do."""

import numpy as np

from fastmix.common.cores import kernel_threads
from fastmix.kernels import gradients
from fastmix.kernels.climbing import Climber, advance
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


def climb(model: SmoothModel, climber: Climber) -> None:
    """To the end."""
    if not _is_in_blocks(model):
        gradients.climb(model.likelihood, model.n_groups, climber)
        return
    going = True
    while going:
        (value,), climber.fresh[:] = evaluate(model, climber.trial[None])
        going = advance(climber, value)
