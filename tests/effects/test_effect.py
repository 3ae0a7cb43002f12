"""`MixtureLiNGAM.effect` and the posterior draws."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fastmix import FastmixWarning, InputError, MixtureLiNGAM, simulate
from fastmix.effects import gathering

ROOT = Path(__file__).parents[2]
STRAIGHT = {"n_classes": 1, "mechanism": "linear", "hidden_causes": "ignore", "n_jobs": 1}


@pytest.fixture(scope="module")
def gaussian():
    return simulate(200, 1, noise="gaussian", shuffle=False, random_state=1)


@pytest.fixture(scope="module")
def split(gaussian):
    """A pair whose direction cannot be told."""
    return MixtureLiNGAM(**STRAIGHT).fit(gaussian)


@pytest.fixture(scope="module")
def trial():
    """A U-shaped response to the dose, which the site shifts, and a grade that follows the response."""
    rng, n = np.random.default_rng(0), 400
    dose, site = rng.uniform(-2, 2, n), rng.integers(3, size=n)
    response = dose**2 + np.array([0, 2, -1])[site] + rng.normal(0, 0.3, n)
    grade = np.where(response + rng.logistic(size=n) > 2, "good", "poor")
    frame = pd.DataFrame({"dose": dose, "site": np.array([*"abc"])[site], "response": response, "grade": grade})
    graph, types = "dose->response, site->response, response->grade", {"site": "categorical", "grade": "categorical"}
    with pytest.warns(FastmixWarning):
        return MixtureLiNGAM(n_classes=1, graphs=[graph], variable_types=types, n_jobs=1).fit(frame.assign(note="x"))


def test_a_sure_graph_gives_about_the_interval_given_that_graph(fitted):
    effect = fitted.effect("dose", "response")
    assert effect.probability > 0.99
    assert effect.estimate == pytest.approx(fitted.population_effects_[1, 0], abs=0.03)
    np.testing.assert_allclose([effect.low, effect.high], fitted.population_effect_intervals_[1, 0], atol=0.05)
    np.testing.assert_allclose(effect.by_class[["low", "high"]], fitted.total_effect_intervals_[:, 1, 0], atol=0.05)
    np.testing.assert_allclose(fitted.effect(0, 1, (1, -1)).draws, -2 * effect.draws)
    assert "overall" in repr(effect) and "class 1" in repr(effect)


def test_an_edge_outside_the_selected_graph_has_an_interval_that_admits_it(split):
    first, second = split.causal_order_
    effect, slope = split.effect(second, first), np.polyfit(*split.dataset_.values.T[[second, first]], 1)[0]
    assert split.population_effect_intervals_[first, second].tolist() == [0, 0]
    assert effect.probability == pytest.approx(split.edge_probabilities_[first, second], abs=0.002)
    assert effect.low < slope < effect.high and 0 in (effect.low, effect.high)
    assert effect.estimate == 0


def test_borrowed_parameters_give_about_the_draws_of_a_models_own(split, gaussian, monkeypatch):
    monkeypatch.setattr(gathering, "NEGLIGIBLE_SHARE", 1.0)
    borrowing = MixtureLiNGAM(**STRAIGHT).fit(gaussian)
    assert (len(split.result_.draws.models), len(borrowing.result_.draws.models)) == (2, 1)
    own, borrowed = (model.effect(*split.causal_order_[::-1]).draws for model in (split, borrowing))
    own, borrowed = own[own != 0], borrowed[borrowed != 0]
    assert len(own) == len(borrowed)
    assert borrowed.mean() == pytest.approx(own.mean(), abs=own.std() / 2)
    assert borrowed.std() == pytest.approx(own.std(), rel=0.3)


def test_after_a_search_each_edge_is_as_frequent_as_it_is_probable():
    data = simulate(80, 1, n_variables=5, min_effect=0.2, max_effect=0.6, random_state=2)
    model = MixtureLiNGAM(**STRAIGHT).fit(data)
    frequencies = (model.posterior_draws().slope != 0).mean(["chain", "draw", "class"]).to_series()
    doubtful = model.edges_[~model.edges_.selected]
    assert len(doubtful) > 3
    names = doubtful.cause + "->" + doubtful.effect
    np.testing.assert_allclose(frequencies[names], doubtful.probability, atol=0.02)


def test_a_modelled_hidden_cause_enters_the_effect():
    data = simulate(400, 1, confounding=1.0, shuffle=False, random_state=1)
    model = MixtureLiNGAM(**STRAIGHT | {"hidden_causes": "model"}).fit(data)
    effect = model.effect("x0", "x1")
    assert effect.probability == pytest.approx(model.edge_probabilities_[1, 0], abs=0.03)
    assert effect.low < data.truth.coefficients[0, 1, 0] < effect.high


def test_two_values_show_a_curve_that_the_average_slope_hides(trial):
    average_slope = 2 * trial.dataset_.values[:, 0].mean()
    for values, truth in ((None, average_slope), ((0, 1.5), 2.25), ((-1.5, 0), -2.25)):
        assert trial.effect("dose", "response", values).estimate == pytest.approx(truth, abs=0.25)
    with pytest.warns(FastmixWarning, match="measured only from"):
        trial.effect("dose", "response", (0, 5))


def test_levels_are_compared_and_followed(trial):
    assert trial.effect("site", "response", ("b", "c")).estimate == pytest.approx(-3, abs=0.15)
    good, poor = (trial.effect("site", "grade", ("a", "b"), level=level) for level in ("good", "poor"))
    dose = np.linspace(-2, 2, 1001)
    assert good.low < np.mean(1 / (1 + np.exp(-(dose**2))) - 1 / (1 + np.exp(2 - dose**2))) < good.high
    assert poor.estimate == pytest.approx(-good.estimate, abs=0.01)
    assert "the probability that grade is good" in repr(good)
    assert not trial.effect("grade", "dose", ("good", "poor")).draws.any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cause": "dos"}, "did you mean 'dose'"),
        ({"cause": "response"}, "different columns"),
        ({"cause": "note"}, r"'note' was left out \(text\)"),
        ({"cause": "site"}, "name two levels"),
        ({"cause": "site", "values": ("a", "z")}, "unknown level of 'site'"),
        ({"outcome": "site"}, "whose probability"),
        ({"values": 3}, "two values"),
        ({"values": (0, np.nan)}, "finite numbers"),
        ({"level": 1}, "no level"),
    ],
)
def test_bad_questions_are_refused(trial, arguments, message):
    with pytest.raises(InputError, match=message):
        trial.effect(**{"cause": "dose", "outcome": "response"} | arguments)


def test_ica_has_no_posterior(gaussian):
    model = MixtureLiNGAM(method="ica-lingam").fit(gaussian)
    assert model.to_frames()["edges"].averaged_effect.isna().all()
    with pytest.raises(InputError, match="no posterior"):
        model.effect(0, 1)


def test_the_tables_and_a_pickle_give_the_same_effect(trial):
    effect, frames = pickle.loads(pickle.dumps(trial)).effect("dose", "grade"), trial.to_frames()
    columns = ["averaged_effect", "averaged_effect_low", "averaged_effect_high"]
    edges, by_class = (frames[name].set_index(["cause", "effect"]) for name in ("edges", "effects"))
    assert edges.loc[("dose", "grade"), columns].tolist() == [effect.estimate, effect.low, effect.high]
    assert by_class.loc[("dose", "grade"), columns].tolist() == effect.by_class.loc[0].tolist()
    assert edges.path_probability["site", "grade"] == 1 and np.isnan(edges.averaged_effect["site", "grade"])


def test_contrasts_are_the_effects_of_level_against_level(trial):
    contrasts = trial.to_frames()["contrasts"]
    assert set(zip(contrasts.cause, contrasts.effect, strict=True)) == {("site", "response"), ("site", "grade")}
    overall = contrasts[contrasts.class_id.isna()]
    assert overall.query("effect == 'response'").averaged_effect.tolist() == pytest.approx([2, -1, -3], abs=0.2)
    for row, of_class in zip(overall.itertuples(), contrasts.query("class_id == 0").itertuples(), strict=True):
        level = None if pd.isna(row.effect_level) else row.effect_level
        effect = trial.effect(row.cause, row.effect, (row.from_level, row.to_level), level=level)
        assert [row.averaged_effect_low, row.averaged_effect_high] == [effect.low, effect.high]
        assert of_class.averaged_effect == effect.by_class.estimate[0]


def test_a_pickle_without_draws_makes_them_once():
    model = pickle.loads((ROOT / "tests" / "released" / "estimators.pkl").read_bytes())[0][0].set_params(n_jobs=1)
    with pytest.warns(FastmixWarning, match="saved without its draws") as caught:
        first, second = (model.effect("dose", "response") for _ in range(2))
    assert len(caught) == 1 and first.estimate == second.estimate
    np.testing.assert_allclose(first.by_class.estimate, model.total_effects_[:, 1, 0], atol=0.05)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_reads_the_draws(fitted):
    import arviz

    draws = fitted.posterior_draws()
    means = arviz.summary(draws, kind="stats")["mean"]
    assert means["effect[dose->response]"] == pytest.approx(fitted.effect(0, 1).draws.mean(), abs=0.01)
    assert means["slope[1, dose->response]"] == pytest.approx(fitted.adjacency_matrices_[1, 1, 0], abs=0.05)
    np.testing.assert_allclose(draws.weight.sum("class"), 1)


def test_intervals_cover_where_those_given_the_graph_do_not(monkeypatch):
    """Under 95% coverage, fewer than 35 of 40 would happen once in 70 sets of seeds."""
    monkeypatch.syspath_prepend(ROOT / "jobs" / "benchmarks")
    script = runpy.run_path(str(ROOT / "jobs" / "benchmarks" / "effects.py"))
    cases = map(script["SETTINGS"]["gaussian"].draw, range(40))
    counts = pd.DataFrame([script["coverage"](case, STRAIGHT) for case in cases]).sum()
    assert counts["effects"] == 40
    assert counts["effects held"] >= 35 > counts["given the graph held"]


def test_an_edge_that_is_too_weak_to_select_is_not_said_to_have_no_effect():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 3000))
    y = noise - np.polyval(np.polyfit(x, noise, 1), x) + 0.01 * x
    model = MixtureLiNGAM(**STRAIGHT | {"mechanism": "auto"}).fit(np.column_stack([x, y]))
    effect = model.effect(0, 1)
    assert effect.estimate == 0 and effect.probability < 0.5
    assert (effect.low, effect.high) == pytest.approx(0.01 + np.array([-1.96, 1.96]) / 3000**0.5, abs=0.01)


def test_an_effect_that_knowledge_rules_out_is_exactly_zero(gaussian):
    effect = MixtureLiNGAM(**STRAIGHT, prior_knowledge={"outcomes": ["x0"]}).fit(gaussian).effect("x0", "x1")
    assert (effect.low, effect.high, effect.probability) == (0, 0, 0)


def test_an_effect_repeats_the_doubts_about_its_own_columns_alone():
    values = np.random.default_rng(0).uniform(size=(300, 3))
    values[:, 0] = values[:, 0].clip(max=0.6)
    with pytest.warns(FastmixWarning):
        model = MixtureLiNGAM(**STRAIGHT, variable_types={0: "continuous"}).fit(values)
    with pytest.warns(FastmixWarning, match="the effect is in doubt"):
        effect = model.effect(0, 1)
    assert "point-mass" in [doubt.code for doubt in effect.doubts] and "In doubt:" in repr(effect)
    assert not model.effect(1, 2).doubts
