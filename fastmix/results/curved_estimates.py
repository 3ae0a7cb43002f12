"""From a curved model's peak to its classes, in the user's units."""

import numpy as np
from scipy.special import softmax

from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.modes import Mode
from fastmix.model.mechanisms.curved.fitted import CurvedMixture
from fastmix.model.mechanisms.curved.layout import CurvedModel
from fastmix.model.mechanisms.curved.unpacking import average_slopes, mechanisms
from fastmix.model.mechanisms.curved.variables import Root
from fastmix.model.noise.profile import describe
from fastmix.results.estimates import class_order, total_effects
from fastmix.results.result import Classes, Interval
from fastmix.structure.candidates import Model


def _interval(values: np.ndarray) -> Interval:
    """The first is at the peak, and the others are draws."""
    low, high = np.quantile(values[1:], [0.025, 0.975], axis=0, method="median_unbiased")
    return Interval(values[0], np.minimum(low, values[0]), np.maximum(high, values[0]))


def estimate_curved_classes(
    data: PreparedData, model: Model, layout: CurvedModel, mode: Mode, draws: np.ndarray, rng: np.random.Generator
) -> Classes:
    """The estimates are those at the peak, and the limits those of the (n, P) ``draws`` around it."""
    thetas = np.vstack([mode.theta, draws])
    weights, shares = softmax(thetas[:, -len(model) :], axis=1), layout.rows(mode.theta)[1]
    slopes, errors = average_slopes(layout, thetas, shares + 1e-12)
    slopes[1:] += errors[1:] * rng.standard_normal(errors[1:].shape)
    slopes *= data.sd[:, None] / data.sd

    order = class_order(weights[0], data.n_labels)
    weights, shares, slopes = weights[:, order], shares[:, order], slopes[:, order]
    mixture = _mixture(data, weights[0], slopes[0], mechanisms(layout, mode.theta)[order], shares + 1e-12)
    effects = total_effects(slopes)
    estimates = weights, slopes, effects, np.einsum("nk,nkij->nij", weights, effects)
    by_weight, by_slope, by_effect, population = map(_interval, estimates)
    memberships = shares / shares.sum(axis=1, keepdims=True)
    return Classes(tuple(model[c] for c in order), mixture, by_weight, by_slope, by_effect, population, memberships)


def _mixture(
    data: PreparedData, weights: np.ndarray, slopes: np.ndarray, curves: np.ndarray, shares: np.ndarray
) -> CurvedMixture:
    rows, noises = (data.recorded - data.mean) / data.sd, np.empty((3, *curves.shape))
    for (c, i), mechanism in np.ndenumerate(curves):
        expected = 0 if isinstance(mechanism, Root) else mechanism.expected(rows)
        noises[:, c, i] = describe((rows[:, i] - expected) * data.sd[i], shares[:, c])
    means = shares.T @ data.recorded / shares.sum(axis=0)[:, None]
    origins, units = (np.tile(each, (len(weights), 1)) for each in (data.mean, data.sd))
    return CurvedMixture(weights, means, slopes, noises[0], noises[1], noises[2], origins, units, curves)
