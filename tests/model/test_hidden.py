"""The pair with a hidden cause: its kernels against their naive twins, and its evidence against plain tempering."""

import naive_hidden as naive
import numpy as np
import pytest
from scipy import special, stats

from fastmix.inference.smooth.bridge import measure, posterior_draws
from fastmix.inference.smooth.evaluation import evaluate
from fastmix.inference.smooth.modes import find_mode
from fastmix.model.mechanisms.hidden.fitted import Sources
from fastmix.model.mechanisms.hidden.forms import BESIDE, CORRELATION, INSTEAD, REVERSED
from fastmix.model.mechanisms.hidden.layout import HiddenModel
from fastmix.model.mixing import Mixing
from fastmix.model.scales import Scale

CASES = naive.cases()


def random_case(seed):
    """With labels, and row counts around a whole number of lanes and of chunks."""
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 4), rng.choice([15, 64, 65, 1030])
    known = None if seed % 3 else np.concatenate([np.arange(k), rng.integers(-1, k, n - k)])
    layout = HiddenModel(rng.normal(size=(n, 2)), seed % 4, k, None if known is None else Mixing(known, k))
    return layout, known, rng.normal(layout.prior_means, 0.3)


@pytest.mark.parametrize("seed", range(12))
def test_the_likelihood_and_its_gradient_match_their_twin(seed):
    layout, known, theta = random_case(seed)
    (value,), (gradient,) = evaluate(layout, theta[None])
    expected = naive.log_likelihood(layout.values, layout.form, theta, known, 301)
    assert value == pytest.approx(expected, rel=1e-4)
    assert value == pytest.approx(naive.log_likelihood(layout.values, layout.form, theta, known, None), rel=2e-5)
    direction = np.random.default_rng(seed).normal(size=len(theta))
    rise = naive.log_likelihood(layout.values, layout.form, theta + 1e-6 * direction, known, 301) - expected
    assert gradient @ direction == pytest.approx(rise / 1e-6, abs=2e-3 * np.linalg.norm(gradient))


@pytest.mark.parametrize("seed", range(1, 5))
def test_row_terms_match_their_twin(seed):
    layout, known, theta = random_case(seed)
    direction = np.random.default_rng(seed).normal(size=len(theta))
    joint, moved = naive.log_joint(layout.values, layout.form, np.array([theta, theta + 1e-6 * direction]), known, 301)
    densities, resp = layout.rows(theta)
    np.testing.assert_allclose(densities, special.logsumexp(joint, axis=1), atol=5e-3)
    np.testing.assert_allclose(resp, special.softmax(joint, axis=1), atol=2e-3)
    slopes = (special.logsumexp(moved, axis=1) - special.logsumexp(joint, axis=1)) / 1e-6
    assert direction @ layout.information(theta, 0 * theta)[0] @ direction == pytest.approx(slopes @ slopes, rel=0.1)


@pytest.mark.parametrize("form", [BESIDE, INSTEAD, REVERSED])
def test_a_correlation_of_0_9999_needs_a_fine_grid_and_the_kernel_none(form):
    layout = HiddenModel(stats.zscore(naive.pair(0, 50, 0, 1, noise=0.01)), form, 1)
    theta = layout.start(np.ones((50, 1)))
    theta[CORRELATION] = np.arctanh(np.corrcoef(layout.values.T)[0, 1])
    value = evaluate(layout, theta[None])[0][0]
    assert value == pytest.approx(naive.log_likelihood(layout.values, form, theta, n_nodes=20_001), abs=0.02)
    if form == INSTEAD:
        assert abs(value - naive.log_likelihood(layout.values, form, theta, n_nodes=21)) > 50


def test_parameters_that_overflow_are_never_a_mode():
    layout, _, theta = random_case(1)
    (usual,), _ = evaluate(layout, theta[None])
    values, _ = evaluate(layout, theta + 1e4 * np.vstack([np.eye(len(theta)), -np.eye(len(theta))]))
    assert not (values > usual / 2).any()


@pytest.mark.parametrize("form", [BESIDE, INSTEAD, REVERSED])
def test_the_fitted_class_is_the_one_that_was_scored_and_is_drawn_from(form):
    rng = np.random.default_rng(form)
    layout = HiddenModel(rng.normal(size=(100, 2)), form, 1)
    theta = rng.normal(layout.prior_means, 0.5)
    (loadings,), (pieces,) = layout.sources(theta)
    scales, first = (Scale(), Scale()), int(form == REVERSED)
    own = Sources(np.zeros(2), np.ones(2), scales, first, theta[:2], loadings, pieces[:, 0], pieces[:, 1])
    np.testing.assert_allclose(own.in_turn(layout.values)[0].sum(axis=1), layout.rows(theta)[0], atol=1e-3)
    below = own.in_turn(own.draw(5000, rng))[1]
    assert stats.kstest(below, "uniform").pvalue.min() > 0.001
    assert abs(np.corrcoef(below.T)[0, 1]) < 0.05


@pytest.mark.parametrize("name", CASES)
def test_the_evidence_is_within_half_a_nat_of_plain_tempering(name):
    """On so few rows some of the mass is far from the mode, and the evidence reads low."""
    values, form, expected, se = CASES[name]
    layout = HiddenModel(values, form, 1, symmetric=True)
    mode = find_mode(layout, layout.start(np.ones((len(values), 1))))
    found, own_se = measure(layout, mode, 0.1, np.random.default_rng(0))
    assert found == pytest.approx(expected, abs=0.5 + 2 * np.hypot(se, own_se))
    assert own_se < 0.3


def test_posterior_draws_have_the_spread_that_the_rows_allow():
    layout = HiddenModel(stats.zscore(np.random.default_rng(0).normal(size=(400, 2))), BESIDE, 1)
    mode = find_mode(layout, layout.start(np.ones((400, 1))))
    draws = posterior_draws(layout, mode, 1000, np.random.default_rng(0))
    np.testing.assert_allclose(draws[:, [0, 1, CORRELATION]].std(axis=0), 400**-0.5, rtol=0.25)
