"""The curved mechanism: its definition, and its kernels against their naive twins."""

import naive_curves as naive
import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.optimize import minimize

from fastmix.inference.smooth.evaluation import evaluate, optimize
from fastmix.kernels.lbfgs import CONVERGED, LOG_LIKELIHOOD, BlockMatrix, NormalPrior, new_optimizer
from fastmix.model.noise import sinh_arcsinh
from fastmix.model.scales import log_like_scale
from fastmix.structure.graphs import all_graphs


def random_case(seed):
    """With skewed columns, ties, labels, and row counts around a whole number of lanes."""
    rng = np.random.default_rng(seed)
    d, k, n = rng.integers(2, 4), rng.integers(1, 4), rng.choice([15, 64, 65, 1100])
    values = rng.normal(size=(n, d))
    values[:, -1] = np.exp(values[:, -1])
    values[:, 0] = values[:, 0].round(1 if seed % 2 else 12)
    labels = None if seed % 3 else np.concatenate([np.arange(k), rng.integers(-1, k, n - k)])
    curved = naive.curved_data(values, labels, symmetric=seed % 4 == 0)
    model = tuple(all_graphs(d)[i] for i in rng.integers(len(all_graphs(d)), size=k))
    layout = naive.random_layout(curved, model, rng)
    spreads = np.full(len(layout.prior_means), 0.3)
    spreads[[part.place.start for part in layout.parts if part.kind == "flatness"]] = 2
    return curved, model, layout, rng.normal(layout.prior_means, spreads)


@pytest.mark.parametrize("seed", range(16))
def test_the_likelihood_and_its_gradient_match_their_twin(seed):
    *_, layout, theta = random_case(seed)
    naive.assert_matches_twin(layout, theta, seed)


@pytest.mark.parametrize("seed", range(6))
def test_row_terms_match_their_twin(seed):
    *_, layout, theta = random_case(seed)
    joint, (densities, resp) = naive.log_joint(layout, theta), layout.rows(theta)
    np.testing.assert_allclose(densities - layout.row_log_jacobians, special.logsumexp(joint, axis=1), atol=1e-3)
    np.testing.assert_allclose(resp, special.softmax(joint, axis=1), atol=1e-3)
    group, direction = layout.groups[0], np.zeros(len(theta))
    direction[group] = np.random.default_rng(seed).normal(size=group.stop)
    for part in layout.parts:
        direction[part.place] *= part.kind not in ("level", "slope", "spline")
    moved = naive.log_joint(layout, theta + 1e-6 * direction)
    slopes = (special.logsumexp(moved, axis=1) - special.logsumexp(joint, axis=1)) / 1e-6
    assert direction[group] @ layout.information(theta, 0 * theta)[0] @ direction[group] == pytest.approx(
        slopes @ slopes, rel=2e-3
    )


def test_rows_that_a_curve_runs_through_still_count_against_it():
    x = np.random.default_rng(0).normal(size=50)
    layout = naive.layout_of(naive.curved_data(np.column_stack([x, x])), (((0, 1),),), "log-spline", "curved")
    theta, places = layout.prior_means.copy(), {part.kind: part.place.start for part in layout.parts}
    theta[[places["slope"], places["width"], places["flatness"]]] = 1, np.log(0.01), -20
    assert layout.information(theta, 0 * theta)[0].diagonal()[places["level"]] == pytest.approx(
        50 * (0.6 / 0.01) ** 2, rel=1e-3
    )


@pytest.mark.parametrize("seed", [2, 4, 8, 10])
def test_the_fitted_mixture_is_the_model_that_was_scored(seed):
    curved, model, layout, theta = random_case(seed)
    mixture = naive.mixture_at(curved, model, layout, theta)
    expected = layout.rows(theta)[0] - np.log(curved.data.sd).sum()
    np.testing.assert_allclose(mixture.log_density(curved.data.values), expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimizer_reaches_scipys_mode(seed):
    rng = np.random.default_rng(seed)
    layout = naive.layout_of(naive.curved_data(rng.normal(size=(100, 2))), (((0, 1),),), "log-spline", "curved")
    size = len(layout.prior_means)
    prior = NormalPrior(layout.prior_means, np.ones(size))

    def depth(theta):
        (value,), (gradient,) = evaluate(layout, theta[None])
        return np.sum((theta - prior.means) ** 2) / 2 - value, theta - prior.means - gradient

    theta = prior.means.copy()
    optimize(
        layout,
        optimizer := new_optimizer(prior, BlockMatrix(np.array([0, size]), np.eye(size).ravel()), theta, 500, 1e-4),
    )
    assert optimizer.state[CONVERGED]
    assert optimizer.state[LOG_LIKELIHOOD] == pytest.approx(naive.log_likelihood(layout, theta), rel=1e-5)
    assert depth(theta)[0] == pytest.approx(minimize(depth, prior.means, jac=True).fun, abs=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_root_is_a_density_and_is_drawn_from(seed):
    rng = np.random.default_rng(seed)
    layout = naive.layout_of(naive.curved_data(rng.exponential(size=(200, 2))), ((),), "log-spline", "log-spline")
    root = layout.conditionals(layout.prior_means + rng.normal(size=len(layout.prior_means)))[0][0]
    grid = np.linspace(-40, 60, 400_001)
    assert integrate.trapezoid(np.exp(root.log_density({}, grid)), grid) == pytest.approx(1, abs=1e-4)
    assert stats.kstest(root.normal_scores({}, root.draw({}, 5000, rng)), "norm").pvalue > 0.001


@pytest.mark.parametrize("shape", [(0, 0, -9), (-0.7, 0.5, -3), (0.8, 0.8, 0), (0, 0, 4)])
def test_the_noise_is_a_density_and_is_drawn_from(shape):
    shape, w = np.array(shape, float), np.linspace(-12, 12, 200_001)
    below = integrate.cumulative_trapezoid(np.exp(sinh_arcsinh.log_density(np.sinh(w), shape)) * np.cosh(w), w)
    assert below[-1] == pytest.approx(1, abs=1e-6)
    draws = sinh_arcsinh.draw(shape, 5000, np.random.default_rng(0))
    assert stats.kstest(np.interp(np.arcsinh(draws), w[1:], below), "uniform").pvalue > 0.001
    normal = np.linspace(-5, 5, 41)
    np.testing.assert_allclose(
        sinh_arcsinh.to_normal(sinh_arcsinh.from_normal(normal, shape), shape), normal, atol=1e-8
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_skewed_column_gets_a_scale_that_covers_the_whole_line(sign):
    rng = np.random.default_rng(0)
    column = stats.zscore(sign * rng.lognormal(size=500))
    scale, x = log_like_scale(column), np.linspace(-20, 20, 101)
    assert abs(stats.skew(scale.apply(column))) < 0.3
    np.testing.assert_allclose(scale.undo(scale.apply(x)), x, atol=1e-9)
    np.testing.assert_allclose(np.exp(scale.log_slope(x)), (scale.apply(x + 1e-7) - scale.apply(x)) / 1e-7, rtol=1e-4)
    assert log_like_scale(stats.zscore(rng.normal(size=500))) is None


def test_the_noise_at_fixed_nodes_is_that_of_the_exact_inverse():
    shapes, nodes = np.random.default_rng(0).normal(size=(30, 3)), np.linspace(-5, 5, 11)
    exact = [sinh_arcsinh.from_normal(nodes, shape) for shape in shapes]
    np.testing.assert_allclose(sinh_arcsinh.at_nodes(nodes, shapes), exact, rtol=1e-6, atol=1e-8)
