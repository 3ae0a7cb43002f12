"""Reading a store's tables into DataFrames, while its sweep runs or afterwards."""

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
from fastmix.sweep.storage.survey import as_keyed, task_keys, task_positions
from fastmix.tables.schemas import SCHEMAS


class SweepResults(Mapping[str, pd.DataFrame]):
    """The result tables of a sweep, as a read-only mapping from name to DataFrame.

    :func:`~fastmix.run_sweep` and :func:`~fastmix.read_results` return one. Each table is also an attribute, so
    ``results.selections`` is ``results["selections"]``. The tables are ``selections``, ``evidence``, ``classes``,
    ``changes``, ``effects``, ``edges``, ``contrasts``, ``memberships``, ``inputs`` and ``failures``; their columns are
    in the :doc:`reference </reference/tables>`.

    Attributes
    ----------
    folder : Path
        The folder that the results were read from.
    status : Status
        How far the sweep was at that time. Its ``state`` is "running", "stopped", "finished" or "damaged", and
        ``total``, ``done``, ``failed`` and ``remaining`` count the tasks.
    datasets : DataFrame
        One row for each data set of the job, finished or not: its name ``dataset``, its ``source`` file or table, its
        ``group`` (the id under ``split_by``), and whether it was ``absent`` in the latest run.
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
    """Read the results of a sweep, whether it is finished, stopped or still running. Nothing is written.

    Parameters
    ----------
    folder : path
        The sweep's folder of results.
    tables : list of str, optional
        The tables to read, such as ``["selections", "edges"]``. The default is all of them. Naming a few saves memory,
        because ``memberships`` and ``inputs`` are as large as the data.

    Returns
    -------
    SweepResults
        The tables, sorted by data set. All but ``failures`` hold only the tasks that have finished.

    Raises
    ------
    InputError
        If the folder holds no sweep, a later release wrote it in a newer format, or a file to be read is damaged.

    Warns
    -----
    FastmixWarning
        If the sweep stopped before its end, its folder needs repair, or its results come from releases whose verdicts
        cannot be compared.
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
        positions = task_positions(table, (as_keyed(name, task) for task in order))
        frames[name] = table.take(pc.sort_indices(positions)[: len(positions) - positions.null_count]).to_pandas()
    return SweepResults(folder, status, read_roster(folder).drop_columns("digest").to_pandas(), frames)


def table_names(tables: Iterable[str] | None) -> list[str]:
    """Return the names of the tables that were asked for, or of all. An unknown name is refused."""
    names = list(SCHEMAS if tables is None else [tables] if isinstance(tables, str) else tables)
    check_keys("table", names, SCHEMAS)
    return names


def read_table(folder: Path, name: str, keep: Callable[[pa.Table], pa.Table] = lambda part: part) -> pa.Table:
    """Read a table with all of this release's columns. ``keep`` may filter each part as it is read."""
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
    """Return a sort key that puts data set 2 before data set 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name[0]), *name
