"""The chains keep their density, and their running sums stay right."""

import naive
import numpy as np
import pytest
from cases import FORWARD, random_case
from scipy import stats

from fastmix import simulate
from fastmix.kernels.moves import Trace, evaluate, run_chains
from fastmix.kernels.simd.lanes import blank, to_lanes


@pytest.mark.parametrize("prior", ["paper", "unit-free"])
def test_moves_leave_prior_draws_distributed_as_the_prior(prior):
    target = naive.target_of(simulate(20).values, [FORWARD] * 2, prior, "skewed")
    rng = np.random.default_rng(0)
    moved = []
    for group in to_lanes(target.draw_prior(1600, rng)):
        chains, trace = target.new_chains(rng), Trace(blank(40, *group.shape[:2]), blank(40, dtype=float))
        chains.theta[...] = group
        run_chains(target.path(anchored=False), chains, 0.0, False, trace)
        assert (trace.draws[-1] != group).mean() > 0.9 * (group != 0).mean()
        moved.append(np.moveaxis(trace.draws[-1], -1, 0))
    after, fresh = np.concatenate(moved)[:, 0], target.draw_prior(20_000, rng)[:, 0]
    assert stats.ks_2samp(after, fresh).pvalue.min() > 1e-3


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_cached_likelihood_of_the_chains_is_that_of_their_state(seed, anchored):
    target, particles = random_case(seed)
    chains, path = target.new_chains(np.random.default_rng(0)), target.path(anchored)
    chains.theta[...] = to_lanes(particles)[0]
    for c, starts in enumerate(target.layout.start):
        for low, high in zip([0, *starts[1:-1]], starts[1:], strict=True):
            path.reference.factor[c, np.arange(low, high), np.arange(high - low)] = 1
    draws, cached, fresh = blank(6, *particles.shape[1:]), blank(6, dtype=float), blank(6, dtype=float)
    run_chains(path, chains, 1.0, False, Trace(draws, cached))
    evaluate(path, chains, Trace(draws, fresh))
    np.testing.assert_allclose(cached, fresh, rtol=1e-4, atol=5e-3)
