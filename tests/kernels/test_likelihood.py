"""The likelihood kernel, with the linear mechanism, against its naive twin."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest
from cases import FORWARD, random_case, twin

from fastmix import simulate
from fastmix.common.parallel import thread_map
from fastmix.inference.prior_mc import log_likelihood
from fastmix.model.mechanisms.linear.layout import LinearParameters


@pytest.mark.parametrize("seed", range(16))
def test_likelihood_of_any_graphs(seed):
    target, particles = random_case(seed)
    np.testing.assert_allclose(log_likelihood(target, particles), twin(target, particles), rtol=1e-5)


def one_particle(target, shape, sd=1.0):
    size = (1, target.n_classes, target.d)
    zeros = np.zeros(size)
    parameters = LinearParameters(
        zeros[..., 0], zeros, np.full((*size, target.d), 0.5), zeros + np.log(sd), zeros + np.log(shape), zeros
    )
    return target.layout.pack(parameters)


@pytest.mark.parametrize("shape", [0.1, 0.3, 1, 2, 10, 50, 1000])
@pytest.mark.parametrize("far", [None, 1e6])
def test_extreme_shapes_zero_residuals_and_far_outliers(shape, far):
    values = np.random.default_rng(0).uniform(-1, 1, (41, 2))
    values[0] = np.median(values[1:], axis=0)  # the kernels' origin, so both residuals are exactly 0
    target = naive.target_of(values, [FORWARD] * 2, "paper")
    assert not target.data.x[:, 0].any()
    target.likelihood.x[1, 5] = far or 0.1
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


def on_threads(n_jobs, target, particles):
    with thread_map(n_jobs):
        return log_likelihood(target, particles)


def test_threads_change_no_number():
    target, _ = random_case(1)
    particles = target.draw_prior(100, np.random.default_rng(0))
    expected = on_threads(1, target, particles)
    np.testing.assert_array_equal(on_threads(2, target, particles), expected)
    with ThreadPoolExecutor(4) as threads:
        for found in threads.map(lambda _: on_threads(2, target, particles), range(8)):
            np.testing.assert_array_equal(found, expected)
    with multiprocessing.get_context("fork").Pool(1) as child:
        np.testing.assert_array_equal(child.apply_async(on_threads, (2, target, particles)).get(60), expected)


@pytest.mark.parametrize("seed", range(4))
def test_gaussian_short_cut_is_shape_two(seed):
    target, particles = random_case(seed + 3)
    batch = target.layout.unpack(particles)
    expected = twin(
        target, target.layout.pack(batch._replace(log_shapes=0 * batch.skews + np.log(2), skews=0 * batch.skews))
    )
    target.hold_gaussian()
    np.testing.assert_allclose(log_likelihood(target, particles), expected, rtol=1e-5)
