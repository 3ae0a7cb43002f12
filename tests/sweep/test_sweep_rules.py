"""Results that another release concluded, by other rules."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sweep_tools import assert_same_rows, files_in, steps_run, table, write_data, write_job

import fastmix
from fastmix.cli import main
from fastmix.settings import RULES_VERSION
from fastmix.sweep.running import work
from fastmix.sweep.storage.status import read_status


@pytest.fixture(autouse=True)
def job():
    for name in "ab":
        write_data(f"data/{name}.csv", seed=ord(name))
    write_job('[data]\nfiles = "data"')


def backdate(folder, rules):
    """As if a release with these rules, None for one that recorded none, had found the first data set decided."""
    part = Path(folder, "selections", "part-00000.parquet")
    selections = pq.read_table(part)
    old = {"rules_version": rules, "verdict": "decided"}
    rows = [row | old if row["dataset"] == "data/a.csv" else row for row in selections.to_pylist()]
    pq.write_table(pa.Table.from_pylist(rows, selections.schema), part)
    Path("notes/steps").unlink(missing_ok=True)


def assert_concluded_again(old):
    assert steps_run() == []
    assert_same_rows(Path("out"), Path("today"))
    (archive,) = Path("out/_superseded").iterdir()
    pd.testing.assert_frame_equal(table("selections", archive), old)
    assert set(table("evidence", archive).dataset) == {"data/a.csv"}


@pytest.fixture
def swept(sweep):
    assert sweep(out="today") == 0
    shutil.copytree("today", "out")


def first_row():
    return table("selections").query("dataset == 'data/a.csv'").reset_index(drop=True)


def test_a_task_of_other_rules_is_concluded_again_from_its_steps(sweep, swept):
    assert set(table("selections").fastmix_version) == {fastmix.__version__}
    backdate("out", RULES_VERSION - 1)
    old = first_row()
    assert read_status(Path("out")).rules == {str(RULES_VERSION - 1): 1, str(RULES_VERSION): 1}
    assert sweep() == 0
    assert_concluded_again(old)


def test_a_task_of_unrecorded_rules_is_pointed_out_until_it_is_concluded_again(sweep, swept, capsys):
    backdate("out", None)
    old = first_row()
    capsys.readouterr()
    assert main(["status", "out"]) == main(["report", "out"]) == 0
    pd.testing.assert_frame_equal(first_row(), old)
    for said in (capsys.readouterr().out, Path("out/report.html").read_text(encoding="utf-8")):
        assert "rules: 1 of 2" in said and "run the sweep again" in said
    with pytest.warns(fastmix.FastmixWarning, match="another release's rules"):
        fastmix.read_results("out")
    assert sweep() == sweep() == 0
    assert_concluded_again(old.astype({"rules_version": float}))


def test_an_absent_data_set_keeps_its_older_result(sweep, swept, capsys):
    backdate("out", RULES_VERSION - 1)
    Path("data/a.csv").unlink()
    assert sweep() == 0
    assert first_row().verdict.tolist() == ["decided"] and "rules: 1 of 2" in capsys.readouterr().err


def test_a_merge_takes_what_the_shards_have_since_concluded_again(sweep, capsys):
    assert sweep("--shard", "0/1", out="today") == 0
    shutil.copytree("today", "earlier")
    backdate("earlier", None)
    assert main(["merge", "earlier", "--out", "out"]) == 0
    assert "rules: 1 of 2" in capsys.readouterr().err
    old = first_row()
    assert main(["merge", "today", "--out", "out"]) == main(["merge", "earlier", "--out", "out"]) == 0
    assert_concluded_again(old)


@pytest.mark.parametrize("heaped", [False, True])
def test_steps_from_before_heaps_were_spread_serve_only_data_without_any(sweep, monkeypatch, heaped):
    values = np.random.default_rng(0).normal(1000, 200, (600, 2))
    values[::2, 0] = values[::2, 0].round(-2 if heaped else 6)
    pd.DataFrame(values, columns=["wage", "age"]).to_csv("data/a.csv", index=False)
    with monkeypatch.context() as earlier:
        earlier.setattr(work, "has_heaps", lambda column: False)
        assert sweep() == 0
    backdate("out", None)
    assert sweep() == 0
    assert bool(steps_run()) == heaped


def test_another_version_number_with_the_same_rules_changes_no_result(sweep, swept):
    part, manifest = Path("out/selections/part-00000.parquet"), Path("out/_store.json")
    selections = pq.read_table(part)
    rows = [row | {"fastmix_version": "0.1.0"} for row in selections.to_pylist()]
    pq.write_table(pa.Table.from_pylist(rows, selections.schema), part)
    manifest.write_text(manifest.read_text().replace(f'"fastmix": "{fastmix.__version__}"', '"fastmix": "0.1.0"'))
    Path("notes/steps").unlink()
    before = {path: content for path, content in files_in("out").items() if path.suffix == ".parquet"}
    assert sweep() == 0 and steps_run() == []
    assert {path: content for path, content in files_in("out").items() if path.suffix == ".parquet"} == before
    runs = json.loads(manifest.read_text())["runs"]
    assert [run["versions"]["fastmix"] for run in runs] == ["0.1.0", fastmix.__version__]
