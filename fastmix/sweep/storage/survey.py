"""Taking an inventory of a store: which tasks it holds, part by part, and what is wrong with it.

A task is finished when each result table has its rows, in one part. For the tables in which a task may have no rows,
its row of ``selections`` says whether it has any.
"""

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fastmix.sweep.jobs.plan import Name
from fastmix.sweep.jobs.sources import Entry
from fastmix.sweep.storage.parts import Parts
from fastmix.tables.schemas import COUNTED, SCHEMAS

# The columns that an inventory needs.
_COLUMNS = ("dataset", "settings", "task", "source", "digest", "kind", "message", "rules_version", *COUNTED.values())


class Inventory:
    """The tasks that have rows in each part of each table, with their keys."""

    def __init__(self, tables: Iterable[str]) -> None:
        self.contents: dict[str, dict[Path, dict[Name, str | None]]] = {table: {} for table in tables}
        self.damaged: list[Path] = []
        self.inputs: dict[str, Entry] = {}
        self.failure_kinds: dict[Name, str] = {}
        self.rules: dict[Name, int] = {}  # each task's RULES_VERSION, where that is recorded
        self._with_rows: dict[str, set[Name]] = {table: set() for table in COUNTED}

    @classmethod
    def of(cls, folder: Path, tables: Iterable[str] | None = None, thorough: bool = False) -> "Inventory":
        """Take a folder's inventory, without writing. Unless ``thorough``, only the columns it needs are verified."""
        inventory = cls(SCHEMAS if tables is None else tables)
        for table in reversed(SCHEMAS):  # against the order of writing, in case a sweep is running
            if table in inventory.contents:
                for path, rows in Parts(folder / table, SCHEMAS[table]).scan(None if thorough else _COLUMNS):
                    inventory.add(table, path, rows)
        return inventory

    def add(self, table: str, path: Path, rows: pa.Table | None) -> None:
        if rows is None:
            self.damaged.append(path)
            return
        self.contents[table][path] = task_keys(rows)
        if table == "inputs":
            for row in rows.select(["dataset", "source", "digest"]).to_pylist():
                self.inputs[row["dataset"]] = Entry(row["dataset"], row["source"], None, row["digest"])
        elif table == "selections":
            for row in rows.select(["dataset", "settings", "rules_version", *COUNTED.values()]).to_pylist():
                name = sys.intern(row["dataset"]), sys.intern(row["settings"])
                if row["rules_version"] is not None:
                    self.rules[name] = row["rules_version"]
                for counted, column in COUNTED.items():
                    if row[column]:
                        self._with_rows[counted].add(name)
        elif table == "failures":
            for row in rows.select(["dataset", "settings", "kind", "message"]).to_pylist():
                self.failure_kinds[row["dataset"], row["settings"]] = _kind(row["kind"], row["message"])

    def held(self, table: str) -> dict[Name, str | None]:
        """Return the tasks whose rows are in exactly one part of a table, with their keys if the table has them."""
        parts, repeated = self.contents[table].values(), self._repeated(table)
        return {name: key for part in parts for name, key in part.items() if name not in repeated}

    def finished(self) -> dict[Name, str | None]:
        """Return the tasks that have all their rows in the tables that were read, with their keys."""
        tasks = self.held("selections")
        for table in self.contents.keys() - {"selections", "failures"}:
            held, due = self.held(table), self._with_rows.get(table, tasks)
            tasks = {name: key for name, key in tasks.items() if as_keyed(table, name) in held or name not in due}
        return tasks

    def copies(self) -> list[Path]:
        """Return the parts that repeat tasks of an earlier part."""
        found = []
        for parts in self.contents.values():
            seen: set[Name] = set()
            for path, names in parts.items():
                if not seen.isdisjoint(names):
                    found.append(path)
                seen.update(names)
        return found

    def _repeated(self, table: str) -> set[Name]:
        counts = Counter(name for part in self.contents[table].values() for name in part)
        return {name for name, count in counts.items() if count > 1}


def task_keys(table: pa.Table) -> dict[Name, str | None]:
    """Return the (dataset, settings) that have rows in a table, each with its task key if the table has one."""
    columns = [name for name in ("dataset", "settings", "task") if name in table.column_names]
    rows = table.group_by(columns, use_threads=False).aggregate([]).to_pylist()
    return {(sys.intern(row["dataset"]), sys.intern(row.get("settings", ""))): row.get("task") for row in rows}


def as_keyed(table: str, name: Name) -> Name:
    """Return a task's name as `task_keys` gives it for a table: ``inputs`` has no settings."""
    return (name[0], "") if table == "inputs" else name


def task_positions(table: pa.Table, names: Iterable[Name]) -> pa.ChunkedArray:
    """Return, for each row, the position of its task among ``names``, or null."""
    settings = table["settings"] if "settings" in table.column_names else ""
    joined = pc.binary_join_element_wise(table["dataset"], settings, "\0")
    return pc.index_in(joined, pa.array(["\0".join(name) for name in names], pa.string()))


def rows_of(table: pa.Table, names: Iterable[Name]) -> pa.Table:
    return table.filter(pc.is_valid(task_positions(table, names)))


def _kind(kind: str, message: str) -> str:
    """Return a failure's kind. The first release filed an unreadable file under ``input``, which is now ``io``."""
    unread = message.startswith(("cannot read '", 'cannot read "')) or "changed during the sweep" in message
    return "io" if kind == "input" and unread else kind


Survey = Inventory  # its name in earlier releases
places_in = task_positions  # its name in earlier releases
