"""Classes that follow a Markov chain or a unit: alone, and under a model's likelihood."""

import numpy as np
import pytest
from naive import chain_by_enumeration
from scipy.special import logsumexp, softmax
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.evaluation import evaluate
from fastmix.inference.smooth.modes import find_mode
from fastmix.model.coupling import MarkovChain, SharedClass
from fastmix.model.design import LAG, Covariate, Design
from fastmix.model.mixing import Mixing
from fastmix.readers import to_dataset
from fastmix.row_order import RowOrder
from fastmix.search.additive.data import AdditiveData


def resp_of(smoothed, log_densities):
    return softmax(smoothed.log_priors + log_densities, axis=1)


@pytest.mark.parametrize("seed", range(5))
def test_the_forward_backward_pass_matches_its_twin_across_units_and_gaps(seed):
    rng = np.random.default_rng(seed)
    k, runs = 2 + seed % 2, [np.sort(rng.choice(6, rng.integers(1, 6), replace=False)) for _ in range(3)]
    order = RowOrder(np.repeat(range(3), [*map(len, runs)]), steps=np.concatenate(runs))
    initial, transitions = rng.dirichlet(np.ones(k)), rng.dirichlet(np.ones(k), k)
    log_densities, chain = rng.normal(0, 3, (len(order.units), k)), MarkovChain(order, k)

    smoothed = chain.smooth(log_densities, chain.parameters(initial, transitions))

    twins = [chain_by_enumeration(log_densities[order.units == u], runs[u], initial, transitions) for u in range(3)]
    values, resp, counts = zip(*twins, strict=True)
    np.testing.assert_allclose(np.bincount(order.units, smoothed.log_likelihoods), values)
    np.testing.assert_allclose(resp_of(smoothed, log_densities), np.vstack(resp), atol=1e-12)
    np.testing.assert_allclose(smoothed.counts, [*sum(counts), sum(own[0] for own in resp)], atol=1e-12)


def test_the_chain_matches_the_markov_regression_of_statsmodels():
    rng, k = np.random.default_rng(0), 3
    x, y = rng.normal(size=(2, 400))
    model = MarkovRegression(y, k, exog=x, switching_variance=True)
    transitions, (levels, slopes) = rng.dirichlet(np.ones(k), k), rng.normal(size=(2, k))
    variances = rng.uniform(0.5, 2, k)
    theirs = model.smooth(np.r_[transitions[:, :-1].T.ravel(), levels, slopes, variances])

    log_densities = -((y[:, None] - levels - x[:, None] * slopes) ** 2 / variances + np.log(2 * np.pi * variances)) / 2
    chain, steady = (
        MarkovChain(RowOrder(np.zeros(400, int), steps=np.arange(400)), k),
        np.linalg.matrix_power(transitions, 999)[0],
    )
    smoothed = chain.smooth(log_densities, chain.parameters(steady, transitions))

    np.testing.assert_allclose(smoothed.log_likelihoods, theirs.llf_obs)
    np.testing.assert_allclose(resp_of(smoothed, log_densities), theirs.smoothed_marginal_probabilities, atol=1e-9)


def test_all_the_rows_of_a_unit_share_its_class():
    rng = np.random.default_rng(0)
    order, log_densities, weights = RowOrder(np.repeat([0, 3, 4], [2, 1, 900])), rng.normal(0, 9, (903, 2)), [0.3, 0.7]
    smoothed = SharedClass(order, 2).smooth(log_densities, np.log(weights))
    joint = np.log(weights) + [log_densities[order.units == u].sum(axis=0) for u in (0, 3, 4)]
    assert smoothed.log_likelihoods.sum() == pytest.approx(logsumexp(joint, axis=1).sum())
    np.testing.assert_allclose(resp_of(smoothed, log_densities), softmax(joint, axis=1)[order.unit_numbers])


def test_labels_that_differ_within_a_unit_leave_its_rows_their_own_classes():
    order = RowOrder(np.array([0, 0, 0, 1, 1]))
    assert Mixing(np.array([0, -1, 1, 1, 1]), 2, order=order).coupling(2) is None
    assert isinstance(Mixing(np.array([0, -1, 0, 1, 1]), 2, order=order).coupling(2), SharedClass)


def two_regimes(n, rng, **roles):
    """y follows x with a slope of 1 or -1, and is modelled beside its own past if there is a time."""
    regimes, x = np.arange(n) // 50 % 2, rng.normal(size=n)
    dataset = to_dataset({"x": x, "y": (1 - 2 * regimes) * x + 0.5 * rng.normal(size=n)}, **roles)
    design = Design(2, (Covariate(LAG, 1, 1),) if "time" in roles else ())
    data = AdditiveData(PreparedData.of(design.applied_to(dataset), standardize=True), False, ("linear",))
    model = (tuple((j, 1) for j in range(2 + len(design.covariates)) if j != 1),) * 2
    return data.layout(model, data.mechanisms(model)), regimes[design.modelled_rows(dataset.order)]


@pytest.mark.parametrize("roles", [{"time": np.arange(200)}, {"units": np.arange(200) // 5}], ids=["time", "units"])
@pytest.mark.parametrize("labelled", [False, True])
def test_the_gradient_is_that_of_the_coupled_likelihood(roles, labelled):
    rng = np.random.default_rng(0)
    labels = np.where(np.arange(200) % 50 == 7, np.arange(200) // 50 % 2, -1) if labelled else None
    layout, _ = two_regimes(200, rng, labels=labels, **roles)
    theta = layout.prior_means + 0.3 * rng.normal(size=len(layout.prior_means))
    (value,), (gradient,) = evaluate(layout, theta[None])
    steps = 0.01 * np.eye(len(theta))
    differences = (evaluate(layout, theta + steps)[0] - evaluate(layout, theta - steps)[0]) / 0.02
    np.testing.assert_allclose(gradient, differences, rtol=0.02, atol=0.2)
    densities, resp = layout.rows(theta)
    assert densities.sum() == pytest.approx(value)
    np.testing.assert_allclose(layout.mixing.impose(resp), resp, atol=1e-4)


def test_the_fitted_regimes_are_those_of_statsmodels():
    layout, regimes = two_regimes(600, np.random.default_rng(1), time=np.arange(600))
    mode = find_mode(layout, layout.start(np.eye(2)[regimes] * 0.4 + 0.3))
    x, y, past = layout.features.spread.T
    model = MarkovRegression(y, 2, exog=np.column_stack([x, past]), switching_variance=True)
    theirs = model.fit([0.9, 0.1, 0, 0, 0.8, -0.8, 0, 0, 0.3, 0.3])
    np.testing.assert_allclose(layout.transitions(mode.theta[None])[0], theirs.regime_transition[..., 0].T, atol=0.015)
    assert np.abs(layout.rows(mode.theta)[1] - theirs.smoothed_marginal_probabilities).mean() < 0.02
