"""From a model's posterior draws to its classes, in the user's units."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from fastmix.common.logweights import normalize
from fastmix.inference.parameters import Parameters
from fastmix.inference.pooling import Pooled
from fastmix.inference.target import Target
from fastmix.kernels.likelihood import LARGEST_SKEW, LOWEST_LOG_SHAPE
from fastmix.model.mixture import Mixture
from fastmix.results.result import Classes, Interval

_DRAWS = 256


def _relabel(draws: Parameters, target: Target, pivot: int) -> Parameters:
    """Undo label switching: permute each draw's classes to match one draw, then to match the medians so found."""
    n, k = draws.log_weights.shape
    slopes = draws.coefficients[:, :, target.layout.edges.any(axis=0)]
    features = np.concatenate([draws.means, slopes, draws.log_sds], axis=-1)
    sds = np.exp(np.median(draws.log_sds[pivot], axis=0))
    scale = np.concatenate([sds, (sds[:, None] / sds)[target.layout.edges.any(axis=0)], np.ones(target.d)])
    centre, rows = features[pivot], np.arange(n)[:, None]
    for _ in range(2):
        costs = np.abs((centre[:, None] - features[:, None]) / scale).sum(axis=-1)
        costs[:, target.kinds[:, None] != target.kinds] = np.inf
        order = np.array([linear_sum_assignment(cost)[1] for cost in costs]) if k > 1 else np.zeros((n, 1), int)
        centre = np.median(features[rows, order], axis=0)
        scale = np.abs(features[rows, order] - centre).mean(axis=0)[:, None] + 1e-12
    return Parameters(*(array[rows, order] for array in draws))


def _interval(draws: np.ndarray) -> Interval:
    return Interval(*np.quantile(draws, [0.5, 0.025, 0.975], axis=0))


def total_effects(coefficients: np.ndarray) -> np.ndarray:
    """(..., d, d): the sum over directed paths of the products of their coefficients; exactly 0 with no path."""
    total = np.zeros_like(coefficients)
    for _ in range(coefficients.shape[-1] - 1):
        total = coefficients + coefficients @ total
    return total


def summarize(target: Target, found: Pooled) -> Classes:
    sample, fixed = target.sample, target.sample.n_labels
    picks = np.searchsorted(np.cumsum(normalize(found.log_weights)), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    draws = _relabel(target.layout.unpack(found.draws[picks]), target, int(np.argmax(found.log_weights[picks])))
    weights = np.exp(draws.log_weights)
    weights /= weights.sum(axis=1, keepdims=True)
    order = [*range(fixed), *(fixed + np.argsort(-np.median(weights[:, fixed:], axis=0), kind="stable"))]
    draws, weights = Parameters(*(array[:, order] for array in draws)), weights[:, order]
    coefficients = draws.coefficients * sample.unit[:, None] / sample.unit
    effects = total_effects(coefficients)
    shares, slopes = _interval(weights), _interval(coefficients)
    shares.estimate[...] /= shares.estimate.sum()
    means, log_sds, log_shapes, skews = np.median([draws.means, draws.log_sds, draws.log_shapes, draws.skews], axis=1)
    mixture = Mixture(
        shares.estimate,
        sample.origin + means * sample.unit,
        slopes.estimate,
        np.exp(log_sds) * sample.unit,
        np.exp(np.maximum(log_shapes, LOWEST_LOG_SHAPE)),
        np.clip(skews, -LARGEST_SKEW, LARGEST_SKEW),
    )
    memberships = mixture.memberships(sample.values)
    memberships[sample.known >= 0] = np.eye(target.n_classes)[sample.known[sample.known >= 0]]
    population = _interval(np.einsum("nk,nkij->nij", weights, effects))
    return Classes(
        tuple(target.graphs[c] for c in order), mixture, shares, slopes, _interval(effects), population, memberships
    )
