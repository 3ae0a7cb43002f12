"""The search's kernels against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from fastmix.kernels.weighted_rows import gather
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.mechanisms.linear.regression import LinearClasses, fit_regressions
from fastmix.model.noise.density import noise_geometry
from fastmix.model.noise.scoring import ROUNDING, standard_deviations
from fastmix.model.priors.unit_free_scoring import LocalPrior
from fastmix.structure.proposals.table import Table


def prior_for(skew_sd):
    return LocalPrior(np.array([0.7, 1.3, 0.9]), 3.0, 1.0, np.log(2), 0.8, skew_sd)


def naive_log_joint(theta, x, weights, prior):
    """Child 2 on parents 0 and 1, for many (mode, ln A, ln l, skew, slopes) at once."""
    mode, log_width, log_shape, skew = theta.T[:4, :, None]
    slopes, shape, mean = theta[:, 4:], np.exp(log_shape), np.average(x, axis=0, weights=weights)
    noise = (x - mean)[:, 2] - mode - slopes @ (x - mean)[:, :2].T
    z = noise / (np.exp(log_width) * (1 + np.sign(noise) * np.tanh(skew)))
    value = (stats.gennorm.logpdf(np.sqrt(z**2 + ROUNDING), shape) - log_width) @ weights
    sd = np.exp(log_width) / np.cosh(skew) / noise_geometry(1.0, shape, skew)[0]
    terms = [
        stats.invgamma.logpdf(sd**2, (prior.freedom + 2) / 2, scale=prior.scales[2] / 2) + np.log(2 * sd**2),
        stats.norm.logpdf(slopes, 0, sd / np.sqrt(prior.scales[:2])),
        stats.norm.logpdf(log_shape, prior.log_shape_mean, prior.log_shape_sd),
        stats.norm.logpdf(mean[2] + mode, 0, prior.mean_sd),
        stats.norm.logpdf(skew, 0, prior.skew_sd) if prior.skew_sd else np.zeros_like(skew),
    ]
    return value + sum(term.sum(axis=1) for term in terms)


@pytest.mark.parametrize(("shape", "skew"), [(1.2, 0.0), (2.0, 0.0), (5.0, 0.0), (1.5, 0.5), (3.0, -0.4)])
def test_a_regression_has_the_mode_and_evidence_of_the_naive_posterior(shape, skew):
    rng = np.random.default_rng(0)
    slopes = np.array([[[0, 0, 0], [0.5, 0, 0], [0.8, -0.6, 0]]])
    x = LinearMixture(
        np.ones(1), np.full((1, 3), 0.3), slopes, *(np.full((1, 3), v) for v in (0.7, shape, skew))
    ).sample(203, rng)[0]
    weights, prior = rng.uniform(0.5, 1, len(x)).astype(np.float32), prior_for(0.5 * (skew != 0))
    scores, noises, fitted = fit_regressions(gather(x.T.copy(), weights[None]), prior, np.array([[0, 2, 0b011]]))

    free = [0, 1, 2, 3, 4, 5] if skew else [0, 1, 2, 4, 5]

    def log_joint(points):
        return naive_log_joint(np.atleast_2d(points) @ np.eye(6)[free], x, weights, prior)

    mode = np.r_[noises[0], fitted[0, :2]][free]
    assert -optimize.minimize(lambda point: -log_joint(point)[0], mode).fun - log_joint(mode)[0] < 0.1
    centre, spread = mode, 0.01 * np.eye(len(free))
    for _ in range(3):  # adaptive importance sampling
        proposal = stats.multivariate_t(centre, spread, df=6, seed=rng)
        draws = proposal.rvs(1500)
        log_weights = log_joint(draws) - proposal.logpdf(draws)
        tempered = special.softmax(0.8 * log_weights)
        centre, spread = tempered @ draws, np.cov(draws.T, aweights=tempered)
    assert scores[0] == pytest.approx(special.logsumexp(log_weights) - np.log(len(draws)), abs=0.7)


def test_an_empty_class_has_an_evidence_near_one():
    rows = gather(np.ones((3, 5)), np.zeros((1, 5), np.float32))
    assert fit_regressions(rows, prior_for(0.0), np.array([[0, 2, 0], [0, 2, 1]]))[0] == pytest.approx(0, abs=1)


def test_gathered_rows_have_the_weighted_moments():
    rng = np.random.default_rng(1)
    x, resp = rng.normal(5, 1, (37, 3)), (rng.random((2, 37)) * (rng.random((2, 37)) < 0.6)).astype(np.float32)
    rows = gather(x.T.copy(), resp)
    for c, weights in enumerate(resp):
        assert rows.means[c] == pytest.approx(np.average(x, axis=0, weights=weights))
        assert rows.scatter[c] / rows.counts[c] == pytest.approx(np.cov(x.T, aweights=weights, bias=True), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_assignment_agrees_with_the_mixture_density(seed):
    rng = np.random.default_rng(seed)
    size = 3, 4
    sds, shapes, skews = rng.uniform(0.5, 2, size), rng.uniform(1.2, 6, size), rng.normal(0, 0.4, size)
    slopes = np.tril(rng.normal(0, 0.5, (*size, 4)), -1)
    mixture = LinearMixture(rng.dirichlet([5] * 3), rng.normal(0, 1, size), slopes, sds, shapes, skews)
    x = mixture.sample(101, rng)[0]
    widths, modes = noise_geometry(sds, shapes, skews)
    noises = np.stack([modes, np.log(widths * np.cosh(skews)), np.log(shapes), skews], axis=-1)
    classes = LinearClasses(np.log(mixture.weights), mixture.means, np.eye(4) - slopes, noises)
    resp, log_likelihood, entropy = Table(x, 3).assign(classes)
    assert standard_deviations(noises) == pytest.approx(sds)
    assert pytest.approx(mixture.memberships(x), abs=3e-3) == resp.T
    assert log_likelihood == pytest.approx(mixture.log_density(x).sum(), abs=0.2)
    assert entropy == pytest.approx(special.entr(resp).sum(), abs=1e-3)
