"""From a model's posterior draws to its classes, in the user's units."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from fastmix.common.logweights import normalize
from fastmix.inference.pooling import Pooled
from fastmix.inference.target import Target
from fastmix.results.result import Classes, Interval

_DRAWS = 256


def _relabel(draws: Any, target: Target, pivot: int) -> Any:
    """Undo label switching: permute each draw's classes to match one draw, then to match the medians so found."""
    n, k = draws.log_weights.shape
    features, scale = target.layout.class_features(draws, pivot)
    centre, rows = features[pivot], np.arange(n)[:, None]
    for _ in range(2):
        costs = np.abs((centre[:, None] - features[:, None]) / scale).sum(axis=-1)
        costs[:, target.kinds[:, None] != target.kinds] = np.inf
        order = np.array([linear_sum_assignment(cost)[1] for cost in costs]) if k > 1 else np.zeros((n, 1), int)
        centre = np.median(features[rows, order], axis=0)
        scale = np.abs(features[rows, order] - centre).mean(axis=0)[:, None] + 1e-12
    return draws._make(array[rows, order] for array in draws)


def _interval(draws: np.ndarray) -> Interval:
    return Interval(*np.quantile(draws, [0.5, 0.025, 0.975], axis=0))


def total_effects(coefficients: np.ndarray) -> np.ndarray:
    """(..., d, d): the sum over directed paths of the products of their coefficients; exactly 0 with no path."""
    total = np.zeros_like(coefficients)
    for _ in range(coefficients.shape[-1] - 1):
        total = coefficients + coefficients @ total
    return total


def estimate_classes(target: Target, found: Pooled) -> Classes:
    data, fixed = target.data, target.data.n_labels
    picks = np.searchsorted(np.cumsum(normalize(found.log_weights)), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    draws = _relabel(target.layout.unpack(found.draws[picks]), target, int(np.argmax(found.log_weights[picks])))
    weights = np.exp(draws.log_weights)
    weights /= weights.sum(axis=1, keepdims=True)
    order = [*range(fixed), *(fixed + np.argsort(-np.median(weights[:, fixed:], axis=0), kind="stable"))]
    draws, weights = draws._make(array[:, order] for array in draws), weights[:, order]
    coefficients = target.layout.slopes(draws, data.unit)
    effects = total_effects(coefficients)
    shares, slopes = _interval(weights), _interval(coefficients)
    shares.estimate[...] /= shares.estimate.sum()
    mixture = target.layout.point_estimate(draws, shares.estimate, slopes.estimate, data.origin, data.unit)
    memberships = mixture.memberships(data.values)
    memberships[data.known >= 0] = np.eye(target.n_classes)[data.known[data.known >= 0]]
    population = _interval(np.einsum("nk,nkij->nij", weights, effects))
    return Classes(
        tuple(target.graphs[c] for c in order), mixture, shares, slopes, _interval(effects), population, memberships
    )
