"""`MixtureLiNGAM` as scikit-learn's users and lingam's expect it."""

import doctest
import pickle
from dataclasses import fields

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from fastmix import FastmixWarning, InputError, MixtureLiNGAM
from fastmix.settings import Settings
from fastmix.tables.analysis import RESULT_TABLES, SCHEMAS

QUICK = {"n_classes": 2, "graphs": [[(0, 1)]], "n_jobs": 1}


@parametrize_with_checks(
    [MixtureLiNGAM(graphs=[[(0, 1)]], max_classes=1, n_jobs=1)],
    expected_failed_checks=lambda _: {
        "check_dtype_object": "a stray cell is an InputError, and not a TypeError",
        "check_sample_weight_equivalence_on_dense_data": "its table has more columns than rows; see test_row_weights",
    },
)
@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_arguments_are_the_settings():
    defaults = {field.name: field.default for field in fields(Settings)}
    assert MixtureLiNGAM().get_params() == defaults | {
        "variable_types": None,
        "missing": "drop",
        "random_state": 0,
        "n_jobs": None,
        "verbose": False,
    }


def test_finds_the_truth_in_lingams_orientation(fitted, clear_pair):
    truth = clear_pair.truth
    assert (fitted.graph_, fitted.verdict_, fitted.n_classes_) == ("dose->response", "decided", 2)
    assert fitted.causal_order_ == [0, 1]
    assert fitted.edge_probabilities_[1, 0] > 0.95 > 0.05 > fitted.edge_probabilities_[0, 1]
    assert adjusted_rand_score(truth.labels[1:], fitted.labels_[1:]) > 0.95
    matched = [np.bincount(truth.labels[fitted.labels_ == c]).argmax() for c in range(2)]
    np.testing.assert_allclose(fitted.adjacency_matrices_, truth.coefficients[matched], atol=0.2)
    low, high = np.moveaxis(fitted.adjacency_intervals_[:, 1, 0], -1, 0)
    assert (low < fitted.adjacency_matrices_[:, 1, 0]).all() and (fitted.adjacency_matrices_[:, 1, 0] < high).all()
    assert fitted.evidence_["probability"].sum() == pytest.approx(1)


def test_rows_stay_aligned_with_the_input(fitted):
    assert (fitted.labels_.shape, fitted.labels_[0], fitted.n_dropped_) == ((300,), -1, 1)
    assert np.isnan(fitted.memberships_[0]).all()
    np.testing.assert_allclose(fitted.memberships_[1:].sum(axis=1), 1, rtol=1e-6)
    assert fitted.feature_names_in_.tolist() == ["dose", "response", "site"]
    assert fitted.columns_ == ["dose", "response"]


def test_new_rows_are_matched_by_name_or_position(fitted, clear_pair):
    frame = pd.DataFrame(clear_pair.values, columns=["dose", "response"])
    expected = fitted.predict_proba(clear_pair.values)
    for table in (frame[["response", "dose"]], pa.table(frame), frame.assign(site="x").to_numpy()):
        np.testing.assert_array_equal(fitted.predict_proba(table), expected)
    assert (expected.argmax(axis=1) == fitted.labels_).mean() > 0.98
    assert fitted.predict([[np.nan, 1.0], clear_pair.values[1]]).tolist() == [-1, fitted.labels_[1]]
    with pytest.raises(InputError, match="unknown column 'response'"):
        fitted.predict(frame[["dose"]])


def test_samples_follow_the_density(fitted, clear_pair):
    rows, labels = fitted.sample(4000)
    assert (fitted.predict(rows) == labels).mean() > 0.98
    np.testing.assert_allclose(rows.std(axis=0), clear_pair.values.std(axis=0), rtol=0.1)
    assert fitted.score(rows) == pytest.approx(fitted.score(clear_pair.values), abs=0.15)


def test_frames_are_a_sweeps_tables_and_agree_with_the_attributes(fitted):
    frames = fitted.to_frames("trial")
    assert {name: list(frame) for name, frame in frames.items()} == {
        name: SCHEMAS[name].names for name in RESULT_TABLES
    }
    assert {name for frame in frames.values() for name in frame.dataset} == {"trial"}
    assert frames["selections"][["graph", "verdict", "n_classes"]].values.tolist() == [["dose->response", "decided", 2]]
    np.testing.assert_array_equal(np.sort(frames["evidence"].log_evidence), np.sort(fitted.evidence_.log_evidence))
    np.testing.assert_array_equal(frames["effects"].query("selected").coefficient, fitted.adjacency_matrices_[:, 1, 0])
    np.testing.assert_array_equal(frames["classes"].weight, fitted.weights_)
    assert frames["memberships"].row.tolist() == list(range(1, 300))
    np.testing.assert_array_equal(frames["memberships"].class_id, fitted.labels_[1:])
    with pytest.raises(NotFittedError):
        clone(fitted).to_frames()


def test_pickle_and_clone(fitted, clear_pair):
    copy = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(copy.score_samples(clear_pair.values), fitted.score_samples(clear_pair.values))
    assert copy.summary() == fitted.summary()
    with pytest.raises(NotFittedError):
        clone(fitted).summary()


def test_the_evidence_has_the_best_models_first(fitted):
    evidence = fitted.evidence_
    assert evidence.loc[0, ["graph", "n_classes"]].tolist() == [fitted.graph_, fitted.n_classes_]
    assert evidence.probability.is_monotonic_decreasing and (evidence.status == "skipped").is_monotonic_increasing


def test_help_has_every_argument_and_attribute_and_an_example_that_runs(fitted):
    words = MixtureLiNGAM.__doc__.replace(",", " ").split()
    assert [name for name in vars(fitted) if name[0] != "_" and name not in words] == []
    example = doctest.DocTestParser().get_doctest(MixtureLiNGAM.__doc__, {}, "help", None, 0)
    assert doctest.DocTestRunner().run(example)[:2] == (0, 7)


def test_classes_in_the_place_of_y_get_a_warning(clear_pair):
    with pytest.warns(FastmixWarning, match="labels="):
        model = MixtureLiNGAM(method="ica-lingam").fit(clear_pair.values, clear_pair.truth.labels)
    assert model.label_names_ == []


def test_pipeline_takes_labels(clear_pair):
    labels = np.where(np.arange(300) < 40, np.array(["v", "u"])[clear_pair.truth.labels], None)
    pipeline = make_pipeline(StandardScaler(), MixtureLiNGAM(**QUICK))
    pipeline.fit(clear_pair.values, mixturelingam__labels=labels)
    assert pipeline[-1].label_names_ == ["u", "v"]
    assert (pipeline.predict(clear_pair.values) == 1 - clear_pair.truth.labels).mean() > 0.98


def test_what_is_left_out_is_a_warning(clear_pair):
    frame = pd.DataFrame(clear_pair.values).add_prefix("v").assign(note="x")
    with pytest.warns(FastmixWarning, match="left out 'note'"):
        model = MixtureLiNGAM(**QUICK).fit(frame)
    assert not hasattr(model.fit(clear_pair.values), "feature_names_in_")


@pytest.mark.parametrize("random_state", [None, np.random.default_rng(0), np.random.RandomState(0)])
def test_random_states(clear_pair, random_state):
    model = MixtureLiNGAM(random_state=random_state, **QUICK | {"n_classes": 1, "mechanism": "linear"})
    first, second = (model.fit(clear_pair.values[:50]).evidence_["log_evidence"][0] for _ in range(2))
    assert 0 < abs(first - second) < 2


@pytest.mark.parametrize("arguments", [{"prior": "papr"}, {"random_state": -1}, {"n_classes": 0}, {"verbose": "no"}])
def test_bad_arguments_are_refused_by_fit(clear_pair, arguments):
    model = MixtureLiNGAM(**arguments)
    with pytest.raises(InputError, match=next(iter(arguments))):
        model.fit(clear_pair.values)
