"""Sweeps as real processes, under real signals."""

import json
import multiprocessing
import os
import pty
import resource
import shlex
import signal
import subprocess
import sys
import termios
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest
from sweep_tools import (
    FAKE_FASTMIX,
    ROOT,
    assert_same_rows,
    finish,
    has_results,
    long_table,
    snapshot,
    start_sweep,
    steps_run,
    table,
    wait_until,
    write_data,
    write_job,
)

from fastmix import run_sweep
from fastmix.cli import main
from fastmix.sweep.running import processes, work
from fastmix.sweep.storage.status import read_status

LONG_JOB = "[simulation]\nn_rows = 30\nreplicates = 40\n[run]\nworkers = 2"


@pytest.fixture
def long_job(monkeypatch):
    """Too long to finish while a test looks at it; the ``sweep`` fixture runs it at full speed."""
    write_job(LONG_JOB)
    monkeypatch.setenv("FAKE_SECONDS", "0.15")


def assert_resumes(sweep):
    assert sweep() == sweep(out="unbroken") == 0
    assert_same_rows(Path("out"), Path("unbroken"))


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [(os.kill, signal.SIGKILL, -9), (os.killpg, signal.SIGINT, 130)],
)
def test_a_signalled_sweep_leaves_no_worker_and_resumes(sweep, long_job, send, number, status):
    process = start_sweep()
    wait_until(has_results, process)
    send(process.pid, number)
    ending, output = finish(process)
    assert ending == status
    assert "Traceback" not in output and "\r" not in output
    stopped = read_status(Path("out"))
    assert (stopped.state, stopped.failed) == ("stopped", 0) and 0 < stopped.done < 40
    assert_resumes(sweep)


def test_a_running_sweep_shows_its_status_turns_a_second_away_and_stops_on_sigterm(sweep, long_job, capsys):
    process = start_sweep()
    wait_until(lambda: has_results() and read_status(Path("out")).eta_seconds, process)
    assert main(["status", "out", "--json"]) == 0
    status = json.loads(capsys.readouterr().out)
    assert status["state"] == "running" and status["done"] + status["remaining"] == 40
    assert sweep() == 2
    assert "another sweep is running" in capsys.readouterr().err
    os.killpg(process.pid, signal.SIGTERM)
    assert finish(process)[0] == 143
    assert_resumes(sweep)


def test_a_budget_stops_cleanly_and_a_terminal_gets_a_bar(sweep, long_job):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [*FAKE_FASTMIX, "sweep", "job.toml", "--out", "out", "--budget", "4s"]
    process = subprocess.Popen(command, stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while block := os.read(screen, 4096):
            shown += block
    os.close(screen)
    assert process.wait() == 3
    assert b"%|" in shown and b"remaining" in shown and b"Stopped by the time budget" in shown
    assert_resumes(sweep)


def test_a_write_that_runs_out_of_room_spoils_nothing(sweep):
    write_job(LONG_JOB.replace("n_rows = 30", "n_rows = 200"))
    process = start_sweep(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)))
    status, output = finish(process)
    assert status == 3 and "The same command carries on" in output and "Traceback" not in output
    assert 0 < len(snapshot(Path("out"))["selections"]) < 40
    assert not list(Path("out").rglob(".tmp-*"))
    assert_resumes(sweep)


def test_dead_and_hung_workers_fail_only_their_own_tasks():
    for i in range(24):
        write_data(f"data/{i:02d}.csv", {8: "dies", 11: "hangs", 14: "slow"}.get(i, "fine"), seed=i)
    write_job('[data]\nfiles = "data"\n[run]\nworkers = 2\nretries = 1\ntime_limit = 2')
    status, output = finish(start_sweep())
    assert status == 1 and "failed: data/08.csv: the worker process died of signal 9" in output
    assert table("failures").set_index("dataset")[["kind", "attempts"]].T.to_dict("list") == {
        "data/08.csv": ["crash", 2],
        "data/11.csv": ["timeout", 1],
        "data/14.csv": ["timeout", 1],
    }
    assert len(table("selections")) == 21


def test_one_data_set_fills_the_workers_and_resumes_from_its_steps(sweep):
    write_data("a.csv", "slow")
    write_job('[data]\nfiles = "a.csv"\n[model]\nmax_classes = 12')
    process = start_sweep("--workers", "2")
    wait_until(lambda: Path("out/_steps").exists() and len(table("_steps")), process)
    wait_until(lambda: len({pid for pid, _, _ in steps_run()}) == 2, process)
    environment = psutil.Process(int(steps_run()[0][0])).environ()
    assert {environment[f"{pool}_NUM_THREADS"] for pool in ("OMP", "OPENBLAS", "NUMBA")} == {"1"}
    process.kill()
    finish(process)
    Path("notes/steps").unlink()
    Path("notes/cured").touch()
    assert sweep() == 0
    assert 0 < len(steps_run()) < 3 * 12 + 1
    assert_resumes(sweep)


def in_a_worker(function, *arguments):
    """From a thread, because starting a worker blocks Ctrl-C in the thread that does it."""
    with ThreadPoolExecutor(1) as thread:
        worker = thread.submit(processes._Worker).result()
    try:
        return worker.call(60, function, *arguments)
    finally:
        worker.kill()


def test_a_worker_that_dies_while_sending_hangs_nothing():
    def die_mid_send():
        from multiprocessing.connection import Connection

        Connection._send_bytes = lambda pipe, data: (os.write(pipe.fileno(), b"\0\1\0\0half"), os._exit(7))

    with pytest.raises(processes._CallFailed, match="exit status 7"):
        in_a_worker(die_mid_send)


@pytest.mark.parametrize(
    ("call", "cause"), [((sys.exit, 3), "exit status 3"), ((divmod, 1, 0), "ZeroDivisionError: integer division")]
)
def test_a_call_that_gives_no_result_names_its_cause(call, cause):
    with pytest.raises(processes._CallFailed, match=cause):
        in_a_worker(*call)


def test_a_worker_that_died_while_idle_costs_no_task_an_attempt():
    pool, batch = processes.WorkerPool(), work.Batch(analysis="math")
    with ThreadPoolExecutor(1) as thread, closing(pool):
        assert isinstance(thread.submit(pool.execute, batch).result(), work.BatchResult)
        pool._idle[0].kill()
        assert isinstance(thread.submit(pool.execute, batch).result(), work.BatchResult)


def test_a_dry_run_counts_and_estimates_and_writes_nothing(sweep):
    write_data("data/a.csv")
    write_job('[data]\nfiles = "data"\n[model.grid]\nmax_classes = [2, 3]')
    assert sweep() == 0
    write_data("data/b.csv")
    write_data("data/c.csv", "refused")
    before = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*")}
    status, output = finish(start_sweep("--dry-run"))
    assert status == 0
    assert output.startswith("tasks: 6 (data sets: 3, model settings: 2)\nto run: 4\nwould fail: data/c.csv")
    assert "time: about" in output
    assert before == {path: path.stat().st_mtime_ns for path in Path("out").rglob("*")}


def test_the_soak_script_passes_a_short_soak(monkeypatch):
    monkeypatch.setenv("FAKE_PART_ROWS", "1000")
    command = [sys.executable, ROOT / "jobs" / "benchmarks" / "soak.py", "--kills", "2", "--replicates", "3"]
    soak = subprocess.run([*command, "--fastmix", shlex.join(FAKE_FASTMIX)], capture_output=True, text=True)
    assert soak.returncode == 0, soak.stderr
    assert "kills: 2" in soak.stdout


def sweep_as_a_daemon():
    work.ANALYSIS = "fake_analysis"
    done = run_sweep(long_table([0, 1]), "out", split_by="site").status.done
    return done, multiprocessing.current_process().daemon


def test_a_sweep_runs_in_a_pools_child():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(sweep_as_a_daemon).get(120) == (2, True)
