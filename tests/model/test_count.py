"""The count mechanism: its kernel against its naive twin, and all that a registered mechanism must reach."""

import pickle
import re
from pathlib import Path

import naive_curves as naive
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fastmix
from fastmix import InputError, MixtureLiNGAM, log_evidence, report
from fastmix.cli import main
from fastmix.structure.graphs import all_graphs

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
TYPES = {"visits": "count"}


def counts(means, size, rng):
    return rng.negative_binomial(size, size / (size + means))


def clinic(n=600, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.normal(50, 10, n)
    visits = counts(np.exp(1 + 0.06 * (age - 50)), 3, rng)
    return pd.DataFrame({"age": age, "visits": visits, "cost": 20 * visits + rng.normal(0, 30, n)})


@pytest.fixture(scope="module")
def model():
    return MixtureLiNGAM(variable_types=TYPES, n_jobs=1).fit(clinic())


def random_case(seed):
    """Small counts, large ones, and a continuous column."""
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 3), rng.choice([30, 64, 65, 1100])
    values = np.column_stack([counts(np.full(n, 1.0), 1, rng), counts(np.full(n, 5e4), 9, rng), rng.normal(size=n)])
    curved = naive.curved_data(values, kinds={0: "count", 1: "count"})
    layout = naive.random_layout(curved, tuple(all_graphs(3)[i] for i in rng.integers(25, size=k)), rng)
    return layout, rng.normal(layout.prior_means, 0.2)


@pytest.mark.parametrize("seed", range(8))
def test_the_likelihood_and_its_gradient_match_their_twin(seed):
    naive.assert_matches_twin(*random_case(seed), seed)


@pytest.mark.parametrize("seed", range(4))
def test_the_conditionals_are_the_model_that_was_scored(seed):
    naive.assert_conditionals_match(*random_case(seed), atol=1e-3)


def test_the_evidence_of_two_unrelated_counts_is_an_integral_over_their_means_and_sizes():
    rng, expected = np.random.default_rng(0), 0.0
    values = np.column_stack([counts(np.full(80, mean), 2, rng) for mean in (0.7, 30)])
    for column in values.T:
        log_means, log_sizes = np.log(column.mean()) + np.arange(-2, 2, 0.02)[:, None], np.arange(-4, 11, 0.05)
        prior = stats.norm.logpdf(log_means, np.log(column.mean()), 2) + stats.norm.logpdf(log_sizes, 1.5, 2)
        fit = stats.nbinom.logpmf(column[:, None, None], np.exp(log_sizes), special.expit(log_sizes - log_means))
        expected += special.logsumexp(prior + fit.sum(axis=0)) + np.log(0.02 * 0.05)
    types = {0: "count", 1: "count"}  # with no curves they can only be negative binomial
    found = log_evidence(values, [], variable_types=types, mechanism="linear", precision=0.1, n_jobs=1)
    assert found.log_evidence == pytest.approx(expected, abs=0.4)


def test_the_search_finds_a_count_as_effect_and_as_cause(model):
    edges = model.edge_probabilities_
    assert model.graph_ == "age->visits, visits->cost" and edges[2, 1] > 0.9
    assert (edges + edges.T)[[1, 2], [0, 1]] == pytest.approx([1, 1], abs=0.01)
    assert (model.n_classes_, model.variable_types_["visits"], model.levels_) == (1, "count", {})


def test_classes_of_counts_are_found():
    rng = np.random.default_rng(0)
    x, labels = rng.normal(size=600), rng.integers(2, size=600)
    frame = pd.DataFrame({"x": x, "visits": counts(np.exp(np.where(labels, 4 - x / 2, 1 + x / 2)), 20, rng)})
    found = MixtureLiNGAM(variable_types=TYPES, graphs=[["x->visits"]], n_jobs=1).fit(frame)
    assert found.n_classes_ == 2 and sorted(np.sign(found.adjacency_matrices_[:, 1, 0])) == [-1, 1]


def test_effects_pass_through_a_count():
    model = MixtureLiNGAM(variable_types=TYPES, prior_knowledge={"exogenous": ["age"]}, n_jobs=1).fit(clinic())
    change = np.exp(1 + 0.6) - np.exp(1 - 0.6)
    for outcome, values, truth in (("visits", None, 0.06 * np.exp(1.18)), ("cost", (40, 60), 20 * change)):
        effect = model.effect("age", outcome, values)
        assert effect.estimate == pytest.approx(truth, abs=effect.high - effect.low)  # 4 sds
        assert effect.high - effect.low < 0.6 * truth


def test_samples_are_counts_and_can_be_scored(model):
    drawn = model.sample(20_000)[0]
    assert (drawn[:, 1] % 1 == 0).all() and drawn[:, 1].min() == 0
    np.testing.assert_allclose(np.corrcoef(drawn.T), clinic().corr(), atol=0.1)
    assert np.isfinite(model.score_samples(drawn)).all()
    assert model.predict([[50, 2, 40], [50, 2.5, 40], [50, -1, 40], [50, np.nan, 40]]).tolist() == [0, -1, -1, -1]


def test_the_tables_the_plots_and_a_pickle_hold_the_same_mechanism(model):
    values = clinic(seed=1).to_numpy()
    np.testing.assert_allclose(model._findings().mixture.log_density(values), model.score_samples(values), rtol=1e-12)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).score_samples(values), model.score_samples(values))
    ((age, visits),) = (line.get_xydata().T for line in model.plot("classes", x="age", y="visits").axes[0].lines)
    np.testing.assert_allclose(np.interp([40, 60], age, visits), np.exp([0.4, 1.6]), rtol=0.3)
    assert model._findings().mixture.residuals(values, 0)[:, 1].std() == pytest.approx(1, abs=0.2)


def test_a_job_file_takes_the_type(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clinic(200)[["age", "visits"]].to_csv("a.csv", index=False)
    Path("job.toml").write_text('[data]\nfiles = "a.csv"\nvariable_types = {visits = "count"}\n[model]\nn_classes = 1')
    assert main(["sweep", "job.toml", "--out", "out", "--workers", "1"]) == main(["report", "out"]) == 0
    assert pd.read_parquet("out/inputs").variable_types[0].tolist() == ["continuous", "count"]
    assert np.isnan(report.load("out", "a.csv").mixture.log_density(np.array([[50, 2], [50, 2.5]]))).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (2.5, {}, "'visits' cannot have the type 'count': it holds 2.5"),
        (-9, {}, "it holds -9, which is not a whole number from 0"),
        ("many", {}, "'visits' is numeric except for 'many'"),
        (2, {"prior": "paper"}, "'visits' is count, but prior 'paper' needs continuous values"),
    ],
)
def test_what_is_no_count_is_named(value, options, message):
    frame = clinic(50).astype({"visits": object})
    frame.loc[3, "visits"] = value
    with pytest.raises(InputError, match=message):
        MixtureLiNGAM(variable_types=TYPES, **options).fit(frame)


def test_only_the_registry_names_the_module():
    package = Path(fastmix.__file__).parent
    naming = [
        path.name
        for path in package.rglob("*.py")
        if re.search(r"mechanisms\.count|NegativeBinomial", path.read_text())
    ]
    assert sorted(naming) == ["count.py", "registry.py"]
