"""One table as a folder of Parquet files that other programs can read at any moment.

New rows are merged into the first part that has room, and that part is replaced in one rename. So compaction happens
as the table grows, no row is ever in two files, and no file that a reader has listed goes away.
"""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from fastmix.sweep.storage import durable

PART_BYTES = 16 << 20
PART_ROWS = 1_000_000
_PART = re.compile(r"part-(?:[0-9]{5}|[1-9][0-9]{5,})\.parquet")


class DamagedPart(Exception):
    """A Parquet file is not what was written: it fails its checksums, or cannot be read as this table."""


def write_part(path: Path, table: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    # Dictionaries only slow down columns of real numbers, whose values seldom repeat.
    repetitive = [field.name for field in table.schema if field.type in (pa.string(), pa.int64())]
    pq.write_table(table, sink, compression="zstd", use_dictionary=repetitive, write_page_checksum=True)
    durable.write_file(path, memoryview(sink.getvalue()))


class Parts:
    """The Parquet files of one table, which are called its parts."""

    def __init__(self, folder: Path, schema: pa.Schema) -> None:
        self.folder, self.schema = folder, schema
        self._full: set[Path] = set()

    def paths(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("*") if _PART.fullmatch(path.name))

    def strays(self) -> list[Path]:
        """List other files that programs would take for parts, such as a sync client's ``part-00000 (1).parquet``."""
        others = (path for path in self.folder.glob("*") if not _PART.fullmatch(path.name))
        return sorted(path for path in others if not path.name.startswith((".", "_")))

    def read(self, path: Path, columns: Collection[str] | None = None) -> pa.Table:
        """Read a part, or only ``columns`` of it, and verify its checksums. Columns that it lacks are null."""
        return self._widened(self._as_written(path, columns), columns)

    def scan(self, columns: Collection[str] | None = None) -> Iterator[tuple[Path, pa.Table | None]]:
        """Yield each part with its rows, or with None if it is damaged."""
        for path in self.paths():
            try:
                yield path, self.read(path, columns)
            except DamagedPart:
                yield path, None

    def recover(self, quarantine: Path) -> Iterator[tuple[Path, pa.Table | None]]:
        """Repair the folder. Yield each sound part with its rows, and each file that was quarantined with None."""
        if not self.folder.exists():
            draft = self.folder.with_name(f".{self.folder.name}")
            draft.mkdir(exist_ok=True)
            write_part(draft / self._name(0), self.schema.empty_table())
            durable.move(draft, self.folder)
        durable.clear_temporaries(self.folder)
        if not self.paths():
            write_part(self.folder / self._name(0), self.schema.empty_table())
        for path in self.strays():
            self._set_aside(path, quarantine)
            yield path, None
        for path in self.paths():
            try:
                table = self._as_written(path)
            except DamagedPart:
                self._set_aside(path, quarantine)
                write_part(path, self.schema.empty_table())
                yield path, None
                continue
            if table.num_columns < len(self.schema):  # from a release with fewer columns
                write_part(path, table := self._widened(table))
            self._record_fullness(path, table)
            yield path, table

    def append(self, rows: pa.Table) -> Path:
        """Add rows, all to one part, and return that part."""
        number = 0
        while (path := self.folder / self._name(number)) in self._full:
            number += 1
        try:
            table = pa.concat_tables([self.read(path), rows]) if path.exists() else rows
        except DamagedPart:  # since the store was opened: the next run sets it aside
            self._full.add(path)
            return self.append(rows)
        self.replace(path, table)
        return path

    def replace(self, path: Path, table: pa.Table) -> None:
        write_part(path, table)
        self._record_fullness(path, table)

    def _as_written(self, path: Path, columns: Collection[str] | None = None) -> pa.Table:
        content = durable.read_file(path)  # outside the try: a failing disk or a missing permission is not damage
        try:
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            fields = list(file.schema_arrow)
            table = file.read([f.name for f in fields if columns is None or f.name in columns], use_threads=False)
            table.validate(full=True)
            if table.num_rows == file.metadata.num_rows and all(field in self.schema for field in fields):
                return table
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            raise DamagedPart(path) from error
        raise DamagedPart(path)

    def _widened(self, table: pa.Table, columns: Collection[str] | None = None) -> pa.Table:
        schema = pa.schema(field for field in self.schema if columns is None or field.name in columns)
        present = set(table.column_names)
        arrays = [table[f.name] if f.name in present else pa.nulls(table.num_rows, f.type) for f in schema]
        return pa.Table.from_arrays(arrays, schema=schema)

    def _record_fullness(self, path: Path, table: pa.Table) -> None:
        if table.num_rows >= PART_ROWS or path.stat().st_size >= PART_BYTES:
            self._full.add(path)
        else:
            self._full.discard(path)

    def _set_aside(self, path: Path, quarantine: Path) -> None:
        (quarantine / self.folder.name).mkdir(parents=True, exist_ok=True)
        durable.move(path, quarantine / self.folder.name / path.name)

    @staticmethod
    def _name(number: int) -> str:
        return f"part-{number:05d}.parquet"
