"""One sheet of an xlsx workbook as numbered rows of cells."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from fastmix.errors import InputError, check_choice
from fastmix.readers.cells import is_number
from fastmix.readers.layout import HEAD_ROWS, Row
from fastmix.readers.options import ReadOptions


def workbook_rows(data: bytes, options: ReadOptions, notices: list[str]) -> Iterator[Row]:
    """The rows of the chosen sheet, or else of the first visible one that holds a table of numbers."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        sheets = {sheet.title: sheet for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True)}
    names = list(sheets)
    if options.sheet is None:
        tables = [name for name in names if sheets[name].sheet_state == "visible" and _has_table(sheets[name])]
        name = (tables or names)[0]
        if len(tables) > 1:
            notices.append(f"read sheet {name!r}; set sheet to read {' or '.join(map(repr, tables[1:]))}")
    elif str(options.sheet) not in sheets and str(options.sheet).isdecimal():
        if int(options.sheet) >= len(names):
            raise InputError(f"there is no sheet {options.sheet}; positions run from 0 to {len(names) - 1}")
        name = names[int(options.sheet)]
    else:
        name = str(options.sheet)
        check_choice("sheet", name, names)
    return islice(_rows(sheets[name]), options.skip_rows, None)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, [_text(value) for value in values]


def _has_table(sheet: Any) -> bool:
    return sum(sum(map(is_number, cells)) > 1 for _, cells in islice(_rows(sheet), HEAD_ROWS)) > 2


def as_typed(cell: str) -> str:
    """A cell from `workbook_rows`, with a stored fraction as a person would type it."""
    return repr(float(cell)) if re.fullmatch(r"-?[0-9]{17}e-[0-9]+", cell) else cell


def _text(value: Any) -> str:
    """A stored fraction is written exactly and with no decimal mark, so that it reads the same under either."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if value.is_integer():
        return str(int(value))
    digits, exponent = f"{value:.16e}".replace(".", "").split("e")
    return f"{digits}e{int(exponent) - 16}"
