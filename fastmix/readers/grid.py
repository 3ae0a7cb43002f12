"""Turning rows of text cells, from a text file or a sheet, into a DataFrame with named and typed columns."""

from collections.abc import Iterable, Mapping, Sequence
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
from fastmix.readers.discrete import MOST_LEVELS
from fastmix.readers.layout import HEAD_ROWS, Layout, Row, find_layout
from fastmix.readers.matrices import check_not_triangle
from fastmix.readers.names import column_names, declared_types, locate, tidy_names
from fastmix.readers.options import WHITESPACE, ReadOptions
from fastmix.readers.refusals import Refusals
from fastmix.readers.validation import check_row_limit
from fastmix.readers.variables import choose_variables
from fastmix.readers.words import level_texts

MAX_COLUMNS = 10_000
_CHUNK_CELLS = 10_000


def grid_frame(
    rows: Iterable[Row],
    delimiter: str | None,
    options: ReadOptions,
    notices: list[str],
    limited: bool,
    ids: Sequence[str | int],
) -> pd.DataFrame:
    """Find the table among the rows and parse it. If ``limited``, reading stops with an error at the row limit.

    The columns in ``ids`` are kept as text, as they are written apart from padding.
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
    ids: Sequence[str | int],
) -> pd.DataFrame:
    written = {
        TextColumn(name, text, options.for_column(tidied).na_values): text
        for name, tidied, text in zip(names, tidy_names(names), cells, strict=True)
    }
    columns = [column for column in written if column.name or column.n_filled]
    names = [column.name for column in columns]
    id_columns = [columns[locate(column, tidy_names(names))] for column in ids]
    label_column = None
    if options.labels is not None:
        with suppress(InputError):  # choosing the variables refuses it, along with any other cause
            label_column = columns[locate(options.labels, tidy_names(names))]
    numeric = [column for column in columns if column not in id_columns and column.numeric and not column.zero_padded]
    numbers = parse_columns(numeric, options.decimal, notices, doubtful=",." if delimiter == ";" else ",")
    parsed = dict(zip(numeric, numbers, strict=True))

    def values(column: TextColumn) -> np.ndarray | pd.Series:
        if column in id_columns:
            return pc.utf8_trim_whitespace(written[column]).to_pandas()
        read = _typed(column, parsed[column]) if column in parsed else column.text.to_pandas()
        return _with_spellings(read, column, written[column]) if column is label_column else read

    frame = pd.DataFrame(dict(enumerate(map(values, columns)))).set_axis(names, axis=1)
    others = {
        j: (column, written[column]) for j, column in enumerate(columns) if column not in (*id_columns, label_column)
    }
    return _with_levels(frame, others, options)


def _with_levels(
    frame: pd.DataFrame, columns: Mapping[int, tuple[TextColumn, pa.ChunkedArray]], options: ReadOptions
) -> pd.DataFrame:
    """Restore levels that were read as missing, such as "-" or "None", in the columns that are variables."""
    names, restored = column_names(frame), dict[int, Any]()
    declared = declared_types(names, options, Refusals())
    for j, (column, written) in columns.items():
        listed = kind if isinstance(kind := declared.get(j), tuple) else ()
        if not column.text.null_count or not column.n_filled or (column.numeric and not listed):
            continue
        cells = pc.utf8_trim_whitespace(written)
        lost = pc.unique(cells.filter(column.text.is_null())).to_pylist()
        texts = [*lost, *pc.unique(column.text.drop_null())[:MOST_LEVELS].to_pylist()]
        if levels := level_texts(texts, listed, options.for_column(names[j]).na_values).intersection(lost):
            kept = pc.if_else(pc.is_in(cells, pa.array(levels)), cells, "")
            restored[j] = _with_spellings(frame.iloc[:, j], column, kept)
    if restored:
        trial = frame.copy(deep=False)
        for j, values in restored.items():
            trial.isetitem(j, values)
        variables = choose_variables(trial, options, [], Refusals())
        for j in (j for j in restored if names[j] in variables or j in declared):
            frame.isetitem(j, restored[j])
    return frame


def _typed(column: TextColumn, numbers: np.ndarray) -> np.ndarray:
    """Return whole numbers as integers, so that long codes keep all their digits."""
    if numbers.dtype == float and not column.text.null_count and (numbers == np.round(numbers)).all():
        try:
            return column.text.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    return numbers


def _with_spellings(values: np.ndarray | pd.Series, column: TextColumn, written: pa.ChunkedArray) -> Any:
    """Restore the words that were read as missing, since ``None`` or ``NA`` may be a class or a level."""
    words = pc.utf8_trim_whitespace(written).to_numpy(zero_copy_only=False)
    spelled = column.text.is_null().to_numpy(zero_copy_only=False) & (words != "")
    return np.where(spelled, words, np.asarray(values, dtype=object)) if spelled.any() else values


def _fit(row: Row, layout: Layout, delimiter: str | None) -> list[str]:
    """Pad or trim a row to the table's width. Only empty cells at its end may be absent or extra."""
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
