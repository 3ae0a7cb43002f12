"""From a linear model's posterior draws to its classes, in the user's units."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from fastmix.common.logweights import log_mean, normalize
from fastmix.common.samples import in_pieces
from fastmix.inference.pooling import Pooled
from fastmix.inference.prepared import PreparedData
from fastmix.inference.target import Target
from fastmix.model.mixture import FittedMixture
from fastmix.results.result import Classes, Interval

_DRAWS = 256  # that the estimates and their limits come from
_DENSITY_DRAWS = 8  # that a row's density is averaged over
_PIECE = 256  # rows whose densities are computed at a time


def _relabel(draws: Any, target: Target, pivot: int) -> Any:
    """Undo label switching: permute each draw's classes to match one draw, then to match the medians so found."""
    n, k = draws.log_weights.shape
    features, scale = target.layout.class_features(draws, pivot)
    centre, rows = features[pivot], np.arange(n)[:, None]
    for _ in range(2):
        costs = np.abs((centre[:, None] - features[:, None]) / scale).sum(axis=-1)
        costs[:, target.kinds[:, None] != target.kinds] = np.inf
        order = costs.argmin(axis=2)  # which is the best assignment unless two classes pick the same
        for draw in np.flatnonzero((np.sort(order, axis=1) != np.arange(k)).any(axis=1)):
            order[draw] = linear_sum_assignment(costs[draw])[1]
        centre = np.median(features[rows, order], axis=0)
        scale = np.abs(features[rows, order] - centre).mean(axis=0)[:, None] + 1e-12
    return draws._make(array[rows, order] for array in draws)


def quantiles(draws: np.ndarray) -> Interval:
    """Return the medians and the central 95% limits of draws along the first axis."""
    return Interval(*np.quantile(draws, [0.5, 0.025, 0.975], axis=0))


def total_effects(coefficients: np.ndarray) -> np.ndarray:
    """Return (..., d, d) the sum over directed paths of the products of their coefficients; exactly 0 with none."""
    total = np.zeros_like(coefficients)
    for _ in range(coefficients.shape[-1] - 1):
        total, shorter = coefficients @ total, total
        total += coefficients
        if np.array_equal(total, shorter):  # no path is longer
            break
    return total


def _picks(found: Pooled, n: int) -> np.ndarray:
    """Return the positions of n draws, by systematic resampling."""
    return np.searchsorted(np.cumsum(normalize(found.log_weights)), (np.arange(n) + 0.5) / n)


def row_densities(target: Target, found: Pooled, data: PreparedData) -> np.ndarray:
    """Return (2, n) the log of each row's mean density over each of two sets of draws.

    A density does not depend on how the classes are numbered, so the draws need no relabelling.
    """
    draws = found.draws[_picks(found, 2 * _DENSITY_DRAWS)]
    pieces = in_pieces(lambda rows: target.layout.log_joints(draws, data.x[:, rows]), len(data.known), _PIECE)
    joints = np.concatenate(pieces, axis=-1).swapaxes(1, 2)
    densities = data.mixing.log_likelihoods(joints).reshape(_DENSITY_DRAWS, 2, -1)
    return log_mean(densities, axis=0) + data.log_jacobian / len(data.known)


def class_order(weights: np.ndarray, n_labels: int) -> list[int]:
    """Return the order in which classes are reported: the labelled ones first, and then by falling weight."""
    return [*range(n_labels), *(n_labels + np.argsort(-weights[n_labels:], kind="stable"))]


class LinearDraws(NamedTuple):
    """Draws whose classes have been matched, and put in `class_order`."""

    order: list[int]  # where each class is in the model
    weights: np.ndarray  # (n, K)
    coefficients: np.ndarray  # (n, K, d, d)
    mixture: FittedMixture  # their medians


def linear_draws(target: Target, found: Pooled, most: int = _DRAWS) -> LinearDraws:
    """Resample up to ``most`` of the weighted draws, match their classes, and put them in the user's units."""
    data, picks = target.data, _picks(found, min(most, _DRAWS))
    draws = _relabel(target.layout.unpack(found.draws[picks]), target, int(np.argmax(found.log_weights[picks])))
    weights = np.exp(draws.log_weights)
    weights /= weights.sum(axis=1, keepdims=True)
    order = class_order(np.median(weights, axis=0), data.n_labels)
    draws, weights = draws._make(array[:, order] for array in draws), weights[:, order]
    coefficients = target.layout.slopes(draws, data.unit)
    by_weight, slopes = np.median(weights, axis=0), np.median(coefficients, axis=0)
    mixture = target.layout.point_estimate(draws, by_weight / by_weight.sum(), slopes, data.origin, data.unit)
    return LinearDraws(order, weights, coefficients, mixture)


def estimate_classes(target: Target, found: Pooled) -> Classes:
    """Return the classes of an annealed model, as posterior medians with 95% limits."""
    data, (order, weights, coefficients, mixture) = target.data, linear_draws(target, found)
    effects = total_effects(coefficients)
    by_weight, slopes = quantiles(weights), quantiles(coefficients)
    by_weight.estimate[...], slopes.estimate[...] = mixture.weights, mixture.coefficients
    memberships = data.mixing.impose(mixture.memberships(data.values))
    population = quantiles(np.einsum("nk,nkij->nij", weights, effects))
    return Classes(
        tuple(target.graphs[c] for c in order), mixture, by_weight, slopes, quantiles(effects), population, memberships
    )
