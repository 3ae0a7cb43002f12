"""The evidence of a term's sds, against the Gaussian integral written out."""

import numpy as np
import pytest
from scipy import linalg, stats

from fastmix.kernels.lbfgs import BlockMatrix
from fastmix.kernels.smoothing import weigh_sds
from fastmix.model.smooth import TermTable, sd_grid


@pytest.mark.parametrize("seed", range(5))
def test_the_gains_are_those_of_a_linear_regression(seed):
    rng, grid = np.random.default_rng(seed), sd_grid(0.02, 40)
    design, y = linalg.block_diag(rng.normal(size=(6, 3)), rng.normal(size=(4, 7))), rng.normal(0, 3, 10)
    members, sds = [np.array([0, 2]), np.array([4, 5, 7, 8, 9])], rng.choice(grid, 2)

    def variances(sds):
        result = np.ones(10)
        for own, sd in zip(members, sds, strict=True):
            result[own] = sd**2
        return result

    def log_evidence(sds):
        return stats.multivariate_normal.logpdf(y, cov=design * variances(sds) @ design.T + np.eye(10))

    covariance = np.linalg.inv(design.T @ design + np.diag(1 / variances(sds)))
    blocks = BlockMatrix(np.array([0, 3, 10]), np.r_[covariance[:3, :3].ravel(), covariance[3:, 3:].ravel()])
    terms = TermTable(np.array([0, 2, 7]), np.concatenate(members), np.array([grid, grid]))
    expected = [[log_evidence(np.where(np.arange(2) == t, sd, sds)) for sd in grid] for t in range(2)]
    found = weigh_sds(terms, covariance @ design.T @ y, sds, blocks)
    np.testing.assert_allclose(found, np.subtract(expected, log_evidence(sds)), atol=1e-4, rtol=1e-6)
