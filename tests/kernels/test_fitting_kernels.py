"""EM, the reference Gaussian and the labellings' probabilities against plain versions."""

from itertools import permutations

import naive
import numpy as np
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture

from fastmix import simulate
from fastmix.inference.gaussians import fit_gaussians, with_splits
from fastmix.inference.prepared import PreparedData
from fastmix.kernels.reference import draw_reference, fit_reference, labelling_probabilities, new_reference
from fastmix.kernels.simd.lanes import blank, from_lanes, to_lanes
from fastmix.kernels.simd.maths import new_stream


@pytest.mark.parametrize("d", [2, 5])
def test_em_finds_what_scikit_learn_finds(d):
    data = PreparedData.of(simulate(1500, 3, n_variables=d, spread=6, noise="gaussian", size_ratio=3), standardize=True)
    ours = fit_gaussians(data, 3, np.random.default_rng(0))
    theirs = GaussianMixture(3, n_init=3, tol=1e-6, random_state=0).fit(data.clipped)
    mine, other = np.argsort(ours.weights[0]), np.argsort(theirs.weights_)
    np.testing.assert_allclose(ours.means[0, mine], theirs.means_[other], atol=0.01)
    np.testing.assert_allclose(ours.covariances[0, mine], theirs.covariances_[other], atol=0.005)
    assert np.abs(ours.memberships[:, mine] - theirs.predict_proba(data.clipped)[:, other]).mean() < 0.005
    assert ours.bic(len(data.clipped)) == pytest.approx(-theirs.bic(data.clipped) / 2, abs=3)


def test_splitting_one_class_finds_two_that_cross():
    rng = np.random.default_rng(0)
    cause, noise = rng.standard_normal((2, 600))
    values = np.column_stack([cause, np.repeat([-2, 2], 300) * cause + 0.5 * noise])
    data = PreparedData.of(naive.dataset_of(values), standardize=True)
    plain = fit_gaussians(data, 2, rng)
    starts = with_splits(data, plain, fit_gaussians(data, 1, rng), rng)
    np.testing.assert_array_equal(starts.means[0], plain.means[0])
    best = starts.covariances[8]
    np.testing.assert_allclose(np.sort(best[:, 1, 0] / best[:, 0, 0]) * data.sd[1] / data.sd[0], [-2, 2], atol=0.15)
    assert (np.linalg.eigvalsh(starts.covariances) > 0).all()


@pytest.fixture
def fitted_reference():
    target, rng = naive.target_of(simulate(20).values, [((0, 1),)] * 3), np.random.default_rng(0)
    draws = rng.normal(size=(320, 3, 8)) @ (np.eye(8) + 0.3 * rng.normal(size=(8, 8))) + rng.normal(0, 0.3, (3, 8))
    reference = new_reference(target.layout.start)
    fit_reference(target.layout.start, to_lanes(draws), 1.0, reference)
    return target, draws, reference


BLOCKS = slice(0, 4), slice(4, 8)


def test_reference_has_the_moments_of_each_block(fitted_reference):
    target, draws, reference = fitted_reference
    fresh = blank(2000, 3, 8)
    draw_reference(target.layout.start, reference, new_stream(np.random.default_rng(0)), blank(8), fresh)
    np.testing.assert_allclose(reference.mean, draws.mean(axis=0), atol=1e-6)
    for block in BLOCKS:
        covariance = np.cov(draws[:, 1, block].T, bias=True)
        np.testing.assert_allclose(reference.factor[1, block, :4], np.linalg.cholesky(covariance), atol=1e-5)
        np.testing.assert_allclose(np.cov(from_lanes(fresh)[:, 1, block].T), covariance, atol=0.08)


@pytest.mark.parametrize("kinds", [(0, 0, 0), (0, 1, 1), (0, 1, 2)])
def test_probabilities_add_up_to_one_over_relabellings(fitted_reference, kinds):
    target, draws, reference = fitted_reference
    kinds, scratch = np.array(kinds), blank(2, 8)
    orders = [list(order) for order in permutations(range(3)) if (kinds[list(order)] == kinds).all()]
    out = np.zeros((len(orders), 2, 1, 16))
    for order, result in zip(orders, out, strict=True):
        labelling_probabilities(target.layout.start, reference, kinds, to_lanes(draws[:16, order]), scratch, result)
    np.testing.assert_allclose(np.exp(out[:, 0]).sum(axis=0), 1, atol=1e-4)

    def density(j, c):
        gaussians = (
            stats.multivariate_normal(draws[:, j, b].mean(0), np.cov(draws[:, j, b].T, bias=True)) for b in BLOCKS
        )
        return np.prod([gaussian.pdf(draws[:16, c, b]) for gaussian, b in zip(gaussians, BLOCKS, strict=True)], axis=0)

    fit = sum(np.log(sum(density(j, c) for c in range(3) if kinds[c] == kinds[j])) for j in range(3))
    np.testing.assert_allclose(out[:, 1, 0], np.tile(fit, (len(orders), 1)), atol=1e-3)
