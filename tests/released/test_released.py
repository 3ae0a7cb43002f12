"""What was released keeps working: programs, pickles and saved steps. tests/sweep has the older stores."""

import gzip
import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import fastmix
from fastmix import report
from fastmix.cli import main
from fastmix.model.mechanisms import LINEAR, LINEAR_SKEWED
from fastmix.moved import MOVED, RENAMED
from fastmix.search.linear.keys import model_key, search_key
from fastmix.settings import RULES_VERSION

HERE = Path(__file__).parent


@pytest.mark.parametrize("program", ["program_0_1.py", "program_fbbba33.py"])
def test_the_program_runs(program, tmp_path):
    done = subprocess.run([sys.executable, HERE / program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_a_pickled_estimator_says_what_it_said_and_fits_again(which):
    model, values, scores, samples = pickle.loads((HERE / "estimators.pkl").read_bytes())[which]
    np.testing.assert_allclose(model.score_samples(values), scores, rtol=1e-12)
    np.testing.assert_allclose(model.sample(5)[0], samples, rtol=1e-12)
    assert "{} causes {}".format(*model.columns_) in model.summary()
    assert model.to_frames()["selections"].graph.tolist() == [model.graph_]
    np.testing.assert_allclose(clone(model).fit(model.dataset_).weights_, model.weights_, atol=0.05)


@pytest.mark.parametrize("which", range(3), ids=["curved", "discrete", "hidden cause"])
def test_a_pickle_of_fbbba33_says_what_it_said(which):
    saved = pickle.loads(gzip.decompress((HERE / "estimators_fbbba33.pkl.gz").read_bytes()))
    model, scores, samples, question, effects = saved[which]
    for each in (model, pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(each.score_samples(model.dataset_.values), scores, rtol=1e-9)
        np.testing.assert_allclose(each.sample(5)[0], samples, rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(each.effect(*question).draws, effects, rtol=1e-9, atol=1e-12)
    assert model.to_frames()["selections"].graph.tolist() == [model.graph_]
    assert model.columns_[0] in model.summary() and model.columns_[0] in model.to_html()


def test_a_store_of_fbbba33_opens_whole_takes_new_data_and_keeps_its_old_rows(tmp_path, monkeypatch):
    shutil.copytree(HERE / "store_fbbba33", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    old = {name: pd.read_parquet(f"out/{name}") for name in ("selections", "evidence", "classes", "edges")}
    assert "dose causes level" in report.summary(report.load("out", "curved.csv"))
    assert main(["report", "out"]) == 0
    assert {name: len(fastmix.read_results("out")[name]) for name in old} == {name: len(old[name]) for name in old}
    Path("more.csv").write_text("".join(Path("curved.csv").read_text().splitlines(keepends=True)[:100]))
    Path("job.toml").write_text(Path("job.toml").read_text().replace('"mixed.csv"', '"mixed.csv", "more.csv"'))
    assert main(["sweep", "job.toml", "--out", "out", "--workers", "1"]) == 0
    (archive,) = Path("out/_superseded").iterdir()
    for name, rows in old.items():
        pd.testing.assert_frame_equal(pd.read_parquet(archive / name)[list(rows)], rows)
    now = pd.read_parquet("out/selections").set_index("dataset")
    assert now.rules_version.eq(RULES_VERSION).all() and now.graph["curved.csv"] == "dose->level"
    totals = pd.read_parquet("out/evidence").groupby("dataset").posterior.sum(min_count=1)
    np.testing.assert_allclose(totals[["curved.csv", "mixed.csv", "more.csv"]], 1)


@pytest.mark.parametrize("old", RENAMED)
def test_a_renamed_module_is_the_same_module(old):
    assert import_module(f"fastmix.{old}") is import_module(f"fastmix.{RENAMED[old]}")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("inference.runs:highest_start", "inference.runs:best_start"),
        ("kernels.reference:label_shares", "kernels.reference:labelling_probabilities"),
        ("kernels.resampling:EFFECTIVE_SHARE", "kernels.resampling:ESS_FRACTION"),
        ("kernels.sums:Room", "kernels.sums:Scratch"),
        ("model.mechanisms.hidden.likelihood:Room", "model.mechanisms.hidden.likelihood:Scratch"),
        ("model.noise.scoring:Peak", "model.noise.scoring:DensityTerms"),
        ("model.noise.scoring:find_peak", "model.noise.scoring:density_terms"),
        ("results.hidden.slopes:Share", "results.hidden.slopes:RivalWeight"),
        ("report.slopes:classes", "report.classes:class_section"),
        ("report.slopes:effects", "report.effects:effect_table"),
        ("sweep.admission:absence", "sweep.storage.admission:absence_notice"),
        ("sweep.driver:Ending", "sweep.running.driver:RunSummary"),
        ("sweep.excerpts:Cutter", "sweep.jobs.excerpts:Splitter"),
        ("sweep.lock:NOTE", "sweep.storage.lock:HEARTBEAT"),
        ("sweep.lock:read_note", "sweep.storage.lock:read_heartbeat"),
        ("sweep.lock:write_note", "sweep.storage.lock:write_heartbeat"),
        ("sweep.processes:Crew", "sweep.running.processes:WorkerPool"),
        ("sweep.setbacks:Setbacks", "sweep.running.setbacks:RetryQueue"),
        ("sweep.setbacks:STREAK", "sweep.running.setbacks:OUTAGE_DATASETS"),
        ("sweep.setbacks:PATIENCE", "sweep.running.setbacks:OUTAGE_SECONDS"),
        ("sweep.setbacks:PAUSE", "sweep.running.setbacks:PAUSE_SECONDS"),
        ("sweep.survey:Survey", "sweep.storage.survey:Inventory"),
        ("sweep.survey:places_in", "sweep.storage.survey:task_positions"),
        ("sweep.work:Order", "sweep.running.work:Request"),
        ("sweep.work:Report", "sweep.running.work:BatchResult"),
        ("sweep.work:SLICE", "sweep.running.work:TIME_SLICE"),
    ],
)
def test_a_module_keeps_the_old_names_of_its_contents(old, new):
    assert resolve_name(f"fastmix.{old}") is resolve_name(f"fastmix.{new}")


def test_a_package_with_an_old_modules_name_has_its_contents():
    from fastmix.posterior import Posterior
    from fastmix.search import class_scores

    assert (Posterior.__name__, class_scores.__name__) == ("Posterior", "class_scores")
    assert not hasattr(fastmix.tables, "nothing") and not hasattr(import_module("fastmix.report.slopes"), "nothing")


def test_modules_are_attributes_after_a_plain_import():
    code = "import fastmix; print(fastmix.report.load.__name__, fastmix.mixture.Mixture.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["load", "LinearMixture"]
    assert not any(hasattr(fastmix, name) for name in ("nothing", "__main__", "no.thing"))


@pytest.mark.parametrize("old", MOVED)
def test_every_moved_module_imports_and_hides_no_real_one(old):
    assert import_module(f"fastmix.{old}").__name__ == f"fastmix.{old}"
    path = Path(fastmix.__file__).parent.joinpath(*old.split("."))
    assert not path.with_suffix(".py").exists() and not (path / "__init__.py").exists()


def test_steps_keep_the_keys_that_sweeps_saved_them_under():
    assert model_key("refine", (((0, 1),),) * 2, LINEAR, 0.5, 5e5) == '["refine",2,[[[0,1]]],false,0.5,500000.0]'
    assert search_key(3, LINEAR_SKEWED, shared=True) == '["search",3,true,true]'


@pytest.mark.parametrize("module", ["fastmix.model.noise", "fastmix.model.noise.families"])
def test_the_kinds_of_noise_keep_their_names(module):
    old = import_module(module)
    assert old.NOISE_FAMILIES["skewed"] is old.SKEWED and isinstance(old.SKEWED, old.NoiseFamily)
