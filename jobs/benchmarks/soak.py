"""Kill a sweep at random moments, resume it each time, and check that it ends with the rows of an unbroken run.

    python jobs/benchmarks/soak.py [--kills 100] [--replicates 150]

A third of the kills are aimed at a write in progress. After each, every table must read in pandas, hold no row twice
and have lost no selection, and no worker may be left. A sweep that gets to its end is compared, and a new one begun.
"""

import argparse
import os
import random
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pyarrow as pa

JOB = """
[simulation]
n_rows = [50, 200]
replicates = {replicates}
[model]
max_classes = 2
[model.grid]
prior = ["unit-free", "paper"]
"""
TASK = ["dataset", "settings"]
KEYS = {
    "inputs": ["dataset"],
    "evidence": [*TASK, "graph", "n_classes"],
    "selections": TASK,
    "classes": [*TASK, "class_id"],
    "effects": [*TASK, "class_id", "cause", "effect"],
    "edges": [*TASK, "cause", "effect"],
    "contrasts": [*TASK, "class_id", "cause", "effect", "from_level", "to_level", "effect_level"],
    "memberships": [*TASK, "row"],
    "failures": TASK,
}


def snapshot(folder: Path, without: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """Read every table in a fixed order and without timings, and check that no row is repeated."""
    tables = {}
    for name, key in KEYS.items():
        if name in without:
            continue
        frame = pd.read_parquet(folder / name).drop(columns="seconds", errors="ignore")
        assert not frame.duplicated(key).any(), f"{name} has a row twice"
        tables[name] = frame.sort_values(key, ignore_index=True)
    return tables


def assert_same_rows(folder: Path, reference: Path) -> None:
    found, expected = snapshot(folder), snapshot(reference)
    for name in KEYS:
        assert found[name].shape == expected[name].shape, f"{name} has {found[name].shape}, not {expected[name].shape}"
        for column in expected[name]:
            assert plain(found[name][column]) == plain(expected[name][column]), f"{name}.{column} differs"


def plain(column: pd.Series) -> str:
    """Return text that has every digit, of nested arrays too, and in which NaN equals NaN."""
    return repr(pa.array(column).to_pylist())


def assert_no_orphans(group: int) -> None:
    """Every process of the group must be gone within a few seconds."""

    def members() -> list[int]:
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, ProcessLookupError):
                if os.getpgid(process.pid) == group and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process.pid)
        return found

    deadline = time.monotonic() + 30
    while left := members():
        assert time.monotonic() < deadline, f"orphan processes: {left}"
        time.sleep(0.05)


def interrupt(command: list[str], out: Path, delay: float, rng: random.Random) -> str | None:
    """Run the command and signal it. Return how, or None if it finished first."""
    process = subprocess.Popen(command, start_new_session=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    with suppress(subprocess.TimeoutExpired):
        process.wait(delay)
    number, aimed = rng.choice([signal.SIGKILL, signal.SIGTERM, signal.SIGINT]), rng.random() < 1 / 3
    while aimed and process.poll() is None and not any(out.glob("*/.tmp-*")):
        number = signal.SIGKILL
        time.sleep(0.001)
    send = rng.choice([os.kill, os.killpg])
    if process.poll() is None:
        send(process.pid, number)
    status = process.wait(60)
    assert_no_orphans(process.pid)
    during_import = [1] if number == signal.SIGINT else []  # Python may turn a very early Ctrl-C into an ImportError
    assert status in (0, -number, 128 + number, *during_import), f"exit status {status} after {number.name}"
    return None if status == 0 else number.name + " mid-write" * aimed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=150, help="the job has four times as many tasks")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fastmix", type=shlex.split, default=[sys.executable, "-m", "fastmix"], help="the command")
    args = parser.parse_args()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # else a background soak hands it down ignored
    rng, work = random.Random(args.seed), Path(tempfile.mkdtemp(prefix="fastmix-soak-"))
    job, reference, out = work / "job.toml", work / "unbroken", work / "broken"
    job.write_text(JOB.format(replicates=args.replicates))
    command = [*args.fastmix, "sweep", str(job), "--out"]
    print(f"working in {work}, which is kept if a check fails", flush=True)

    started = time.monotonic()
    subprocess.run([*command, str(reference)], check=True, capture_output=True)
    longest_delay = min(time.monotonic() - started, 8)
    kills, compared, kept = Counter[str](), 0, 0
    while kills.total() < args.kills:
        if how := interrupt([*command, str(out)], out, rng.uniform(0, longest_delay), rng):
            kills[how] += 1
            if all((out / name).exists() for name in KEYS):
                before, kept = kept, len(snapshot(out)["selections"])
                assert kept >= before, f"{before - kept} selections were lost"
        else:
            assert_same_rows(out, reference)
            shutil.rmtree(out)
            compared, kept = compared + 1, 0
    subprocess.run([*command, str(out)], check=True, capture_output=True)
    assert_same_rows(out, reference)
    shutil.rmtree(work)
    print(f"kills: {kills.total()} ({', '.join(f'{count} {how}' for how, count in sorted(kills.items()))})")
    print(f"sweeps finished, each with the rows of the unbroken run: {compared + 1}")
    print(f"seconds: {time.monotonic() - started:.0f}")


if __name__ == "__main__":
    main()
