"""The ways of Windows, macOS and network shares, as errors injected on this system."""

import errno
import fcntl
import os
import stat
from pathlib import Path

import pytest
from sweep_tools import assert_same_rows, table, write_data, write_job

from fastmix.sweep.jobs.job import load_job
from fastmix.sweep.storage import durable, lock

JOB = "[simulation]\nn_rows = 30\nreplicates = 3\n"


@pytest.fixture(autouse=True)
def job(monkeypatch):
    write_job(JOB)
    monkeypatch.setattr(durable, "PAUSES", [0.0] * len(durable.PAUSES))


def fail(monkeypatch, owner, name, number, when=lambda *arguments: True):
    real = getattr(owner, name)

    def failing(*arguments, **options):
        if when(*arguments):
            raise OSError(number, os.strerror(number))
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, failing)


@pytest.fixture
def assert_sound(sweep):
    """Checks that a sweep, with whatever errors have been injected by then, gives the rows of one without."""
    assert sweep(out="plain") == 0

    def check():
        assert sweep() == 0
        assert_same_rows(Path("out"), Path("plain"))

    return check


@pytest.mark.parametrize("number", [errno.EACCES, errno.EBUSY])
def test_a_file_that_a_reader_holds_is_replaced_when_it_lets_go(assert_sound, monkeypatch, number):
    tries = iter(range(10**6))
    fail(monkeypatch, os, "replace", number, lambda *_: next(tries) % 4 < 3)
    assert_sound()


def test_a_part_that_stays_held_stops_the_sweep_and_spoils_nothing(sweep, assert_sound, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        fail(patch, os, "replace", errno.EACCES, lambda _, target: Path(target).parent.name == "edges")
        assert sweep() == 3
    assert "close any program that has it open" in capsys.readouterr().err
    assert table("selections").empty and not list(Path("out").rglob(".tmp-*"))
    assert_sound()


def test_a_progress_note_that_stays_held_stops_nothing(assert_sound, monkeypatch):
    fail(monkeypatch, os, "replace", errno.EACCES, lambda _, target: Path(target).name == lock.HEARTBEAT)
    assert_sound()


def test_a_part_is_read_again_if_it_was_being_replaced(assert_sound, monkeypatch):
    tries = iter(range(10**6))
    fail(monkeypatch, Path, "read_bytes", errno.EACCES, lambda path: "out" in path.parts and next(tries) % 2 == 0)
    assert_sound()


@pytest.mark.parametrize("number", [errno.EINVAL, errno.EIO])
def test_a_share_that_cannot_sync_a_folder(assert_sound, monkeypatch, number):
    fail(monkeypatch, os, "fsync", number, lambda descriptor: stat.S_ISDIR(os.fstat(descriptor).st_mode))
    assert_sound()


def test_a_system_that_cannot_open_a_folder(monkeypatch):
    fail(monkeypatch, os, "open", errno.EACCES, lambda path, *_: os.path.isdir(path))
    durable.write_file(Path("file"), b"new")
    assert Path("file").read_bytes() == b"new"


def test_a_file_that_fails_to_sync_never_replaces_the_old_one(monkeypatch):
    durable.write_file(Path("file"), b"old")
    monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
    fail(monkeypatch, os, "fsync", errno.EIO)
    with pytest.raises(OSError, match="Input/output"):
        durable.write_file(Path("file"), b"new")
    assert Path("file").read_bytes() == b"old"


@pytest.mark.parametrize(("supported", "expected"), [(True, [51] * 2), (False, ["fsync"] * 2)])
def test_macos_flushes_the_drive_where_it_can(monkeypatch, supported, expected):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command: calls.append(command))
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    fail(monkeypatch, fcntl, "fcntl", errno.ENOTSUP, lambda *_: not supported)
    durable.write_file(Path("file"), b"new")
    assert calls == expected


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS])
@pytest.mark.filterwarnings("ignore:flock")
def test_a_share_without_locks_works_and_still_turns_a_second_sweep_away(sweep, monkeypatch, capsys, number):
    fail(monkeypatch, fcntl, "flock", number)
    assert sweep() == sweep() == 0
    with lock.locked(Path("out")):
        lock.write_heartbeat(Path("out"), True, None)
        assert sweep() == 2
    assert "another sweep is running" in capsys.readouterr().err


def test_what_a_file_manager_or_excel_leaves_behind_is_no_obstacle(sweep):
    write_data("data/a.csv")
    write_job('[data]\nfiles = "data"')
    Path("out").mkdir()
    for litter in ("out/.DS_Store", "out/desktop.ini", "data/~$book.xlsx", "data/._a.csv"):
        Path(litter).write_bytes(b"\0")
    assert sweep() == 0
    Path("out/selections/desktop.ini").write_text("[.ShellClassInfo]")
    assert sweep() == 0
    assert list(table("selections").dataset) == ["data/a.csv"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_job_file_is_read_as_windows_saves_it(encoding):
    Path("job.toml").write_text(JOB + 'name = "café"\n', encoding, newline="\r\n")
    assert next(load_job("job.toml").sources()).name == "café,n_rows=30#0"


def test_a_backslash_in_a_path_is_explained(sweep, capsys):
    write_job('[data]\nfiles = "C:\\data\\pairs"')
    assert sweep() == 2
    assert "single quotes" in capsys.readouterr().err
