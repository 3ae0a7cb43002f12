"""`fastmix.run_sweep` and `fastmix.read_results`."""

import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sweep_tools import HERE, ROOT, finish, has_results, long_table, steps_run, table, wait_until, write_job

import fastmix
from fastmix import FastmixWarning, InputError, PaperPrior, read_results, run_sweep
from fastmix.sweep.running import progress, work
from fastmix.tables.analysis import SCHEMAS

pytestmark = pytest.mark.usefixtures("inline")


def frames(count):
    return {f"set {i}": long_table([0], 20, seed=i)[["a", "b"]] for i in range(count)}


def test_a_mapping_of_frames_gives_frames_in_order_and_resumes():
    results = run_sweep(frames(11), "out", model={"max_classes": 3}, seed=4)
    assert list(results.selections.dataset) == list(frames(11))
    assert set(results.selections.seed) == {4} and results.evidence.n_classes.max() == 3
    assert {name: len(frame) for name, frame in results.items()} == {name: len(table(name)) for name in SCHEMAS}
    assert list(results.memberships.query("dataset == 'set 2'").row) == list(range(20))
    assert "finished: 11 of 11 done" in repr(results)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(results)).edges, results["edges"])

    Path("notes/steps").unlink()
    edited = frames(11) | {"set 3": frames(4)["set 3"].rename(columns={"a": "edited"})}
    assert len(run_sweep(edited, "out", model={"max_classes": 3}, seed=4).selections) == 11
    assert {column for _, column, _ in steps_run()} == {"edited"}


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("site"),
        lambda frame: frame.astype({"site": "category"}).set_axis([5] * len(frame)),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        pa.table,
    ],
)
def test_one_frame_is_split_as_its_file_is(form):
    frame = long_table(["01", "1", "NA", None])
    frame.to_csv("data", index=False)
    write_job('[data]\nfiles = "data"\nsplit_by = "site"')
    expected, results = run_sweep("job.toml"), run_sweep(form(frame), "out", split_by="site")
    assert expected.folder == Path("results/job")
    assert list(results.datasets.group) == ["01", "1", "NA", ""]
    pd.testing.assert_frame_equal(results.effects, expected.effects)


def test_arrays_simulations_grids_and_reading_options():
    simulated = fastmix.simulate(30)
    model = [{"name": "p", "grid": {"prior": [PaperPrior(concentration=2)], "max_classes": range(1, 3)}}, {"name": "q"}]
    selections = run_sweep({1: simulated.values, 2: simulated}, "out", model=model).selections
    assert list(selections.dataset) == ["1"] * 3 + ["2"] * 3
    assert list(selections.true_graph.notna()) == [False] * 3 + [True] * 3

    wide = long_table(["u", "v"]).assign(c=lambda frame: frame.a**3, d=1)
    inputs = run_sweep(wide, "pairs", pairs=True, columns=wide.columns[1:4], labels="site").inputs
    assert list(inputs.dataset) == ["data[a,b]", "data[a,c]", "data[b,c]"]
    assert list(inputs.label_names[0]) == ["u", "v"]


def test_another_order_of_levels_is_another_data_set_but_an_unused_level_is_not():
    def task(*levels):
        dose = pd.Categorical(["low", "mid", "high"] * 10, levels, ordered=True)
        frame = pd.DataFrame({"dose": dose, "y": np.random.default_rng(0).laplace(size=30)})
        return run_sweep({"trial": frame}, "out", workers=1).selections.task[0]

    assert task("low", "mid", "high") == task("none", "low", "mid", "high") != task("high", "low", "mid")


def test_the_callers_frame_is_left_as_it_was():
    frame = long_table([1.0, None]).set_index("site").assign(note=[[1], None] * 12)
    copy = frame.copy()
    assert len(run_sweep(frame, "out", split_by="site").selections) == 2
    pd.testing.assert_frame_equal(frame, copy)


def test_tables_that_are_left_out_of_a_call_are_kept_and_other_tables_are_refused(capsys):
    run_sweep(frames(3), "out")
    assert list(run_sweep(frames(2), "out").datasets.absent) == [False, False, True]
    assert "prune=True" in capsys.readouterr().err
    assert len(run_sweep(frames(2), "out", prune=True).selections) == 2
    other = {"other": long_table([0])[["a", "b"]]}
    with pytest.raises(InputError, match="replace=True"):
        run_sweep(other, "out")
    assert list(run_sweep(other, "out", replace=True).selections.dataset) == ["other"]


def test_failures_and_a_spent_budget_warn_and_return_what_there_is(capsys):
    data = frames(2) | {"flat": pd.DataFrame({"a": np.arange(20.0), "b": 1.0})}
    with pytest.warns(FastmixWarning, match="3 remaining"):
        assert run_sweep(data, "out", budget=1e-6, progress=False).selections.empty
    with pytest.warns(FastmixWarning, match="1 of 3 tasks failed"):
        results = run_sweep(data, "out", progress=False)
    assert "constant" in results.failures.message[0] and len(results.selections) == 2
    assert capsys.readouterr().err == ""


def test_only_whole_tasks_and_the_tables_asked_for_are_read():
    run_sweep(frames(2), "old")
    run_sweep(frames(3), "out")
    Path("old/selections/part-00000.parquet").replace("out/selections/part-00000.parquet")  # as after a kill
    with pytest.warns(FastmixWarning, match="1 remaining"):
        results = read_results("out", tables=["edges", "inputs"])
    assert set(results.edges.dataset) == set(results.inputs.dataset) == {"set 0", "set 1"}
    assert list(results) == ["edges", "inputs"] and not hasattr(results, "memberships")


@pytest.mark.parametrize(
    ("job", "options", "message"),
    [
        (frames(1), {"out": None}, "give out"),
        (frames(1), {"worker": 2}, "did you mean 'workers'"),
        (frames(1), {"model": {"max_class": 2}}, "did you mean 'max_classes'"),
        (frames(1), {"model": {"random_state": 2}}, "argument seed"),
        (frames(1), {"model": "paper"}, "model must be a mapping"),
        (frames(1), {"split_by": "site"}, "set 0: unknown column 'site'"),
        (frames(1), {"tables": ["edge"]}, "did you mean 'edges'"),
        (frames(1), {"shard": (2, 2)}, "I from 0"),
        (frames(1), {"seed": -1}, "seed must be"),
        ({}, {}, "no tables"),
        ({"a": [1, 2, 3]}, {}, "a: expected a 2D table"),
        ({1: frames(1)["set 0"], "1": frames(1)["set 0"]}, {}, "two data sets named '1'"),
        (list(frames(2).values()), {}, "mapping from name to table"),
        ("job.toml", {"model": {}}, "model belongs in the job file"),
        ("job.toml", {}, "cannot read the job file"),
    ],
)
def test_a_bad_call_is_refused_before_anything_is_written(job, options, message):
    with pytest.raises(InputError, match=message):
        run_sweep(job, **{"out": "out"} | options)
    assert not Path("out").exists()


SCRIPT = """
import os, signal
import fastmix
from fastmix.sweep.running import work

signal.signal(signal.SIGINT, signal.default_int_handler)
work.ANALYSIS = "fake_analysis"
class Mine(fastmix.PaperPrior):
    pass
data = {i: fastmix.simulate(30, random_state=i).values for i in range(40)}
try:
    fastmix.run_sweep(data, "out", model={"prior": Mine()}, workers=2)
except KeyboardInterrupt:
    status = fastmix.read_results("out").status
    print("interrupted", status.state, status.failed, 0 < status.done < 40)
os.environ["FAKE_SECONDS"] = "0"
print("resumed", len(fastmix.run_sweep(data, "out", model={"prior": Mine()}, workers=1).selections))
"""


def test_a_script_needs_no_main_guard_and_can_catch_ctrl_c_and_carry_on():
    Path("script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(HERE), "FAKE_SECONDS": "0.15"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    process = subprocess.Popen([sys.executable, "script.py"], env=environment, start_new_session=True, **pipes)
    wait_until(has_results, process)
    os.killpg(process.pid, signal.SIGINT)
    status, output = finish(process)
    assert status == 0 and "interrupted stopped 0 True" in output and "resumed 40" in output, output


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_the_documented_example_gives_the_estimators_numbers(monkeypatch):
    monkeypatch.setattr(work, "ANALYSIS", "fastmix.analysis")
    Path("data").symlink_to(ROOT / "data")
    found = {}
    exec((ROOT / "docs/guides/sweeps.md").read_text().split("```python\n")[1].split("```")[0], found)
    assert set(found["by_species"].group) == {"Adelie", "Chinstrap", "Gentoo"}
    gentoo = found["penguins"].query("species == 'Gentoo'")[["bill_length_mm", "bill_depth_mm"]]
    model = fastmix.MixtureLiNGAM(max_classes=2, n_jobs=1).fit(gentoo)
    stored = found["results"].evidence.query("dataset == 'data[species=Gentoo]'")
    np.testing.assert_array_equal(stored.log_evidence, [row.log_evidence for row in model.result_.evidence])


def test_the_log_names_the_data_set_that_is_running(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.0)
    run_sweep(frames(2), "out", workers=1)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0].endswith("2 remaining; workers: 1")
    assert lines[1].endswith("; running 'set 0'")
