"""Job arrays: shards, and their merge."""

import json
import random
import shutil
from glob import glob
from pathlib import Path

import pytest
from sweep_tools import Killed, assert_same_rows, files_in, snapshot, steps_run, table, write_data, write_job

from fastmix.cli import main
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.storage import durable, parts, store
from fastmix.sweep.storage.status import read_status

JOB = '[data]\nfiles = "data"\n[simulation]\nn_rows = 30\nreplicates = 4\n[model.grid]\nn_draws = [5, 6]\n'
FOLDERS = ["s0", "s1", "s2"]


@pytest.fixture(autouse=True)
def job():
    for i in range(3):
        write_data(f"data/{i}.csv", seed=i)
    write_job(JOB)


@pytest.fixture
def shards(sweep):
    for i, folder in enumerate(FOLDERS):
        assert sweep("--shard", f"{i}/3", out=folder) == 0
    assert sweep(out="whole") == 0
    Path("notes/steps").unlink()


def merge(*arguments):
    return main(["merge", *arguments, "--out", "out"])


@pytest.mark.parametrize("count", [1, 3, 12])
def test_merged_shards_equal_an_unsharded_run(sweep, count):
    Path("data/empty.csv").touch()
    assert sweep(out="whole") == 1
    for i in range(count):
        assert sweep("--shard", f"{i}/{count}", out=f"s{i}") in (0, 1)
    statuses = [read_status(Path(f"s{i}")) for i in range(count)]
    assert {status.state for status in statuses} == {"finished"} and sum(status.total for status in statuses) == 16
    assert merge(*(f"s{i}" for i in reversed(range(count)))) == 1
    assert_same_rows(Path("out"), Path("whole"))
    assert read_status(Path("out")) == read_status(Path("whole"))


def test_a_merge_reads_only_can_be_repeated_and_keeps_the_saved_steps(sweep, shards):
    before = [files_in(folder) for folder in FOLDERS]
    assert merge(*FOLDERS) == 0
    n_bundles = len(table("_steps"))
    assert merge(*FOLDERS, "./s0") == 0
    assert [files_in(folder) for folder in FOLDERS] == before and len(table("_steps")) == n_bundles
    assert_same_rows(Path("out"), Path("whole"))
    write_job(JOB + "max_classes = [3]")
    assert sweep() == 0
    assert steps_run() and all(key.endswith("/3") for _, _, key in steps_run())


def test_a_task_stays_in_its_shard_when_the_job_grows(sweep, shards):
    write_data("data/0a.csv", "new")
    assert [sweep("--shard", f"{i}/3", out=folder) for i, folder in enumerate(FOLDERS)] == [0] * 3
    assert {column for _, column, _ in steps_run()} == {"new"}
    assert merge(*FOLDERS) == 0 and len(table("selections")) == 16


def test_shards_are_about_equal():
    sizes = [sum(Shard(i, 8).holds(f"data/{n}.csv", "") for n in range(4000)) for i in range(8)]
    assert sum(sizes) == 4000 and min(sizes) > 440


def test_missing_and_unfinished_shards_are_named_and_can_be_made_up_for(sweep, shards, capsys):
    assert sweep("--shard", "2/3", "--budget", "0.000001", out="late") == 3
    assert merge("s0", "late") == 2
    line = capsys.readouterr().err.splitlines()[-1]
    assert "missing shards: 1/3" in line and "shard 2/3 in late is unfinished" in line and "--partial" in line
    assert not Path("out").exists()
    assert merge("s0", "late", "--partial") == 3
    assert read_status(Path("out")).state == "stopped"
    assert merge("s0", "s1", "--partial") == 3
    assert sweep() == 0
    assert_same_rows(Path("out"), Path("whole"))


@pytest.mark.parametrize(
    ("change", "shard", "cause"),
    [
        (lambda: write_job("seed = 1\n" + JOB), "0/3", "'odd': other model settings, another seed"),
        (lambda: write_data("data/1.csv", seed=9), "0/3", "'odd': other data ('data/1.csv')"),
        (Path("data/2.csv").unlink, "0/3", "'odd': other data ('data/2.csv')"),
        (lambda: None, "0/4", "'odd': one of 4 shards and not of 3"),
        (lambda: None, "1/3", "shard 1/3 is given more than once: 'odd', 's1'"),
    ],
)
def test_a_shard_that_does_not_match_is_named(sweep, shards, capsys, change, shard, cause):
    change()
    assert sweep("--shard", shard, out="odd") == 0
    assert merge("odd", "s1", "s2", "--partial") == 2
    assert cause in capsys.readouterr().err and not Path("out").exists()


def test_other_folders_are_refused(sweep, shards, capsys):
    assert merge("whole") == merge("data") == main(["merge", *FOLDERS, "--out", "s1"]) == 2
    write_job("[simulation]")
    assert sweep() == 0
    assert merge(*FOLDERS) == 2
    Path("s2/edges/part-00000.parquet").write_bytes(b"cut")
    assert merge(*FOLDERS) == 2
    said = capsys.readouterr().err
    causes = ("not a shard", "not a folder of fastmix", "one of the shards", "--replace", "run shard 2/3 again")
    assert [cause for cause in causes if cause not in said] == []


def test_a_shard_does_not_take_anothers_folder(sweep, shards, capsys):
    assert sweep("--shard", "1/3", out="s0") == sweep("--shard", "0/2", out="s0") == 2
    assert "holds shard 0/3" in capsys.readouterr().err
    assert sweep("--shard", "0/3", out="whole") == 2


def test_each_shard_has_a_default_folder(inline):
    assert main(["sweep", "job.toml", "--shard", "1/3"]) == 0
    assert read_status(Path("results/job-shard-1-of-3")).shard == "1/3"


@pytest.mark.parametrize("text", ["3/3", "1", "a/b", "0/0", "1/2/3", "", "1.0/2"])
def test_a_bad_shard_is_refused(sweep, capsys, text):
    assert sweep("--shard", text) == 2
    assert "I from 0 to N - 1" in capsys.readouterr().err


def test_a_merge_that_is_cut_at_any_write_ends_like_an_unbroken_one(shards, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 50)
    monkeypatch.setattr(store, "BUFFER_BYTES", 1)
    move, rng = durable.move, random.Random(0)

    def fragile_move(source, target):
        nonlocal fuse
        if (fuse := fuse - 1) < 0:
            raise Killed
        move(source, target)

    for start in range(0, 43, 3):
        shutil.rmtree("out", ignore_errors=True)
        fuse = start + rng.randrange(2)
        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(durable, "move", fragile_move)
            merge(*FOLDERS)
        if Path("out/failures").exists():
            status = read_status(Path("out"))
            assert status.done == len(snapshot(Path("out"))["selections"])
            assert (status.state == "finished") == (status.done == 14)
        assert merge(*FOLDERS) == 0
        assert_same_rows(Path("out"), Path("whole"))


def test_status_and_merge_take_a_folder_of_shards_with_its_logs(sweep, capsys):
    def status(*arguments):
        capsys.readouterr()
        assert main(["status", *arguments]) == 0
        return capsys.readouterr().out

    Path("shards/logs").mkdir(parents=True)
    Path("shards/slurm-1.out").write_text("a log")
    assert sweep("--shard", "0/2", out="shards/0") == 0
    n = len(table("selections", "shards/0"))
    assert status("shards").splitlines() == [
        f"stopped: {n} of 14 done, 0 failed, {14 - n} remaining",
        f"  {Path('shards/0')}: finished: {n} of {n} done, 0 failed, 0 remaining in shard 0/2",
        "missing shards: 1/2",
    ]
    assert merge(*glob("shards/*")) == 2 and "missing shards: 1/2" in capsys.readouterr().err

    assert sweep("--shard", "1/2", out="shards/1") == 0
    for _ in range(2):  # the second time, the merged folder is among those given
        assert main(["merge", *glob("shards/*"), "--out", "shards/all"]) == 0
        assert "slurm-1.out" in capsys.readouterr().err
    assert merge("shards") == 0
    assert_same_rows(Path("out"), Path("shards/all"))
    whole = json.loads(status(*glob("shards/*"), "--json"))
    assert len(whole.pop("shards")) == 2 and whole.pop("missing_shards") == []
    assert whole == json.loads(status("out", "--json"))

    assert sweep("--shard", "0/3", out="other") == 0
    assert main(["status", "shards", "other"]) == merge("shards", "mistyped") == 2
    said = capsys.readouterr().err
    assert "of two arrays" in said and "mistyped is not a folder of fastmix results: it does not exist" in said
