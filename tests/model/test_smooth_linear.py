"""The linear model for long tables, against the sampler's naive twin."""

import naive
import numpy as np
import pytest
from cases import FORWARD, random_case
from scipy import integrate, stats

from fastmix.inference.smooth.evaluation import evaluate
from fastmix.model.features import LinearFeatures
from fastmix.model.mechanisms.linear.smooth import SmoothLinear


def smooth(target):
    return SmoothLinear(LinearFeatures(target.data.x), target.graphs, target.mechanism, target.data.mixing)


def twin(target, model, theta):
    (parameters,) = naive.each(target.layout.unpack(model.to_particles(theta[None])))
    return naive.log_likelihood(target.data.x.T.astype(float), target.graphs, parameters, target.data.known)


@pytest.mark.parametrize("seed", range(12))
def test_the_likelihood_and_its_gradient_match_their_twin(seed):
    target, particles = random_case(seed)
    model = smooth(target)
    own = target.layout.unpack(particles)  # wide enough for no row to be out of reach, and with no cusp to round off
    wide = own._replace(log_sds=own.log_sds + 1, log_shapes=np.log(2) + own.log_shapes / 4)
    theta = model.from_particle(target.layout.pack(wide)[0])
    (value,), (gradient,) = evaluate(model, theta[None])
    assert value == pytest.approx(twin(target, model, theta), rel=2e-5)
    steps = 1e-6 * np.eye(len(theta))
    slopes = [(twin(target, model, theta + step) - twin(target, model, theta - step)) / 2e-6 for step in steps]
    assert np.linalg.norm(gradient - slopes) < 2e-3 * np.linalg.norm(gradient)


def test_a_row_far_beyond_a_sharp_edge_pulls_it_out_and_does_not_overflow():
    target = naive.target_of(np.random.default_rng(0).uniform(size=(100, 2)), [FORWARD])
    model = smooth(target)
    theta = np.array([0, -2, 8, 0, 0, -2, 8, 0.0])  # each variable's line, ln sd and ln shape; then the weight
    (value,), (gradient,) = evaluate(model, theta[None])
    assert np.isfinite(value)
    assert (gradient[[1, 5]] > 0).all()


def test_the_stand_in_has_the_sum_of_the_weights_integrated_out():
    model = smooth(naive.target_of(np.random.default_rng(0).normal(size=(20, 2)), [FORWARD] * 3))
    theta, shifts = np.random.default_rng(1).normal(size=len(model.prior_means)), np.linspace(-9, 9, 601)
    moved = theta + shifts[:, None] * (np.arange(len(theta)) >= len(theta) - 3)
    densities = stats.norm.pdf(moved, model.prior_means, model.prior_sds).prod(axis=1)
    assert model.log_stand_in(theta[None])[0] == pytest.approx(np.log(integrate.trapezoid(densities, shifts)))


@pytest.mark.parametrize("seed", range(8))
def test_the_rows_joint_densities_match_their_twin(seed):
    target, particles = random_case(seed)
    x = target.data.x.astype(float)
    expected = [naive.log_likelihood(x.T, target.graphs, one) for one in naive.each(target.layout.unpack(particles))]
    np.testing.assert_allclose(np.logaddexp.reduce(target.layout.log_joints(particles, x), axis=1).sum(1), expected)
