"""A store's tables in memory, read while its sweep runs or afterwards."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fastmix.errors import FastmixWarning, InputError, check_keys
from fastmix.sweep.jobs.plan import Name
from fastmix.sweep.storage.parts import DamagedPart, Parts
from fastmix.sweep.storage.roster import read_roster
from fastmix.sweep.storage.rules import mixture_notice
from fastmix.sweep.storage.status import Status, counts, read_status
from fastmix.sweep.storage.survey import as_keyed, places_in, task_keys
from fastmix.tables.schemas import SCHEMAS


class SweepResults(Mapping[str, pd.DataFrame]):
    """A sweep's tables as DataFrames: ``results.selections`` or ``results["selections"]``, and so on.

    The tables are ``selections``, ``evidence``, ``classes``, ``changes``, ``effects``, ``edges``, ``contrasts``,
    ``memberships``, ``inputs`` and ``failures``; docs/reference/tables.md describes them. ``datasets`` has the ``source`` and the
    ``group`` (its id under ``split_by``) of each data set in the job, ``status`` says how far the sweep is, and
    ``folder`` where.
    """

    def __init__(self, folder: Path, status: Status, datasets: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> None:
        self.folder, self.status, self.datasets, self._tables = folder, status, datasets, tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in SCHEMAS:
            raise AttributeError(f"the results have no {name!r}; their tables are {', '.join(SCHEMAS)}")
        if name not in self._tables:
            raise AttributeError(f"{name!r} was not among the tables that were asked for")
        return self._tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def __repr__(self) -> str:
        status, sizes = self.status, ", ".join(f"{name} {len(frame):,}" for name, frame in self.items())
        return f"{self.folder}, {status.state}: {counts(status.total, status.done, status.failed)}\nrows: {sizes}"


def read_results(folder: str | os.PathLike[str], tables: Iterable[str] | None = None) -> SweepResults:
    """The results of a sweep, finished or not, as DataFrames. Nothing is written.

    Each table holds the tasks that ``selections`` holds, in order of name. ``tables`` names those to read, such as
    ``["selections", "edges"]``, which saves memory: ``memberships`` and ``inputs`` are as large as the data.
    """
    folder, wanted = Path(folder).expanduser(), table_names(tables)
    status = read_status(folder)
    if status.damaged or status.strays or (status.remaining and status.state != "running"):
        doubt = f"{folder} is {status.state}: {counts(status.total, status.done, status.failed)}"
        warnings.warn(f"{doubt}; run the sweep again to complete it", FastmixWarning, stacklevel=2)
    if notice := mixture_notice(status.rules):
        warnings.warn(notice, FastmixWarning, stacklevel=2)
    selections = read_table(folder, "selections")
    tasks, frames = sorted(task_keys(selections), key=natural_order), {}
    for name in wanted:
        table = selections if name == "selections" else read_table(folder, name)
        order = sorted(task_keys(table), key=natural_order) if name == "failures" else tasks
        places = places_in(table, (as_keyed(name, task) for task in order))
        frames[name] = table.take(pc.sort_indices(places)[: len(places) - places.null_count]).to_pandas()
    return SweepResults(folder, status, read_roster(folder).drop_columns("digest").to_pandas(), frames)


def table_names(tables: Iterable[str] | None) -> list[str]:
    names = list(SCHEMAS if tables is None else [tables] if isinstance(tables, str) else tables)
    check_keys("table", names, SCHEMAS)
    return names


def read_table(folder: Path, name: str, keep: Callable[[pa.Table], pa.Table] = lambda part: part) -> pa.Table:
    """A table with all of today's columns. ``keep`` cuts each part down as it is read."""
    parts = Parts(folder / name, SCHEMAS[name])
    tables, seen = [keep(parts.schema.empty_table())], set[Name]()
    try:
        for path in parts.paths():
            tables.append(keep(parts.read(path)))
            if not seen.isdisjoint(tasks := task_keys(tables[-1])):
                raise DamagedPart(path)
            seen.update(tasks)
    except DamagedPart as error:
        raise InputError(f"{error} is damaged; run the sweep again to repair it") from None
    return pa.concat_tables(tables)


def natural_order(name: Name) -> tuple[str, ...]:
    """A sort key that puts set 2 before set 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name[0]), *name
