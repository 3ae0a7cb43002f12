"""Job files, data files and sweep processes for the tests in this folder."""

import runpy
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
FAKE_FASTMIX = [sys.executable, str(HERE / "fake_fastmix.py")]

_soak = runpy.run_path(str(ROOT / "jobs" / "benchmarks" / "soak.py"))
snapshot, assert_same_rows, assert_no_orphans = _soak["snapshot"], _soak["assert_same_rows"], _soak["assert_no_orphans"]


def write_data(path, first_column="a", seed=0, n=30):
    """The fake analysis takes the first column's name as an instruction."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(np.random.default_rng(seed).normal(size=(n, 2)), columns=[first_column, "b"]).to_csv(path, index=False)


def write_job(text):
    Path("job.toml").write_text(text)


def table(name, out="out"):
    return pd.read_parquet(Path(out, name))


def steps_run():
    """(process id, first column, key) of each fake step so far."""
    log = Path("notes/steps")
    return [tuple(line.split(" ", 2)) for line in log.read_text().splitlines()] if log.exists() else []


def start_sweep(*options, out="out", **popen):
    command = [*FAKE_FASTMIX, "sweep", "job.toml", "--out", out, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, start_new_session=True, **pipes, **popen)


def finish(process):
    """The exit status and output of a sweep process, which must leave no other behind."""
    output = process.communicate(timeout=120)[0]
    assert_no_orphans(process.pid)
    return process.returncode, output


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_results(out="out"):
    return Path(out, "selections").exists() and len(table("selections", out)) > 0


def long_table(ids, n=12, seed=0):
    """``n`` rows for each id. The first rows are the same however many ids follow."""
    values = np.random.default_rng(seed).normal(size=(len(ids) * n, 2)).round(3)
    return pd.DataFrame({"site": [i for i in ids for _ in range(n)], "a": values[:, 0], "b": values[:, 1]})


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


class Killed(BaseException):
    """Stands for SIGKILL."""
