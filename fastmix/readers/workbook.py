"""Reading one sheet of an xlsx or xls workbook as numbered rows of cells."""

import io
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from fastmix.errors import InputError
from fastmix.readers.cells import is_number
from fastmix.readers.formats import stats_reader
from fastmix.readers.layout import HEAD_ROWS, Row
from fastmix.readers.options import ReadOptions
from fastmix.readers.sheets import choose_sheet

# The built-in formats of East Asian and Thai dates (ECMA-376 part 1, 18.8.30), which openpyxl takes for numbers.
_LOCAL_DATE_FORMATS = frozenset((*range(27, 37), *range(50, 59), *range(71, 82)))


class _Sheet(NamedTuple):
    visible: bool
    values: Callable[[], Iterator[list[Any]]]  # row by row, from the top each time; a date is never a number


def workbook_rows(data: bytes, form: str, options: ReadOptions, notices: list[str]) -> Iterator[Row]:
    """Return the rows of the chosen sheet, or else of the first visible one with numbers, or else with words."""
    sheets = _xlsx_sheets(data) if form == "xlsx" else _xls_sheets(data, options.encoding)

    def tables_of(is_entry: Callable[[str], bool]) -> list[str]:
        return [name for name, sheet in sheets.items() if sheet.visible and _has_table(sheet, is_entry)]

    place = choose_sheet(list(sheets), options.sheet, lambda: tables_of(is_number) or tables_of(bool), notices)
    return islice(_rows(list(sheets.values())[place]), options.skip_rows, None)


def _xlsx_sheets(data: bytes) -> dict[str, _Sheet]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {sheet.title: _Sheet(sheet.sheet_state == "visible", partial(_xlsx_values, sheet)) for sheet in book}


def _xlsx_values(sheet: Any) -> Iterator[list[Any]]:
    def value(cell: Any) -> Any:
        if cell.data_type == "n" and cell.value is not None and cell.style_array.numFmtId in _LOCAL_DATE_FORMATS:
            return _date(cell.value, sheet.parent.epoch)
        return cell.value

    sheet.reset_dimensions()  # some writers state a wrong size
    return ([value(cell) for cell in cells] for cells in sheet.iter_rows())


def _xls_sheets(data: bytes, encoding: str | None) -> dict[str, _Sheet]:
    xlrd = stats_reader("xlrd", "an old xls workbook")
    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), encoding_override=encoding)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError) as error:  # xlrd asserts what a record holds
        raise InputError(f"this is an old xls or other Office file, but it cannot be read: {error}") from None
    epoch = datetime(1904, 1, 1) if book.datemode else datetime(1899, 12, 30)
    converters = {
        xlrd.XL_CELL_DATE: partial(_date, epoch=epoch),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }

    def values(sheet: Any) -> Iterator[list[Any]]:
        for cells in sheet.get_rows():
            yield [converters[cell.ctype](cell.value) if cell.ctype in converters else cell.value for cell in cells]

    return {sheet.name: _Sheet(not sheet.visibility, partial(values, sheet)) for sheet in book.sheets()}


def _date(serial: float, epoch: datetime) -> Any:
    """Convert a serial number to its date or time. One beyond the calendar is an error cell, as in openpyxl."""
    from openpyxl.utils.datetime import from_excel

    try:
        return from_excel(serial, epoch)
    except (OverflowError, ValueError):
        return "#VALUE!"


def _rows(sheet: _Sheet) -> Iterator[Row]:
    for number, values in enumerate(sheet.values(), 1):
        yield number, [_text(value) for value in values]


def _has_table(sheet: _Sheet, is_entry: Callable[[str], bool]) -> bool:
    return sum(sum(map(is_entry, cells)) > 1 for _, cells in islice(_rows(sheet), HEAD_ROWS)) > 2


def as_typed(cell: str) -> str:
    """Rewrite a cell from `workbook_rows` so that a stored fraction looks as a person would type it."""
    return repr(float(cell)) if re.fullmatch(r"-?[0-9]{17}e-[0-9]+", cell) else cell


def _text(value: Any) -> str:
    """Write a cell as text. A fraction is exact and has no decimal mark, so that it reads the same under either."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if value.is_integer():
        return str(int(value))
    digits, exponent = f"{value:.16e}".replace(".", "").split("e")
    return f"{digits}e{int(exponent) - 16}"
