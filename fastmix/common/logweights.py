"""Arithmetic on log weights. SciPy's `logsumexp` checks more, and costs ten times as much on small arrays."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np


def log_sum(log_weights: Any, axis: int | None = None) -> Any:
    """Return ln(sum(exp(x))) along an axis, on which at least one weight must be above zero."""
    log_weights = np.asarray(log_weights)
    top = log_weights.max(axis=axis, keepdims=True)
    return np.log(np.exp(log_weights - top).sum(axis=axis)) + top.squeeze(axis)


def log_total(log_weights: Iterable[float]) -> float:
    """Return ln(sum(exp(x))) of Python numbers, or minus infinity if there are none."""
    top = max(values := list(log_weights), default=-math.inf)
    return float(top + math.log(sum(math.exp(value - top) for value in values)) if math.isfinite(top) else top)


def log_mean(log_weights: np.ndarray, axis: int) -> Any:
    """Return ln(mean(exp(x))) along an axis."""
    return log_sum(log_weights, axis) - np.log(log_weights.shape[axis])


def normalize(log_weights: Any) -> np.ndarray:
    """Return probabilities in proportion to the weights: the softmax of their logarithms."""
    return np.exp(np.asarray(log_weights) - log_sum(log_weights))


def sample_assignments(probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw one class for each row of an (N, K) array of probabilities."""
    return (np.cumsum(probabilities, axis=1)[:, :-1] < rng.random((len(probabilities), 1))).sum(axis=1)
