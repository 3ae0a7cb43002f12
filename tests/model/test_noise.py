"""Every form of the noise density against the definition, and the definition against SciPy."""

import naive
import numba
import numpy as np
import pytest
from scipy import integrate, optimize, stats

from fastmix.kernels.simd.lanes import blank, load, single, store
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.noise import SKEWED, SYMMETRIC, scoring
from fastmix.model.noise.density import log_noise_density, noise_geometry
from fastmix.model.noise.profile import SHAPES


def random_noise(seed):
    """(kind, sd, shape, skew), and residuals from the bulk of that noise."""
    rng = np.random.default_rng(seed)
    kind, sd = (SYMMETRIC, SKEWED)[seed % 2], rng.lognormal()
    skew = rng.normal(0, 0.5) if kind is SKEWED else 0.0
    return (kind, sd, rng.uniform(0.7, 6), skew), sd * rng.uniform(-1.5, 1.5, 32)


@pytest.mark.parametrize(("shape", "skew"), [(2, 0), (0.8, 0.7), (6, -1.5)])
def test_mixture_noise_has_its_mean_and_sd_and_samples_follow_it(shape, skew):
    one = np.ones((1, 1))
    mixture = LinearMixture(np.ones(1), 3 * one, np.zeros((1, 1, 1)), 2 * one, shape * one, skew * one)
    grid = np.linspace(-60, 90, 150_001)
    density = np.exp(mixture.log_density(grid[:, None]))
    np.testing.assert_allclose(density, np.exp(naive.log_noise(grid - 3, 2, shape, skew)), atol=1e-12)
    moments = [integrate.trapezoid(density * (grid - 3) ** k, grid) for k in range(3)]
    np.testing.assert_allclose(moments, [1, 0, 4], atol=1e-3)
    cumulative = integrate.cumulative_trapezoid(density, grid, initial=0)
    draws = mixture.sample(5000, np.random.default_rng(0))[0].ravel()
    assert stats.kstest(draws, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.01


@numba.njit
def simd_log2_density(noise, row, out):
    terms = noise.noise_terms(row, 0, single(0), single(0))
    for n in range(len(out)):
        store(out, n, load(out, n) - terms.mode)
    noise.to_penalties(terms, out)
    for n in range(len(out)):
        store(out, n, terms.log2_constant - load(out, n))


@pytest.mark.parametrize("departure", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("seed", range(6))
def test_the_samplers_form(seed, departure):
    (kind, sd, shape, skew), residuals = random_noise(seed)
    row, out = blank(3), blank(len(residuals))
    row[...], out[...] = np.array([[np.log(sd)], [np.log(shape)], [skew]]), residuals[:, None]
    simd_log2_density(kind.simd()._replace(departure=departure), row, out)
    expected = log_noise_density(residuals, sd, 2 * (shape / 2) ** departure, skew * departure)
    np.testing.assert_allclose(out[:, 0] * np.log(2), expected, rtol=1e-4, atol=1e-4)


@numba.njit
def scoring_log_likelihood(theta, residuals, gradient):
    terms, sums = scoring.density_terms(theta), scoring.no_rows()
    for group in range(len(residuals)):
        sums, _ = scoring.add_rows(sums, terms, load(residuals, group) - theta[scoring.MODE], single(1))
    return scoring.finish_rows(sums, terms, theta, float(residuals.size), gradient)


@pytest.mark.parametrize("seed", range(6))
def test_the_searchs_form_and_its_gradient(seed):
    (_, sd, shape, skew), residuals = random_noise(seed)
    width, mode = noise_geometry(sd, shape, skew)
    residuals[np.abs(residuals - mode) < 0.2 * width] = sd  # the search rounds off the cusp

    def definition(theta):
        sd, shape = scoring.standard_deviations(theta), np.exp(theta[scoring.LOG_SHAPE])
        mean = theta[scoring.MODE] - noise_geometry(sd, shape, theta[scoring.SKEW])[1]
        return log_noise_density(residuals - mean, sd, shape, theta[scoring.SKEW]).sum()

    theta, gradient = np.array([mode, np.log(width * np.cosh(skew)), np.log(shape), skew]), np.zeros(4)
    found = scoring_log_likelihood(theta, residuals.astype(np.float32).reshape(2, 16), gradient)
    assert found == pytest.approx(log_noise_density(residuals, sd, shape, skew).sum(), rel=1e-3)
    np.testing.assert_allclose(gradient, optimize.approx_fprime(theta, definition), rtol=5e-3, atol=0.05)


@pytest.mark.parametrize("position", range(len(SHAPES)))
def test_the_profile_is_the_definition_at_the_best_sd(position):
    noise = np.random.default_rng(0).laplace(size=300)
    best = optimize.minimize_scalar(
        lambda sd: -log_noise_density(noise - noise.mean(), sd, SHAPES[position], 0.0).sum(), bounds=(1, 10)
    )
    assert SYMMETRIC.profile(noise)[position] == pytest.approx(-best.fun, abs=1e-3)


def test_shape_profile_is_the_likelihood_at_the_best_width():
    noise = 1e3 * np.random.default_rng(0).laplace(size=300)
    for position, shape in ((0, 2), (3, 1), (7, 8)):
        best = optimize.minimize_scalar(
            lambda width, shape=shape: -stats.gennorm.logpdf(noise, shape, noise.mean(), width).sum(), bounds=(10, 1e4)
        )
        assert SYMMETRIC.profile(noise)[position] == pytest.approx(-best.fun, abs=1e-3)


def test_skewed_shape_profile_comes_near_the_true_density():
    noise = stats.laplace_asymmetric.rvs(0.65, size=5000, random_state=0)  # its mode is at the 0.3 quantile
    truth = stats.laplace_asymmetric.logpdf(noise, 0.65).sum()
    assert SKEWED.profile(noise).max() == pytest.approx(truth, abs=5)


@pytest.mark.parametrize("kind", [SYMMETRIC, SKEWED])
def test_non_gaussianity_of_gaussian_noise_is_at_most_chi_squared(kind):
    rows = np.random.default_rng(0).normal(size=(300, 200))
    statistics, freedoms = np.transpose([kind.non_gaussianity(row) for row in rows])
    assert set(freedoms) == {kind.n_parameters - 1}
    assert 0.005 < np.mean(stats.chi2.sf(statistics, freedoms) < 0.05) < 0.08
