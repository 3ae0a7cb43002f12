"""The model checks, on classes whose parameters are known."""

import numpy as np
import pytest

from fastmix import MixtureLiNGAM, simulate
from fastmix.diagnostics.dependence import dependence
from fastmix.diagnostics.rows import ClassRows
from fastmix.structure.graphs import all_graphs, covered_edges, equivalence_class, turn


def regressed(cause, effect):
    values = np.column_stack([cause, effect])
    residuals = np.column_stack([cause, effect - np.polyval(np.polyfit(cause, effect, 1), cause)])
    return [ClassRows(0, ((0, 1),), values, residuals, np.arange(len(values)))]


def test_dependence_keeps_its_level_on_independent_noise():
    rng = np.random.default_rng(0)
    pairs = ((rng.laplace(size=200), rng.uniform(size=200)) for _ in range(1000))
    p = np.array([dependence(regressed(cause, cause + noise))[0].p for cause, noise in pairs])
    assert 0.03 < np.mean(p < 0.05) < 0.08
    assert np.mean(p < 0.005) < 0.02


def test_dependence_sees_a_heavy_tailed_hidden_cause():
    rng = np.random.default_rng(0)
    hidden, cause, noise = rng.laplace(size=(3, 5000))
    assert dependence(regressed(cause + hidden, noise + hidden))[0].p < 1e-6


def test_covered_edges_are_those_that_turn_into_an_equivalent_graph():
    graphs = set(all_graphs(4))
    for graph in graphs:
        kin = {other for other in (turn(graph, edge) for edge in graph) if other in graphs}
        alike = {other for other in kin if equivalence_class(other) == equivalence_class(graph)}
        assert {turn(graph, edge) for edge in covered_edges(graph)} == alike


@pytest.mark.parametrize("curve", [np.square, lambda x: x**3, lambda x: np.exp(1.5 * x), lambda x: 3 * np.sin(1.5 * x)])
def test_straight_classes_that_follow_one_curve_are_not_decided(curve):
    rng = np.random.default_rng(0)
    cause = rng.uniform(-2, 2, 300)
    fit = MixtureLiNGAM(mechanism="linear", n_jobs=1).fit(
        np.column_stack([cause, curve(cause) + rng.uniform(-1, 1, 300)])
    )
    assert fit.n_classes_ > 1
    assert fit.checks_["curve_gain"] > 0
    assert any(reason.code == "curved" and "x0->x1" in reason.message for reason in fit.result_.reasons)


@pytest.mark.parametrize("seed", range(4))
def test_straight_classes_that_overlap_are_not_a_curve(seed):
    fit = MixtureLiNGAM(n_classes=3, mechanism="linear", n_jobs=1).fit(
        simulate(400, 3, spread=1.5, random_state=seed).values
    )
    assert not fit.checks_["curve_gain"] > 0


def test_straight_lines_that_are_not_annealed_show_the_shape_of_their_noise():
    rng = np.random.default_rng(0)
    x = rng.laplace(size=400)
    model = MixtureLiNGAM(n_classes=1, mechanism="linear", hidden_causes="ignore", n_jobs=1)
    model.fit(np.column_stack([x, x + rng.uniform(-1, 1, 400)]), sample_weight=np.r_[0.5, np.ones(399)])
    assert model.checks_["gaussian_p"] < 1e-6 and model.graph_ == "x0->x1"
