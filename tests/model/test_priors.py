"""Every form of each prior against the definition, which naive.py has."""

import naive
import numba
import numpy as np
import pytest
from cases import random_case
from scipy import special, stats

from fastmix import UnitFreePrior, simulate
from fastmix.inference.prior_mc import log_likelihood
from fastmix.kernels.moves import log_priors
from fastmix.kernels.simd.lanes import blank, to_lanes
from fastmix.kernels.weighted_rows import Regression
from fastmix.model.noise import SYMMETRIC
from fastmix.model.noise.density import noise_geometry
from fastmix.model.priors.unit_free_scoring import log_local_constant, log_local_prior


def simd_log_prior(target, particles):
    path, out = target.path(anchored=False), blank(1, dtype=float)
    log_priors(path, to_lanes(particles)[:1], blank(*target.layout.prior_terms_shape), out)
    return out[0, : len(particles)]


@pytest.mark.parametrize("seed", range(8))
def test_the_samplers_form(seed):
    target, particles = random_case(seed)
    expected = [naive.log_prior(target, one) for one in naive.each(target.layout.unpack(particles))]
    np.testing.assert_allclose(simd_log_prior(target, particles), expected, atol=2e-3, rtol=1e-5)


@numba.njit
def _log_regression_density(prior, regression, theta, mean):
    laplace = len(theta) - 1  # the parameters, less the skew
    value = log_local_prior(prior, regression, theta, np.zeros(len(theta)))[0]
    value += log_local_constant(prior, regression, mean)
    return value - laplace * np.log(2 * np.pi) / 2


def test_the_searchs_form_integrates_over_the_scales_to_the_samplers():
    prior = UnitFreePrior(concentration=1, freedom=4, mean_sd=2, scale_shape=2, exponent_median=2)
    target = naive.target_of(simulate(20).values, [((0, 1),)], prior)
    particle = target.draw_prior(1, np.random.default_rng(0))
    ((log_weight,), (means,), (slopes,), (log_sds,), (log_shapes,), _), *_ = naive.each(target.layout.unpack(particle))
    log_widths = np.log(noise_geometry(np.exp(log_sds), np.exp(log_shapes), 0.0)[0])

    def given(scales):
        local_prior, total = prior.given_scales(scales, SYMMETRIC), 0.0
        for child, parents in enumerate((np.arange(0), np.arange(1))):
            theta = np.r_[0, log_widths[child], log_shapes[child], 0, slopes[child, parents]]
            mean = means[child] - target.centres[0, child]
            total += _log_regression_density(local_prior, Regression(0, child, parents), theta, mean)
        return total

    grid = np.exp(np.linspace(-9, 4, 53))
    log_cells = stats.gamma.logpdf(grid, 2, scale=prior.scale_mean / 2) + np.log(grid / 4)
    joint = np.array([[given(np.array([a, b])) for b in grid] for a in grid]) + log_cells + log_cells[:, None]
    spare_weight = log_weight - np.exp(log_weight)  # it is Gamma(1), and the search has none
    assert special.logsumexp(joint) + spare_weight == pytest.approx(simd_log_prior(target, particle)[0], abs=1e-3)

    squares = np.exp(-2 * log_sds) + (slopes**2 * np.exp(-2 * log_sds)[:, None]).sum(axis=0)
    best = prior.best_scales(target.layout.edges, squares)
    laplace = given(best) + prior.log_scale_factor(target.layout.edges, best)
    assert laplace == pytest.approx(special.logsumexp(joint), abs=0.06)  # Stirling's error for two Gamma functions


def test_equivalent_graphs_give_gaussian_classes_the_same_likelihood_and_prior():
    values, rng = simulate(30, n_variables=3).values, np.random.default_rng(0)
    chain, fork = (naive.target_of(values, [graph] * 2) for graph in (((0, 1), (1, 2)), ((1, 0), (1, 2))))
    carried = fork.layout.carry_over(drawn := chain.draw_prior(4000, rng), chain.layout, 4000, fork.prior, rng)
    assert stats.ks_2samp(carried[:, 0], fork.draw_prior(20_000, rng)[:, 0]).pvalue.min() > 1e-3
    for target in (chain, fork):
        target.hold_gaussian()
    assert np.median(np.abs(log_likelihood(fork, carried) / log_likelihood(chain, drawn) - 1)) < 1e-5
