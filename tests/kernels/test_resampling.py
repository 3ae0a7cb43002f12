"""Weights and resampling against plain NumPy."""

import numpy as np
import pytest
from scipy import special

from fastmix.kernels.resampling import ESS_FRACTION, longest_step, resample, weigh
from fastmix.kernels.simd.lanes import blank
from fastmix.kernels.simd.maths import new_stream


def ess_fraction(log_weights):
    return 1 / (special.softmax(log_weights.ravel()) ** 2).sum() / log_weights.size


@pytest.mark.parametrize("seed", range(4))
def test_weighing(seed):
    excess, weights = np.random.default_rng(seed).normal(-1e4, 3, (9, 16)), blank(9)
    found = weigh(excess, 0.4, weights)
    plain = np.exp(0.4 * (excess - excess.max()))
    np.testing.assert_allclose(weights, plain, rtol=1e-5)
    assert found.log_mean == pytest.approx(special.logsumexp(0.4 * excess) - np.log(excess.size), abs=1e-5)
    assert found.variance == pytest.approx(plain.mean(axis=0).var(ddof=1) / 16 / plain.mean() ** 2, rel=1e-4)
    assert found.ess_fraction == pytest.approx(ess_fraction(0.4 * excess), rel=1e-5)


@pytest.mark.parametrize("spread", [3, 1e3, 1e20])
def test_the_step_is_the_longest_that_keeps_the_effective_sample_size(spread):
    excess = np.random.default_rng(0).normal(0, spread, (9, 16))
    step = longest_step(excess, 0.8, blank(9))
    assert ess_fraction(step * excess) >= ESS_FRACTION > ess_fraction(1.03 * step * excess)
    assert longest_step(excess, step / 2, blank(9)) == step / 2


@pytest.mark.parametrize("seed", range(4))
def test_each_particle_is_copied_in_proportion_to_its_weight(seed):
    rng = np.random.default_rng(seed)
    draws, weights, out = blank(3, 1, 1), blank(3), blank(8, 1, 1)
    draws.flat, weights.flat = np.arange(48), rng.exponential(size=48) ** 3
    resample(draws, weights, new_stream(rng), out)
    copies = np.bincount(out.ravel().astype(int), minlength=48)
    assert np.abs(copies - 128 * weights.ravel() / weights.sum()).max() < 1
