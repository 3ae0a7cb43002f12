"""Slow, plain twins of the curved kernels and of the curved evidence.

Run as a script, it works out the evidence of the reference `cases` again, in about ten minutes.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from naive import dataset_of
from scipy import integrate, interpolate, optimize, special, stats

from fastmix.dataset import Levels
from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.evaluation import evaluate
from fastmix.model.mechanisms.curved.forms import FREE
from fastmix.selection.curves.fits import CurvedData


def curved_data(values, labels=None, symmetric=False, kinds=None, families=("linear", "curved")):
    """``kinds`` are those of the discrete columns, by position."""
    dataset = dataset_of(values, labels)
    if kinds:
        levels = (Levels(kinds[i], tuple(np.unique(x))) if i in kinds else None for i, x in enumerate(values.T))
        dataset = replace(dataset, levels=tuple(levels))
    return CurvedData(PreparedData.of(dataset, standardize=True), symmetric, families)


def log_noise(e, a, b, flatness):
    w = np.arcsinh(e)
    z, slope = (np.exp(a * w) - np.exp(-b * w)) / (a + b), (a * np.exp(a * w) + b * np.exp(-b * w)) / (a + b)
    bell = stats.gennorm.pdf(z, flatness, scale=flatness ** (1 / flatness))
    return np.log(0.999 * bell * slope / np.cosh(w) + 0.001 * stats.t.pdf(e, 2, scale=0.5**0.5))


def _curve(column, weights, x):
    if column.kind != "continuous":
        return (column.shapes[:, : len(weights)] @ weights)[_level(column, x)]
    knots = np.r_[[column.knots[0]] * 3, column.knots, [column.knots[-1]] * 3]
    return interpolate.BSpline(knots, column.shapes[:, : len(weights)] @ weights, 3)(x.clip(knots[0], knots[-1]))


def _level(column, x):
    return np.abs(x[:, None] - column.knots).argmin(axis=1)


def _added(features, kind, j, weights):
    """What one part adds to its sum in each row."""
    if j < 0:
        return weights
    column, cause = features.columns[j], features.recorded[:, j]
    straight = kind in ("slope", "odds") and column.kind != "categorical"
    return weights * cause if straight else _curve(column, weights, cause)


def _log_choice(features, i, parts, theta):
    """Each intercept opens a level's sum. An ordered variable's parents come before any, and count at every step."""
    sums, column = [np.zeros(len(features))], features.columns[i]
    for part in parts:
        if part.kind == "intercepts":
            sums.append(np.zeros(len(features)))
        sums[-1] += _added(features, part.kind, part.parent, theta[part.place])
    shared, *own = sums
    heights = own if column.kind == "categorical" else [m * shared + sum(own[:m]) for m in range(len(sums))]
    return special.log_softmax(heights, axis=0)[_level(column, features.recorded[:, i]), np.arange(len(features))]


def _log_root(column, own, x):
    def height(t):
        return own["pull", -1] * t - own["precision", -1] * t**2 / 2 + _curve(column, own["ripples", -1], t)

    grid = np.linspace(column.knots[0], column.knots[-1], 4001)
    tails = np.exp(height(grid[[0, -1]])) @ np.diff(column.knots)[[0, -1]]
    return height(x) - np.log(integrate.simpson(np.exp(height(grid)), x=grid) + tails)


def log_joint(layout, theta):
    """(N, K) log of weight times density, of the standardized rows on their scales."""
    features, k = layout.features, len(layout.classes)
    result = np.tile(special.log_softmax(theta[-k:]), (len(features), 1))
    for c, parents in enumerate(layout.classes):
        for i, column in enumerate(features.columns):
            parts = [part for part in layout.parts if (part.c, part.variable) == (c, i)]
            own = {(part.kind, part.parent): theta[part.place] for part in parts}
            if column.kind != "continuous":
                result[:, c] += _log_choice(features, i, parts, theta)
                continue
            if not parents[i] and layout.scales[i] == FREE:
                result[:, c] += _log_root(column, own, features.spread[:, i])
                continue
            median, log_spread = (
                sum(_added(features, kind, j, weights) for (kind, j), weights in own.items() if kind in kinds)
                for kinds in (("level", "slope", "bends", "contrasts"), ("width", "flares"))
            )
            noise = (column.scales[max(layout.scales[i], 0)].apply(features.spread[:, i]) - median) / np.exp(log_spread)
            powers = np.exp([own["right", -1], own.get(("left", -1), own["right", -1])])
            result[:, c] += log_noise(noise, *powers, 2 + 30 * special.expit(own["flatness", -1])) - log_spread
        result[(layout.known >= 0) & (layout.known != c), c] = -np.inf
    return result


def log_likelihood(layout, theta):
    return special.logsumexp(log_joint(layout, theta), axis=1).sum()


def _draw_sds(layout, thetas, rng):
    """(n, P) the prior sd of every parameter, with each term's drawn given its members."""
    result = np.tile(layout.prior_sds, (len(thetas), 1))
    for term in layout.terms:
        squares = ((thetas - layout.prior_means)[:, term.members] ** 2).sum(axis=1, keepdims=True)
        fits = -squares / (2 * term.sds**2) - len(term.members) * np.log(term.sds)
        result[:, term.members] = term.sds[np.argmax(fits + rng.gumbel(size=fits.shape), axis=1), None]
    return result


def assert_matches_twin(layout, theta, seed):
    (value,), (gradient,) = evaluate(layout, theta[None])
    assert value == pytest.approx(log_likelihood(layout, theta), rel=2e-5)
    for direction in np.random.default_rng(seed).normal(size=(3, len(theta))):
        rise = log_likelihood(layout, theta + 1e-6 * direction) - log_likelihood(layout, theta)
        assert gradient @ direction == pytest.approx(rise / 1e-6, abs=1e-3 * np.linalg.norm(gradient))


def _move(layout, thetas, values, heat, rng):
    """Gibbs for the sds; then Metropolis for a term's sd with its members in proportion, and for the parameters."""
    n, means, sds = len(thetas), layout.prior_means, _draw_sds(layout, thetas, rng)

    def accept(proposed, log_ratio):
        fresh = np.nan_to_num(compiled(layout, proposed)[0], nan=-np.inf, neginf=-1e30)
        taken = np.log(rng.random(n)) < heat * (fresh - values) + log_ratio
        thetas[taken], values[taken] = proposed[taken], fresh[taken]
        return taken

    term = layout.terms[rng.integers(len(layout.terms))]
    places = np.searchsorted(term.sds, sds[:, term.members[0]]) + rng.choice([-2, -1, 1, 2], n)
    wider = sds.copy()
    wider[:, term.members] = term.sds[places % len(term.sds), None]
    taken = accept(means + (thetas - means) * wider / sds, 0.0)
    sds[taken] = wider[taken]
    for _ in range(4):  # a few neighbouring parameters at a time, along the difference of two other particles
        first = rng.integers(-4, thetas.shape[1], (n, 1))
        chosen = np.abs(np.arange(thetas.shape[1]) - first - 2) <= rng.choice([1, 3, 8], (n, 1))
        steps = (thetas[rng.permutation(n)] - thetas[rng.permutation(n)]) * 10 ** rng.uniform(-1.3, 0, (n, 1))
        proposed = thetas + chosen * steps
        accept(proposed, (((thetas - means) ** 2 - (proposed - means) ** 2) / sds**2).sum(axis=1) / 2)


def tempered_evidence(layout, n_particles, n_moves, rng):
    """By plain tempering from the prior. It knows of no peak, no gradient and no labellings; only the likelihood."""
    sds = np.tile(layout.prior_sds, (n_particles, 1))
    for term in layout.terms:
        sds[:, term.members] = rng.choice(term.sds, (n_particles, 1))
    thetas = layout.prior_means + sds * rng.standard_normal(sds.shape)
    values = np.nan_to_num(compiled(layout, thetas)[0], nan=-1e30, neginf=-1e30)
    heat = total = 0.0
    while heat < 1:

        def spare(log_rise, values=values):
            return 1 / np.sum(special.softmax(np.exp(log_rise) * values) ** 2) / n_particles - 0.7

        rise = 1 - heat if spare(np.log(1 - heat)) > 0 else np.exp(optimize.brentq(spare, -80, np.log(1 - heat)))
        total, heat = total + special.logsumexp(rise * values) - np.log(n_particles), heat + rise
        picks = rng.choice(n_particles, n_particles, p=special.softmax(rise * values))
        thetas, values = thetas[picks], values[picks]
        for _ in range(n_moves * (heat < 1)):
            _move(layout, thetas, values, heat, rng)
    return total


def evidence(values, model, n_particles, n_moves, seed):
    """Of a model with x0 -> x1, in the user's units, averaged over the densities of x0 and the scales of x1."""
    curved, rng, parts = curved_data(values), np.random.default_rng(seed), []
    features, (cause, effect) = curved.features, curved.features.columns
    for scales in product(range(FREE, len(cause.scales)), range(len(effect.scales))):
        parts.append(tempered_evidence(curved.layout(model, scales), n_particles, n_moves, rng))
        for column, number, x in zip(features.columns, scales, features.spread.T, strict=True):
            stretch = column.scales[max(number, 0)].apply
            parts[-1] += np.log((stretch(x + 1e-7) - stretch(x - 1e-7)) / 2e-7).sum()
    return special.logsumexp(parts) - np.log(len(parts)) - len(values) * np.log(values.std(axis=0)).sum()


class Case(NamedTuple):
    values: np.ndarray
    n_classes: int
    log_evidence: float  # as this script prints it
    se: float


def cases():
    def rows(n, effect):
        rng = np.random.default_rng(0)
        x = rng.uniform(-2, 2, n)
        return np.column_stack([x, effect(x, rng.normal(size=n))])

    bend = rows(60, lambda x, e: np.sin(2 * x) + 0.3 * e)
    growth = rows(80, lambda x, e: np.exp(x / 2 + e / 2))
    two = rows(60, lambda x, e: np.where(np.arange(60) % 2, x * x + 3, -x - 3) + 0.4 * e)
    return {
        "bend": Case(bend, 1, -128.17, 0.42),
        "growth": Case(growth, 1, -191.24, 0.02),
        "two curves": Case(two, 2, -204.35, 1.58),
    }


if __name__ == "__main__":
    for name, (values, n_classes, _, _) in cases().items():
        runs = [evidence(values, (((0, 1),),) * n_classes, 400, 35 * n_classes, seed) for seed in range(3)]
        print(f"{name}: {special.logsumexp(runs) - np.log(3):.2f} (se {stats.sem(runs):.2f})", flush=True)
