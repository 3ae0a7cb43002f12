"""What hidden causes do to the verdict, the probabilities and the slopes; and the verdict on each edge."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from naive_hidden import pair

from fastmix import InputError, MixtureLiNGAM, simulate
from fastmix.model.mechanisms import read_mixture
from fastmix.model.mechanisms.hidden.fitted import HiddenMixture
from fastmix.results.hidden.weighing import rival_chances
from fastmix.tables.analysis import SCHEMAS

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


def fit(values, columns="xyz", **options):
    frame = pd.DataFrame(values, columns=list(columns)[: values.shape[1]])
    return MixtureLiNGAM(**{"n_classes": 1, "n_jobs": 1} | options).fit(frame)


def measured_twice(n_rows=1000):
    """x follows a uniform hidden cause more closely than y does, so it passes for y's cause."""
    h, e1, e2 = np.random.default_rng(0).uniform(-1, 1, (3, n_rows))
    return np.column_stack([h + 0.3 * e1, h + e2])


@pytest.fixture(scope="module")
def confounded():
    return fit(pair(1, 1500, slope=1, confounding=1), hidden_causes="model", n_classes=None, max_classes=2)


def test_the_check_takes_decided_from_a_false_arrow():
    ignored, checked = (fit(measured_twice(), mechanism="linear", hidden_causes=mode) for mode in ("ignore", "check"))
    assert (ignored.graph_, ignored.verdict_) == ("x->y", "decided")
    assert np.isnan(ignored.edges_.hidden_cause_probability[0])
    assert [reason.code for reason in checked.reasons_] == checked.edges_.reasons[0] == ["hidden"]
    assert checked.edges_.hidden_cause_probability[0] == checked.checks_["hidden_cause_probability"] > 0.95
    assert checked.graph_probabilities_ == ignored.graph_probabilities_
    assert "something unmeasured" in checked.summary()
    assert "dir=both" in checked.to_dot()


def test_curves_do_not_pass_a_hidden_cause_as_decided():
    model = fit(measured_twice())
    assert model.verdict_ == "undecided"
    assert model.checks_["hidden_cause_probability"] > 0.95


def test_a_hidden_cause_does_not_pass_for_a_curve():
    data = simulate(500, 1, mechanism="curved", min_effect=2, max_effect=3, flare=0.5, shuffle=False)
    model = fit(data.values, hidden_causes="model")
    assert (model.graph_, model.mechanism_, model.verdict_) == ("x->y", "curved", "decided")
    assert model.checks_["hidden_cause_probability"] < 0.01


def test_a_true_arrow_stays_decided_and_few_rows_are_told_what_they_cannot_exclude():
    many = fit(pair(0, 500, slope=1, confounding=0))
    few = fit(np.random.default_rng(2).laplace(size=(150, 2)) @ [[1, 1], [0, 1]])
    assert many.verdict_ == few.verdict_ == "decided"
    assert "is unlikely" in many.summary()
    assert "cannot exclude one" in few.summary()


@pytest.mark.parametrize("seed", range(4))
def test_gaussian_data_neither_favours_nor_excludes_a_hidden_cause(seed):
    model = fit(np.random.default_rng(seed).normal(size=(600, 2)) @ [[1, 1], [0, 1]])
    assert 0.05 < model.checks_["hidden_cause_probability"] < 0.6


def test_the_papers_prior_has_no_rivals():
    model = fit(measured_twice(300), prior="paper")
    assert model.to_frames()["selections"].hidden_causes[0] == "ignore"
    assert model.evidence_.log_evidence_hidden.isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hidden_causes": "modle"}, "model"),
        ({"hidden_causes": "model", "prior": "paper"}, "prior 'paper' assumes no hidden causes"),
        ({"hidden_causes": "model", "shared_graph": False}, "one graph for all classes"),
    ],
)
def test_settings_that_cannot_be_are_named(options, message):
    with pytest.raises(InputError, match=message):
        fit(measured_twice(50), **options)


def test_prior_knowledge_rules_rivals_out():
    model = fit(measured_twice(), mechanism="linear", prior_knowledge={"required": ["x->y"]})
    assert model.verdict_ == "decided"
    assert "would bias the slope" in model.summary()


@pytest.mark.parametrize("graphs", ["all", "complete"])
def test_modelled_rivals_remove_the_arrow_only_if_that_is_a_candidate(graphs):
    model = fit(pair(0, 1500, slope=0, confounding=1), hidden_causes="model", graphs=graphs)
    assert (model.graph_ == "(no edges)") == (graphs == "all")
    assert model.verdict_ == "undecided"
    assert model.adjacency_matrices_.any() == (graphs == "complete")
    assert sum(model.graph_probabilities_.values()) == pytest.approx(1)


def test_a_modelled_slope_spans_the_two_values_that_fit(confounded):
    """Those are 1 and 2, and regression finds 1.5."""
    assert (confounded.graph_, confounded.n_classes_) == ("x->y", 1)
    low, high = confounded.adjacency_intervals_[0, 1, 0]
    assert (low, high) == pytest.approx((1, 2), abs=0.25)
    assert confounded.total_effect_intervals_[0, 1, 0].tolist() == [low, high]


def test_modelled_probabilities_agree_with_each_other(confounded):
    by_graph = confounded.evidence_.groupby("graph").probability.sum()
    assert by_graph.to_dict() == pytest.approx(confounded.graph_probabilities_, abs=1e-6)
    assert confounded.edge_probabilities_[1, 0] == pytest.approx(by_graph["x->y"])
    assert sum(confounded.class_count_probabilities_.values()) == pytest.approx(1)


def test_a_modelled_pair_predicts_draws_and_is_stored(confounded):
    values, mixture = confounded.dataset_.values, confounded.result_.classes.mixture
    assert isinstance(mixture, HiddenMixture)
    np.testing.assert_allclose(np.cov(confounded.sample(20_000)[0].T), np.cov(values.T), rtol=0.15)
    stored = pa.Table.from_pandas(confounded.to_frames()["classes"], SCHEMAS["classes"]).to_pylist()
    np.testing.assert_allclose(read_mixture(stored).log_density(values), confounded.score_samples(values))
    assert pickle.loads(pickle.dumps(confounded)).score(values) == confounded.score(values)
    assert len(confounded.plot().axes) == 4


def test_the_order_of_the_columns_changes_nothing(confounded):
    values = confounded.dataset_.values
    turned = fit(values[:, ::-1], "yx", hidden_causes="model")
    assert turned.graph_ == "x->y"
    assert turned.score(values[:, ::-1]) == pytest.approx(confounded.score(values), abs=0.005)


def test_classes_that_stood_in_for_a_hidden_cause_go():
    h, e1, e2 = np.random.default_rng(0).uniform(-1, 1, (3, 3500))
    values = np.column_stack([2 * h + e1, 2 * h + e2])
    counts = [
        fit(values, mechanism="linear", noise="symmetric", n_classes=None, max_classes=3, hidden_causes=mode).n_classes_
        for mode in ("ignore", "model")
    ]
    assert counts[0] > counts[1] == 1


@pytest.fixture(scope="module")
def triple():
    """z causes x and y, which also share a hidden cause."""
    z = np.random.default_rng(1).uniform(-1, 1, 1000)
    return np.column_stack([measured_twice() + np.outer(z, [1, -1]), z])


def test_each_edge_has_its_own_verdict(triple):
    model = fit(triple, mechanism="linear")
    edges = model.edges_.set_index(["cause", "effect"])
    assert model.verdict_ == "undecided"
    assert edges.verdict.to_dict() == {("z", "x"): "decided", ("z", "y"): "decided", ("x", "y"): "undecided"}
    assert edges.reasons["x", "y"] == ["hidden"] and edges.link_verdict["x", "y"] == "undecided"
    assert edges.approximate.all()
    assert model.to_frames()["edges"].verdict.value_counts().to_dict() == {"absent": 3, "decided": 2, "undecided": 1}
    assert model.to_networkx().edges["x", "y"]["reasons"] == "hidden"
    assert re.search(r"x -> y +\S+ +undecided \(hidden\)", model.summary())
    assert model.to_dot().count("arrowhead=empty") == 1


def test_modelled_rivals_revise_one_edge_of_a_larger_graph(triple):
    model = fit(triple, mechanism="linear", hidden_causes="model")
    assert model.edge_probabilities_[1, 0] < 0.95 < model.edge_probabilities_[:2, 2].min()
    assert model.adjacency_intervals_[0, 1, 0, 0] < 0.2
    assert model.approximate_


def test_a_fault_in_one_column_leaves_the_other_edges_decided():
    rng = np.random.default_rng(0)
    x, noise, drift = rng.uniform(-1, 1, (3, 400))
    drift = np.convolve(np.tile(drift, 2), np.ones(5), "same")[:400]
    model = fit(np.column_stack([x, x + noise, 2 * x + drift]), mechanism="linear")
    edges = model.edges_.set_index(["cause", "effect"])
    assert edges.verdict["x", "y"] == "decided"
    assert "order" in edges.reasons["x", "z"]


def test_rivals_have_no_chance_where_no_model_is_without_them():
    assert rival_chances({1: 3.0, 2: -1.0}, 0.0) == {1: 0.0, 2: 0.0}
    assert rival_chances({1: np.log(2)}, 0.5) == pytest.approx({1: 0.5})


def test_a_hidden_cause_that_alone_leaves_an_edge_undecided_is_named():
    frame = pd.read_csv(Path(__file__).parent / "unnamed_hidden_cause.csv")
    options = {"mechanism": "linear", "variable_types": {"site": "categorical"}, "n_classes": 1, "n_jobs": 1}
    model = MixtureLiNGAM(hidden_causes="model", precision=0.1, **options).fit(frame)
    assert model.edges_.set_index(["cause", "effect"]).reasons["dose", "y"] == ["hidden"]
    assert "hidden" in [reason.code for reason in model.reasons_]
    summary = " ".join(model.summary().split())
    assert "act on both dose and y" in model.edges_.set_index(["cause", "effect"]).reason_messages["dose", "y"][0]
    assert "hidden (site -> y, dose -> y): something unmeasured" in summary and "split (dose -> y)" not in summary
    assert "dose and y" in model.summary().partition("\n\n")[0] and "more rows" not in summary
    of_graph = model.evidence_.groupby("graph").probability.sum()
    assert of_graph[model.graph_] == pytest.approx(model.probability_) and of_graph.sum() == pytest.approx(1)
    labels = [text.get_text() for text in model.plot("evidence").axes[0].texts]
    assert f"(probability {model.probability_:.3f})" in summary
    assert labels[0] == f"{model.probability_:.3f}: the best graph"
    assert re.search("Hidden causes: .* dose and y", summary)
