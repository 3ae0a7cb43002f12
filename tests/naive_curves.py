"""Slow, plain twins of the curved kernels and of the curved evidence.

Run as a script, it works out the evidence of the reference `cases` again, in about a quarter of an hour.
"""

import math
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from naive import dataset_of
from scipy import integrate, interpolate, optimize, special, stats

from fastmix.dataset import LEVEL_TYPES, Levels
from fastmix.inference.imputing import with_completions
from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.evaluation import evaluate
from fastmix.inference.smooth.modes import Mode
from fastmix.model.layout import AdditiveLayout, mechanism_options
from fastmix.results.curved_estimates import estimate_curved_classes
from fastmix.search.additive.data import AdditiveData, Optimum


def curved_data(values, labels=None, symmetric=False, kinds=None, families=("linear", "curved"), weights=None):
    """``kinds`` are the types of the columns that are not continuous, by position. NaN is a gap."""
    dataset, kinds = dataset_of(values, labels), kinds or {}
    levels = [
        Levels(kinds[i], tuple(np.unique(dataset.observed(i)))) if kinds.get(i) in LEVEL_TYPES else None
        for i in range(values.shape[1])
    ]
    others = tuple((i, kind) for i, kind in kinds.items() if kind not in LEVEL_TYPES)
    dataset = replace(dataset, levels=tuple(levels), other_types=others, weights=weights)
    data = PreparedData.of(dataset, standardize=True)
    data = with_completions(data, np.random.default_rng(0)) if dataset.has_gaps else data
    return AdditiveData(data, symmetric, families)


def layout_of(curved, model, *names):
    """With the mechanisms of these names, where the model allows them."""
    return curved.layout(model, curved.mechanisms(model, names))


def random_layout(curved, model, rng):
    return layout_of(curved, model, *rng.choice(["straight", "curved", "log-like", "log-spline"], len(curved.data.sd)))


def log_noise(e, a, b, flatness):
    w = np.arcsinh(e)
    z, slope = (np.exp(a * w) - np.exp(-b * w)) / (a + b), (a * np.exp(a * w) + b * np.exp(-b * w)) / (a + b)
    bell = stats.gennorm.pdf(z, flatness, scale=flatness ** (1 / flatness))
    return np.log(0.999 * bell * slope / np.cosh(w) + 0.001 * stats.t.pdf(e, 2, scale=0.5**0.5))


def _curve(column, weights, x):
    if column.kind in LEVEL_TYPES:
        return (column.shapes[:, : len(weights)] @ weights)[_level(column, x)]
    knots = np.r_[[column.knots[0]] * 3, column.knots, [column.knots[-1]] * 3]
    return interpolate.BSpline(knots, column.shapes[:, : len(weights)] @ weights, 3)(x.clip(knots[0], knots[-1]))


def _level(column, x):
    return np.abs(x[:, None] - column.knots).argmin(axis=1)


def _factors(features, j):
    """(F, N) by which a parent interacts: its value, or if it is categorical its contrasts."""
    column, cause = features.columns[j], features.recorded[:, j]
    return column.shapes[_level(column, cause)].T if column.kind == "categorical" else cause[None]


def _added(features, parents, kind, j, weights):
    """What one part adds to its sum in each row."""
    if kind == "products":
        pairs = combinations([_factors(features, j) for j in parents], 2)
        return weights @ np.array([a * b for first, second in pairs for a in first for b in second])
    if j < 0:
        return weights
    if kind.endswith("jump"):
        return weights @ _on_atoms(features, j)
    column, cause = features.columns[j], features.recorded[:, j]
    return weights * cause if kind == "slope" else _curve(column, weights, cause)


def _log_choice(features, i, parents, parts, theta):
    """Each intercept opens a level's sum. An ordered variable's parents come before any, and count at every step."""
    sums, column = [np.zeros(len(features))], features.columns[i]
    for part in parts:
        if part.kind == "intercepts":
            sums.append(np.zeros(len(features)))
        sums[-1] += _added(features, parents, part.kind, part.parent, theta[part.place])
    shared, *own = sums
    logs = own if column.kind == "categorical" else [m * shared + sum(own[:m]) for m in range(len(sums))]
    return special.log_softmax(logs, axis=0)[_level(column, features.recorded[:, i]), np.arange(len(features))]


def _log_count(features, i, parents, own):
    column, size = features.columns[i], np.exp(own.pop(("log size", -1)))
    mean = np.exp(sum(_added(features, parents, kind, j, weights) for (kind, j), weights in own.items()))
    counts = np.round(column.origin + column.unit * features.recorded[:, i])
    ways = special.gammaln(counts + size) - special.gammaln(size) - special.gammaln(counts + 1)
    return ways + size * np.log(size / (size + mean)) + counts * np.log(mean / (size + mean))


def _on_atoms(features, i):
    """(A, N) whether each row is on each."""
    return np.array([np.isclose(features.recorded[:, i], atom.value, 0, 1e-9) for atom in features.columns[i].atoms])


def _log_root(features, i, own):
    column = features.columns[i]

    def log_unnormalized(t):
        return own["pull", -1] * t - own["precision", -1] * t**2 / 2 + _curve(column, own["log-density spline", -1], t)

    grid = np.linspace(column.knots[0], column.knots[-1], 4001)
    tails = np.exp(log_unnormalized(grid[[0, -1]])) @ np.diff(column.knots)[[0, -1]]
    logs = log_unnormalized(features.spread[:, i])
    mass = integrate.simpson(np.exp(log_unnormalized(grid)), x=grid) + tails
    if column.atoms:
        logs = np.select(_on_atoms(features, i), own["atoms", -1], logs)
        mass += np.exp(own["atoms", -1]).sum()
    return logs - np.log(mass)


def _log_tail(e, side, a, b, flatness):
    """Of the chance that the noise is beyond e."""
    z = (np.exp(a * np.arcsinh(e)) - np.exp(-b * np.arcsinh(e))) / (a + b)
    bell = stats.gennorm.sf(side * z, flatness, scale=flatness ** (1 / flatness))
    return np.log(0.999 * bell + 0.001 * stats.t.sf(side * e, 2, scale=0.5**0.5))


def _log_location_scale(features, i, parents, parts, theta, scale):
    """The parts after the flatness are a hurdle's: the log odds of its zero."""
    column, last = features.columns[i], [part.kind for part in parts].index("flatness")
    own = {(part.kind, part.parent): theta[part.place] for part in parts[: last + 1]}
    median, log_spread = (
        sum(_added(features, parents, kind, j, weights) for (kind, j), weights in own.items() if kind in kinds)
        for kinds in (
            ("level", "slope", "spline", "contrasts", "products", "jump"),
            ("width", "log-scale spline", "log-scale jump"),
        )
    )
    powers = np.exp([own["right", -1], own.get(("left", -1), own["right", -1])])
    shape = *powers, 2 + 30 * special.expit(own["flatness", -1])

    def noise(x):
        return (column.scales[scale].apply(x) - median) / np.exp(log_spread)

    result = log_noise(noise(features.spread[:, i]), *shape) - log_spread
    if column.kind == "censored":
        tails = [_log_tail(noise(np.array([atom.threshold])), atom.side, *shape) for atom in column.atoms]
        return np.select(_on_atoms(features, i), tails, result)
    if column.kind == "zero-inflated":
        odds = sum(_added(features, parents, part.kind, part.parent, theta[part.place]) for part in parts[last + 1 :])
        return np.where(_on_atoms(features, i)[0], special.log_expit(odds), special.log_expit(-odds) + result)
    return result


def log_joint(layout, theta):
    """(lanes, K) log of weight times density, of the standardized rows on their scales."""
    features, k = layout.features, len(layout.classes)
    result = np.tile(special.log_softmax(theta[-k:]), (len(features), 1))
    known = layout.mixing.known[layout.mixing.lane_rows]
    for c, parents in enumerate(layout.classes):
        for i, column in enumerate(features.columns):
            parts = [part for part in layout.parts if c in part.classes and part.variable == i]
            own = {(part.kind, part.parent): theta[part.place] for part in parts}
            mechanism = next(
                block.mechanism for block in layout.blocks if c in block.classes and block.node.variable == i
            )
            if ("log size", -1) in own:
                result[:, c] += _log_count(features, i, parents[i], own)
            elif column.kind in LEVEL_TYPES:
                result[:, c] += _log_choice(features, i, parents[i], parts, theta)
            elif not parents[i] and mechanism.name.endswith("log-spline"):
                result[:, c] += _log_root(features, i, own)
            else:
                result[:, c] += _log_location_scale(features, i, parents[i], parts, theta, mechanism.scale)
        result[(known >= 0) & (known != c), c] = -np.inf
    return result


def log_likelihood(layout, theta):
    """An incomplete row's is the importance-weighted mean over its completions, each with its own Jacobian."""
    mixing, by_lane = layout.mixing, special.logsumexp(log_joint(layout, theta), axis=1)
    weights = (np.ones(layout.n_rows) if mixing.weights is None else mixing.weights)[mixing.lane_rows]
    if not (n := 16 * mixing.n_incomplete):
        return weights @ by_lane
    jacobians = sum(block.mechanism.log_jacobians(block.node) for block in layout.blocks if 0 in block.classes)
    incomplete = (by_lane + jacobians)[:n].reshape(-1, 16) + mixing.completions.log_weights
    return weights[:n:16] @ special.logsumexp(incomplete, axis=1) + weights[n:] @ by_lane[n:]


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


def assert_conditionals_match(layout, theta, atol):
    """For columns whose conditionals are in the user's units."""
    columns = layout.features.recorded.T
    by_class = [
        sum(own.log_density(columns, columns[i]) for i, own in each.items()) for each in layout.conditionals(theta)
    ]
    joint = np.transpose(by_class) + special.log_softmax(theta[-len(by_class) :])
    np.testing.assert_allclose(special.logsumexp(joint, axis=1), layout.rows(theta)[0], rtol=1e-4, atol=atol)


def mixture_at(curved, model, layout, theta):
    """What a fit would give its users, had it ended at these parameters."""
    optimum = Optimum(model, (), curved, layout, Mode(theta, np.ones(len(layout.terms)), 0.0))
    return estimate_curved_classes(optimum, theta[None], np.random.default_rng(0)).mixture


def _move(layout, thetas, values, beta, rng):
    """Gibbs for the sds; then Metropolis for a term's sd with its members in proportion, and for the parameters."""
    n, means, sds = len(thetas), layout.prior_means, _draw_sds(layout, thetas, rng)

    def accept(proposed, log_ratio):
        fresh = np.nan_to_num(evaluate(layout, proposed)[0], nan=-np.inf, neginf=-1e30)
        taken = np.log(rng.random(n)) < beta * (fresh - values) + log_ratio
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
    """By plain tempering from the prior. It knows of no mode, no gradient and no labellings; only the likelihood."""
    sds = np.tile(layout.prior_sds, (n_particles, 1))
    for term in layout.terms:
        sds[:, term.members] = rng.choice(term.sds, (n_particles, 1))
    thetas = layout.prior_means + sds * rng.standard_normal(sds.shape)
    values = np.nan_to_num(evaluate(layout, thetas)[0], nan=-1e30, neginf=-1e30)
    beta = total = 0.0
    while beta < 1:

        def spare(log_rise, values=values):
            return 1 / np.sum(special.softmax(np.exp(log_rise) * values) ** 2) / n_particles - 0.7

        rise = 1 - beta if spare(np.log(1 - beta)) > 0 else np.exp(optimize.brentq(spare, -80, np.log(1 - beta)))
        total, beta = total + special.logsumexp(rise * values) - np.log(n_particles), beta + rise
        picks = rng.choice(n_particles, n_particles, p=special.softmax(rise * values))
        thetas, values = thetas[picks], values[picks]
        for _ in range(n_moves * (beta < 1)):
            _move(layout, thetas, values, beta, rng)
    return total


def _local_evidence(features, child, causes, mechanism, effort, rng):
    """Of one standardized variable given its parents, in one class."""
    layout = AdditiveLayout(features, [{child: causes}], {child: mechanism})
    stretch, x = features.columns[child].scales[mechanism.scale].apply, features.spread[:, child]
    return tempered_evidence(layout, *effort, rng) + np.log((stretch(x + 1e-7) - stretch(x - 1e-7)) / 2e-7).sum()


def evidence(values, labels, effort, seed):
    """Of x0 -> x1 in the user's units, averaged over each variable's mechanisms. ``effort`` is particles and moves.

    The classes lie so far apart that every row is in that of its label, under any numbering. So the evidence is a
    product over classes and variables, times the chance of those labels.
    """
    features, rng, k = curved_data(values, families=("curved",)).features, np.random.default_rng(seed), labels.max() + 1
    log_weights = special.log_softmax(
        rng.choice(np.geomspace(0.1, 3, 16), (100_000, 1)) * rng.normal(size=(100_000, k)), 1
    )
    total = special.logsumexp(log_weights @ np.bincount(labels), b=math.factorial(k) / len(log_weights))
    classes = [features.take(np.flatnonzero(labels == c)) for c in range(k)]
    for child, causes in ((0, ()), (1, (0,))):
        options = mechanism_options(features, child, [bool(causes)])
        parts = [sum(_local_evidence(rows, child, causes, own, effort, rng) for rows in classes) for own in options]
        total += special.logsumexp(parts, b=1 / len(parts))
    return total - len(values) * np.log(values.std(axis=0)).sum()


class Case(NamedTuple):
    values: np.ndarray
    labels: np.ndarray
    log_evidence: float
    se: float


REFERENCE = {  # as this script prints them
    "few rows": (-46.09, 0.48),
    "bend": (-128.35, 0.36),
    "growth": (-191.47, 0.11),
    "two curves": (-204.25, 0.25),
    "three curves": (-337.34, 0.28),
    "two large curves": (-1109.32, 0.38),
}


def cases():
    def rows(n, effect):
        rng = np.random.default_rng(0)
        x = rng.uniform(-2, 2, n)
        return np.column_stack([x, effect(x, rng.normal(size=n))])

    bend = rows(60, lambda x, e: np.sin(2 * x) + 0.3 * e)
    growth = rows(80, lambda x, e: np.exp(x / 2 + e / 2))
    two = rows(60, lambda x, e: np.where(np.arange(60) % 2, x * x + 3, -x - 3) + 0.4 * e)
    three = rows(90, lambda x, e: np.choose(np.arange(90) % 3, [np.sin(2 * x) - 6, x / 2, x * x + 5]) + 0.4 * e)
    large = rows(400, lambda x, e: np.where(np.arange(400) % 2, x * x + 3, -x - 3) + 0.4 * e)
    return {
        name: Case(values, np.arange(len(values)) % k, *REFERENCE[name])
        for name, values, k in (
            ("few rows", bend[:15], 1),
            ("bend", bend, 1),
            ("growth", growth, 1),
            ("two curves", two, 2),
            ("three curves", three, 3),
            ("two large curves", large, 2),
        )
    }


if __name__ == "__main__":
    for name, (values, labels, _, _) in cases().items():
        runs = [evidence(values, labels, (400, 35), seed) for seed in range(4)]
        print(f"{name!r}: ({special.logsumexp(runs, b=1 / len(runs)):.2f}, {stats.sem(runs):.2f}),", flush=True)
