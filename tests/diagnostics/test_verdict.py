"""Verdicts on data that breaks the linear model. The files in cases/ are generated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fastmix import MixtureLiNGAM, simulate
from fastmix.diagnostics.verdict import split_graphs

CASES = Path(__file__).with_name("cases")

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


def fit(data, **options):
    data = pd.read_csv(CASES / data) if isinstance(data, str) else data
    return MixtureLiNGAM(n_jobs=1, **options).fit(data)


def reasons(model):
    return {reason.code: reason.message for reason in model.reasons_}


@pytest.mark.parametrize(("name", "effect"), [("multiplicative.csv", "risk"), ("lognormal_wage.csv", "wage")])
def test_multiplicative_noise_is_not_decided_backwards(name, effect):
    model = fit(name)
    assert effect in model.columns_
    assert model.graph_.endswith(f"->{effect}") or model.verdict_ == "undecided"


@pytest.mark.parametrize("seed", range(4))
def test_nor_are_other_draws_of_growth(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 30, 300) if seed % 2 else rng.normal(15, 5, 300)
    model = fit(np.column_stack([x, np.exp(0.2 * x) * rng.gamma(4, 0.25, 300)]))
    assert model.graph_ == "x0->x1" or model.verdict_ == "undecided"


def test_a_straight_gaussian_line_on_other_scales_has_no_direction():
    x, noise = np.random.default_rng(0).normal(size=(2, 600))
    assert "on other scales" in reasons(fit(np.column_stack([x, np.tanh(x + noise / 2)])))["gaussian"]


def test_three_doses_cause_the_response():
    """Called continuous, the doses could be a coarse rounding of the response."""
    for types, least, most in (({}, 0.93, 1), ({"dose": "continuous"}, 0.5, 0.93)):
        model = fit("three_doses.csv", variable_types=types)
        assert model.graph_ == "dose->response" and least < model.probability_ < most
        assert model.population_effects_[1, 0] == pytest.approx(2, abs=0.15)


def test_as_levels_they_lead_by_just_what_a_small_flaw_could_explain():
    """So either verdict is right, and which it is depends on a fraction of a nat."""
    model = fit("three_doses.csv", variable_types={"dose": "ordinal"})
    assert model.edge_probabilities_[1, 0] > 0.95 and set(reasons(model)) <= {"slight", "resampling"}
    assert model.to_frames()["selections"].direction_margin[0] == pytest.approx(0.04, abs=0.012)
    assert model.population_effects_[1, 0] == pytest.approx(2, abs=0.15)


def test_classes_that_copy_the_doses_are_not_decided():
    model = fit("three_doses.csv", mechanism="linear", variable_types={"dose": "continuous"})
    assert "levels of dose" in reasons(model)["levels"]


def test_a_factorial_design_keeps_both_edges():
    model = fit("factorial.csv")
    assert model.graph_ == "a->y, b->y" or model.verdict_ == "undecided"


def test_random_walks_depend_on_their_order():
    assert "give time (--time)" in reasons(fit("random_walks.csv"))["order"]


@pytest.mark.parametrize("memory", [0.6, -0.6])
def test_so_does_noise_with_a_memory(memory):
    x, noise = np.random.default_rng(0).uniform(-1, 1, (2, 300))
    for t in range(1, 300):
        noise[t] += memory * noise[t - 1]
    assert "noise of x1" in reasons(fit(np.column_stack([x, 3 * x + noise]), max_classes=2))["order"]


@pytest.mark.parametrize("key", [0, 1, "class"])
def test_a_sorted_table_is_still_decided(clear_pair, key):
    keys = clear_pair.truth.labels if key == "class" else clear_pair.values[:, key]
    assert fit(clear_pair.values[np.argsort(keys, kind="stable")], max_classes=3).verdict_ == "decided"


def test_a_lead_that_rests_on_one_row_does_not_survive_resampling():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 300))
    x[0] = 9
    model = fit(np.column_stack([x, x + noise]), n_classes=1, mechanism="linear")
    assert model.probability_ > 0.95
    assert "collect more rows" in reasons(model)["resampling"]


def test_a_slight_lead_of_a_curve_is_not_decided_on_many_rows():
    """The cause is measured with a little error, which no model here allows for."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000) * rng.choice([0.5, 1.5], 2000)
    noisy = np.column_stack([x, x + np.sin(x) / 2]) + rng.normal(0, [0.2, 0.3], (2000, 2))
    model = fit(noisy, n_classes=1, graphs="complete")
    assert model.evidence_.posterior.max() > 0.95 and model.probability_ < 0.8
    assert "More rows will not help" in reasons(model)["slight"]


def test_the_share_of_resamples_is_that_of_real_ones():
    values, rng = simulate(150, 1, noise="laplace", shuffle=False).values, np.random.default_rng(0)
    options = {"n_classes": 1, "graphs": "complete", "mechanism": "linear", "noise": "symmetric"}
    model = fit(values, **options)
    resamples = (values[rng.integers(150, size=150)] + rng.normal(0, 1e-3, (150, 2)) for _ in range(60))
    share = np.mean([fit(rows, **options).graph_ == model.graph_ for rows in resamples])
    assert model.checks_["resampling_share"] == pytest.approx(share, abs=0.12)


def test_a_large_rival_graph_is_named_by_how_it_differs():
    chain, columns = tuple((i, i + 1) for i in range(9)), "abcdefghij"
    (turned,) = split_graphs([((chain,), 0.6), ((((1, 0), *chain[1:]),), 0.3)], columns)
    assert turned.message.endswith("0.60 for the best graph and 0.30 for another graph (reverse a->b)")
