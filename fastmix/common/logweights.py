"""Arithmetic on log weights. SciPy's `logsumexp` checks more, and costs ten times as much on small arrays."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np


def log_sum(log_weights: Any, axis: int | None = None) -> Any:
    """ln sum exp. At least one weight along the axis must be above zero."""
    log_weights = np.asarray(log_weights)
    top = log_weights.max(axis=axis, keepdims=True)
    return np.log(np.exp(log_weights - top).sum(axis=axis)) + top.squeeze(axis)


def log_total(log_weights: Iterable[float]) -> float:
    """`log_sum` for loose numbers, of which there may be none."""
    top = max(values := list(log_weights), default=-math.inf)
    return float(top + math.log(sum(math.exp(value - top) for value in values)) if math.isfinite(top) else top)


def log_mean(log_weights: np.ndarray, axis: int) -> Any:
    return log_sum(log_weights, axis) - np.log(log_weights.shape[axis])


def normalize(log_weights: Any) -> np.ndarray:
    """Probabilities in proportion to the weights."""
    return np.exp(np.asarray(log_weights) - log_sum(log_weights))


def sample_assignments(probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(N,) a column drawn for each row of (N, K) probabilities."""
    return (np.cumsum(probabilities, axis=1)[:, :-1] < rng.random((len(probabilities), 1))).sum(axis=1)
