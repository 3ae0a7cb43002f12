"""The folder of results: its lock, its buffered writes, and its repair after an interruption.

A task is finished when every result table has its rows. ``selections`` is written last and cleared first, so a reader
who finds a row there finds the rest. What a killed run left of an unfinished task is removed by the next.
"""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock, Timeout

from fastmix.errors import InputError
from fastmix.results.tables import RESULT_TABLES, SCHEMAS
from fastmix.sweep import durable, manifest
from fastmix.sweep.checkpoints import Checkpoints
from fastmix.sweep.parts import Parts, write_part
from fastmix.sweep.plan import Name, Plan
from fastmix.sweep.status import write_note

LOCK = "_lock"
LONGEST_WAIT = 20.0  # seconds that finished work stays in memory
WAIT_PER_WRITE = 50  # below that, wait this many times as long as the last write took
BUFFER_BYTES = 128 << 20


@contextmanager
def open_store(folder: Path, plan: Plan, retry_failed: bool, say: Callable[[str], None]) -> Iterator["Store"]:
    """The store, locked, repaired, and holding only results of this plan."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another sweep is running in {folder}; wait for it, stop it, or give another --out") from None
    try:
        durable.clear_temporaries(folder)
        manifest.record_run(folder, plan.job.text, len(plan))
        write_note(folder, True, None)
        yield Store(folder, plan, retry_failed, say)
    finally:
        lock.release()


def check_folder(folder: Path) -> None:
    """Refuse a path that holds anything but a store that this release can write."""
    if (folder / manifest.NAME).exists():
        manifest.read_manifest(folder)
    elif folder.exists() and (
        not folder.is_dir() or any(not path.name.startswith((LOCK, durable.TEMPORARY)) for path in folder.iterdir())
    ):
        raise InputError(f"{folder} exists and is not a folder of fastmix results; give a new or empty one with --out")


def task_keys(table: pa.Table) -> dict[Name, str | None]:
    """The (dataset, settings) that have rows in a table, each with its task key if the table has one."""
    columns = [name for name in ("dataset", "settings", "task") if name in table.column_names]
    rows = table.group_by(columns, use_threads=False).aggregate([]).to_pylist()
    return {(sys.intern(row["dataset"]), sys.intern(row.get("settings", ""))): row.get("task") for row in rows}


class Store:
    def __init__(self, folder: Path, plan: Plan, retry_failed: bool, say: Callable[[str], None]) -> None:
        self.folder, self._say = folder, say
        self._stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
        self._tables = {name: Parts(folder / name, schema) for name, schema in SCHEMAS.items()}
        self.checkpoints = Checkpoints(folder / "_steps")
        self.finished, self.failed = self._reconcile(plan, retry_failed)
        for path, table in self._sound_parts(self.checkpoints.parts):
            self.checkpoints.index(path, table)
        self._inputs = {dataset for dataset, _ in self.finished}
        self._rows: dict[str, list[pa.Table]] = {name: [] for name in SCHEMAS}
        self._bundles: list[tuple[str, bytes]] = []
        self._buffered, self._due = 0, 0.0

    def add(self, tables: Mapping[str, pa.Table]) -> None:
        for name, table in tables.items():
            rows = self._new_inputs(table) if name == "inputs" else table
            if rows.num_rows:
                self._rows[name].append(rows)
                self._buffered += rows.nbytes

    def add_steps(self, key: str, bundle: bytes) -> None:
        self._bundles.append((key, bundle))
        self._buffered += len(bundle)

    def flush_if_due(self) -> None:
        if self._buffered and (time.monotonic() >= self._due or self._buffered >= BUFFER_BYTES):
            self.flush()

    def flush(self) -> None:
        """Write what is buffered. The buffer is emptied first, so that a failed write is never half repeated."""
        started = time.monotonic()
        bundles, rows = self._bundles, self._rows
        self._bundles, self._rows, self._buffered = [], {name: [] for name in SCHEMAS}, 0
        if bundles:
            self.checkpoints.save(bundles)
        for name, tables in rows.items():
            if tables:
                self._tables[name].append(pa.concat_tables(tables))
        now = time.monotonic()
        self._due = now + min(LONGEST_WAIT, WAIT_PER_WRITE * (now - started))

    def _new_inputs(self, table: pa.Table) -> pa.Table:
        """Each member of a grid of settings brings the same input row."""
        keep = []
        for dataset in table["dataset"].to_pylist():
            keep.append(dataset not in self._inputs)
            self._inputs.add(dataset)
        return table.filter(keep)

    def _sound_parts(self, parts: Parts) -> Iterator[tuple[Path, pa.Table]]:
        quarantine = self.folder / "_damaged" / self._stamp
        for path, table in parts.recover(quarantine):
            if table is None:
                self._say(f"{path} is damaged: moved to {quarantine}; what it held will be computed again")
            else:
                yield path, table

    def _reconcile(self, plan: Plan, retry_failed: bool) -> tuple[set[Name], set[Name]]:
        """Remove all rows but those of the plan's finished and failed tasks, and return the names of those."""
        contents = {
            name: {path: task_keys(table) for path, table in self._sound_parts(parts)}
            for name, parts in self._tables.items()
        }

        def held(table: str) -> dict[Name, str | None]:
            return {name: key for part in contents[table].values() for name, key in part.items()}

        selected, inputs = held("selections"), held("inputs")
        outdated = {name for name, key in selected.items() if key != plan.key(name)}
        finished = {name for name in selected if (name[0], "") in inputs} - outdated
        for table in RESULT_TABLES:
            if table != "inputs":
                finished.intersection_update(held(table))
        failed = {name for name, key in held("failures").items() if key == plan.key(name) and not retry_failed}
        failed -= finished

        if outdated:
            self._archive(contents, outdated)
        for table in reversed(SCHEMAS):
            parts, keep = self._tables[table], failed if table == "failures" else _as_keyed(table, finished)
            for path, names in contents[table].items():
                if not names.keys() <= keep:
                    parts.replace(path, _rows_of(parts.read(path), names.keys() & keep))
        return finished, failed

    def _archive(self, contents: Mapping[str, Mapping[Path, Mapping[Name, object]]], outdated: set[Name]) -> None:
        archive = self.folder / "_superseded" / self._stamp
        for table in RESULT_TABLES:
            wanted = _as_keyed(table, outdated)
            for path, names in contents[table].items():
                if found := names.keys() & wanted:
                    (archive / table).mkdir(parents=True, exist_ok=True)
                    write_part(archive / table / path.name, _rows_of(self._tables[table].read(path), found))
        self._say(f"results whose data or settings changed or left the job: {len(outdated):,}, moved to {archive}")


def _as_keyed(table: str, names: set[Name]) -> set[Name]:
    """Task names as `task_keys` gives them for a table: inputs have no settings."""
    return {(dataset, "") for dataset, _ in names} if table == "inputs" else names


def _rows_of(table: pa.Table, names: set[Name]) -> pa.Table:
    settings = table["settings"] if "settings" in table.column_names else ""
    joined = pc.binary_join_element_wise(table["dataset"], settings, "\0")
    return table.filter(pc.is_in(joined, pa.array(["\0".join(name) for name in names], pa.string())))
