"""Results leave the tables only when the user asks."""

import json
import shutil
from pathlib import Path

import pytest
from sweep_tools import HERE, files_in, long_table, steps_run, table, write_data, write_job

from fastmix.cli import main
from fastmix.sweep.jobs import files
from fastmix.sweep.storage.status import read_status

JOB = '[data]\nfiles = "data/*.csv"\n[model]\n'
ALL = [f"data/{i}.csv" for i in range(4)]

pytestmark = pytest.mark.usefixtures("inline")


def project(folder, job=JOB, names=ALL, seed=0):
    for i, name in enumerate(names):
        write_data(f"{folder}/{name}", seed=seed + i)
    Path(folder, "job.toml").write_text(job)


def datasets(out="out"):
    return sorted(table("selections", out).dataset)


def lasting(folder):
    return {path: content for path, content in files_in(folder).items() if path.name != "_lock"}


@pytest.fixture
def finished(sweep):
    project(".")
    assert sweep() == 0
    Path("notes/steps").unlink()


@pytest.mark.parametrize(
    "other", [{"seed": 9}, {"names": ["data/x.csv"]}, {"job": JOB + "max_classes = 3"}, {"job": "[simulation]"}]
)
def test_another_jobs_folder_is_refused_until_it_is_replaced(other, capsys):
    project("expA")
    project("expB", **other)
    assert main(["sweep", "expA/job.toml"]) == 0
    before = lasting("results")
    assert main(["sweep", "expB/job.toml"]) == main(["sweep", "expB/job.toml", "--dry-run"]) == 2
    assert main(["sweep", "expB/job.toml", "--prune"]) == 2
    line = capsys.readouterr().err.splitlines()[-1]
    assert "expA" in line and "--replace" in line and "--out" in line
    assert lasting("results") == before

    assert main(["sweep", "expB/job.toml", "--replace"]) == main(["sweep", "expB/job.toml"]) == 0
    (archive,) = Path("results/job/_superseded").iterdir()
    assert datasets(archive) == ALL
    assert main(["sweep", "expA/job.toml"]) == 2


def test_a_job_elsewhere_that_loses_nothing_is_let_in(finished):
    project("copy", names=[*ALL, "data/new.csv"])
    assert main(["sweep", "copy/job.toml", "--out", "out"]) == 0
    assert len(steps_run()) == 7 and len(datasets()) == 5


def test_a_project_that_was_moved_can_still_be_edited():
    project("here")
    assert main(["sweep", "here/job.toml", "--out", "here/out"]) == 0
    Path("here").rename("there")
    Path("there/job.toml").write_text("seed = 1\n" + JOB)
    assert main(["sweep", "there/job.toml", "--out", "there/out"]) == 0
    assert set(table("selections", "there/out").seed) == {1}


@pytest.mark.parametrize("pattern", ["data/*.csv", "data", "./data/", "**/?.csv", "{cwd}/data/[0-9].csv"])
def test_absent_files_keep_their_rows_until_they_are_pruned(sweep, capsys, pattern):
    project(".", JOB.replace("data/*.csv", pattern.format(cwd=Path.cwd().as_posix())))
    assert sweep() == 0
    everything, n_steps = datasets(), len(steps_run())
    Path(ALL[0]).rename("away")
    assert sweep() == sweep() == main(["status", "out"]) == 0
    said = capsys.readouterr()
    assert all("0.csv" in text and "--prune" in text for text in (said.out, said.err))
    assert datasets() == everything and read_status(Path("out")).absent == everything[:1]

    Path("away").rename(ALL[0])
    assert sweep() == 0
    assert len(steps_run()) == n_steps and read_status(Path("out")).absent == []
    Path(ALL[0]).unlink()
    assert sweep("--prune") == 0
    assert datasets() == everything[1:] and read_status(Path("out")).total == 3
    assert datasets(next(Path("out/_superseded").iterdir())) == everything[:1]


def test_a_sweep_with_absent_work_is_not_finished(sweep, capsys):
    project(".")
    assert sweep("--budget", "0.000001") == 3
    Path(ALL[0]).rename("away")
    assert sweep() == 3
    assert "Stopped by absent data sets" in capsys.readouterr().out
    status = read_status(Path("out"))
    assert (status.state, status.done, status.remaining) == ("stopped", 3, 1)
    Path("away").rename(ALL[0])
    assert sweep() == 0


def test_a_file_that_cannot_be_opened_keeps_its_rows(sweep, finished):
    Path(ALL[0]).unlink()
    Path(ALL[0]).symlink_to("unmounted")
    assert sweep() == 0
    assert datasets() == ALL and read_status(Path("out")).absent == ALL[:1]


def test_deleting_a_file_that_failed_ends_the_matter(sweep):
    project(".")
    Path("data/empty.csv").touch()
    assert sweep() == 1
    Path("data/empty.csv").unlink()
    assert sweep() == 0


def test_a_group_that_a_shortened_table_lacks_keeps_its_rows(sweep):
    write_job('[data]\nfiles = "t.csv"\nsplit_by = "site"')
    for ids in (["u", "v"], ["u"]):
        long_table(ids).to_csv("t.csv", index=False)
        assert sweep() == 0
    assert datasets() == ["t.csv[site=u]", "t.csv[site=v]"]
    assert sweep("--prune") == 0
    assert datasets() == ["t.csv[site=u]"]


@pytest.mark.parametrize(
    ("before", "after", "left"),
    [
        ("split_by = 'site'", "", ["t.csv"]),
        ("", "split_by = 'site'", ["t.csv[site=u]"]),
        ("split_by = 'site'", "split_by = 'arm'", ["t.csv[arm=p]"]),
        ("split_by = 'site'", "pairs = true\nexclude = 'c'", ["t.csv[a,b]"]),
        ("split_by = 'site'\npairs = true", "split_by = 'site'", ["t.csv[site=u]"]),
        ("pairs = true", "pairs = true\nexclude = 'c'", ["t.csv[a,b]"]),
        ("", "name = 'new'", ["new:t.csv"]),
        ("[simulation]\nn_rows = 30", "", ["t.csv"]),
    ],
)
def test_an_edit_to_the_job_takes_out_what_it_no_longer_names(sweep, before, after, left):
    long_table(["u"]).assign(arm="p", c=lambda frame: frame.a**3).to_csv("t.csv", index=False)
    for lines in (before, after):
        write_job(f'[data]\nfiles = "t.csv"\n{lines}')
        assert sweep() == 0
    assert datasets() == left


def test_new_settings_outdate_the_rows_of_an_absent_file_too(sweep, finished):
    Path(ALL[0]).unlink()
    write_job(JOB + "max_classes = 3")
    assert sweep() == 3
    assert datasets() == ALL[1:]


def test_a_store_of_release_0_1_refuses_another_job_and_keeps_absent_files(sweep, finished):
    Path("out/_datasets.parquet").unlink()
    Path("out/_store.json").write_text(json.dumps({"format": 1, "runs": [{"job": JOB, "tasks": 4}]}))
    Path(ALL[0]).unlink()
    assert sweep() == 0
    assert datasets() == ALL
    shutil.copytree(HERE / "store_v1" / "out", "old")
    assert sweep(out="old") == 2


@pytest.mark.parametrize("pattern", ["**/*.csv", "a/**/*.csv", "*/b/?.csv", "a/*.csv", "a/b", "a/**", "[x1].csv"])
def test_a_pattern_covers_an_absent_file_just_if_it_would_find_it(pattern):
    names = ["1.csv", "a/2.csv", "a/b/3.csv", "a/b/c/4.csv", "d/b/5.csv", "d/z6.csv"]
    project(".", names=names)
    assert [name for name in names if files._would_find(pattern, name)] == files._find(pattern, Path())
