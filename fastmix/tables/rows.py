"""Rows of a result table in a form that is cheap to make, and their conversion to an Arrow table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from fastmix.tables.schemas import SCHEMAS


@dataclass(frozen=True)
class Rows:
    """Some rows of a table, as whole ``columns`` and ``constants`` that they share. With no columns it is one row."""

    constants: Mapping[str, Any]
    columns: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()))) if self.columns else 1

    def array(self, column: pa.Field) -> pa.Array:
        if column.name in self.columns:
            return pa.array(self.columns[column.name], column.type)
        return pa.repeat(pa.scalar(self.constants.get(column.name), column.type), len(self))


def as_columns(names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> dict[str, list[Any]]:
    """Transpose rows, of which there may be none, into named columns."""
    return {name: [row[position] for row in rows] for position, name in enumerate(names)}


def build_table(name: str, pieces: Sequence[Rows]) -> pa.Table:
    """Join the rows of many analyses into one table, with nulls where they give no value.

    This is much faster than making a table for each.
    """
    schema, whole = SCHEMAS[name], {column for piece in pieces for column in piece.columns}
    owners = pa.array(np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces]))
    arrays = [
        pa.concat_arrays([piece.array(column) for piece in pieces])
        if column.name in whole
        else pa.array([piece.constants.get(column.name) for piece in pieces], column.type).take(owners)
        for column in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)
