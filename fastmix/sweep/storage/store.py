"""Writing to the folder of results, through a buffer, and repairing it after an interruption.

A task is finished when every result table has its rows. ``selections`` is written last and cleared first, so a reader
who finds a row there finds the rest. What a killed run left of an unfinished task is removed by the next.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa

from fastmix.sweep.jobs.plan import Name, Outline
from fastmix.sweep.storage import durable, manifest
from fastmix.sweep.storage.admission import admit, check_folder
from fastmix.sweep.storage.checkpoints import Checkpoints
from fastmix.sweep.storage.lock import locked, read_heartbeat, write_heartbeat
from fastmix.sweep.storage.parts import Parts, write_part
from fastmix.sweep.storage.roster import write_roster
from fastmix.sweep.storage.rules import count_rules
from fastmix.sweep.storage.survey import Inventory, as_keyed, rows_of
from fastmix.tables.schemas import RESULT_TABLES, SCHEMAS

LONGEST_WAIT = 20.0  # seconds that finished work stays in memory
WAIT_PER_WRITE = 50  # below that, wait this many times as long as the last write took
BUFFER_BYTES = 128 << 20


@contextmanager
def open_store(
    folder: Path,
    plan: Outline,
    retry_failed: bool,
    say: Callable[[str], None],
    prune: bool = False,
    replace: bool = False,
) -> Iterator["Store"]:
    """Lock and repair a store, creating it if need be, and clear it of results that are not this plan's.

    Data sets of an earlier run that are only absent are added to the plan, so that their results stay.
    """
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        for notice in admit(folder, plan, prune, replace):
            say(notice)
        durable.clear_temporaries(folder)
        job = {"job": plan.text, "tasks": len(plan), "models": plan.models, "shard": plan.shard_text}
        job |= manifest.job_places(folder, plan.path)
        if not manifest.is_store(folder):
            manifest.record_run(folder, job)
        write_heartbeat(folder, True, None)
        try:
            store = Store(folder, plan, retry_failed, say)
            write_roster(folder, plan)
            manifest.record_run(folder, job)  # last, so that the folder is never this job's while it has another's rows
            yield store
        finally:
            write_heartbeat(folder, False, read_heartbeat(folder)[1])


def settled(inventory: Inventory, plan: Outline, retry_failed: bool) -> tuple[set[Name], set[Name]]:
    """Return the plan's tasks that need no more work: the finished, and the failed that are not to be tried again."""
    finished = {name for name, key in inventory.finished().items() if key == plan.key(name)}
    failed = {name for name, key in inventory.held("failures").items() if key == plan.key(name) and not retry_failed}
    failed = {name for name in failed - finished if inventory.failure_kinds[name] != "io"}
    return finished - concluded_again(inventory, plan), failed


def concluded_again(inventory: Inventory, plan: Outline) -> set[Name]:
    """Return the tasks whose stored results are of the plan's data and settings, but of outdated rules."""
    current = (name for name, key in inventory.held("selections").items() if key == plan.key(name))
    return {name for name in current if plan.concludes_again(name, inventory.rules.get(name))}


class Store:
    """An open store, which buffers new rows and steps. ``finished`` and ``failed`` are earlier runs' tasks."""

    def __init__(self, folder: Path, plan: Outline, retry_failed: bool, say: Callable[[str], None]) -> None:
        self.folder, self._say = folder, say
        self._stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
        self._tables = {name: Parts(folder / name, schema) for name, schema in SCHEMAS.items()}
        self.checkpoints = Checkpoints(folder)
        inventory = self._take_inventory()
        self.finished, self.failed = self._reconcile(inventory, plan, retry_failed)
        self.rules = count_rules(inventory, self.finished)  # of the results that earlier runs left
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
        if self._buffered and time.monotonic() >= self._due:
            self.flush()
        self.flush_if_large()

    def flush_if_large(self) -> None:
        if self._buffered >= BUFFER_BYTES:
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
        """Keep one ``inputs`` row for each data set, although every model setting brings one."""
        keep = []
        for dataset in table["dataset"].to_pylist():
            keep.append(dataset not in self._inputs)
            self._inputs.add(dataset)
        return table.filter(pa.array(keep, pa.bool_()))

    def _sound_parts(self, parts: Parts) -> Iterator[tuple[Path, pa.Table]]:
        quarantine = self.folder / "_damaged" / self._stamp
        strays = parts.strays()
        for path, table in parts.recover(quarantine):
            if path in strays:
                self._say(f"{path} does not belong to the table, perhaps a sync client's copy: moved to {quarantine}")
            elif table is None:
                self._say(f"{path} is damaged: moved to {quarantine}; what it held will be computed again")
            else:
                yield path, table

    def _take_inventory(self) -> Inventory:
        inventory = Inventory(SCHEMAS)
        for table, parts in self._tables.items():
            for path, rows in self._sound_parts(parts):
                inventory.add(table, path, rows)
        for path in inventory.copies():
            self._say(f"{path} repeats rows of another part; those tasks will be computed again")
        return inventory

    def _reconcile(self, inventory: Inventory, plan: Outline, retry_failed: bool) -> tuple[set[Name], set[Name]]:
        """Remove all rows but those of the plan's finished and failed tasks, and return the names of those."""
        finished, failed = settled(inventory, plan, retry_failed)
        selected = (task for part in inventory.contents["selections"].values() for task in part.items())
        outdated, again = {name for name, key in selected if key != plan.key(name)}, concluded_again(inventory, plan)
        archive = self._archive(inventory, outdated | again)
        if outdated:
            self._say(f"results whose data or settings changed or left the job: {len(outdated):,}, moved to {archive}")
        if again:
            self._say(f"results of another release's rules that are being replaced: {len(again):,}, moved to {archive}")
        for table in reversed(SCHEMAS):
            parts = self._tables[table]
            keep = {as_keyed(table, name) for name in (failed if table == "failures" else finished)}
            for path, names in inventory.contents[table].items():
                if not names.keys() <= keep:
                    parts.replace(path, rows_of(parts.read(path), names.keys() & keep))
        return finished, failed

    def _archive(self, inventory: Inventory, outdated: set[Name]) -> Path:
        archive = self.folder / "_superseded" / self._stamp
        for table in RESULT_TABLES:
            wanted = {as_keyed(table, name) for name in outdated}
            for path, names in inventory.contents[table].items():
                if found := names.keys() & wanted:
                    (archive / table).mkdir(parents=True, exist_ok=True)
                    write_part(archive / table / path.name, rows_of(self._tables[table].read(path), found))
        return archive
