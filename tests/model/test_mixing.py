"""The mixing on its own, with made-up log densities."""

import numba
import numpy as np
import pytest
from scipy import special

from fastmix.kernels.sums import fill_table, new_table
from fastmix.model.mixing import Mixing


@numba.njit
def compiled(mixing, theta, by_class, by_row, gradient):
    log_weights = np.empty(len(by_class))
    mixing.fill_log_weights(theta, log_weights)
    mixing.e_step(log_weights, 0, len(by_row), -20.0, by_class, by_row)
    mixing.fill_gradient(log_weights, by_class.sum(axis=2).sum(axis=1), gradient)


@pytest.mark.parametrize("seed", range(6))
def test_the_compiled_mixing_matches_its_twin(seed):
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 5), rng.choice([7, 64, 65, 300])
    n_labels = rng.integers(k + 1) * (seed % 2)
    mixing, densities, theta = (
        Mixing(rng.integers(-1, n_labels, n), n_labels),
        rng.normal(0, 3, (n, k)),
        rng.normal(size=k),
    )
    joint = densities + special.log_softmax(theta)
    expected = np.array(
        [
            row if known < 0 else np.where(np.arange(k) == known, row, -np.inf)
            for row, known in zip(joint, mixing.known, strict=True)
        ]
    )

    fill_table(table := new_table(n, k), range(k), densities)
    by_class, by_row, gradient = np.ascontiguousarray(table.swapaxes(0, 1)), new_table(n, 1)[:, 0].copy(), np.zeros(k)
    compiled(mixing.compiled(k), theta, by_class, by_row, gradient)

    resp = special.softmax(expected, axis=1)
    for found in (by_row.ravel()[:n], mixing.log_likelihoods(joint)):
        np.testing.assert_allclose(found, special.logsumexp(expected, axis=1), atol=1e-3)
    for found in (by_class.reshape(k, -1)[:, :n].T, mixing.impose(special.softmax(joint, axis=1))):
        np.testing.assert_allclose(found, resp, atol=1e-3)
    np.testing.assert_allclose(gradient, resp.sum(axis=0) - n * special.softmax(theta), atol=1e-3 * n)
    assert not by_row.ravel()[n:].any()


def test_only_classes_of_one_kind_and_with_no_label_can_swap():
    assert Mixing(np.array([0, -1]), 1).log_relabellings("aaaabb") == pytest.approx(np.log(6 * 2))
