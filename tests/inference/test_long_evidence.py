"""The evidence of long tables, against annealing on every row."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import naive
import numpy as np
import pytest

from fastmix import simulate
from fastmix.common.parallel import thread_map
from fastmix.common.samples import LONG, growing_sizes, quantile_sample
from fastmix.inference.effort import Effort
from fastmix.inference.long import LongSampler
from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.evaluation import block_bounds, evaluate
from fastmix.kernels import gradients
from fastmix.kernels.sums import CHUNK
from fastmix.model.features import LinearFeatures
from fastmix.model.mechanisms import LINEAR, LINEAR_SKEWED
from fastmix.model.mechanisms.linear.smooth import SmoothLinear
from fastmix.settings import Settings


@pytest.mark.parametrize(
    ("noise", "k", "mechanism", "labelled"),
    [("gaussian", 1, LINEAR, 0), ("laplace", 2, LINEAR, 0), ("gamma", 2, LINEAR_SKEWED, 0), ("t5", 3, LINEAR, 90)],
)
def test_it_is_that_of_annealing(noise, k, mechanism, labelled):
    data = simulate(5000, k, noise=noise, spread=6, random_state=k)
    labels = np.where(np.arange(5000) < labelled, data.truth.labels, -1) if labelled else None
    sampler = Sampler(naive.dataset_of(data.values, labels), Settings(), 0)
    target, long = sampler.target((data.truth.graph,) * k, mechanism), LongSampler(sampler)
    mode = long.grow(target, long.run(target, 0))
    annealed, rough = sampler.refine(target, Effort(0.5, 0)), long.evidence(target, mode)
    assert rough.log_evidence == pytest.approx(annealed.log_evidence, abs=2 * rough.se)
    assert rough.log_evidence + long.correction(target, mode)[0] == pytest.approx(annealed.log_evidence, abs=1)
    slopes = (np.sort(target.layout.unpack(each.draws).coefficients.sum(axis=(2, 3))) for each in (rough, annealed))
    np.testing.assert_allclose(*(each.std(axis=0) for each in slopes), rtol=0.4)


def test_joining_two_classes_of_a_fit_with_one_to_spare_finds_the_mode():
    data = simulate(5000, 2, noise="laplace", random_state=2)
    sampler = Sampler(data, Settings(), 0)
    right, spare = (sampler.target((data.truth.graph,) * k, LINEAR) for k in (2, 3))
    long = LongSampler(sampler)
    joined = long.cross(right, spare, long.evidence(spare, long.grow(spare, long.run(spare, 0))))
    assert joined.log_evidence == pytest.approx(long.grow(right, long.run(right, 0)).log_evidence, abs=1)


@pytest.mark.parametrize("n_rows", [10, LONG, 32_007, 32_008, 100_000, 1_000_000])
def test_the_stages_grow_from_a_long_table_to_every_row(n_rows):
    sizes = growing_sizes(n_rows)
    assert sizes[-1] == n_rows
    assert min(n_rows, LONG) <= sizes[0] < 8 * (LONG + 1)
    assert all(larger // smaller == 8 for smaller, larger in pairwise(sizes))


def test_quantiles_stand_in_for_a_long_column():
    column = np.random.default_rng(0).exponential(size=100_001)
    assert len(quantile_sample(column)) == 20_000
    assert quantile_sample(column).mean() == pytest.approx(column.mean(), abs=1e-3)


def test_blocks_cover_the_rows_and_never_straddle_a_chunk():
    for n_groups in np.random.default_rng(0).integers(512, 70_000, 200):
        bounds = block_bounds(n_groups)
        assert (bounds[0], bounds[-1]) == (0, n_groups)
        assert not (bounds[:-1] % CHUNK).any()
        assert 0 < np.diff(bounds).max() < 1.3 * np.diff(bounds).min()


def in_blocks(n_jobs):
    target = naive.target_of(simulate(40_000).values, [((0, 1),)] * 2)
    model = SmoothLinear(LinearFeatures(target.data.x), target.graphs, target.mechanism, target.data.mixing)
    theta = model.prior_means + np.linspace(0, 1, len(model.prior_means))
    with thread_map(n_jobs):
        (value,), (gradient,) = evaluate(model, theta[None])
        (information,) = model.information(theta, model.prior_sds**-2)
    assert value == pytest.approx(model.rows(theta)[0].sum(), rel=1e-9)
    return np.r_[value, gradient, information.ravel()]


def test_blocks_of_rows_give_the_same_numbers_on_any_threads_and_after_a_fork(monkeypatch):
    expected, kernel, threads = in_blocks(1), gradients.evaluate_blocks_parallel, []
    monkeypatch.setattr(
        gradients, "evaluate_blocks_parallel", lambda *given: threads.append(given[-1]) or kernel(*given)
    )
    np.testing.assert_array_equal(in_blocks(2), expected)
    assert threads == [2] * (multiprocessing.cpu_count() > 1)
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(in_blocks, (2, 3, 2)):
            np.testing.assert_array_equal(found, expected)
    with multiprocessing.get_context("fork").Pool(1) as child:
        np.testing.assert_array_equal(child.apply_async(in_blocks, (2,)).get(120), expected)
