"""Classes whose slopes allow for hidden causes.

Beside a hidden cause a slope has two values that fit equally well, because the hidden cause and the cause's own noise
can trade places (Hoyer, Shimizu, Kerminen and Palviainen 2008). Each draw takes one of them, so an interval spans both.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from fastmix.effects.draws import N_DRAWS, NEGLIGIBLE_SHARE
from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.bridge import laplace_draws, posterior_draws
from fastmix.model.mechanisms.hidden.fitted import HiddenMixture, Sources, as_objects
from fastmix.model.mechanisms.hidden.forms import INSTEAD, MEANS, REVERSED
from fastmix.model.noise.profile import describe
from fastmix.results.estimates import class_order, quantiles, total_effects
from fastmix.results.result import Classes, Interval
from fastmix.results.selected import Selected
from fastmix.search.hidden.modes import PairFit
from fastmix.search.hidden.rivalry import WHOLE, Rivalry
from fastmix.structure.graphs import Edge, Graph, adjacency


class RivalWeight(NamedTuple):
    """The weight that a rival form has in the slope between two variables."""

    edge: Edge  # as it was weighed
    form: int
    rivalry: Rivalry
    weight: float


def revise_classes(selected: Selected, graph: Graph, rivals: Sequence[RivalWeight]) -> tuple[Classes, bool]:
    """Return the classes with the rivals' slopes mixed in, and whether they are now a rival's own classes."""
    plain = selected.fitted.classes(selected.score, limits=True)
    rng, data = selected.steps.sampler.rng("hidden slopes"), selected.steps.sampler.data
    rivals = [each for each in rivals if each.weight > NEGLIGIBLE_SHARE and each.form in each.rivalry.rivals]
    if not rivals and graph == plain.graphs[0]:
        return plain, False
    own_classes = bool(rivals) and rivals[0].weight > 0.5 and WHOLE in rivals[0].rivalry.rivals[rivals[0].form].fits
    if own_classes:
        fit = rivals[0].rivalry.rivals[rivals[0].form].fits[WHOLE]
        weights = softmax(laplace_draws(fit.layout, fit.mode, N_DRAWS, rng)[:, -fit.layout.n_classes :], axis=1)
        order = class_order(np.median(weights, axis=0), data.n_labels)
        weights, memberships = weights[:, order], fit.resp[:, order] / fit.resp.sum(axis=1, keepdims=True)
    else:
        weights, memberships = _draws_within(plain.weights, rng).clip(1e-9), plain.memberships
        weights /= weights.sum(axis=1, keepdims=True)

    slopes = _draws_within(plain.coefficients, rng)[:, _matches(memberships, plain.memberships) if own_classes else ...]
    slopes *= adjacency(graph, slopes.shape[-1])
    for each in rivals:
        _mix_in(slopes, each, selected, memberships, rng)
    effects = total_effects(slopes)
    revised = replace(
        plain,
        graphs=(graph,) * weights.shape[1],
        coefficients=quantiles(slopes),
        total_effects=quantiles(effects),
        population_effects=quantiles(np.einsum("nk,nkij->nij", weights, effects)),
    )
    if not own_classes:
        return revised, False
    by_weight = quantiles(weights)
    by_weight.estimate[...] /= by_weight.estimate.sum()
    sources = [_sources(fit, c, rivals[0], data) for c in order]
    mixture = _mixture(data, by_weight.estimate, revised.coefficients.estimate, sources, memberships + 1e-12)
    return replace(revised, weights=by_weight, memberships=memberships, mixture=mixture, shared=()), True


def _draws_within(interval: Interval, rng: np.random.Generator) -> np.ndarray:
    """Return (n, ...) independent draws with the interval's medians and limits, from a split normal distribution."""
    levels = ndtri((np.arange(N_DRAWS) + 0.5) / N_DRAWS) / ndtri(0.975)
    z = rng.permuted(np.broadcast_to(levels, (*interval.low.shape, N_DRAWS)), axis=-1)
    z = np.moveaxis(z, -1, 0)
    return interval.estimate + z * np.where(z > 0, interval.high - interval.estimate, interval.estimate - interval.low)


def _matches(memberships: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return, for each class, the other model's class that holds most of its rows."""
    return (memberships.T @ others).argmax(axis=1)


def _mix_in(
    slopes: np.ndarray, own: RivalWeight, selected: Selected, memberships: np.ndarray, rng: np.random.Generator
) -> None:
    """Replace the rival's share of the draws ``slopes`` (n, K, d, d)."""
    if own.form == INSTEAD:
        return
    cause, effect = own.edge[::-1] if own.form == REVERSED else own.edge
    picked = rng.permutation(N_DRAWS) < own.weight * N_DRAWS
    fits = own.rivalry.rivals[own.form].fits
    if WHOLE in fits:
        drawn = slope_draws(fits[WHOLE], selected.steps.sampler.data.sd[list(own.edge)], rng)
        slopes[picked, :, effect, cause] = drawn[picked][:, _matches(memberships, fits[WHOLE].resp)]
    elif fits:
        for c, pair in selected.isolated(own.edge).items():
            slopes[picked, c, effect, cause] = slope_draws(fits[c], pair.units, rng)[picked, 0]


def slope_draws(fit: PairFit, units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return (n, K) draws of the slope, averaged over each class's rows. ``units`` (2,) are the pair's sds."""
    cause, effect = (1, 0) if fit.layout.form == REVERSED else (0, 1)
    loadings = fit.layout.sources(posterior_draws(fit.layout, fit.mode, N_DRAWS, rng))[0]
    ratios = loadings[..., effect, [cause, 2]] / loadings[..., cause, [cause, 2]]
    slopes = np.where(rng.random(ratios.shape[:-1]) < 0.5, ratios[..., 0], ratios[..., 1])
    rises = [scale.log_slope(scale.undo(column)) for scale, column in zip(fit.scales, fit.layout.values.T, strict=True)]
    stretches = np.exp(rises[cause] - rises[effect]) @ fit.resp / (fit.resp.sum(axis=0) + 1e-12)
    return slopes * stretches * units[effect] / units[cause]


def _sources(fit: PairFit, c: int, own: RivalWeight, data: PreparedData) -> Sources:
    """Return the noise sources of class c at the mode, in the order of the table's columns."""
    loadings, pieces = (each[c] for each in fit.layout.sources(fit.mode.theta))
    places, means = np.argsort(own.edge), fit.layout.by_class(fit.mode.theta)[c, MEANS : MEANS + 2]
    scales, first = (fit.scales[places[0]], fit.scales[places[1]]), own.edge[own.form == REVERSED]
    return Sources(data.mean, data.sd, scales, first, means[places], loadings[places], pieces[:, 0], pieces[:, 1])


def _mixture(
    data: PreparedData, weights: np.ndarray, slopes: np.ndarray, sources: list[Sources], resp: np.ndarray
) -> HiddenMixture:
    means = resp.T @ data.recorded / resp.sum(axis=0)[:, None]
    noises = np.empty((3, *means.shape))
    for c, i in np.ndindex(means.shape):
        noises[:, c, i] = describe(data.recorded[:, i] - data.recorded @ slopes[c, i], resp[:, c])
    return HiddenMixture(weights, means, slopes, noises[0], noises[1], noises[2], as_objects(sources))


Share = RivalWeight  # its name in earlier releases
