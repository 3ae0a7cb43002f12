"""The likelihood of weighted rows, of rows with gaps, and of causes that interact."""

import naive_curves as naive
import numpy as np
import pytest
from scipy import integrate, special

from fastmix import log_evidence
from fastmix.inference.smooth.evaluation import evaluate
from fastmix.inference.smooth.modes import find_mode
from fastmix.model.mixing import Mixing
from fastmix.structure.graphs import all_graphs

COLUMNS = {
    "continuous": lambda z: np.exp(z / 2),
    "binary": lambda z: 1.0 * (z > 0.3),
    "ordinal": lambda z: np.digitize(z, [-1, 0, 1]),
    "categorical": lambda z: np.digitize(z, [-0.5, 0.5]) * 2 % 3,
    "zero-inflated": lambda z: np.exp(z) * (z > -0.5),
    "censored": lambda z: z.clip(max=0.6),
    "count": lambda z: np.exp(1 + z).round(),
}
FORWARD = (((0, 1),),)


def table(kinds, n, rng):
    """Of correlated columns of these types."""
    latent = (rng.normal(size=(n, len(kinds))) + rng.normal(size=(n, 1))) / 2**0.5
    values = np.column_stack([COLUMNS[kind](z) for kind, z in zip(kinds, latent.T, strict=True)]).astype(float)
    return values, {i: kind for i, kind in enumerate(kinds) if kind != "continuous"}


def random_case(seed):
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 4), rng.choice([64, 65, 200])
    values, kinds = table(["continuous", *rng.choice([*COLUMNS][:-1], 2)], n, rng)
    gaps = rng.random(values.shape) < (0, 0.1, 0.3)[seed % 3]
    values[gaps & ~gaps.all(axis=1, keepdims=True)] = np.nan
    labels = None if seed % 4 else np.concatenate([np.arange(k), rng.integers(-1, k, n - k)])
    curved = naive.curved_data(values, labels, kinds=kinds, weights=rng.uniform(0.2, 1.5, n) if seed % 2 else None)
    layout = naive.random_layout(curved, tuple(all_graphs(3)[i] for i in rng.integers(25, size=k)), rng)
    return layout, rng.normal(layout.prior_means, 0.2)


@pytest.mark.parametrize("seed", range(18))
def test_the_likelihood_and_its_gradient_match_their_twin(seed):
    naive.assert_matches_twin(*random_case(seed), seed)


@pytest.mark.parametrize("seed", range(6))
def test_each_row_has_responsibilities_that_add_up_to_one(seed):
    layout, theta = random_case(seed)
    resp = layout.rows(theta)[1]
    np.testing.assert_allclose(resp.sum(axis=1), np.ones(layout.n_rows), atol=1e-4)
    assert not resp[~layout.mixing.allowed(layout.n_classes)].any()


@pytest.mark.parametrize("outcome", COLUMNS)
@pytest.mark.parametrize("causes", [("continuous", "binary"), ("categorical", "ordinal"), ("categorical",) * 2])
def test_products_of_causes_match_their_twin_and_their_conditional(causes, outcome):
    values, kinds = table([*causes, outcome], 100, rng := np.random.default_rng(0))
    layout = naive.layout_of(naive.curved_data(values, kinds=kinds), (((0, 2), (1, 2)),), *["curved"] * 3)
    theta, columns = rng.normal(layout.prior_means, 0.2), layout.features.recorded.T
    assert "products" in {part.kind for part in layout.parts}
    naive.assert_matches_twin(layout, theta, 0)
    by_row = sum(own.log_density(columns, columns[i]) for i, own in layout.conditionals(theta)[0].items())
    np.testing.assert_allclose(by_row, layout.rows(theta)[0], rtol=1e-4, atol=2e-3)


def test_whole_weights_are_copies_to_the_likelihood_and_its_curvature():
    rng = np.random.default_rng(0)
    (values, _), weights = table(["continuous"] * 2, 70, rng), rng.integers(1, 4, 70)
    weighted = naive.curved_data(values, weights=weights * 1.0)
    copied = weighted.take(np.repeat(np.arange(70), weights))
    object.__setattr__(copied.data, "mixing", Mixing.unlabelled(weights.sum()))
    layouts = [naive.layout_of(own, FORWARD * 2, "log-spline", "log-like") for own in (weighted, copied)]
    theta = rng.normal(layouts[0].prior_means, 0.2)
    found, expected = (
        (*evaluate(own, theta[None]), own.log_constant, *own.information(theta, 0 * theta)) for own in layouts
    )
    for first, second in zip(found, expected, strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-3, atol=1e-2)


def incomplete_pair(n, seed, kind="continuous"):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1.7, 1.7, n)
    values = np.column_stack([x, COLUMNS[kind](0.6 * x + 0.6 * rng.logistic(size=n) / 1.8)]).astype(float)
    values[: n // 5, 0], values[-n // 5 :, 1] = np.nan, np.nan
    return values


@pytest.mark.parametrize("kind", COLUMNS)
def test_the_likelihood_of_incomplete_rows_is_an_integral_over_their_gaps(kind):
    curved = naive.curved_data(incomplete_pair(300, 0, kind), kinds={} if kind == "continuous" else {1: kind})
    layout, data = naive.layout_of(curved, FORWARD, "log-spline", "curved"), curved.data
    theta = find_mode(layout, layout.start(np.ones((300, 1)))).theta
    (cause, effect), grid = layout.conditionals(theta)[0].values(), np.linspace(-4, 4, 801)
    x, y = ((data.recorded - data.mean) / data.sd).T
    found = layout.rows(theta)[0] + data.log_jacobian / 300

    joint = [cause.log_density({}, grid) + effect.log_density({0: grid}, np.full(801, own)) for own in y[:60]]
    no_cause = np.log(integrate.trapezoid(np.exp(joint), grid)) - (kind == "continuous") * np.log(data.sd[1])
    no_effect = cause.log_density({}, x[-60:]) - np.log(data.sd[0])
    for own, expected in ((found[:60], no_cause), (found[-60:], no_effect)):
        assert np.mean(own - expected) == pytest.approx(0, abs=0.05) and np.std(own - expected) < 0.15


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_the_evidence_of_a_table_with_gaps_is_that_of_quadrature():
    """Two binary columns have three parameters. A gap is summed over exactly, and the parameters on a grid."""
    rng = np.random.default_rng(0)
    x = 1.0 * (rng.random(120) < 0.4)
    values = np.column_stack([x, rng.random(120) < special.expit(2 * x - 1)])
    values[:30, 0], values[-30:, 1] = np.nan, np.nan

    def log_prior(grid, least):
        sds = np.geomspace(least, 30, 16)[:, None]
        return np.log(
            np.mean(np.exp(-((grid / sds) ** 2) / 2) / sds, axis=0) * (grid[1] - grid[0]) / np.sqrt(2 * np.pi)
        )

    grid = np.linspace(-3, 3, 61)
    root, level, slope = np.meshgrid(grid, grid, grid, indexing="ij", sparse=True)
    total = log_prior(grid, 1.5)[:, None, None] + log_prior(grid, 1.5)[:, None] + log_prior(grid, 1)
    standardized = (np.arange(2) - np.nanmean(values[:, 0])) / naive.curved_data(values, kinds={0: "binary"}).data.sd[0]

    def chance(a, b):
        return special.expit((2 * a - 1) * root) * special.expit((2 * b - 1) * (level + slope * standardized[a]))

    for row in values:
        firsts, seconds = ((0, 1) if np.isnan(cell) else (int(cell),) for cell in row)
        total = total + np.log(sum(chance(a, b) for a in firsts for b in seconds))
    found = log_evidence(values, [(0, 1)], missing="use", precision=0.1, n_jobs=1)
    assert found.log_evidence == pytest.approx(special.logsumexp(total), abs=0.5)
