"""Files that a sync client copied or cut short, and parts from a release with fewer columns."""

import shutil
from dataclasses import field, make_dataclass
from pathlib import Path

import pyarrow as pa
import pytest
from sweep_tools import HERE, assert_same_rows, files_in, steps_run, table, write_job

import fastmix
from fastmix.cli import main
from fastmix.model.simulation import Simulation
from fastmix.sweep.jobs import simulations
from fastmix.sweep.jobs.job import load_job
from fastmix.sweep.storage import parts, store
from fastmix.sweep.storage.status import read_status
from fastmix.tables.analysis import SCHEMAS

JOB = "[simulation]\nn_rows = 30\nreplicates = 8"
COPIES = {
    "selections": "part-00000 (1).parquet",
    "evidence": "part-00000-LAPTOP.parquet",
    "inputs": "Copy of part-00000.parquet",
    "failures": "part-000000.parquet",
}


@pytest.fixture
def finished(sweep):
    write_job(JOB)
    assert sweep() == 0
    shutil.copytree("out", "sound")
    Path("notes/steps").unlink()


@pytest.mark.parametrize(("name", "copy"), COPIES.items())
def test_a_copy_of_a_part_is_named_never_counted_and_set_aside(sweep, finished, capsys, name, copy):
    shutil.copy(f"out/{name}/part-00000.parquet", f"out/{name}/{copy}")
    assert main(["status", "out"]) == 0
    said = capsys.readouterr().out
    assert "damaged: 8 of 8 done" in said and copy in said
    with pytest.warns(fastmix.FastmixWarning, match="damaged"):
        assert len(fastmix.read_results("out")[name]) == len(table(name, "sound"))
    assert sweep() == 0
    assert copy in capsys.readouterr().err and steps_run() == []
    assert [path.name for path in Path("out/_damaged").glob("*/*/*")] == [copy]
    assert_same_rows(Path("out"), Path("sound"))
    assert read_status(Path("out")).state == "finished"


@pytest.mark.parametrize("name", ["selections", "edges", "inputs"])
def test_a_copy_under_a_parts_own_name_is_found_by_its_rows(sweep, finished, name):
    shutil.copy(f"out/{name}/part-00000.parquet", f"out/{name}/part-00001.parquet")
    status = read_status(Path("out"))
    assert (status.state, status.total, status.damaged) == (
        "damaged",
        8,
        [str(Path("out", name, "part-00001.parquet"))],
    )
    assert main(["report", "out"]) == 2
    assert sweep() == 0 and steps_run() == []
    assert_same_rows(Path("out"), Path("sound"))


@pytest.mark.parametrize("name", [*SCHEMAS, "_steps"])
def test_status_is_not_finished_beside_a_truncated_part(finished, capsys, name):
    part = Path("out", name, "part-00000.parquet")
    part.write_bytes(part.read_bytes()[:-20])
    assert main(["status", "out"]) == 0
    said = capsys.readouterr().out
    assert "damaged:" in said and f"{part} is damaged" in said


def test_status_sees_a_hole_in_a_part_and_a_part_that_is_gone(finished):
    content = (part := Path("out/inputs/part-00000.parquet")).read_bytes()
    part.write_bytes(content[:2000] + bytes(100) + content[2100:])
    assert read_status(Path("out"), thorough=True).state == "damaged"
    with pytest.raises(fastmix.InputError, match="is damaged; run the sweep again"):
        fastmix.read_results("out")
    part.unlink()
    assert (read_status(Path("out")).state, read_status(Path("out")).done) == ("stopped", 0)


def add_a_column(monkeypatch):
    for name, schema in SCHEMAS.items():
        monkeypatch.setitem(SCHEMAS, name, schema.insert(2, pa.field("novel", pa.list_(pa.string()))))


def test_parts_that_lack_a_column_are_read_and_resumed(sweep, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 3)
    monkeypatch.setattr(store, "BUFFER_BYTES", 1)
    write_job(JOB)
    assert sweep() == sweep("--shard", "0/2", out="s0") == sweep("--shard", "1/2", out="s1") == 0
    assert len(list(Path("out/selections").iterdir())) > 1
    add_a_column(monkeypatch)
    before = files_in("out")
    results = fastmix.read_results("out")
    assert results.status.state == "finished" and len(results.selections) == 8
    assert all(list(frame) == SCHEMAS[name].names and frame.novel.isna().all() for name, frame in results.items())
    assert main(["report", "out", "--out", "page.html"]) == main(["merge", "s0", "s1", "--out", "merged"]) == 0
    assert files_in("out") == before

    write_job(JOB.replace("8", "10"))
    assert sweep() == sweep(out="merged") == sweep(out="fresh") == 0
    assert all(list(table(name)) == schema.names for name, schema in SCHEMAS.items())
    assert_same_rows(Path("out"), Path("fresh"))
    assert_same_rows(Path("merged"), Path("fresh"))


def test_a_store_of_release_0_1_is_read_with_todays_columns(monkeypatch):
    add_a_column(monkeypatch)
    results = fastmix.read_results(HERE / "store_v1" / "out")
    assert (len(results.selections), len(results.failures), results.status.state) == (2, 1, "finished")
    assert all(list(frame) == SCHEMAS[name].names for name, frame in results.items())
    assert fastmix.report.load(HERE / "store_v1" / "out", "a.csv").selection["novel"] is None


def test_a_new_field_of_simulation_changes_a_data_set_only_when_it_is_set(monkeypatch):
    released = table("inputs", HERE / "store_v1" / "out").set_index("dataset").digest["n_rows=24#0"]
    later = make_dataclass("Later", [("novel", int, field(default=0))], bases=(Simulation,), frozen=True)
    monkeypatch.setattr(simulations, "Simulation", later)
    monkeypatch.setattr(simulations, "_FIELDS", later.__dataclass_fields__)
    write_job("[[simulation]]\nn_rows = 24\n[[simulation]]\nn_rows = 24\nnovel = [0, 1]")
    plain, default, changed = load_job("job.toml").sources()
    assert plain.name == "n_rows=24#0"
    assert released == plain.origin.digest == default.origin.digest != changed.origin.digest
