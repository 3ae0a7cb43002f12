"""What a second run keeps, recomputes and refuses."""

import json
import random
import shutil
from pathlib import Path

import pandas as pd
import pytest
from sweep_tools import Killed, assert_same_rows, snapshot, steps_run, table, write_data, write_job

from fastmix.cli import main
from fastmix.sweep.running import work
from fastmix.sweep.storage import durable, parts, store
from fastmix.tables.analysis import SCHEMAS

JOB = '[data]\nfiles = "data"\n[model]\n'
STEPS = 7  # of the fake analysis: three graphs by two class counts, and one refinement


@pytest.fixture
def finished(sweep):
    for i in range(3):
        write_data(f"data/{i}.csv", seed=i)
    write_job(JOB)
    assert sweep() == 0
    Path("notes/steps").unlink()


def rerun(sweep, *options):
    """The steps that another run takes. It must end with the rows of a run from scratch."""
    assert sweep(*options) == 0
    steps = steps_run()
    assert sweep(out="fresh") == 0
    assert_same_rows(Path("out"), Path("fresh"))
    return steps


def test_other_workers_or_a_touched_file_change_nothing(sweep, finished):
    stamps = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.parquet")}
    write_data("data/1.csv", seed=1)
    assert rerun(sweep, "--workers", "5") == []
    assert stamps == {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.parquet")}


def test_an_added_file_is_all_that_is_computed(sweep, finished):
    write_data("data/new.csv", "new")
    assert [column for _, column, _ in rerun(sweep)] == ["new"] * STEPS


def test_more_classes_compute_only_the_new_steps(sweep, finished):
    write_job(JOB + "max_classes = 3")
    keys = [key for _, _, key in rerun(sweep)]
    assert len(keys) >= 9 and all(key.endswith("/3") for key in keys)


def test_a_changed_file_is_recomputed_and_its_old_rows_are_kept_aside(sweep, finished, capsys):
    old = table("evidence").query("dataset == 'data/1.csv'").reset_index(drop=True)
    write_data("data/1.csv", seed=9)
    assert len(rerun(sweep)) == STEPS
    (archive,) = Path("out/_superseded").iterdir()
    pd.testing.assert_frame_equal(table("evidence", archive), old)
    assert str(archive) in capsys.readouterr().err


@pytest.mark.parametrize("changed", ["seed = 1\n" + JOB, JOB + 'prior = "paper"', JOB + "prior.mean_sd = 2"])
def test_another_seed_or_prior_reuses_nothing_and_going_back_is_free(sweep, finished, changed):
    shutil.copytree("out", "first")
    write_job(changed)
    assert len(rerun(sweep)) == 3 * STEPS
    Path("notes/steps").unlink()
    write_job(JOB)
    assert sweep() == 0
    assert steps_run() == []
    assert_same_rows(Path("out"), Path("first"))


def test_a_file_that_is_edited_out_of_the_job_leaves_the_tables(sweep, finished):
    write_job(JOB.replace('"data"', '"data/[12].csv"'))
    assert rerun(sweep) == []
    assert len(table("selections")) == 2


def test_saved_steps_are_not_used_for_other_numbers():
    bundle = work._pack({"step": {"value": 1}}, "these numbers")
    assert work.unpack_steps([bundle], "these numbers") == {"step": {"value": 1}}
    assert work.unpack_steps([bundle], "others") == {}


@pytest.mark.parametrize("name", [*SCHEMAS, "_steps"])
def test_a_damaged_part_is_set_aside_and_recomputed(sweep, finished, capsys, name):
    part = Path("out", name, "part-00000.parquet")
    part.write_bytes(broken := part.read_bytes()[:-20])
    assert main(["status", "out"]) == 0
    rerun(sweep)
    assert [path.read_bytes() for path in Path("out/_damaged").glob(f"*/{name}/*")] == [broken]
    assert "is damaged" in capsys.readouterr().err


def test_a_deleted_table_is_rebuilt(sweep, finished):
    shutil.rmtree("out/classes")
    assert rerun(sweep) == []


@pytest.mark.parametrize("seed", range(3))
def test_runs_cut_at_random_writes_end_like_an_unbroken_one(sweep, monkeypatch, seed):
    """With parts that fill up, steps dealt out over workers, and a change of job that moves rows aside."""
    rng, move = random.Random(seed), durable.move
    monkeypatch.setattr(parts, "PART_ROWS", 50)
    monkeypatch.setattr(store, "BUFFER_BYTES", 1)
    monkeypatch.setattr(work, "TIME_SLICE", rng.choice([0, 5]))

    def fragile_move(source, target):
        nonlocal fuse
        fuse -= 1
        if fuse < 0:
            raise Killed
        move(source, target)

    cuts = 0
    for classes in (1, 2):
        write_job(f"[simulation]\nn_rows = 30\nreplicates = 4\n[model]\nmax_classes = {classes}\ngrid.n_draws = [5, 6]")
        with monkeypatch.context() as patch:
            patch.setattr(durable, "move", fragile_move)
            for _ in range(5):
                fuse = rng.randrange(24)
                try:
                    sweep("--workers", str(rng.choice([1, 3, 20])))
                except Killed:
                    cuts += 1
    assert cuts
    rerun(sweep)


def test_failures_are_recorded_and_retried_on_request(sweep, capsys):
    for name in ("good", "raises", "flaky", "refused"):
        write_data(f"data/{name}.csv", name)
    Path("data/empty.csv").touch()
    write_job(JOB)
    assert sweep() == 1
    failures = table("failures").set_index("dataset")
    assert failures[["kind", "attempts"]].T.to_dict("list") == {
        "data/empty.csv": ["input", 1],
        "data/raises.csv": ["error", 3],
        "data/refused.csv": ["input", 1],
    }
    assert failures.message["data/raises.csv"] == "ZeroDivisionError: on request"
    assert "fake_analysis.py" in failures.traceback["data/raises.csv"]
    assert sorted(table("selections").dataset) == ["data/flaky.csv", "data/good.csv"]
    capsys.readouterr()
    assert main(["status", "out"]) == 0
    assert capsys.readouterr().out == "finished: 2 of 5 done, 3 failed, 0 remaining\nfailures: 1 error, 2 input\n"

    Path("notes/cured").touch()
    write_data("data/empty.csv")
    assert sweep() == 1
    assert sorted(table("failures").dataset) == ["data/raises.csv", "data/refused.csv"]
    assert sweep("--retry-failed") == 1
    assert list(table("failures").dataset) == ["data/refused.csv"]
    assert len(snapshot(Path("out"))["selections"]) == 4


def test_a_shared_task_that_fails_is_recorded_once(sweep):
    write_data("data/a.csv", "raises")
    write_job(JOB)
    assert sweep("--workers", "4") == 1
    assert list(table("failures").attempts) == [3]


def test_empty_tables_have_their_columns(sweep):
    write_data("data/a.csv", "refused")
    write_job(JOB)
    sweep()
    assert {name: list(table(name)) for name in SCHEMAS} == {name: schema.names for name, schema in SCHEMAS.items()}


def test_the_store_records_its_format_jobs_and_versions(sweep, finished):
    sweep()
    write_job("seed = 1\n" + JOB)
    sweep()
    manifest = json.loads(Path("out/_store.json").read_text())
    assert manifest["format"] == 1
    assert [run["job"] for run in manifest["runs"]] == [JOB, "seed = 1\n" + JOB]
    assert manifest["runs"][0]["versions"]["pandas"] == pd.__version__


@pytest.mark.parametrize(("text", "message"), [('{"format": 2}', "upgrade fastmix"), ("{", "is damaged")])
def test_a_newer_or_damaged_manifest_is_refused(sweep, finished, capsys, text, message):
    Path("out/_store.json").write_text(text)
    assert sweep() == main(["status", "out"]) == 2
    assert capsys.readouterr().err.count(message) == 2
    Path("out/_store.json").write_text('{"format": 1}')
    assert rerun(sweep) == []


@pytest.mark.parametrize("out", ["data", "job.toml"])
def test_a_path_that_is_not_a_store_is_left_alone(sweep, finished, capsys, out):
    before = sorted(Path().rglob("*"))
    assert sweep(out=out) == main(["status", out]) == 2
    assert capsys.readouterr().err.count("not a folder of fastmix results") == 2
    assert sorted(Path().rglob("*")) == before
