"""Reading a file of any supported format into a DataFrame or a `Dataset`."""

import gzip
import io
import os
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from fastmix.dataset import Dataset
from fastmix.errors import InputError, UnreadableInput
from fastmix.readers.formats import identify
from fastmix.readers.frames import NOTICES, as_frame, to_dataset
from fastmix.readers.grid import grid_frame
from fastmix.readers.layout import HEAD_ROWS
from fastmix.readers.names import column_names, locate
from fastmix.readers.options import ReadOptions
from fastmix.readers.packages import PACKAGE_FORMATS, package_frame
from fastmix.readers.text import text_rows
from fastmix.readers.validation import MAX_ROWS, check_row_limit
from fastmix.readers.value_labels import CODES
from fastmix.readers.workbook import as_typed, workbook_rows

MAX_BYTES = 2 * 2**30

_DAMAGE = (  # what the formats' libraries raise
    *(OSError, EOFError, ValueError, LookupError, OverflowError, StopIteration, struct.error),
    *(zlib.error, zipfile.BadZipFile, ParseError, pa.ArrowException),
)


def read_frame(
    path: str | os.PathLike[str], options: ReadOptions | None = None, ids: str | None = None
) -> pd.DataFrame:
    """Read every column of a file into a DataFrame, without choosing or checking variables.

    Parameters
    ----------
    path : path
        A file in any :doc:`supported format </reference/input>`, which is recognised from its content.
    options : ReadOptions, optional
        How to read it.
    ids : str, optional
        A column to keep as it is written, so that ``01`` is not ``1`` and ``NA`` is not missing. The column
        ``options.units`` is always kept so.

    Returns
    -------
    DataFrame
        The table. Its ``attrs`` hold the reader's notices, which a later fit reports.
    """
    return _read(Path(path), options or ReadOptions(), limited=False, id_column=ids)


def read_dataset(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Dataset:
    """Read a file, choose its variables, and check that they can be analysed.

    Parameters
    ----------
    path : path
        A file in any :doc:`supported format </reference/input>`, which is recognised from its content.
    options : ReadOptions, optional
        How to read it.

    Returns
    -------
    Dataset
        The variables' ``values`` and ``columns``, with ``notices`` of what was left out or inferred.
        :meth:`MixtureLiNGAM.fit <fastmix.MixtureLiNGAM.fit>` takes it in place of a table.

    Raises
    ------
    InputError
        If the file cannot be read, is ambiguous, or holds no table that the model can take.
    """
    return to_dataset(_read(Path(path), options or ReadOptions(), limited=True), options)


def _read(path: Path, options: ReadOptions, limited: bool, id_column: str | None = None) -> pd.DataFrame:
    """Read a file, keeping ``id_column`` and the column of units as written. ``limited`` enforces the row limit."""
    ids = [column for column in (id_column, options.units) if column is not None]
    notices: list[str] = []
    try:
        with path.expanduser().open("rb") as file:
            _check_size(os.fstat(file.fileno()).st_size)
            data = _read_all(file)
    except OSError as error:
        raise UnreadableInput(f"cannot read {str(path)!r}: {error.strerror or error}") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _read_all(gzip.GzipFile(fileobj=io.BytesIO(data)))
        with warnings.catch_warnings(action="ignore"):  # the libraries', about styles, leap seconds and the like
            frame = _parse(data, path.expanduser(), options, notices, limited, ids)
    except InputError:
        raise
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path.name!r} is damaged or not a table: {cause}") from None
    frame.attrs = {NOTICES: tuple(notices)} | ({CODES: codes} if (codes := frame.attrs.get(CODES)) else {})
    return frame


def _read_all(file: IO[bytes] | gzip.GzipFile) -> bytes:
    data = io.BytesIO()
    while block := file.read(2**22):
        _check_size(data.tell() + data.write(block))
    return data.getvalue()


def _check_size(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise InputError(f"the file holds more than the limit of {MAX_BYTES // 2**30} GiB; split it")


def _parse(
    data: bytes, path: Path, options: ReadOptions, notices: list[str], limited: bool, ids: Sequence[str | int]
) -> pd.DataFrame:
    form = identify(data)
    if form == "parquet":
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        if limited:
            check_row_limit(file.metadata.num_rows)
        return _from_arrow(file.read(), ids)
    if form == "feather":
        return _from_arrow(pyarrow.feather.read_table(pa.BufferReader(data)), ids)
    if form == "arrow stream":
        return _from_arrow(pa.ipc.open_stream(data).read_all(), ids)
    if form == "npy":
        return as_frame(np.load(io.BytesIO(data), allow_pickle=False))
    if form in PACKAGE_FORMATS:
        return package_frame(data, form, path, options, notices)
    if form in ("xlsx", "xls"):
        return _from_workbook(data, form, options, notices, limited, ids)
    if limited and data.count(b"\n") > MAX_ROWS:  # counting lines with digits is far quicker than parsing them
        n_lines = sum(1 for _ in islice(re.finditer(rb"[0-9].*", data), 2 * MAX_ROWS))
        check_row_limit(n_lines - options.skip_rows - HEAD_ROWS)
    rows, delimiter = text_rows(data, options, notices)
    return grid_frame(rows, delimiter, options, notices, limited, ids)


def _from_workbook(
    data: bytes, form: str, options: ReadOptions, notices: list[str], limited: bool, ids: Sequence[str | int]
) -> pd.DataFrame:
    if form == "xlsx":
        _check_size(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()))
    frame = grid_frame(workbook_rows(data, form, options, notices), None, options, notices, limited, ids)
    for position in {locate(column, column_names(frame)) for column in ids}:
        frame.isetitem(position, frame.iloc[:, position].map(as_typed))
    return frame


def _from_arrow(table: pa.Table, ids: Sequence[str | int]) -> pd.DataFrame:
    """Convert an Arrow table. A named index that pandas saved becomes a column, as it would in a CSV file."""
    frame = as_frame(table, exact_integers=bool(ids))
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)
