"""From the mode of a model with additive mechanisms to its classes, in the user's units."""

from collections.abc import Mapping, Sequence

import numpy as np

from fastmix.effects.responses import CurvedClass, drawn_slopes
from fastmix.inference.prepared import PreparedData
from fastmix.model.layout import AdditiveLayout
from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.model.noise.profile import describe
from fastmix.model.sharing import renumbered
from fastmix.results.estimates import class_order, total_effects
from fastmix.results.result import Classes, Interval
from fastmix.search.additive.data import Optimum

_NEGLIGIBLE = 1e-9  # of a class's largest responsibility


def _interval(values: np.ndarray) -> Interval:
    """Return the first value, which is at the mode, with the 95% limits of the others, which are draws."""
    if len(values) == 1:
        return Interval(values[0], values[0] * np.nan, values[0] * np.nan)
    low, high = np.quantile(values[1:], [0.025, 0.975], axis=0, method="median_unbiased")
    return Interval(values[0], np.minimum(low, values[0]), np.maximum(high, values[0]))


def curved_classes(
    data: PreparedData, layout: AdditiveLayout, thetas: np.ndarray, resp: np.ndarray, rows: np.ndarray | slice
) -> tuple[CurvedClass, ...]:
    """Return each class's curves under the draws ``thetas`` (n, P), to be averaged over these ``rows``.

    ``resp`` (N, K) are the responsibilities of all the rows, with their gaps filled.
    """
    standardized, resp = (data.recorded[rows] - data.mean) / data.sd, data.mixing.filled.weighted(resp)
    levels = {i: layout.features.columns[i].knots for i in data.discrete}
    return tuple(
        CurvedClass(own, len(thetas), standardized, resp[rows, c] + 1e-12, data.mean, data.sd, levels)
        for c, own in enumerate(layout.conditionals(thetas, with_roots=False))
    )


def estimate_curved_classes(optimum: Optimum, draws: np.ndarray | None, rng: np.random.Generator) -> Classes:
    """Return the classes, with estimates at the mode and limits from any (n, P) ``draws`` around it."""
    data, model, layout, mode = optimum.data.data, optimum.model, optimum.layout, optimum.mode
    thetas, resp = mode.theta[None] if draws is None else np.vstack([mode.theta, draws]), optimum.resp
    weights = layout.class_weights(thetas, resp, rng)
    if layout.coupling:
        weights[0] = (resp.sum(axis=0) + _NEGLIGIBLE) / (resp.sum() + _NEGLIGIBLE * len(model))
    edges, d = sorted(set().union(*model)), len(data.sd)
    means, drawn = drawn_slopes(curved_classes(data, layout, thetas, resp, slice(None)), edges, rng)

    order, (causes, ends) = class_order(weights[0], data.n_labels), np.array(edges, int).reshape(-1, 2).T
    slopes = np.zeros((len(thetas), len(model), d, d))
    slopes[..., ends, causes] = np.vstack([means[:1], drawn[1:]])[:, order]
    weights, resp, conditionals = weights[:, order], resp[:, order], layout.conditionals(mode.theta)
    mixture = _mixture(
        data, weights[0], slopes[0], [conditionals[c] for c in order], data.mixing.weighted(resp) + 1e-12
    )
    effects = total_effects(slopes)
    estimates = weights, slopes, effects, np.einsum("nk,nkij->nij", weights, effects)
    by_weight, by_slope, by_effect, population = map(_interval, estimates)
    if data.mixing.completions:  # given only what was observed
        resp = layout.rows(mode.theta)[1][:, order]
    memberships = resp / resp.sum(axis=1, keepdims=True)
    graphs, sharing = tuple(model[c] for c in order), renumbered(layout.sharing, order)
    coupled = layout.coupling.transitions(mode.theta)[order][:, order] if layout.coupling else None
    return Classes(graphs, mixture, by_weight, by_slope, by_effect, population, memberships, sharing, coupled)


def _mixture(
    data: PreparedData,
    weights: np.ndarray,
    slopes: np.ndarray,
    classes: Sequence[Mapping[int, Conditional]],
    resp: np.ndarray,
) -> CurvedMixture:
    """Return the point estimate: the mechanisms at the mode, with each class's means and the shapes of its noise."""
    conditionals = np.array([[*own.values()] for own in classes], dtype=object)
    columns, noises = ((data.recorded - data.mean) / data.sd).T, np.empty((3, *conditionals.shape))
    for c, own_resp in enumerate(resp.T):
        members = own_resp > _NEGLIGIBLE * own_resp.max()
        values = columns[:, members]
        for i, own in enumerate(conditionals[c]):
            noises[:, c, i] = describe((values[i] - own.mean(values)) * data.sd[i], own_resp[members])
    means = resp.T @ data.recorded / resp.sum(axis=0)[:, None]
    origins, units = (np.tile(each, (len(weights), 1)) for each in (data.mean, data.sd))
    return CurvedMixture(weights, means, slopes, noises[0], noises[1], noises[2], origins, units, conditionals)
