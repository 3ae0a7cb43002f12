"""Whole fits of tables with many rows or many columns."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from fastmix import MixtureLiNGAM, log_evidence, run_sweep, simulate
from fastmix.analysis import Analysis, analyse
from fastmix.diagnostics.rows import ClassRows, thinned
from fastmix.inference.long import LongSampler
from fastmix.search.steps import step_kind
from fastmix.settings import Settings
from fastmix.structure.graphs import graph_text

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
STRAIGHT = {"mechanism": "linear", "hidden_causes": "ignore", "random_state": 0}


@pytest.fixture(scope="module")
def data():
    return simulate(33_000, 2, noise="laplace", spread=6, random_state=1)


@pytest.fixture(scope="module")
def model(data):
    return MixtureLiNGAM(random_state=0, n_jobs=1).fit(data.values)


def test_the_graph_classes_and_slopes_are_found(data, model):
    assert (model.graph_, model.n_classes_) == (graph_text(data.truth.graph, data.columns), 2)
    assert (model.verdict_, model.mechanism_) == ("decided", "linear")
    found, true = (np.sort(each.sum(axis=(1, 2))) for each in (model.adjacency_matrices_, data.truth.coefficients))
    np.testing.assert_allclose(found, true, atol=0.02)


def test_the_selected_evidence_is_of_every_row(data, model):
    annealed = log_evidence(data.values, data.truth.graph, 2, precision=1)
    assert model.evidence_.log_evidence_linear[0] == pytest.approx(annealed.log_evidence, abs=3)


def test_what_rests_on_a_sample_says_so(model):
    (edge,) = model.edges_.query("selected").itertuples()
    assert edge.approximate
    assert 0 <= edge.hidden_cause_probability <= 1
    assert model.evidence_.log_evidence_hidden.isna().all()


@pytest.mark.pinned
def test_a_sweep_and_threads_give_the_same_numbers(tmp_path):
    frame = pd.DataFrame(simulate(4500, 2).values, columns=["a", "b"])
    options = {"mechanism": "linear", "hidden_causes": "ignore", "max_classes": 3}
    swept = run_sweep({"long": frame}, out=tmp_path / "out", model=options, workers=1)
    fitted = MixtureLiNGAM(**options, random_state=int(swept.selections.seed[0]), n_jobs=2).fit(frame)
    np.testing.assert_allclose(np.sort(swept.evidence.log_evidence), np.sort(fitted.evidence_.log_evidence), 1e-12)


def test_no_step_or_conclusion_repeats_a_run_that_another_process_made(monkeypatch):
    data, runs, run, done = simulate(4500, 2, spread=6), [], LongSampler.run, {}
    monkeypatch.setattr(LongSampler, "run", lambda *given: runs.append(given) or run(*given))
    settings = Settings(max_classes=3, mechanism="linear", hidden_causes="ignore")
    while keys := Analysis(data, settings, 0).pending(done):
        for key in keys:  # each as by a worker that has done nothing before
            done[key] = json.loads(json.dumps(Analysis(data, settings, 0).run(pickle.loads(pickle.dumps(key)))))
    result = Analysis(data, settings, 0).conclude(done)
    assert len(runs) == sum(step_kind(key) in ("long-screen", "long-run") for key in done) > 3
    np.testing.assert_array_equal(result.classes.memberships, analyse(data, settings, 0, n_jobs=1).classes.memberships)


def test_a_curve_is_followed_through_the_stages():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 33_000)
    y = np.sin(2 * x) + rng.normal(0, 0.2, len(x))
    model = MixtureLiNGAM(max_classes=2, random_state=0, n_jobs=1).fit(np.column_stack([y, x]))
    assert (model.graph_, model.mechanism_, model.n_classes_) == ("x1->x0", "curved", 1)
    assert model.evidence_.log_evidence[0] / len(x) == pytest.approx(
        -np.log(4 * 0.2 * (2 * np.pi * np.e) ** 0.5), abs=0.02
    )
    assert "hidden" not in [reason.code for reason in model.reasons_]


def test_a_hidden_cause_alone_is_not_decided():
    values = simulate(9000, 1, n_edges=0, confounding=1, noise="laplace").values
    model = MixtureLiNGAM(max_classes=2, random_state=0, n_jobs=1).fit(values)
    assert "decided" not in {model.verdict_, *model.edges_.verdict}


@pytest.mark.parametrize("graphs", ["all", "search"])
def test_an_edge_too_weak_for_the_sample_is_found(graphs):
    rng = np.random.default_rng(0)
    a, b, c = rng.laplace(size=(3, 40_000))
    model = MixtureLiNGAM(n_classes=1, graphs=graphs, **STRAIGHT).fit(np.column_stack([a, b + a, c + 0.03 * a]))
    assert model.graph_ == "x0->x1, x0->x2"


def test_a_few_known_labels_name_classes_that_overlap():
    data, labels = simulate(5000, 2, noise="laplace", spread=6, random_state=1), np.full(5000, -1)
    for c in range(2):
        labels[np.flatnonzero(data.truth.labels == c)[:10]] = c
    model = MixtureLiNGAM(n_classes=2, **STRAIGHT).fit(data.values, labels=labels)
    np.testing.assert_allclose(model.adjacency_matrices_, data.truth.coefficients, atol=0.15)


def test_checks_see_the_same_share_of_each_class():
    groups = [
        ClassRows(c, (), np.zeros((n, 2)), np.zeros((n, 2)), np.arange(n)) for c, n in enumerate((75_000, 25_000))
    ]
    sizes = [len(group.values) for group in thinned(groups, np.random.default_rng(0))]
    np.testing.assert_allclose(sizes, [15_000, 5000], rtol=0.05)


def test_fifty_variables():
    data = simulate(300, 1, n_variables=50, n_edges=25, noise="uniform")
    found = set(MixtureLiNGAM(n_classes=1, noise="symmetric", **STRAIGHT).fit(data.values).class_graphs_[0])
    assert 2 * len(found & set(data.truth.graph)) / (len(found) + 25) >= 0.9


def test_a_column_that_spans_dozens_of_powers_of_ten_gives_finite_results():
    values = simulate(220, 2, random_state=5, n_variables=3, log_scale=True, max_effect=20).values
    model = MixtureLiNGAM(graphs="complete", n_classes=2, **STRAIGHT).fit(values)
    assert np.isfinite(model.adjacency_intervals_).all()
    assert model.verdict_ == "undecided"
