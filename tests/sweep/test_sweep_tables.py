"""The tables against the results they come from, the documentation, and a store that format 1 wrote."""

import re
import shutil
from dataclasses import fields, replace
from pathlib import Path

import fake_analysis
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from fastmix.mixture import Mixture
from sweep_tools import HERE, ROOT, assert_same_rows, snapshot, table, write_data, write_job

from fastmix import MixtureLiNGAM, report
from fastmix.cli import main
from fastmix.model.simulation import Simulation
from fastmix.search.runner import Steps
from fastmix.settings import RULES_VERSION, Settings
from fastmix.sweep.jobs.job import job_datasets, load_job
from fastmix.sweep.jobs.plan import Plan
from fastmix.sweep.storage.status import read_status
from fastmix.tables.analysis import RESULT_TABLES, SCHEMAS, build_table, result_rows, result_tables


def code_blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs/reference" / page).read_text(), re.DOTALL)


def analysed(seed):
    dataset = Simulation(n_rows=20, n_variables=2 + seed % 3).draw(seed)
    if seed % 2:
        dataset = replace(dataset, truth=None, labels=np.array([1, -1, 0, -1] * 5), label_names=("u", "v"))
    return dataset, fake_analysis.analyse(dataset, Settings(max_classes=3), seed)


@pytest.mark.parametrize("seed", range(8))
def test_a_result_can_be_read_back_from_its_rows(seed):
    dataset, result = analysed(seed)
    tables = result_tables("name", dataset, result)
    classes, position = result.classes, dataset.columns.index
    np.testing.assert_array_equal(np.transpose(tables["inputs"]["data"][0].as_py()), dataset.values)
    for field in fields(Mixture):
        stored = tables["classes"]["mixture_weight" if field.name == "weights" else field.name].to_pylist()
        np.testing.assert_array_equal(stored, getattr(classes.mixture, field.name))
    for row in tables["effects"].to_pylist():
        c, i, j = row["class_id"], position(row["effect"]), position(row["cause"])
        assert row["coefficient_low"] == classes.coefficients.low[c, i, j]
        assert row["total_effect"] == classes.total_effects.estimate[c, i, j]
        assert row["selected"] == ((j, i) in classes.graphs[c])
    for row in tables["edges"].to_pylist():
        i, j = position(row["effect"]), position(row["cause"])
        assert row["probability"] == result.edge_probabilities[i, j]
        assert row["true_edge"] == (dataset.truth and (j, i) in dataset.truth.graph)
    members = tables["memberships"].to_pydict()
    np.testing.assert_allclose(members["probabilities"], classes.memberships, rtol=1e-6)
    assert members["known_label"][:3] == (["v", None, "u"] if seed % 2 else [None] * 3)


def test_a_batch_has_the_rows_of_its_members():
    rows = [result_rows(str(seed), *analysed(seed)) for seed in range(4)]
    for name in RESULT_TABLES:
        singly = pa.concat_tables(build_table(name, [one[name]]) for one in rows)
        assert repr(build_table(name, [one[name] for one in rows]).to_pylist()) == repr(singly.to_pylist())


def test_a_sweep_gives_the_estimators_numbers_however_it_is_divided(sweep):
    write_job("seed = 5\n[simulation]\nn_rows = 60\nreplicates = 2\n[model]\nmax_classes = 2")
    assert sweep(analysis="fastmix.analysis") == sweep("--workers", "3", out="shared", analysis="fastmix.analysis") == 0
    assert_same_rows(Path("shared"), Path("out"))
    for name, dataset in job_datasets("job.toml"):
        result = MixtureLiNGAM(max_classes=2, random_state=5).fit(dataset.values).result_
        stored = table("evidence").set_index("dataset").loc[name]
        np.testing.assert_array_equal(stored.log_evidence, [row.log_evidence for row in result.evidence])
        assert set(result.checks) <= set(SCHEMAS["selections"].names)


def test_a_curved_sweep_is_stored_whole_and_resumes_from_its_steps(sweep, monkeypatch):
    write_job("[simulation]\nn_rows = 150\nn_classes = 1\nmechanism = 'curved'\nmax_effect = 4\nmin_effect = 3")
    assert sweep(analysis="fastmix.analysis") == 0
    ((name, dataset),) = job_datasets("job.toml")
    model = MixtureLiNGAM().fit(dataset)
    assert model.mechanism_ == table("selections").mechanism[0] == "curved"
    stored = report.load("out", name).mixture
    np.testing.assert_array_equal(stored.log_density(dataset.values), model.score_samples(dataset.values))
    shutil.copytree("out", "unbroken")
    shutil.rmtree("out/selections")
    monkeypatch.setattr(Steps, "run", None)  # so that any step fails
    assert sweep(analysis="fastmix.analysis") == 0
    assert_same_rows(Path("out"), Path("unbroken"))


def test_inputs_are_stored_as_they_were_modelled(sweep):
    rng = np.random.default_rng(0)
    pd.DataFrame({"score": rng.integers(5, size=60), "y": rng.normal(size=60)}).to_csv("a.csv", index=False)
    write_job("[data]\nfiles = 'a.csv'\n[model]\nmethod = 'bayes-lingam'\nverbose = true")
    assert sweep(analysis="fastmix.analysis") == 0
    assert table("inputs").variable_types[0].tolist() == ["continuous"] * 2
    assert sum("takes it as rounded" in warning for warning in table("selections").warnings[0]) == 1


def test_a_format_1_store_has_a_report_without_averaged_effects(old_tables):
    assert "Total effects" not in report.summary(report.load("out", "a.csv"))
    assert main(["report", "out"]) == 0


def test_the_documented_recipes_run(sweep):
    write_data("a.csv")
    write_job(
        "[data]\nfiles = 'a.csv'\n[simulation]\nn_rows = [30, 40]\nreplicates = 2\n[model.grid]\nn_draws = [5, 6]"
    )
    assert sweep(out="results/job") == 0
    found = {}
    exec(code_blocks("tables.md", "python")[0], found)
    assert found["reasons"].to_dict() == {"split": 10}
    assert len(found["accuracy"]) == 4 and found["accuracy"].between(0, 1).all()
    assert found["curves"].shape == (2, 3)
    np.testing.assert_array_equal(found["rows"].iloc[:, :2], dict(job_datasets("job.toml"))[found["name"]].values)


def test_the_documented_jobs_load():
    for text in code_blocks("jobs.md", "toml"):
        write_job(text)
        labels = list(load_job("job.toml").models)
    assert labels == ["bayes,prior=unit-free", "bayes,prior=paper", "method=ica-mixture"]


@pytest.mark.parametrize("name", SCHEMAS)
def test_every_column_is_documented(name):
    section = (ROOT / "docs/reference/tables.md").read_text().split(f"### {name}\n")[1].split("\n#")[0]
    documented = set(re.findall(r"`([\w*]+)`", section)) | {"dataset", "settings"}
    assert {re.sub("(?<=^sim_).*", "*", re.sub("_(low|high)$", "", c)) for c in SCHEMAS[name].names} <= documented


@pytest.fixture
def old_tables():
    shutil.copytree(HERE / "store_v1", ".", dirs_exist_ok=True)
    return snapshot(Path("out"), without=["contrasts"])


def test_a_format_1_store_is_concluded_again_and_keeps_every_old_row(sweep, old_tables, monkeypatch):
    """Task keys are pinned, as they are between releases that change no number."""
    status = read_status(Path("out"))
    assert (status.state, status.done, status.failed) == ("finished", 2, 1)
    old = pd.concat([old_tables["selections"], old_tables["failures"]]).set_index(["dataset", "settings"])
    monkeypatch.setattr(Plan, "key", lambda plan, name: old.task[name])
    assert sweep() == 1
    (archive,) = Path("out/_superseded").iterdir()
    kept = snapshot(archive, without=["contrasts", "failures"]) | {"failures": snapshot(Path("out"))["failures"]}
    for name, rows in old_tables.items():
        pd.testing.assert_frame_equal(kept[name][list(rows)], rows)
    assert read_status(Path("out")).rules == {str(RULES_VERSION): 2}


def test_a_format_1_store_takes_new_results_and_keeps_the_old(sweep, old_tables):
    write_job("seed = 1\n" + Path("job.toml").read_text())
    assert sweep() == 1
    (archive,) = Path("out/_superseded").iterdir()
    assert set(table("selections", archive).task) == set(old_tables["selections"].task)
    assert set(table("inputs").query("source == 'a.csv'").digest) <= set(old_tables["inputs"].digest)
    assert not Path("out/_damaged").exists()


def test_a_categorical_cause_has_contrasts_and_no_slope_and_lost_contrasts_are_rebuilt(sweep):
    shutil.copy(HERE / "three_sites.csv", ".")
    write_job(
        "[data]\nfiles = 'three_sites.csv'\ncolumns = ['site', 'y']\n[model]\nn_classes = 1\ngraphs = ['site->y']"
    )
    assert sweep(analysis="fastmix.analysis") == 0
    assert table("edges").query("selected").population_effect.isna().tolist() == [True]
    overall = table("contrasts").query("class_id.isna()").set_index(["from_level", "to_level"])
    assert overall.index.tolist() == [("east", "north"), ("east", "south"), ("north", "south")]
    assert overall.averaged_effect_low["east", "north"] < 2 < overall.averaged_effect_high["east", "north"]
    assert len(report.load("out", "three_sites.csv").contrasts) == table("selections").n_contrasts[0] == 6
    shutil.copytree("out", "unbroken")
    shutil.rmtree("out/contrasts")
    assert read_status(Path("out")).remaining == 1
    assert sweep(analysis="fastmix.analysis") == 0
    assert_same_rows(Path("out"), Path("unbroken"))
