"""Series and panels from end to end."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

from fastmix import InputError, MixtureLiNGAM, report, run_sweep
from fastmix.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
SLOPES, OWN_X, OWN_Y, NOW = np.array([0.9, -0.6]), 0.6, 0.3, 0.8


def fit(frame, time=None, units=None, **options):
    return MixtureLiNGAM(n_jobs=1, **options).fit(frame, time=time, units=units)


def between(model, column="selected", value=True):
    """The edges from one variable to another."""
    edges = model.edges_[(model.edges_[column] == value) & (model.edges_.cause != model.edges_.effect)]
    return set(edges[["cause", "effect", "lag"]].itertuples(False, None))


@pytest.fixture(scope="module")
def switching():
    """x moves y two days later, one way or the other by the regime; y moves z at once. The rows are shuffled."""
    rng, regimes = np.random.default_rng(0), np.repeat([0, 1] * 5, [80, 40] * 5)
    x = lfilter([1], [1, -OWN_X], rng.laplace(size=600))
    y = lfilter([1], [1, -OWN_Y], SLOPES[regimes] * np.r_[0, 0, x[:-2]] + rng.uniform(-1, 1, 600))
    frame = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=600), "x": x, "y": y})
    frame = frame.assign(z=NOW * y + rng.laplace(0, 0.5, 600)).sample(frac=1, random_state=0)
    return frame, regimes[frame.index], fit(frame, "day", max_classes=2)


def test_lags_and_regimes_are_found(switching):
    _, regimes, model = switching
    assert between(model) == {("x", "y", 2), ("y", "z", 0)} and ("x", "y", 2) in between(model, "verdict", "decided")
    assert (model.graph_, model.n_classes_, model.adjacency_matrices_.shape) == ("y->z", 2, (2, 3, 3))
    assert adjusted_rand_score(regimes, model.labels_) > 0.85
    assert model.weights_ == pytest.approx([2 / 3, 1 / 3], abs=0.04)
    np.testing.assert_allclose(model.lagged_adjacency_matrices_[:, 1, 1, 0], SLOPES, atol=0.08)
    np.testing.assert_allclose(model.lagged_adjacency_matrices_[:, 0, 0, 0], OWN_X, atol=0.15)
    np.testing.assert_allclose(model.transition_matrix_, [[79 / 80, 1 / 80], [1 / 40, 39 / 40]], atol=0.02)


def test_the_response_over_time_is_that_of_a_simulation_of_the_truth(switching):
    model, rng = switching[2], np.random.default_rng(0)
    regimes = np.zeros((20_000, 7), int)
    for step in range(1, 7):
        regimes[:, step] = regimes[:, step - 1] ^ (
            rng.random(20_000) > model.transition_matrix_.diagonal()[regimes[:, step - 1]]
        )
    true = NOW * lfilter([1], [1, -OWN_Y], SLOPES[regimes] * np.r_[0, 0, OWN_X ** np.arange(5)]).mean(axis=0)
    for step in (2, 3, 6):
        low, high = model.effect("x", "z", horizon=step).by_class.loc[0, ["low", "high"]]
        assert low - (high - low) / 2 < true[step] < high + (high - low) / 2 < true[step] + 0.3
    effect, doubled = model.effect("x", "z", horizon=3), model.effect("x", "z", (0, 2), horizon=3)
    course = effect.over_time
    assert course.index.tolist() == [0, 1, 2, 3] and course.estimate[3] == effect.estimate
    assert course.estimate[1] == 0 and course.low[1] < course.high[1] and course.probability[2] > 0.95
    assert doubled.estimate == pytest.approx(2 * effect.estimate, rel=0.1) and "3 steps later" in repr(effect)
    assert "at the same step" in repr(model.effect("y", "z")) and json.dumps(effect.to_dict())
    assert model.effect("x", "x", horizon=2).over_time.estimate.tolist() == pytest.approx(
        [1, OWN_X, OWN_X**2], abs=0.15
    )


def test_new_rows_are_classified_scored_and_drawn_in_order(switching):
    frame, _, model = switching
    model = pickle.loads(pickle.dumps(model))
    assert np.mean(model.predict(frame) == model.labels_) > 0.99
    assert np.isnan(model.score_samples(frame.sort_values("day"))).tolist()[:600:100] == [True] + [False] * 5
    assert model.score(frame) > model.score(frame, time=np.sort(frame.day.to_numpy())) + 1
    rows, labels = model.sample(500)
    assert np.corrcoef(rows[1:, 0], rows[:-1, 0])[0, 1] == pytest.approx(OWN_X, abs=0.2)
    assert np.mean(labels[1:] == labels[:-1]) > 0.9
    with pytest.raises(InputError, match="time must hold dates"):
        model.predict(frame, time=np.arange(600))


def test_words_pictures_and_exports_have_the_lags_and_the_regimes(switching):
    model = switching[2]
    summary = model.summary()
    assert "x[t-2] -> y" in summary and "decided by time" in summary and "A step of time is 1 day" in summary
    regimes, _, graph, _ = model.plot().axes
    assert regimes.get_xlabel() == "days since 2020-01-01" and len(regimes.collections) == 2
    assert "lag 2" in [text.get_text() for text in graph.texts]
    assert '"x" -> "y" [label="lag 2: ' in model.to_dot() and model.to_networkx().edges["x", "y"]["lag"] == 2
    assert "x[t-2]->y" in model.posterior_draws().edge and model.to_html().startswith("<!")


@pytest.fixture(scope="module")
def delayed():
    """A single regime, with a few rows missing."""
    rng = np.random.default_rng(1)
    x = lfilter([1], [1, -0.5], rng.laplace(size=250))
    return pd.DataFrame({"t": range(250), "x": x, "y": np.r_[0, x[:-1]] + rng.uniform(-1, 1, 250)}).drop(index=[50, 90])


def test_the_estimator_the_command_and_a_sweep_agree_whatever_the_order_of_the_rows(delayed, tmp_path, capsys):
    model = fit(delayed, "t", lags=2, n_classes=1)
    assert between(model) == {("x", "y", 1)} and model.lagged_adjacency_matrices_.shape == (1, 2, 2, 2)
    assert "x causes y 1 step later" in model.summary()
    delayed[::-1].to_parquet(path := tmp_path / "series.parquet")
    flags = "--time t --lags 2 --classes 1 --jobs 1 --effect x->y --horizon 1 --json"
    assert main(["fit", str(path), *flags.split()]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["effect"]["over_time"][1]["estimate"] == model.effect("x", "y", horizon=1).estimate

    (job := tmp_path / "job.toml").write_text(
        '[data]\nfiles = "*.parquet"\ntime = "t"\n[model]\nlags = 2\nn_classes = 1\n'
    )
    results = run_sweep(job, tmp_path / "store", workers=1, progress=False)
    columns = ["cause", "effect", "lag", "probability"]
    pd.testing.assert_frame_equal(results.edges[columns], model.to_frames()["edges"][columns], atol=0.02)
    assert "x causes y 1 step later" in report.summary(report.load(tmp_path / "store", "series.parquet"))


def test_a_lone_series_has_regimes_too():
    regimes = np.repeat([0, 1] * 4, [55, 15, 20, 45, 10, 25, 50, 20])  # spells of one length would be a season
    growth = 2.5 * regimes + np.random.default_rng(0).normal(size=240)
    model = fit({"growth": growth}, np.arange(240), lags=0, max_classes=2)
    assert model.summary().startswith("growth has 2 regimes") and adjusted_rand_score(regimes, model.labels_) > 0.8
    assert model.plot("regimes").axes[0].get_ylabel() == "growth" and model.to_html()


def test_discrete_variables_have_a_past_and_act_on_the_future():
    rng = np.random.default_rng(0)
    alarm = np.cumsum(rng.random(400) < 0.2) % 2
    load = 2 * np.r_[0, alarm[:-1]] + rng.laplace(size=400)
    model = fit({"alarm": alarm, "load": load}, np.arange(400), lags=1, n_classes=1)
    assert between(model) == {("alarm", "load", 1)}
    assert model.variable_types_ == {"alarm": "binary", "load": "continuous"}
    assert model.effect("alarm", "load", horizon=1).estimate == pytest.approx(2, abs=0.45)
    assert set(model.sample(30)[0][:, 0]) <= {0, 1} and "alarm[t-1] -> load" in model.summary()


def test_unrelated_walks_trends_and_seasons_get_no_link():
    rng, t = np.random.default_rng(0), np.arange(240)
    walks, noise = rng.laplace(size=(2, 240)).cumsum(axis=1), rng.laplace(size=(2, 240))
    seasons = 3 * np.sin(2 * np.pi * t / 12 + [[0], [1]])
    models = [fit(pair.T, t, n_classes=1) for pair in (walks, t / 20 + noise, seasons + noise)]
    assert not any(between(model, "link_verdict", "decided") for model in models)
    assert "A trend is allowed for" in models[1].summary() and "A season of 12 steps" in models[2].summary()


def test_shocks_that_two_series_share_decide_no_arrow():
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 400)
    model = fit(lfilter([1], [1, -0.7], shocks, axis=0), np.arange(400), lags=1, n_classes=1)
    assert between(model) and not between(model, "verdict", "decided")


def test_the_levels_of_units_make_no_link():
    panel = pd.read_csv(Path(__file__).with_name("panel_by_wave.csv"))
    model = fit(panel.drop(columns="wave"), units="id", max_classes=2)
    assert (model.graph_, model.n_classes_) == ("(no edges)", 1) and "Each has its own level" in model.summary()
    assert not between(fit(panel, "wave", "id", n_classes=1))


def test_centring_units_of_two_rows_makes_no_classes():
    rng, who = np.random.default_rng(0), np.arange(300).repeat(2)
    assert fit(3 * rng.normal(size=(300, 2))[who] + rng.normal(size=(600, 2)), units=who, max_classes=2).n_classes_ == 1


def test_the_rows_of_a_unit_share_its_class_and_slopes_are_those_within_units():
    rng, who = np.random.default_rng(0), np.tile(np.arange(40), 12)
    level, within = 4 * rng.normal(size=40)[who], rng.uniform(-2, 2, 480)
    y = np.where(who < 28, 1.0, -1.0) * within + 3 * level + rng.uniform(-1, 1, 480)
    model = fit(frame := pd.DataFrame({"who": who, "x": level + within, "y": y}), units="who", max_classes=2)
    assert (model.labels_ == (who >= 28)).all() and (model.transition_matrix_ == np.eye(2)).all()
    assert between(model) == {("x", "y", 0)} and (model.predict(frame) == model.labels_).all()
    np.testing.assert_allclose(model.adjacency_matrices_[:, 1, 0], [1, -1], atol=0.15)
    assert np.ptp(model.weight_intervals_[0]) > 0.2  # as from 40 units, and not from 480 rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": -1}, "lags must be a whole number"),
        ({"lags": "many"}, "lags must be 'auto' or a whole number"),
        ({"lags": 2, "time": None}, "lags needs a series"),
        ({"prior": "paper"}, "needs independent rows"),
        ({"method": "ica-lingam"}, "needs independent rows"),
        ({"hidden_causes": "model"}, "with time or units use 'check'"),
        ({"graphs": "complete"}, "give prior_knowledge in place of graphs"),
    ],
)
def test_what_a_series_cannot_have_is_refused(delayed, options, message):
    with pytest.raises(InputError, match=message):
        fit(delayed, **{"time": "t"} | options)


def test_a_table_with_no_time_has_no_horizon_no_lags_and_no_memory(fitted):
    assert fitted.lagged_adjacency_matrices_.shape == (2, 0, 2, 2) and not fitted.edges_.lag.any()
    np.testing.assert_allclose(fitted.transition_matrix_, [fitted.weights_] * 2)
    with pytest.raises(InputError, match="a horizon needs a series"):
        fitted.effect("dose", "response", horizon=1)
    with pytest.raises(InputError, match="the plot of regimes needs a series"):
        fitted.plot("regimes")
