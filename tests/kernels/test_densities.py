"""The likelihood and prior kernels against their naive twins."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest
from scipy import integrate, stats

from fastmix import PaperPrior, UnitFreePrior, simulate
from fastmix.inference.parameters import Parameters
from fastmix.inference.prior_mc import log_likelihood
from fastmix.inference.starts import carry_over
from fastmix.kernels.moves import run_chains
from fastmix.kernels.simd.lanes import blank, to_lanes
from fastmix.model.mixture import Mixture
from fastmix.structure.graphs import all_graphs

FORWARD = ((0, 1),)


def random_case(seed):
    rng = np.random.default_rng(seed)
    d, k, n = rng.integers(2, 5), rng.integers(1, 5), rng.choice([7, 63, 64, 65, 200])
    graphs = [all_graphs(d)[i] for i in rng.integers(len(all_graphs(d)), size=k)]
    labels = None if seed % 3 else np.concatenate([np.arange(k), rng.integers(-1, k, n - k)])
    prior = [UnitFreePrior(), PaperPrior(), UnitFreePrior(freedom=5, mean_sd=2), PaperPrior(concentration=2)][seed % 4]
    target = naive.target_of(rng.normal(size=(n, d)), graphs, prior, ["symmetric", "skewed"][seed // 4 % 2], labels)
    size = (5, k, d)
    log_sds, log_shapes, skews = rng.normal(0, 0.4, (3, *size))
    parameters = Parameters(
        rng.normal(-1, 0.5, size[:2]), rng.normal(size=size), rng.normal(size=(*size, d)), log_sds, log_shapes, skews
    )
    return target, target.layout.pack(parameters)


def twin(target, particles):
    """On the float32 numbers that the kernel sees."""
    batch = target.layout.unpack(particles.astype(np.float32).astype(float))
    x = target.sample.x.T.astype(float)
    return [naive.log_likelihood(x, target.graphs, one, target.sample.known) for one in naive.each(batch)]


@pytest.mark.parametrize("seed", range(16))
def test_likelihood_of_any_graphs(seed):
    target, particles = random_case(seed)
    np.testing.assert_allclose(log_likelihood(target, particles), twin(target, particles), rtol=1e-5)


def one_particle(target, shape, sd=1.0):
    size = (1, target.n_classes, target.d)
    zeros = np.zeros(size)
    parameters = Parameters(
        zeros[..., 0], zeros, np.full((*size, target.d), 0.5), zeros + np.log(sd), zeros + np.log(shape), zeros
    )
    return target.layout.pack(parameters)


@pytest.mark.parametrize("shape", [0.1, 0.3, 1, 2, 10, 50, 1000])
@pytest.mark.parametrize("far", [None, 1e6])
def test_extreme_shapes_zero_residuals_and_far_outliers(shape, far):
    values = np.random.default_rng(0).uniform(-1, 1, (41, 2))
    values[0] = np.median(values[1:], axis=0)  # the kernels' origin, so both residuals are exactly 0
    target = naive.target_of(values, [FORWARD] * 2, "paper")
    assert not target.sample.x[:, 0].any()
    target.model.x[1, 5] = far or 0.1
    particles = one_particle(target, shape)
    (found,), (expected,) = log_likelihood(target, particles), twin(target, particles)
    if expected > -1e27:
        assert found == pytest.approx(expected, rel=2e-5, abs=0.05 if shape == 0.1 else 1e-3)
    else:
        assert -np.inf < found < -1e27


def test_offset_by_1e9_changes_nothing():
    values = simulate(200).values
    near, far = (naive.target_of(values + offset, [FORWARD] * 2, "paper") for offset in (0, 1e9))
    particles = near.draw_prior(32, np.random.default_rng(0))
    np.testing.assert_allclose(log_likelihood(far, particles), twin(near, particles), rtol=1e-5)


def test_error_stays_small_over_many_rows():
    target = naive.target_of(np.random.default_rng(0).laplace(size=(100_000, 2)), [FORWARD] * 3)
    particles = one_particle(target, 1.3)
    assert log_likelihood(target, particles)[0] == pytest.approx(twin(target, particles)[0], abs=0.5)


def test_threads_change_no_number():
    target, _ = random_case(1)
    particles = target.draw_prior(100, np.random.default_rng(0))
    expected = log_likelihood(target, particles, 1)
    np.testing.assert_array_equal(log_likelihood(target, particles, 2), expected)
    with ThreadPoolExecutor(4) as threads:
        for found in threads.map(lambda _: log_likelihood(target, particles, 2), range(8)):
            np.testing.assert_array_equal(found, expected)
    with multiprocessing.get_context("fork").Pool(1) as child:
        np.testing.assert_array_equal(child.apply_async(log_likelihood, (target, particles, 2)).get(60), expected)


@pytest.mark.parametrize("seed", range(4))
def test_gaussian_short_cut_is_shape_two(seed):
    target, particles = random_case(seed + 3)
    batch = target.layout.unpack(particles)
    expected = twin(
        target, target.layout.pack(batch._replace(log_shapes=0 * batch.skews + np.log(2), skews=0 * batch.skews))
    )
    target.model = target.model._replace(departure=0.0)
    np.testing.assert_allclose(log_likelihood(target, particles), expected, rtol=1e-5)


def kernel_log_prior(target, particles):
    groups = to_lanes(particles)
    out = groups, blank(len(groups), dtype=float)
    chains = target.new_chains(np.random.default_rng(0))
    run_chains(target.model, target.prior_terms(False), target.new_reference(), chains, (-1.0, False, True), out)
    return out[1].ravel()[: len(particles)] - log_likelihood(target, particles)


@pytest.mark.parametrize("seed", range(8))
def test_prior_density(seed):
    target, particles = random_case(seed)
    expected = [naive.log_prior(target, one) for one in naive.each(target.layout.unpack(particles))]
    np.testing.assert_allclose(kernel_log_prior(target, particles), expected, atol=2e-3, rtol=1e-5)


@pytest.mark.parametrize("prior", ["paper", "unit-free"])
def test_moves_leave_prior_draws_distributed_as_the_prior(prior):
    target = naive.target_of(simulate(20).values, [FORWARD] * 2, prior, "skewed")
    rng = np.random.default_rng(0)
    moved = []
    for group in to_lanes(target.draw_prior(1600, rng)):
        chains, out = target.new_chains(rng), (blank(40, *group.shape[:2]), blank(40, dtype=float))
        chains.theta[...] = group
        run_chains(target.model, target.prior_terms(False), target.new_reference(), chains, (0.0, False, False), out)
        assert (out[0][-1] != group).mean() > 0.9 * (group != 0).mean()
        moved.append(np.moveaxis(out[0][-1], -1, 0))
    after, fresh = np.concatenate(moved)[:, 0], target.draw_prior(20_000, rng)[:, 0]
    assert stats.ks_2samp(after, fresh).pvalue.min() > 1e-3


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_cached_likelihood_of_the_chains_is_that_of_their_state(seed, anchored):
    target, particles = random_case(seed)
    chains, reference = target.new_chains(np.random.default_rng(0)), target.new_reference()
    chains.theta[...] = to_lanes(particles)[0]
    for c, starts in enumerate(target.layout.start):
        for low, high in zip([0, *starts[1:-1]], starts[1:], strict=True):
            reference.factor[c, np.arange(low, high), np.arange(high - low)] = 1
    draws, cached, fresh = blank(6, *particles.shape[1:]), blank(6, dtype=float), blank(6, dtype=float)
    for beta, out in ((1.0, cached), (-1.0, fresh)):
        run_chains(target.model, target.prior_terms(anchored), reference, chains, (beta, anchored, False), (draws, out))
    np.testing.assert_allclose(cached, fresh, rtol=1e-4, atol=5e-3)


def test_equivalent_graphs_give_gaussian_classes_the_same_likelihood_and_prior():
    values, rng = simulate(30, n_variables=3).values, np.random.default_rng(0)
    chain, fork = (naive.target_of(values, [graph] * 2) for graph in (((0, 1), (1, 2)), ((1, 0), (1, 2))))
    carried = carry_over(drawn := chain.draw_prior(4000, rng), chain, fork, rng)
    assert stats.ks_2samp(carried[:, 0], fork.draw_prior(20_000, rng)[:, 0]).pvalue.min() > 1e-3
    for target in (chain, fork):
        target.model = target.model._replace(departure=0.0)
    assert np.median(np.abs(log_likelihood(fork, carried) / log_likelihood(chain, drawn) - 1)) < 1e-5


@pytest.mark.parametrize(("shape", "skew"), [(2, 0), (0.8, 0.7), (6, -1.5)])
def test_mixture_noise_has_its_mean_and_sd_and_samples_follow_it(shape, skew):
    one = np.ones((1, 1))
    mixture = Mixture(np.ones(1), 3 * one, np.zeros((1, 1, 1)), 2 * one, shape * one, skew * one)
    grid = np.linspace(-60, 90, 150_001)
    density = np.exp(mixture.log_density(grid[:, None]))
    np.testing.assert_allclose(density, np.exp(naive.log_noise(grid - 3, 2, shape, skew)), atol=1e-12)
    moments = [integrate.trapezoid(density * (grid - 3) ** k, grid) for k in range(3)]
    np.testing.assert_allclose(moments, [1, 0, 4], atol=1e-3)
    cumulative = integrate.cumulative_trapezoid(density, grid, initial=0)
    draws = mixture.sample(5000, np.random.default_rng(0))[0].ravel()
    assert stats.kstest(draws, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.01
