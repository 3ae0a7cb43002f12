"""Rows of a result table in a form that is cheap to make, and many of them joined into an Arrow table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from fastmix.tables.schemas import SCHEMAS


@dataclass(frozen=True)
class Rows:
    """Some rows of a table: whole ``columns``, and values that they all share. One row if there are no columns."""

    constants: Mapping[str, Any]
    columns: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()))) if self.columns else 1

    def array(self, column: pa.Field) -> pa.Array:
        if column.name in self.columns:
            return pa.array(self.columns[column.name], column.type)
        return pa.repeat(pa.scalar(self.constants.get(column.name), column.type), len(self))


def build_table(name: str, pieces: Sequence[Rows]) -> pa.Table:
    """One table from the rows of many analyses, which is much cheaper than one each. What they do not give is null."""
    schema, whole = SCHEMAS[name], {column for piece in pieces for column in piece.columns}
    owners = pa.array(np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces]))
    arrays = [
        pa.concat_arrays([piece.array(column) for piece in pieces])
        if column.name in whole
        else pa.array([piece.constants.get(column.name) for piece in pieces], column.type).take(owners)
        for column in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)
