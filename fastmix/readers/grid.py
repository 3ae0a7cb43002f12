"""Rows of text cells to a DataFrame with named, typed columns."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fastmix.errors import InputError
from fastmix.readers.body import data_rows
from fastmix.readers.cells import TextColumn, parse_columns
from fastmix.readers.layout import HEAD_ROWS, Layout, Row, find_layout
from fastmix.readers.matrices import check_not_triangle
from fastmix.readers.names import locate, tidy_names
from fastmix.readers.options import WHITESPACE, ReadOptions
from fastmix.readers.validation import check_row_limit

MAX_COLUMNS = 10_000
_CHUNK_CELLS = 10_000


def grid_frame(
    rows: Iterable[Row],
    delimiter: str | None,
    options: ReadOptions,
    notices: list[str],
    limited: bool,
    ids: str | None = None,
) -> pd.DataFrame:
    """The table among the rows. If ``limited``, reading stops with an error at the row limit.

    The column ``ids`` is kept as text, as it is written but for padding.
    """
    filled = (row for row in rows if "".join(row[1]).strip())
    head = list(islice(filled, HEAD_ROWS))
    if not head:
        raise InputError("the file is empty")
    if max(len(cells) for _, cells in head) > MAX_COLUMNS:
        raise InputError(f"the table has more than the limit of {MAX_COLUMNS:,} columns; it may need transposing")
    check_not_triangle(cells for _, cells in head)
    layout = find_layout(head, options.header, delimiter, notices)
    body = data_rows(chain(head[layout.start :], filled), layout, options, notices)
    parts: list[list[pa.Array]] = [[] for _ in range(layout.width)]
    n_rows = 0
    while chunk := [_fit(row, layout, delimiter) for row in islice(body, _CHUNK_CELLS // layout.width + 100)]:
        n_rows += len(chunk)
        if limited:
            check_row_limit(n_rows)
        for part, cells in zip(parts, zip(*chunk, strict=True), strict=True):
            part.append(pa.array(cells, pa.string()))

    names = layout.header or [f"x{i}" for i in range(layout.width)]
    if not layout.header and options.header is None:
        notices.append("found no header, so the columns are named x0, x1, ...")
    columns = [pa.chunked_array(part, pa.string()) for part in parts]
    return _typed_frame(names, columns, delimiter, options, notices, ids)


def _typed_frame(
    names: list[str],
    cells: list[pa.ChunkedArray],
    delimiter: str | None,
    options: ReadOptions,
    notices: list[str],
    ids: str | None,
) -> pd.DataFrame:
    written = {TextColumn(name, text, options.na_values): text for name, text in zip(names, cells, strict=True)}
    columns = [column for column in written if column.name or column.n_filled]
    names = [column.name for column in columns]
    id_column = None if ids is None else columns[locate(ids, tidy_names(names))]
    label_column = None
    if options.labels is not None:
        with suppress(InputError):  # choosing the variables refuses it, along with any other cause
            label_column = columns[locate(options.labels, tidy_names(names))]
    numeric = [column for column in columns if column is not id_column and column.numeric and not column.zero_padded]
    numbers = parse_columns(numeric, options.decimal, notices, doubtful=",." if delimiter == ";" else ",")
    parsed = dict(zip(numeric, numbers, strict=True))

    def values(column: TextColumn) -> np.ndarray | pd.Series:
        if column is id_column:
            return pc.utf8_trim_whitespace(written[column]).to_pandas()
        read = _typed(column, parsed[column]) if column in parsed else column.text.to_pandas()
        return _with_spellings(read, column, written[column]) if column is label_column else read

    return pd.DataFrame(dict(enumerate(map(values, columns)))).set_axis(names, axis=1)


def _typed(column: TextColumn, numbers: np.ndarray) -> np.ndarray:
    """Whole numbers as integers, so that long codes keep all their digits."""
    if numbers.dtype == float and not column.text.null_count and (numbers == np.round(numbers)).all():
        try:
            return column.text.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    return numbers


def _with_spellings(values: np.ndarray | pd.Series, column: TextColumn, written: pa.ChunkedArray) -> Any:
    """A column with the words that were read as missing put back. As a label, ``None`` or ``NA`` may be a class."""
    words = pc.utf8_trim_whitespace(written).to_numpy(zero_copy_only=False)
    spelled = column.text.is_null().to_numpy(zero_copy_only=False) & (words != "")
    return np.where(spelled, words, np.asarray(values, dtype=object)) if spelled.any() else values


def _fit(row: Row, layout: Layout, delimiter: str | None) -> list[str]:
    """A row's cells, as many as the table has columns. Only empty cells at its end may be absent or extra."""
    number, cells = row
    if len(cells) == layout.width:
        return cells
    if any(map(str.strip, cells[layout.width :])) or delimiter == WHITESPACE:
        hint = "write missing values as NA" if delimiter == WHITESPACE else "check the delimiter option"
        raise InputError(
            f"line {number} has {len(cells)} cells where the table has {layout.width}; "
            f"{hint}, and quote cells that contain the delimiter"
        )
    return cells[: layout.width] + [""] * (layout.width - len(cells))
