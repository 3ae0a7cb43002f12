"""The list of a job's data sets, from which a later run learns what is absent, and a merge what differs."""

from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from fastmix.sweep.jobs.plan import Outline
from fastmix.sweep.jobs.sources import Entry
from fastmix.sweep.storage.parts import DamagedPart, Parts, write_part

NAME = "_datasets.parquet"
_ENTRY = ("dataset", "source", "group", "digest")
SCHEMA = pa.schema(dict.fromkeys(_ENTRY, pa.string()) | {"absent": pa.bool_()})


def read_roster(folder: Path) -> pa.Table:
    """Read the list. It is empty if the store has none or a damaged one, and the next run writes it again."""
    with suppress(FileNotFoundError, DamagedPart):
        return Parts(folder, SCHEMA).read(folder / NAME)
    return SCHEMA.empty_table()


def entries_of(roster: pa.Table) -> dict[str, Entry]:
    return {row[0]: Entry(*row) for row in zip(*(roster[column].to_pylist() for column in _ENTRY), strict=True)}


def absent_in(roster: pa.Table) -> list[str]:
    """Return the names of the data sets that the latest run could not find."""
    return roster.filter(roster["absent"])["dataset"].to_pylist()


def write_roster(folder: Path, outline: Outline) -> None:
    columns = [*zip(*outline.entries.values(), strict=True), [name in outline.absent for name in outline.entries]]
    roster = pa.table(columns, schema=SCHEMA)
    if not roster.equals(read_roster(folder)):
        write_part(folder / NAME, roster)
