"""Zero-inflated and censored columns, from a table to its effects, samples, plots and Parquet."""

import pickle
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
