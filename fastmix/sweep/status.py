"""How far a sweep is: the note that a running sweep keeps up to date, and what `fastmix status` makes of it."""

import json
import socket
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from fastmix.sweep import durable
from fastmix.sweep.manifest import read_manifest
from fastmix.sweep.parts import PATTERN

NOTE = "_progress.json"
_SILENT_SECONDS = 120  # after which a sweep on another machine is taken to have died


@dataclass(frozen=True)
class Status:
    state: str  # "running", "stopped" or "finished"
    total: int
    done: int
    failed: int
    remaining: int
    eta_seconds: float | None  # at the pace of the latest run
    failure_kinds: dict[str, int]
    damaged: list[str]


def write_note(folder: Path, running: bool, rate: float | None) -> None:
    me = psutil.Process()
    note = {"running": running, "rate": rate, "updated": time.time()}
    note_with_owner = note | {"host": socket.gethostname(), "pid": me.pid, "born": me.create_time()}
    durable.write_file(folder / NOTE, json.dumps(note_with_owner).encode())


def read_status(folder: Path) -> Status:
    """Counts are of what is safely on disk. Nothing is written or locked."""
    runs = read_manifest(folder).get("runs")
    damaged: list[str] = []
    done = len(_column(folder / "selections", "verdict", damaged))
    kinds = Counter(_column(folder / "failures", "kind", damaged))
    total = max(runs[-1]["tasks"] if runs else 0, done + kinds.total())
    remaining = total - done - kinds.total()
    running, rate = False, None
    with suppress(OSError, ValueError, KeyError, psutil.Error):
        note = json.loads((folder / NOTE).read_bytes())
        rate = note["rate"]
        running = note["running"] and _alive(note)
    state = "running" if running else "stopped" if remaining else "finished"
    eta = remaining / rate if rate and remaining else None
    return Status(state, total, done, kinds.total(), remaining, eta, dict(kinds), damaged)


def duration(seconds: float) -> str:
    """Such as ``42s``, ``3m 05s`` or ``26h 10m``."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60}h {minutes % 60:02d}m"
    return f"{minutes}m {rest:02d}s" if minutes else f"{rest}s"


def counts(total: int, done: int, failed: int) -> str:
    return f"{done:,} of {total:,} done, {failed:,} failed, {total - done - failed:,} remaining"


def _column(table: Path, name: str, damaged: list[str]) -> list[str]:
    values = []
    for path in sorted(table.glob(PATTERN)):
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                values += file.read([name])[name].to_pylist()
        except (pa.ArrowException, OSError, KeyError):
            damaged.append(str(path))
    return values


def _alive(note: dict) -> bool:
    if note["host"] != socket.gethostname():
        return time.time() - note["updated"] < _SILENT_SECONDS
    process = psutil.Process(note["pid"])
    return abs(process.create_time() - note["born"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
