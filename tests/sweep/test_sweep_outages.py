"""Input that is out of reach for a while."""

import errno
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sweep_tools import assert_same_rows, table, write_data, write_job

from fastmix.sweep.jobs import files
from fastmix.sweep.running import setbacks
from fastmix.sweep.storage.status import read_status
from fastmix.tables.analysis import SCHEMAS


@pytest.fixture(autouse=True)
def job():
    for i in range(20):
        write_data(f"data/{i:02d}.csv", seed=i)
    write_job('[data]\nfiles = "data"')


def before_each_read(monkeypatch, actions):
    """Do ``actions[n]`` just before the sweep reads a file for the nth time."""
    read, count = files.read_dataset, 0

    def reading(*arguments):
        nonlocal count
        actions.get(count := count + 1, lambda: None)()
        return read(*arguments)

    monkeypatch.setattr(files, "read_dataset", reading)


def unmount():
    Path("data").rename("away")


def mount():
    Path("away").rename("data")


@pytest.mark.parametrize("back", [7, 30, 50])
def test_a_folder_that_is_away_for_a_moment_costs_nothing(sweep, monkeypatch, back):
    monkeypatch.setattr(setbacks, "OUTAGE_SECONDS", 60)
    before_each_read(monkeypatch, {5: unmount, back: mount})
    assert sweep("--workers", "2") == sweep(out="unbroken") == 0
    assert_same_rows(Path("out"), Path("unbroken"))


def test_a_folder_that_stays_away_stops_the_sweep_and_the_same_command_finishes(sweep, monkeypatch, capsys):
    before_each_read(monkeypatch, {5: unmount})
    assert sweep() == 3
    assert "16 data sets in a row could not be read (cannot read" in capsys.readouterr().err
    status = read_status(Path("out"))
    assert (status.state, status.done, status.failed) == ("stopped", 4, 0)
    mount()
    assert sweep() == sweep(out="unbroken") == 0
    assert_same_rows(Path("out"), Path("unbroken"))


@pytest.mark.parametrize("change", [lambda: write_data("data/09.csv", seed=99), Path("data/09.csv").touch])
def test_a_file_that_changes_during_the_sweep_is_done_by_the_next(sweep, monkeypatch, change):
    """Even if it is caught half written, and then put back as it was."""
    original = Path("data/09.csv").read_bytes()
    before_each_read(monkeypatch, {1: lambda: (Path("data/09.csv").unlink(), change())})
    assert sweep() == 1
    (failure,) = table("failures").to_dict("records")
    assert (failure["kind"], failure["attempts"]) == ("io", 3) and "changed during the sweep" in failure["message"]
    Path("data/09.csv").write_bytes(original)
    assert sweep() == 0


def test_many_changed_files_do_not_hold_up_the_others(sweep, monkeypatch):
    before_each_read(monkeypatch, {1: lambda: [write_data(f"data/{i:02d}.csv", seed=99) for i in range(8)]})
    assert sweep() == 3
    assert len(table("selections")) == 12
    assert sweep() == 0


def test_files_that_cannot_be_fingerprinted_at_first_are_tried_again(sweep, monkeypatch):
    errors = [OSError(errno.EIO, "Input/output error")] * 30

    def failing_open(*arguments):
        if errors:
            raise errors.pop()
        return open(*arguments)

    monkeypatch.setattr(files, "open", failing_open, raising=False)
    monkeypatch.setattr(setbacks, "OUTAGE_SECONDS", 60)
    assert sweep() == sweep(out="unbroken") == 0
    assert_same_rows(Path("out"), Path("unbroken"))
    assert sweep() == 0 and not Path("out/_superseded").exists()


def test_a_file_that_is_never_readable_fails_alone_on_each_run(sweep):
    Path("data/link.csv").symlink_to("../elsewhere.csv")
    assert sweep() == sweep() == 1
    assert table("failures")[["dataset", "kind"]].values.tolist() == [["data/link.csv", "io"]]
    write_data("elsewhere.csv")
    assert sweep() == 0


@pytest.mark.parametrize(
    "message", ["cannot read '/data/00.csv': Stale file handle", "x changed during the sweep; run"]
)
def test_what_release_0_1_filed_as_bad_input_is_tried_again(sweep, monkeypatch, message):
    with monkeypatch.context() as patch:
        patch.setattr(files, "read_dataset", lambda *arguments: 1 / 0)
        assert sweep() == 1
    failures = table("failures").assign(kind="input", message=message)
    pq.write_table(pa.table(failures).cast(SCHEMAS["failures"]), "out/failures/part-00000.parquet")
    assert sweep() == 0
