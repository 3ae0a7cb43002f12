"""Curved draws, evaluated side by side, against the mechanisms of one draw at a time."""

import naive_curves as naive
import numpy as np
import pytest

from fastmix.effects import responses
from fastmix.effects.draws import ModelDraws, PosteriorDraws, counterparts
from fastmix.effects.responses import CurvedClass, Move
from fastmix.model.mechanisms.discrete import Logit
from fastmix.model.noise import sinh_arcsinh
from fastmix.results.estimates import total_effects
from fastmix.structure.graphs import all_graphs, causal_order

KINDS = {1: "binary", 2: "ordinal", 3: "categorical"}


def random_case(seed, graph, n_draws=3, n=400):
    """Columns 0 and 4 are continuous, the last of them skewed."""
    rng = np.random.default_rng(seed)
    levels = [rng.permutation(np.resize(own, n)) for own in ([-1, 4], [0, 1, 2.5, 10], [1, 2, 7])]
    curved = naive.curved_data(np.column_stack([rng.normal(size=n), *levels, rng.lognormal(size=n)]), kinds=KINDS)
    layout = naive.random_layout(curved, (graph,), rng)
    return layout, rng.normal(layout.prior_means, 0.3, (n_draws, len(layout.prior_means)))


@pytest.mark.parametrize("seed", range(8))
def test_draws_side_by_side_are_the_mechanisms(seed):
    order = np.random.default_rng(seed).permutation(5).tolist()
    layout, thetas = random_case(seed, tuple(sorted((order[j], order[i]) for i in range(5) for j in range(i))))
    columns, one_by_one = layout.features.recorded.T, [layout.conditionals(theta)[0] for theta in thetas]
    for i, own in layout.conditionals(thetas, with_roots=False)[0].items():
        if isinstance(own, Logit):
            found, expected = (
                np.exp(own.log_chances(columns)),
                np.exp([each[i].log_chances(columns) for each in one_by_one]),
            )
        else:
            found, expected = own.mean(columns), [each[i].mean(columns) for each in one_by_one]
        np.testing.assert_allclose(found, expected, rtol=0.01, atol=0.003)


@pytest.mark.parametrize(("seed", "most_branches"), [(0, 100), (1, 100), (2, 1), (3, 1)])
@pytest.mark.parametrize("cause", [0, 4])
def test_a_response_is_that_of_simulating_the_intervention(seed, most_branches, cause, monkeypatch):
    """Through a continuous variable and three discrete ones, whose levels are listed or drawn."""
    monkeypatch.setattr(responses, "_MOST_BRANCHES", most_branches)
    middle = 4 - cause
    graph = tuple(sorted([(cause, middle), (middle, 1), (cause, 2), (1, 2), (2, 3), (middle, 3)]))
    layout, (theta,) = random_case(seed, graph, n_draws=1)
    mechanisms, rng = layout.conditionals(theta)[0], np.random.default_rng(0)

    def simulate(causes):
        rows = np.zeros((len(causes), 5))
        rows[:, cause] = causes
        for i in causal_order(graph, 5)[1:]:
            if isinstance(mechanisms[i], Logit):
                rows[:, i] = mechanisms[i].draw(rows.T, len(rows), rng)
            else:
                median, spread = mechanisms[i].place(rows.T)
                normal = np.random.default_rng(i).standard_normal(len(rows))
                rows[:, i] = mechanisms[i].scale.undo(
                    median + spread * sinh_arcsinh.from_normal(normal, mechanisms[i].shape)
                )
        return rows

    before, after = (simulate(np.full(20_000, value)) for value in (-0.5, 1.0))
    monkeypatch.setattr(responses, "_ROWS", 2000)
    curves, rows = (
        layout.conditionals(np.tile(theta, (8, 1)), with_roots=False)[0],
        simulate(rng.uniform(-0.5, 1, 2000)),
    )
    own = CurvedClass(curves, 8, rows, np.ones(2000), np.zeros(5), np.ones(5))
    found = own.responses(Move(cause, (-0.5, 1.0), level=(3, 2)), rng).mean(axis=0)
    for each in (before, after):
        each[:, 3] = each[:, 3] == mechanisms[3].levels[2]
    others = [middle, 1, 2, 3]
    np.testing.assert_allclose(found[others], (after - before).mean(axis=0)[others], rtol=0.05, atol=0.03)


@pytest.mark.parametrize(
    ("kind", "recorded"),
    [
        ("censored", lambda x: x.clip(max=0.5)),
        ("censored", lambda x: x.clip(-0.6, 0.5)),
        ("zero-inflated", lambda x: x.clip(0)),
    ],
)
def test_a_response_through_a_point_mass_is_that_of_simulating_the_intervention(kind, recorded, monkeypatch):
    monkeypatch.setattr(responses, "_ROWS", 2000)
    rng, values = np.random.default_rng(0), np.random.default_rng(1).normal(size=(400, 3))
    values[:, 1] = recorded(values[:, 1])
    curved = naive.curved_data(values, kinds={1: kind})
    layout = naive.layout_of(curved, (((0, 1), (1, 2)),), "straight", "straight", "straight")
    theta = layout.prior_means.copy()
    for part in layout.parts:
        theta[part.place] += {"slope": 0.5, "jump": 2.0, "width": 0.7}.get(part.kind, 0)
    mechanisms = layout.conditionals(theta)[0]

    def simulate(causes):
        middle = mechanisms[1].draw([causes], len(causes), rng)
        return np.column_stack([causes, middle, mechanisms[2].mean([causes, middle])])

    curves = layout.conditionals(np.tile(theta, (8, 1)), with_roots=False)[0]
    own = CurvedClass(curves, 8, simulate(rng.uniform(-1, 1, 2000)), np.ones(2000), np.zeros(3), np.ones(3))
    before, after = (simulate(np.full(40_000, value))[:, 2].mean() for value in (-1.0, 1.0))
    assert own.responses(Move(0, (-1.0, 1.0)), rng)[:, 2].mean() == pytest.approx(after - before, abs=0.04)
    assert own.responses(Move(0), rng)[:, 2].mean() == pytest.approx((after - before) / 2, abs=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_straight_effects_add_up_the_paths_of_each_draws_own_graph(seed):
    rng, edges = np.random.default_rng(seed), tuple((j, i) for j in range(4) for i in range(4) if i != j)
    present = [[edge in all_graphs(4)[g] for edge in edges] for g in rng.integers(543, size=20)]
    slopes = rng.normal(size=(20, 2, 12)) * np.array(present)[:, None]
    matrices = np.zeros((20, 2, 4, 4))
    matrices[..., [i for _, i in edges], [j for j, _ in edges]] = slopes
    model = ModelDraws(np.full((20, 2), 0.5), edges, slopes, np.ones((1, 2)))
    for cause in range(4):
        totals, reached = model.totals(Move(cause, (1.0, 4.0)), np.ones(4, bool))
        np.testing.assert_allclose(totals, 3 * total_effects(matrices)[..., cause])
        np.testing.assert_array_equal(reached, total_effects(matrices)[..., cause] != 0)


def test_classes_find_their_counterparts_when_split_merged_or_renumbered():
    three = np.eye(3)[np.repeat([0, 1, 2], [50, 30, 20])]
    two = np.column_stack([three[:, 1], three[:, 0] + three[:, 2]])
    assert counterparts(two, three).tolist() == [[False, True, False], [True, False, True]]
    assert counterparts(three, two).tolist() == [[False, True], [True, False], [False, True]]
    vague = np.random.default_rng(0).dirichlet([20, 2, 1], 100)
    np.testing.assert_array_equal(counterparts(vague, vague[:, [2, 0, 1]]), np.eye(3)[:, [2, 0, 1]])


def test_a_class_that_another_model_splits_has_the_effect_of_each_piece_as_often_as_its_weight():
    three = np.eye(3)[np.repeat([0, 1, 2], [50, 30, 20])]
    two = np.column_stack([three[:, 1], three[:, 0] + three[:, 2]])
    slopes = np.tile([[-1.0], [5.0], [2.5]], (4000, 1, 1))
    model = ModelDraws(np.tile([0.5, 0.3, 0.2], (4000, 1)), ((0, 1),), slopes, three)
    overall, by_class, _ = PosteriorDraws((model,), np.arange(100), two, np.ones(2, bool)).totals(Move(0)).on(1)
    np.testing.assert_allclose(overall, 1.5)
    assert ({*by_class[:, 0]}, {*by_class[:, 1]}) == ({5.0}, {-1.0, 2.5})
    assert np.mean(by_class[:, 1] == 2.5) == pytest.approx(2 / 7, abs=0.03)
