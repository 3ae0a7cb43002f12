"""Tables with binary, ordinal and categorical columns, from reading to the report."""

import json
import re

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.special import expit

from fastmix import FastmixWarning, InputError, MixtureLiNGAM, read_results, run_sweep, simulate
from fastmix.cli import main
from fastmix.model.mechanisms import read_mixture

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")


def fit(frame, **options):
    return MixtureLiNGAM(n_jobs=1, **options).fit(frame)


def trial(n=600):
    rng = np.random.default_rng(0)
    male, age = rng.random(n) < 0.5, rng.normal(50, 10, n)
    dose = 4 * male + 0.4 * age + rng.normal(0, 4, n)
    cured = rng.random(n) < expit((dose - 22) / 4)
    return pd.DataFrame({"sex": np.where(male, "m", "f"), "age": age, "dose": dose, "cured": cured * 1})


@pytest.fixture(scope="module")
def model():
    return fit(trial(), variable_types={"sex": "binary"})


def test_a_trial_with_gaussian_noise_is_oriented_by_its_independences(model):
    assert (model.graph_, model.n_classes_, model.mechanism_) == ("sex->dose, age->dose, dose->cured", 1, "linear")
    edges = model.edges_.query("selected")
    assert edges.probability.min() > 0.7 and edges.link_verdict.eq("decided").all()
    told = fit(trial(), variable_types={"sex": "binary"}, prior_knowledge={"exogenous": ["sex", "age"]})
    cure = told.edges_.set_index(["cause", "effect"]).loc["dose", "cured"]
    assert (cure.verdict, cure.direction_basis) == ("decided", "independences")
    assert 0.3 < cure.hidden_cause_probability <= 0.5
    assert model.variable_types_ == {"sex": "binary", "age": "continuous", "dose": "continuous", "cured": "binary"}
    assert model.levels_ == {"sex": ["f", "m"], "cured": [0, 1]}


def test_effects_are_in_the_users_units(model):
    chances = expit((trial().dose - 22) / 4)
    for place, truth in {(2, 0): 4, (2, 1): 0.4, (3, 2): (chances * (1 - chances)).mean() / 4}.items():
        low, high = model.adjacency_intervals_[0][place]
        assert model.adjacency_matrices_[0][place] == pytest.approx(truth, abs=0.75 * (high - low))  # 3 sds
        assert high - low < 0.5 * truth
    assert "in the probability that cured is 1" in " ".join(model.summary().split())
    assert "from sex are for m against f" in " ".join(model.summary().split())


def test_new_rows_are_scored_and_drawn_with_their_levels(model):
    frame, drawn = trial(), model.sample(5000)[0]
    assert set(drawn[:, 0]) == set(drawn[:, 3]) == {0, 1}
    np.testing.assert_allclose(np.corrcoef(drawn.T), np.corrcoef(model.dataset_.values.T), atol=0.08)
    np.testing.assert_array_equal(model.score_samples(frame), model.score_samples(model.dataset_.values))
    frame.loc[0, "sex"], frame.loc[1, "cured"], frame.loc[2, "sex"] = "x", 2, None
    with pytest.warns(FastmixWarning, match="no such level"):
        assert model.predict(frame[:4]).tolist() == [-1, -1, -1, 0]
    (ax,) = model.plot("classes", x="sex", y="dose").axes
    assert ax.get_xlabel() == "sex" and [label.get_text() for label in ax.get_xticklabels()] == ["f", "m"]


@pytest.mark.parametrize(("sizes", "kind"), [((2, 2), "binary"), ((2, 4), "categorical"), ((3, 5), "ordinal")])
def test_two_discrete_columns_have_no_direction_and_no_classes(sizes, kind):
    rng = np.random.default_rng(0)
    a = np.minimum(rng.geometric(0.7, 2000), sizes[0])
    b = np.minimum(a * rng.geometric(0.6, 2000) - (rng.random(2000) < 0.2), sizes[1] - 1)
    found = fit(pd.DataFrame({"a": a, "b": b}), variable_types={"b": kind})
    assert found.graph_probabilities_["a->b"] == pytest.approx(found.graph_probabilities_["b->a"])
    assert found.probability_ == pytest.approx(0.5)
    assert "unidentified" in [reason.code for reason in found.reasons_]
    assert found.class_count_probabilities_ == {1: pytest.approx(1)}


def test_knowledge_settles_such_a_direction_and_a_forced_class_count_is_doubted():
    frame = pd.DataFrame({"a": np.arange(200) % 2, "b": np.arange(200) % 2}).sample(frac=1, random_state=0)
    found = fit(frame, prior_knowledge={"tiers": [["a"], ["b"]]})
    assert (found.graph_, found.verdict_) == ("a->b", "decided")
    assert 0.95 < found.adjacency_matrices_[0, 1, 0] <= 1
    assert any("cannot identify more than 1" in warning for warning in fit(frame, n_classes=2).warnings_)


def test_classes_do_not_copy_levels_and_rare_ones_do_no_harm():
    rng = np.random.default_rng(0)
    cylinders = rng.permutation(np.repeat([3, 4, 5, 6, 8], [1, 200, 3, 80, 100]))
    found = fit(pd.DataFrame({"cylinders": cylinders, "mpg": 120 / cylinders * rng.lognormal(0, 0.17, 384)}))
    assert found.edge_probabilities_.sum() > 0.99
    assert found.graph_ == "cylinders->mpg" or found.verdict_ == "undecided"


def test_a_weak_binary_cause_is_not_called_an_effect():
    """The two groups differ in shape too, which a logistic curve follows more easily than a shift does."""
    rng = np.random.default_rng(0)
    group = rng.integers(2, size=3000)
    found = fit(
        pd.DataFrame({"g": group, "y": np.where(group, rng.gamma(9, 1, 3000), rng.normal(8, 3, 3000))}), n_classes=1
    )
    assert found.graph_ == "g->y" or found.verdict_ == "undecided"


def test_a_categorical_cause_is_described_level_by_level():
    rng = np.random.default_rng(0)
    site = rng.integers(3, size=300)
    frame = pd.DataFrame(
        {"site": np.array(["a", "b", "c"])[site], "y": np.array([0, 9, 4])[site] + rng.normal(size=300)}
    )
    found = fit(frame, variable_types={"site": "categorical"}, mechanism="linear")
    changes = [float(line.split(":")[1]) for line in found.summary().splitlines() if "against a" in line]
    assert (found.graph_, changes) == ("site->y", pytest.approx([9, 4], abs=0.4))


def test_a_search_finds_the_graph_and_the_classes():
    data = simulate(800, 2, n_variables=5, n_discrete=2, noise="uniform", spread=6)
    found = fit(data, mechanism="linear", max_classes=3, hidden_causes="ignore")
    assert found.n_classes_ == 2
    for cause, effect in data.truth.graph:
        both_discrete = data.discrete.keys() == {cause, effect}
        assert found.edge_probabilities_[effect, cause] == pytest.approx(0.5 if both_discrete else 1, abs=0.05)
    links = found.edge_probabilities_ + found.edge_probabilities_.T
    assert np.count_nonzero(links > 0.5) == 2 * len(data.truth.graph)


def test_a_search_keeps_no_class_that_stood_in_for_a_binary_cause():
    data = simulate(1500, 1, random_state=3, n_variables=10, n_discrete=3, discrete_type="binary")
    assert fit(data, mechanism="linear", hidden_causes="ignore").n_classes_ == 1


def test_the_published_models_take_few_values_as_rounded_and_refuse_two():
    frame = trial(60)
    with pytest.raises(InputError, match="'cured' is binary, but prior 'paper' needs continuous values"):
        fit(frame, prior="paper")
    rounded = fit(frame[["dose"]].assign(age=frame.age // 10), method="ica-lingam")
    assert (set(rounded.variable_types_.values()), rounded.notices_) == ({"continuous"}, [])
    assert "the model takes it as rounded" in rounded.warnings_[0]


def test_types_reach_the_command_line_and_a_sweep(tmp_path, capsys):
    frame = trial(200)[["sex", "dose", "cured"]]
    frame.to_csv(tmp_path / "t.csv", index=False)
    assert main(["fit", str(tmp_path / "t.csv"), "--variable-types", "sex=binary", "--jobs", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["columns"] == ["sex", "dose", "cured"]

    model = {"variable_types": {0: "binary"}, "n_classes": 1}
    run_sweep(frame, tmp_path / "out", pairs=True, model=model, workers=1, progress=False)
    results = read_results(tmp_path / "out")
    inputs = results.inputs.set_index("dataset").loc["data[sex,dose]"]
    assert (list(inputs.variable_types), list(inputs.levels[0])) == (["binary", "continuous"], ["f", "m"])
    stored = [row for row in pq.read_table(tmp_path / "out/classes").to_pylist() if row["dataset"] == "data[sex,cured]"]
    cells = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    assert np.exp(read_mixture(stored).log_density(cells)).sum() == pytest.approx(1)


def test_no_slope_runs_into_out_of_or_through_a_categorical_variable():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, 300))
    site = np.digitize(4 * x + rng.logistic(size=300), [-1, 1])
    y = np.array([0, 9, 4])[site] + 2 * z + rng.normal(size=300)
    frame = pd.DataFrame({"x": x, "site": np.array([*"abc"])[site], "z": z, "y": y})
    options = {"graphs": ["x->site, site->y, z->y"], "mechanism": "linear", "hidden_causes": "ignore"}
    found = fit(frame, variable_types={"site": "categorical"}, n_classes=1, **options)
    tables, direct = found.to_frames(), {("x", "site"), ("site", "y")}

    def blank(table, column):
        rows = tables[table].set_index(["cause", "effect"])[[column, f"{column}_low", f"{column}_high"]].isna()
        assert (rows.any(axis=1) == rows.all(axis=1)).all()
        return set(rows.index[rows[column]])

    assert blank("effects", "coefficient") == direct
    assert blank("effects", "total_effect") == blank("edges", "population_effect") == direct | {("x", "y")}
    assert np.isnan(found.adjacency_matrices_).sum() == np.isnan(np.stack(tables["classes"].coefficients[0])).sum() == 2
    assert found.population_effects_[3, 2] == pytest.approx(2, abs=0.5)
    assert not re.search(r"\bnan\b", found.summary()) and np.isfinite(found.score(frame))

    by_level = tables["contrasts"].query("cause == 'x' and class_id == 0").set_index("effect_level")
    assert by_level.from_level.isna().all() and by_level.averaged_effect.sum() == pytest.approx(0, abs=0.05)
    assert by_level.averaged_effect_high["a"] < 0 < by_level.averaged_effect_low["c"]
