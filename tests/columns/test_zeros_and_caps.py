"""Zero-inflated and censored columns, from a table to its effects, samples, plots and Parquet."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fastmix import FastmixWarning, InputError, MixtureLiNGAM, report
from fastmix.cli import main
from fastmix.readers import ReadOptions, to_dataset

pytestmark = pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")

SPENDING, INCOMES = (pd.read_csv(Path(__file__).with_name(name)) for name in ("zero_spend.csv", "top_coded.csv"))


@pytest.fixture(scope="module")
def models():
    randomized = MixtureLiNGAM(prior_knowledge={"randomized": ["offer"]}, max_classes=2, n_jobs=1)
    return {"spend": randomized.fit(SPENDING), "income": MixtureLiNGAM(max_classes=2, n_jobs=1).fit(INCOMES)}


@pytest.mark.parametrize(
    ("draw", "kind"),
    [
        (lambda rng, n: rng.negative_binomial(2, 0.3, n), "count"),
        (lambda rng, n: rng.lognormal(3, 1, n) * (rng.random(n) < 0.6), "zero-inflated"),
        (lambda rng, n: rng.lognormal(8, 1, n).round() * (rng.random(n) < 0.6), "zero-inflated"),
        (lambda rng, n: rng.normal(0, 1, n) * (rng.random(n) < 0.7), "zero-inflated"),
        (lambda rng, n: rng.normal(50, 10, n).clip(max=58), "censored"),
        (lambda rng, n: rng.normal(50, 10, n).clip(42, 60), "censored"),
        (lambda rng, n: rng.normal(50, 10, n).round(), "continuous"),
        (lambda rng, n: rng.integers(0, 100, n), "continuous"),
        (lambda rng, n: np.where(rng.random(n) < 0.1, -999, rng.normal(50, 10, n)), "continuous"),
    ],
)
def test_a_type_is_recognised_with_a_notice_and_can_be_overridden(draw, kind):
    rng = np.random.default_rng(0)
    table = {"x": rng.normal(size=1500), "y": draw(rng, 1500)}
    dataset = to_dataset(table)
    assert dataset.variable_types == {"x": "continuous", "y": kind}
    assert any(kind in notice and "variable_types" in notice for notice in dataset.notices) == (kind != "continuous")
    assert not to_dataset(table, ReadOptions(variable_types={"y": "continuous"})).kinds


@pytest.mark.parametrize(("kind", "message"), [("zero-inflated", "holds no 0"), ("censored", "no two rows share")])
def test_a_type_that_a_column_cannot_have_is_refused(kind, message):
    with pytest.raises(InputError, match=f"'x1' cannot have the type '{kind}'.*{message}"):
        MixtureLiNGAM(variable_types={1: kind}).fit(np.random.default_rng(0).normal(size=(50, 2)))


def test_an_effect_on_spending_is_the_difference_of_its_means(models):
    effect, arms = models["spend"].effect("offer", "spend"), SPENDING.groupby("offer").spend
    difference, error = arms.mean().diff()[1], np.linalg.norm(arms.sem())
    assert effect.estimate == pytest.approx(difference, abs=error)
    assert 0.8 < (effect.high - effect.low) / (2 * 1.96 * error) < 1.5
    assert not effect.latent and not effect.doubts


def test_schooling_causes_a_capped_income_with_the_slope_that_it_has_below_the_cap(models):
    effect, below = models["income"].effect("schooling", "income"), INCOMES.query("schooling < 14")
    assert models["income"].graph_ == "schooling->income" and models["income"].n_classes_ == 1
    assert effect.estimate == pytest.approx(np.polyfit(below.schooling, below.income, 1)[0], abs=0.3)
    assert effect.latent and "income before censoring" in repr(effect)


def capped_cause(n):
    """Spending follows the whole income, of which the top third is recorded as a cap."""
    rng = np.random.default_rng(0)
    income = rng.lognormal(0, 0.5, n)
    return pd.DataFrame({"income": income.clip(max=1.25), "spend": 4 * income + rng.normal(size=n)})


def test_a_capped_cause_has_the_slope_that_it_has_below_the_cap_and_a_jump_there():
    table = capped_cause(1000)
    model = MixtureLiNGAM(graphs=["income->spend"], n_classes=1, n_jobs=1).fit(table)
    slope, to_cap = model.effect("income", "spend"), model.effect("income", "spend", values=(1, 1.25))
    assert slope.estimate == pytest.approx(4, abs=0.8) and slope.high - slope.low < 2
    assert to_cap.estimate == pytest.approx(table.query("income == 1.25").spend.mean() - 4, abs=0.5)
    assert "Slopes in income leave out the rows at a bound" in model.summary()
    assert "Rows with income at a bound" in repr(slope) and not to_cap.may_jump
    stored = model._findings().mixture
    np.testing.assert_allclose(stored.log_density(table.to_numpy()), model.score_samples(table), rtol=1e-9)


def test_a_capped_cause_is_not_taken_for_sure_to_be_the_effect():
    model = MixtureLiNGAM(n_classes=1, n_jobs=1).fit(capped_cause(3000))
    assert model.edge_probabilities_[0, 1] < 0.92


def test_a_jump_at_zero_is_no_slope_in_the_chances_of_a_category():
    rng = np.random.default_rng(0)
    smoked = rng.uniform(0.01, 3, 900) * (rng.random(900) < 0.5)
    chest = np.where(rng.random(900) < 0.1 + 0.8 * (smoked > 0), "cough", rng.choice(["clear", "pain"], 900))
    options = {"graphs": ["smoked->chest"], "n_classes": 1, "mechanism": "linear", "n_jobs": 1}
    model = MixtureLiNGAM(variable_types={"chest": "categorical"}, **options).fit({"smoked": smoked, "chest": chest})
    slope, jump = (model.effect("smoked", "chest", own, level="cough").estimate for own in (None, (0, 1.5)))
    assert (slope, jump) == pytest.approx((0, 0.8), abs=0.1)
    assert abs(float(re.search(r"for each unit: .*cough ([-+.\de]+)", model.summary())[1])) < 0.1


@pytest.mark.parametrize(("name", "table"), [("spend", SPENDING), ("income", INCOMES)])
def test_samples_scores_tables_plots_and_pickles_have_the_point_mass(models, name, table):
    model, atom = models[name], table[name].mode()[0]
    drawn = model.sample(20_000)[0]
    assert np.mean(drawn[:, 1] == atom) == pytest.approx(np.mean(table[name] == atom), abs=0.05)
    assert drawn[:, 1].mean() == pytest.approx(table[name].mean(), abs=0.15 * table[name].std())
    scores = model.score_samples(table)
    assert np.isfinite(scores).all() and np.isfinite(model.score_samples(drawn)).all()
    np.testing.assert_allclose(model._findings().mixture.log_density(table.to_numpy(float)), scores, rtol=1e-9)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).score_samples(table), scores)
    assert len(model.plot().axes) >= 4 and name in model.to_html()


def test_the_published_model_takes_a_recognised_column_as_continuous_and_says_so():
    with pytest.warns(FastmixWarning, match="'income' has one value in"):
        model = MixtureLiNGAM(prior="paper", n_classes=1, n_jobs=1).fit(INCOMES[:100])
    assert model.variable_types_["income"] == "continuous"


def test_a_job_file_takes_types_gaps_and_weights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = SPENDING[:120].assign(w=np.resize([1, 2, 0.5], 120))
    table.loc[::6, "spend"] = np.nan
    table.to_csv("a.csv", index=False)
    keys = 'variable_types = {spend = "zero-inflated"}\nmissing = "use"\nsample_weight = "w"'
    Path("job.toml").write_text(f'[data]\nfiles = "a.csv"\n{keys}\n[model]\nn_classes = 1')
    assert main(["sweep", "job.toml", "--out", "out", "--workers", "1"]) == main(["report", "out"]) == 0
    inputs = pd.read_parquet("out/inputs").iloc[0]
    assert (inputs.variable_types.tolist(), inputs.n_dropped) == (["binary", "zero-inflated"], 0)
    findings = report.load("out", "a.csv")
    assert "offer" in report.summary(findings) and report.plot(findings).axes
    np.testing.assert_array_equal(inputs.sample_weight, table.w)
