"""Discrete mechanisms: their kernel against its naive twin, and their evidence against quadrature and tempering."""

from itertools import product

import naive_curves as naive
import numpy as np
import pytest
from scipy import special, stats

from fastmix import log_evidence, simulate
from fastmix.structure.graphs import all_graphs

KINDS = {0: "binary", 1: "ordinal", 2: "categorical"}

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


def random_case(seed):
    """Three discrete columns with uneven levels, and a continuous one."""
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 3), rng.choice([30, 64, 65, 1100])
    levels = [[-1, 4], [0, 1, 2.5, 10], [1, 2, 7]]
    values = np.column_stack([*(rng.permutation(np.resize(own, n)) for own in levels), rng.normal(size=n)])
    curved = naive.curved_data(values, kinds=KINDS)
    model = tuple(all_graphs(4)[i] for i in rng.integers(200, 543, size=k))
    layout = naive.random_layout(curved, model, rng)
    return curved, model, layout, rng.normal(layout.prior_means, 0.3)


@pytest.mark.parametrize("seed", range(12))
def test_the_likelihood_and_its_gradient_match_their_twin(seed):
    *_, layout, theta = random_case(seed)
    naive.assert_matches_twin(layout, theta, seed)


@pytest.mark.parametrize("seed", range(4))
def test_the_fitted_mixture_is_the_model_that_was_scored(seed):
    curved, model, layout, theta = random_case(seed)
    mixture = naive.mixture_at(curved, model, layout, theta)
    rows = np.column_stack([curved.data.recorded[:, :3], curved.data.values[:, 3]])
    np.testing.assert_allclose(mixture.log_density(rows), layout.rows(theta)[0] - np.log(curved.data.sd[3]), atol=1e-3)


def test_the_probabilities_of_all_cells_add_up_to_one_and_are_drawn_from():
    rng, cells = np.random.default_rng(0), np.array([*product([0, 5], [1, 2, 4], [0, 1, 2])], float)
    curved, model = naive.curved_data(np.tile(cells, (3, 1)), kinds=KINDS), (((0, 1), (0, 2), (2, 1)),) * 2
    layout = naive.layout_of(curved, model, "straight", "curved", "straight")
    mixture = naive.mixture_at(curved, model, layout, rng.normal(layout.prior_means, 0.4))
    chances = np.exp(mixture.log_density(cells))
    assert chances.sum() == pytest.approx(1)
    counts = (mixture.sample(20_000, rng)[0][:, None] == cells).all(axis=2).sum(axis=0)
    assert stats.chisquare(counts, 20_000 * chances).pvalue > 0.001


def test_a_logistic_regression_has_fishers_information_even_when_it_foresees_every_row():
    x = np.linspace(-2, 2, 200)
    curved = naive.curved_data(np.column_stack([x, x > 0]), kinds={1: "binary"})
    layout = naive.layout_of(curved, (((0, 1),),), "curved", "straight")
    theta, place = layout.prior_means.copy(), next(part.place for part in layout.parts if part.kind == "slope")
    theta[place], cause = 5, curved.features.recorded[:, 0]
    expected = (special.expit(5 * cause) * special.expit(-5 * cause)) @ cause**2
    assert layout.information(theta, 0 * theta)[0][place, place] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("ones", [(1, 30), (12, 25)], ids=["a rare level", "common levels"])
def test_the_evidence_of_two_unrelated_coins_is_an_integral_over_their_log_odds(ones):
    values, odds = (
        np.column_stack([np.arange(60) < ones[0], np.arange(60)[::-1] < ones[1]]) * 7.0,
        np.arange(-60, 60, 0.01),
    )
    prior = stats.norm.pdf(odds[:, None], scale=np.geomspace(1.5, 30, 16)).mean(axis=1) * 0.01
    expected = sum(np.log(prior @ (special.expit(odds) ** n * special.expit(-odds) ** (60 - n))) for n in ones)
    assert log_evidence(values, [], precision=0.1, n_jobs=1).log_evidence == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(("kind", "noise"), [("binary", 1), ("binary", 0), ("ordinal", 1), ("categorical", 1)])
def test_the_evidence_is_that_of_plain_tempering(kind, noise):
    """With no noise the separation is perfect."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 80)
    values = np.column_stack(
        [x, np.digitize(x + noise * rng.normal(size=80), [0] if kind == "binary" else [-0.7, 0.7])]
    )
    curved = naive.curved_data(values, kinds={1: kind}, families=("linear",))
    layout = naive.layout_of(curved, (((0, 1),),), "straight", "straight")
    slow = [naive.tempered_evidence(layout, 300, 10, rng) + curved.data.log_jacobian for _ in range(3)]
    found = log_evidence(values, [(0, 1)], variable_types={1: kind}, precision=0.2, n_jobs=1)
    assert found.log_evidence == pytest.approx(np.mean(slow), abs=3 * np.hypot(found.se, max(0.2, stats.sem(slow))))


@pytest.mark.parametrize("kind", ["binary", "ordinal"])
@pytest.mark.parametrize("seed", range(4))
def test_the_simulators_slopes_are_those_of_its_rows(kind, seed):
    data = simulate(50_000, 1, random_state=seed, n_discrete=1, discrete_type=kind, noise="gaussian", shuffle=False)
    assert [levels.kind for levels in data.discrete.values()] == [kind]
    assert np.polyfit(*data.values.T, 1)[0] == pytest.approx(data.truth.coefficients[0, 1, 0], rel=0.05)
