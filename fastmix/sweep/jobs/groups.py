"""The groups of a table under ``split_by``. Neither a group's id nor its fingerprint depends on the other groups."""

import re
from datetime import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fastmix.errors import InputError
from fastmix.readers.cells import Stray, TextColumn
from fastmix.sweep.jobs.sources import storable

_CODE = re.compile(r"\s*0[0-9]")  # such as 007, which is not the number 7


class Groups:
    """The rows of each id. ``ids`` are texts in order of first appearance; rows without an id have the empty one."""

    def __init__(self, column: pd.Series) -> None:
        if column.empty:
            raise InputError("the table has no rows")
        positions, cells = distinct_cells(column)
        numbers: dict[str, int] = {}
        number_of_cell = np.array([numbers.setdefault(_id_text(cell), len(numbers)) for cell in cells])
        self._group_of_row, found = pd.factorize(number_of_cell[positions])
        self.ids: list[str] = np.array(list(numbers), dtype=object)[found].tolist()

    def rows(self) -> list[np.ndarray]:
        """Return the positions of each id's rows, in the table's order."""
        ends = np.cumsum(np.bincount(self._group_of_row))
        return np.split(np.argsort(self._group_of_row, kind="stable"), ends[:-1])

    def any_of(self, marked: np.ndarray) -> np.ndarray:
        """Return, for each row, whether some row of its group is marked."""
        return np.bincount(self._group_of_row, marked).astype(bool)[self._group_of_row]


def distinct_cells(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's index into the column's distinct cells, and those cells. The last is None, for missing."""
    try:
        if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
            raise TypeError  # factorizing would take 1 and True for the same
        positions, found = pd.factorize(column)
        items = np.asarray(found) if column.dtype.kind == "f" else found  # a float32 keeps its short spelling
    except (TypeError, NotImplementedError):  # also cells that cannot be compared, such as lists
        positions, items = np.where(column.isna(), -1, np.arange(len(column))), column
    return positions, np.fromiter([*items, None], dtype=object)


def fingerprints(column: pd.Series, decimal: str | None, groups: Groups | None) -> np.ndarray:
    """Return eight bytes for each cell: the bits of a number, or else a hash of the text.

    They are the same whether the column as a whole was taken for numbers or for text, which other groups can change.
    """
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        missing, marks = np.isnan(numbers), numbers.view(np.uint64)
    else:
        positions, cells = distinct_cells(column)
        categories = isinstance(column.dtype, pd.CategoricalDtype)  # are words, even if they look like numbers
        found = np.full(len(cells), np.nan) if categories else _numbers(cells, decimal)
        words = np.isnan(found) & ~pd.isna(cells)
        hashes = found.view(np.uint64).copy()
        hashes[words] = _hashed([str(cell) for cell in cells[words]])
        numbers, missing, marks = found[positions], pd.isna(cells)[positions], hashes[positions]
    # A missing cell is NaN among numbers and the word "nan" elsewhere. Stored task keys depend on this.
    among_numbers = groups.any_of(~np.isnan(numbers)) if groups else ~np.isnan(numbers).all()
    gap = np.where(among_numbers, np.array(np.nan).view(np.uint64), _hashed(["nan"])[0])
    return np.where(missing, gap, marks)


def numbers_in(column: pd.Series, decimal: str | None) -> np.ndarray:
    """Parse a column that has no numeric type as floats, with NaN for each cell that is not plainly a number."""
    positions, cells = distinct_cells(column)
    return _numbers(cells, decimal)[positions]


def _hashed(words: list[str]) -> np.ndarray:
    return pd.util.hash_array(np.array([storable(word) for word in words], dtype=object), categorize=False)


def _numbers(cells: np.ndarray, decimal: str | None) -> np.ndarray:
    texts = [storable(cell) if _may_be_number(cell) else None for cell in cells]
    column = TextColumn("", pa.array(texts, pa.string()))
    numbers = column.numbers(mark := decimal or column.decimal or ".").copy()
    for i, cell in enumerate(cells):
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            numbers[i] = cell
        elif mark == "." and "," in (texts[i] or ""):  # 1,234 may be refused as ambiguous, and 1234 is its remedy
            numbers[i] = np.nan
    return numbers


def _may_be_number(cell: Any) -> bool:
    return isinstance(cell, str) and not isinstance(cell, Stray) and not _CODE.match(cell)


def _id_text(cell: Any) -> str:
    """Write an id as text. A stored 7.0 is 7, since one missing id makes floats of integers; a midnight is its date."""
    if cell is None:
        return ""
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    return storable(str(cell))
