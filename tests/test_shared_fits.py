"""Classes that share mechanisms, experiments and randomized treatments, as users meet them."""

import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from fastmix import InputError, MixtureLiNGAM, PriorKnowledge, read_results, report
from fastmix.cli import main
from fastmix.model.sharing import as_sharing
from fastmix.results.selected import Selected
from fastmix.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


def fit(table, labels=None, **options):
    return MixtureLiNGAM(n_jobs=1, **options).fit(table, labels=labels)


def changed(model):
    found = model.changes_.query("probability > 0.5")
    return set(zip(found.variable, found.label.fillna(""), strict=True))


def experiment(seed=0, n=400):
    """a -> b -> c with Gaussian noise. One run shifts a, and in another b is set whatever a is."""
    rng, run = np.random.default_rng(seed), np.repeat(["control", "shift=2", "knockout"], n)
    a = rng.normal(2.0 * (run == "shift=2"))
    b = np.where(run == "knockout", -1, 1.5 * a) + rng.normal(size=3 * n)
    return pd.DataFrame({"c": 0.8 * b + rng.normal(size=3 * n), "b": b, "a": a, "run": run})


@pytest.fixture(scope="module")
def knocked_out():
    return fit(experiment(), "run", interventions={"knockout": ["b"], "shift=2": "a"})


def test_experiments_orient_edges_that_shapes_cannot(knocked_out):
    edges = knocked_out.edges_.query("selected").set_index(["cause", "effect"])
    assert set(edges.index) == {("a", "b"), ("b", "c")}
    assert set(edges.verdict) == {"decided"} and set(edges.direction_basis) == {"invariance"}
    assert changed(knocked_out) == {("a", "shift=2"), ("b", "knockout")}
    assert knocked_out.changes_.shape[0] == 9 and knocked_out.changes_.probability.between(0, 1).all()


def test_a_target_that_lost_its_parents_passes_no_effect_on(knocked_out):
    assert knocked_out.changes_.query("cut_off")[["variable", "label"]].to_numpy().tolist() == [["b", "knockout"]]
    by_class = knocked_out.effect("a", "c").by_class.set_axis(knocked_out.label_names_)
    assert by_class.estimate["knockout"] == 0 and by_class.estimate["control"] == pytest.approx(1.2, abs=0.15)
    rows, labels = knocked_out.sample(6000)
    assert abs(np.corrcoef(rows[labels == knocked_out.label_names_.index("knockout")].T)[1, 2]) < 0.1


def test_the_summary_says_what_sets_each_class_apart_and_gives_a_shared_slope_once(knocked_out):
    words = " ".join(knocked_out.summary().split())
    assert "differs in b (>0.999, cut off from its causes)" in words and "differs in a (>0.999)" in words
    assert "All classes share the mechanism of c." in words and words.count(" in all") == 1
    assert np.ptp(knocked_out.adjacency_matrices_[:, 0, 1]) < 0.01
    assert "(v) decided by invariance" in [own.get_text() for own in knocked_out.plot("graph").axes[0].texts]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(knocked_out)).changes_, knocked_out.changes_)


def test_changes_that_nobody_named_are_found_and_a_target_that_stayed_is_not():
    model = fit(experiment(), "run", interventions={"knockout": ["c"]})
    assert model.graph_ == "b->c, a->b" and changed(model) == {("a", "shift=2"), ("b", "knockout")}


@pytest.mark.parametrize("mechanism", ["auto", "linear", "curved"])
def test_a_change_of_the_cause_orients_a_gaussian_pair(mechanism):
    table = experiment(n=600).query("run != 'knockout'")[["b", "a", "run"]]
    model = fit(table, "run", mechanism=mechanism)
    assert model.graph_ == "a->b" and model.probability_ > 0.9
    assert {variable for variable, _ in changed(model)} == {"a"}


def test_with_nothing_shared_that_pair_stays_open():
    table = experiment().query("run != 'knockout'")[["b", "a", "run"]]
    model = fit(table, "run", shared_mechanisms="none")
    assert model.verdict_ == "undecided" and model.changes_.probability.tolist() == [0, 1, 0, 1]
    assert "share" not in model.summary()


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_lie_apart_in_both_columns_orient_nothing(seed):
    """One curve passes through two blobs whichever way it points."""
    rng, group = np.random.default_rng(seed), np.repeat([0, 1], 300)
    x = rng.normal(size=600)
    model = fit(np.column_stack([x + 8 * group, 0.5 * x + rng.normal(size=600) + 12 * group]), group)
    assert model.verdict_ == "undecided" and model.probability_ < 0.95


@pytest.mark.parametrize(("turned", "verdict"), [(False, "decided"), (True, "undecided")])
def test_a_group_whose_shapes_point_the_other_way_unsettles_the_direction(turned, verdict):
    rng, group = np.random.default_rng(0), np.repeat([0, 1, 2], 500)
    cause = rng.normal(size=1500)
    effect = np.tanh(2 * cause) * (1 + group / 2) + rng.normal(group, np.where(group == 2, 0.6, 0.3))
    backwards = turned & (group == 2)
    x, y = np.where(backwards, effect, cause + group), np.where(backwards, cause, effect)
    model = fit(np.column_stack([x, y]), group)
    assert model.verdict_ == verdict and (model.edge_probabilities_[1, 0] > 0.95) == (not turned)


@pytest.mark.parametrize("kind", ["binary", "categorical", "count", "curved"])
def test_every_kind_of_mechanism_can_be_shared_or_change(kind):
    rng, site = np.random.default_rng(0), np.repeat(["a", "b", "c"], 400)
    x = rng.normal(1.0 * (site == "b"))
    signal = np.where(site == "c", -x, x)
    y = {
        "binary": lambda: 2 * signal + rng.logistic(size=1200) > 0,
        "categorical": lambda: np.argmax(np.outer(signal, [0, 2, -2]) + rng.gumbel(size=(1200, 3)), axis=1),
        "count": lambda: rng.poisson(np.exp(1 + signal / 2)),
        "curved": lambda: np.sin(2 * signal) + rng.normal(0, 0.3, 1200),
    }[kind]()
    types = {} if kind == "curved" else {"y": kind}
    model = fit(pd.DataFrame({"x": x, "y": 1.0 * y}), site, variable_types=types, prior_knowledge={"exogenous": ["x"]})
    assert changed(model) == {("x", "b"), ("y", "c")}


def test_a_known_class_of_a_few_rows_borrows_the_common_slope():
    rng, site = np.random.default_rng(0), np.repeat(["a", "b", "c"], [200, 200, 5])
    x = rng.uniform(size=405) + (site == "b")
    model = fit(pd.DataFrame({"x": x, "y": 2 * x + rng.normal(size=405)}), site, prior_knowledge={"exogenous": ["x"]})
    assert model.adjacency_matrices_[:, 1, 0] == pytest.approx(2, abs=0.3) and ("y", "c") not in changed(model)


@pytest.mark.parametrize("hidden_causes", ["check", "model"])
def test_labels_that_mean_nothing_do_not_hide_a_hidden_cause(hidden_causes):
    rng = np.random.default_rng(0)
    hidden, x, y = rng.uniform(-1, 1, (3, 1200))
    model = fit(np.column_stack([hidden + 0.5 * x, hidden + y]), np.arange(1200) % 4, hidden_causes=hidden_causes)
    assert model.verdict_ == "undecided" and model.checks_["hidden_cause_probability"] > 0.9 and not changed(model)


def test_hidden_classes_that_differ_in_two_of_six_mechanisms_are_found():
    rng = np.random.default_rng(0)
    group, x = rng.integers(2, size=600), rng.uniform(-1.7, 1.7, (6, 600))
    x[1] += x[0] * (1 - 2 * group) + 4 * group
    x[2] += 0.8 * x[1]
    x[4] += x[3] - 4 * group
    x[5] += x[4] - x[2]
    model = fit(x.T, max_classes=3)
    assert model.graph_ == "x0->x1, x1->x2, x2->x5, x3->x4, x4->x5"
    assert changed(model) == {("x1", ""), ("x4", "")} and adjusted_rand_score(group, model.labels_) > 0.9


def test_heavy_tails_get_no_class_of_their_own():
    rng = np.random.default_rng(0)
    x = rng.laplace(size=1000)
    model = fit(np.column_stack([x, x + rng.standard_t(3, 1000)]))
    assert model.n_classes_ == 1 and model.changes_.probability.tolist() == [0, 0]


@pytest.fixture(scope="module")
def half_respond():
    return pd.read_csv(Path(__file__).with_name("half_respond.csv"))


def test_a_class_that_may_be_a_cause_or_a_modifier_is_read_both_ways(half_respond):
    model = fit(half_respond, prior_knowledge={"tiers": ["treated", "y"]})
    effect, means = model.effect("treated", "y"), half_respond.groupby("treated").y.mean()
    assert effect.low == 0 and effect.high > means[1] - means[0] + 0.2 and 0.3 < effect.probability < 0.9
    assert model.verdict_ == "undecided" and "randomized=['treated']" in model.summary()
    assert model.edge_probabilities_[1, 0] == pytest.approx(effect.probability, abs=0.01)


def test_another_reading_leaves_the_other_edges_as_open_as_they_were(half_respond):
    rng = np.random.default_rng(0)
    u = rng.normal(size=len(half_respond))
    table = half_respond.assign(u=u, v=u + rng.normal(size=len(u)), w=rng.normal(size=len(u)))
    model = fit(table, prior_knowledge={"exogenous": ["treated"]}, max_classes=2)
    assert "randomized=['treated']" in model.summary() and model.effect("treated", "y").high > 1.5
    assert model.edge_probabilities_[[2, 3], [3, 2]] == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize(
    ("sharing", "n_labels", "expected"),
    [
        ([[0, 0], [0, 1]], 0, False),
        ([[0, 0], [0, 1]], 2, True),
        ([[0, 1], [0, 1]], 0, True),
        ([[0, 0, 2], [0, 1, 2]], 0, False),
    ],
)
def test_a_class_that_only_shapes_one_noise_does_not_pass_for_a_straight_model(sharing, n_labels, expected):
    model = SimpleNamespace(
        table=SimpleNamespace(candidates=SimpleNamespace(n_labels=n_labels, kinds={})),
        classes=SimpleNamespace(sharing=as_sharing(sharing)),
        score=SimpleNamespace(mechanism="linear"),
    )
    assert Selected.is_linear.func(model) == expected


def test_a_class_that_is_plain_in_both_arms_is_not_read_another_way():
    rng = np.random.default_rng(0)
    group = rng.integers(2, size=600)
    treated = rng.random(600) < 0.25 + 0.5 * group
    table = pd.DataFrame({"treated": 1 * treated, "y": rng.normal(6 * group), "z": rng.normal(6 * group)})
    model = fit(table, prior_knowledge={"exogenous": ["treated"]})
    assert "randomized" not in model.summary() and model.effect("treated", "y").probability < 0.3


@pytest.mark.parametrize("shared", ["auto", "none"])
def test_randomized_leaves_the_responders_as_a_class(half_respond, shared):
    model = fit(half_respond, prior_knowledge=PriorKnowledge(randomized=["treated"]), shared_mechanisms=shared)
    effect, means = model.effect("treated", "y"), half_respond.groupby("treated").y.mean()
    assert model.verdict_ == "decided" and 1 < effect.low < means[1] - means[0] < effect.high
    assert sorted(effect.by_class.estimate) == pytest.approx([0, 4], abs=0.6) and changed(model) == {("y", "")}
    assert model.edges_.hidden_cause_probability.tolist() == [0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interventions": {"knockot": ["b"]}}, "label in interventions: 'knockot'; did you mean 'knockout'"),
        ({"interventions": {"knockout": ["akt"]}}, "unknown column 'akt'"),
        ({"interventions": ["b"]}, "interventions must map labels"),
        ({"interventions": {"knockout": None}}, "list of columns for the label 'knockout'"),
        ({"interventions": {"knockout": ["b"]}, "prior": "paper"}, "prior 'paper' .* cannot use interventions"),
        ({"interventions": {"knockout": ["b"]}, "prior_knowledge": {"randomized": ["b"]}}, "'b' is randomized"),
        ({"prior_knowledge": {"randomized": ["b"], "required": ["a->b"]}}, "requires a->b, but 'b' is randomized"),
        ({"prior_knowledge": {"randomized": ["b"], "outcomes": ["b"]}}, "'b' both as randomized and as an outcome"),
        ({"prior_knowledge": {"randomized": ["dose"]}}, "unknown column 'dose'"),
        ({"prior_knowledge": {"randomized": ["a"]}, "prior": "paper"}, "'a' cannot be randomized"),
        ({"shared_mechanisms": True}, "unknown shared_mechanisms setting True"),
    ],
)
def test_what_cannot_be_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        fit(experiment(n=20), "run", **options)


def test_interventions_need_labels_and_take_them_as_numbers_too():
    table = experiment(n=60)
    with pytest.raises(InputError, match="'knockout', but no labels were given"):
        fit(table.drop(columns="run"), interventions={"knockout": ["b"]})
    model = fit(table[["a", "b"]], 1.0 * (table.run == "knockout"), interventions={1: [1]})
    assert ("b", "1") in changed(model)


def test_each_option_has_its_own_identity_in_a_store():
    options = {}, {"shared_mechanisms": "none"}, {"interventions": {"k": ["a"]}}, {"interventions": {"k": ["b"]}}
    options += ({"prior_knowledge": PriorKnowledge(randomized=["a"])}, {"prior_knowledge": PriorKnowledge()})
    assert len({json.dumps(Settings(**own).identity()) for own in options}) == len(options)
    assert Settings("paper", shared_mechanisms="none").identity() == Settings("paper").identity()


def test_the_command_line_and_a_sweep_take_the_same_options(knocked_out, half_respond, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    experiment().to_csv("runs.csv", index=False)
    half_respond.to_csv("trial.csv", index=False)
    flags = "--labels run --interventions knockout=b --interventions shift=2=a --json --jobs 1"
    assert main(f"fit runs.csv {flags}".split()) == 0
    printed = pd.DataFrame(json.loads(capsys.readouterr().out)["changes"])
    assert printed.probability.tolist() == pytest.approx(knocked_out.changes_.probability.tolist(), abs=0.02)
    assert (
        main(
            ["fit", "trial.csv", "--randomized", "treated", "--shared-mechanisms", "none", "--n-classes", "1", "--json"]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert (printed["randomized"], printed["shared_mechanisms"]) == (["treated"], "none")

    targets = "[model.interventions]\nknockout = ['b']\n'shift=2' = ['a']"
    Path("job.toml").write_text(f"[data]\nfiles = 'runs.csv'\nlabels = 'run'\n{targets}")
    assert main(["sweep", "job.toml", "--out", "out", "--workers", "1"]) == 0
    stored = read_results("out").changes
    assert stored[["variable", "label", "mechanism_id", "cut_off"]].equals(
        knocked_out.changes_[["variable", "label", "mechanism_id", "cut_off"]]
    )
    assert "cut off from its causes" in " ".join(report.summary(report.load("out", "runs.csv")).split())
