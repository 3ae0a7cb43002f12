"""Rows of text cells to a DataFrame with named, typed columns."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fastmix.errors import InputError
from fastmix.readers.cells import TextColumn, is_missing, is_number, parse_columns
from fastmix.readers.layout import HEAD_ROWS, Layout, Row, find_layout, is_comment
from fastmix.readers.options import WHITESPACE, ReadOptions
from fastmix.readers.validation import check_row_limit
from fastmix.readers.variables import locate, tidy_names

MAX_COLUMNS = 10_000
_CHUNK_CELLS = 10_000
_FOOT_ROWS = 10
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|median)\b\W*$", re.IGNORECASE)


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
    layout = find_layout(head, options.header, delimiter, notices)
    body = _without_footer(_without_comments(chain(head[layout.start :], filled), layout, notices), notices)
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
    numeric = [column for column in columns if column is not id_column and column.numeric and not column.zero_padded]
    numbers = parse_columns(numeric, options.decimal, notices, doubtful=",." if delimiter == ";" else ",")
    parsed = dict(zip(numeric, numbers, strict=True))

    def values(column: TextColumn) -> np.ndarray | pd.Series:
        if column is id_column:
            return pc.utf8_trim_whitespace(written[column]).to_pandas()
        return _typed(column, parsed[column]) if column in parsed else column.text.to_pandas()

    return pd.DataFrame(dict(enumerate(map(values, columns)))).set_axis(names, axis=1)


def _typed(column: TextColumn, numbers: np.ndarray) -> np.ndarray:
    """Whole numbers as integers, so that long codes keep all their digits."""
    if numbers.dtype == float and not column.text.null_count and (numbers == np.round(numbers)).all():
        try:
            return column.text.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    return numbers


def _without_comments(rows: Iterable[Row], layout: Layout, notices: list[str]) -> Iterator[Row]:
    """Also without repeats of the header, which joined files have."""
    header, skipped = layout.header, []
    for row in rows:
        cells = row[1]
        if is_comment(cells) or (
            header and cells[0].strip() == header[0] and [cell.strip() for cell in cells] == header
        ):
            skipped.append(row[0])
        else:
            yield row
    if skipped:
        notices.append(f"skipped {len(skipped):,} comment or repeated header line(s), from line {skipped[0]}")


def _without_footer(rows: Iterator[Row], notices: list[str]) -> Iterator[Row]:
    tail = deque(islice(rows, _FOOT_ROWS))
    for row in rows:
        tail.append(row)
        yield tail.popleft()
    footer = None
    while len(tail) > 1 and _is_footer(tail[-1][1], tail[0][1]):
        footer = tail.pop()
    if footer:
        text = " ".join(" ".join(footer[1]).split())
        notices.append(f"skipped the notes or totals from line {footer[0]} on: {text[:40]!r}")
    yield from tail


def _is_footer(cells: list[str], typical: list[str]) -> bool:
    """A row of totals, or a note: words in the first cell that are not followed by a row's worth of numbers."""
    first, *rest = (cell.strip() for cell in cells if cell.strip())
    if _SUMMARY.match(first):
        return not _SUMMARY.match(typical[0].strip())
    if is_number(first) or is_missing(first) or not cells[0].strip():
        return False
    if len(cells) != len(typical):
        return sum(map(is_number, rest)) < 2 and (is_number(typical[0]) or " " in first or not rest)
    return not rest and is_number(typical[0]) and " " in first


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
