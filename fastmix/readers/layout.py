"""Where the table starts among a file's first rows, and what its columns are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from statistics import mode

from fastmix.errors import InputError
from fastmix.readers.cells import UNIT_NAME, is_missing, is_number

Row = tuple[int, list[str]]  # a line number from 1, and the line's cells
HEAD_ROWS = 120

_COMMENT = re.compile(r"\s*#(\s|#|$)")
_UNIT = re.compile(rf"[(\[].*[)\]]$|(?:{UNIT_NAME}|%|units?)(?:/\w+|\^?[23])?$")


@dataclass(frozen=True)
class Layout:
    header: list[str] | None
    start: int  # position of the first data row among the rows given
    width: int
    numeric: list[int]  # the columns that hold mostly numbers


def is_comment(cells: Sequence[str]) -> bool:
    return "#" in cells[0] and bool(_COMMENT.match(cells[0]))


def find_layout(head: Sequence[Row], header: bool | None, delimiter: str | None, notices: list[str]) -> Layout:
    """The layout of a table from its first rows, none of them blank."""
    rows = [[cell.strip() for cell in cells] for _, cells in head]
    body = [cells for cells in rows if not is_comment(cells) and any(map(is_number, cells))]
    body = body[len(body) // 2 :][-20:]
    if not body:
        raise InputError("found no rows of numbers; check the delimiter and sheet options")
    width = mode(map(len, body))
    columns = list(zip_longest(*body, fillvalue=""))[:width]
    numeric = [i for i, cells in enumerate(columns) if sum(map(is_number, cells)) > sum(map(_is_word, cells))]

    def count(cells: list[str]) -> tuple[int, int]:
        """How many of the numeric columns hold numbers in this row, and how many hold words."""
        present = [cells[i] for i in numeric if i < len(cells)]
        return sum(map(is_number, present)), sum(map(_is_word, present))

    def is_data(cells: list[str]) -> bool:
        numbers, words = count(cells)
        return not is_comment(cells) and not words and numbers >= min(2, len(numeric))

    def as_header(cells: list[str]) -> list[str] | None:
        names = _align(cells, width, [row[0] for row in body])
        named = sum(bool(names[i]) for i in numeric if i < len(names))
        numbers, words = count(names)
        return names if words and not numbers and named > len(numeric) / 2 else None

    first = next((i for i, cells in enumerate(rows) if is_data(cells)), len(rows))
    titled = [i for i in range(first) if as_header(rows[i])]
    titled = [i for i in titled if not is_comment(rows[i])] or [i for i in titled if len(rows[i]) <= width + 1]
    if titled and header is not False:
        at, start = titled[-1], titled[-1] + 1
        if at - 1 in titled and all(_UNIT.match(rows[at][i]) for i in numeric if i < len(rows[at]) and rows[at][i]):
            notices.append(f"skipped line {head[at][0]}, which gives units")
            at -= 1
        names = as_header(rows[at])
    else:
        at = next((i for i in range(first) if _fills(rows[i], width) and not is_comment(rows[i])), first)
        at = min(at, len(rows) - 1)
        if header is None and delimiter == "," and at and _is_short_header(rows[at - 1], width):
            raise InputError(
                f"line {head[at][0]} has {width} cells under a header of {len(rows[at - 1])}; quote numbers that "
                "contain commas, or set header to false if that is a title"
            )
        if header is None and count(rows[at])[1]:
            raise InputError(
                f"line {head[at][0]} mixes words and numbers, so it may be the header or a row of data; "
                "set header to true or false, or skip_rows to pass over it"
            )
        if header is None and (header := _numbers_as_names(rows[at], rows[at + 1 :], numeric)):
            notices.append(f"took the numbers on line {head[at][0]} as column names; if they are data, set header")
        names, start = (rows[at], at + 1) if header else (None, at)
    if at:
        notices.append(f"skipped the text above line {head[at][0]}")
    return Layout(names, start, len(names) if names else width, numeric)


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _is_short_header(cells: list[str], width: int) -> bool:
    return 1 < len(cells) < width and all(map(_is_word, cells))


def _fills(cells: list[str], width: int) -> bool:
    """Whether a row spans the table, as a title does not."""
    return len(cells) == width and (sum(map(bool, cells)) > 1 or not any(map(_is_word, cells)))


def _align(cells: list[str], width: int, first_column: list[str]) -> list[str]:
    """A row as column names: without the # of NumPy's header, and with a gap above the row names that R writes."""
    if cells[0] == "#" and len(cells) == width + 1:
        return cells[1:]
    if len(cells) == width - 1 and len(set(first_column)) == len(first_column) and _are_row_names(first_column):
        return ["", *cells]
    return [re.sub(r"^#\s*(?!of )(?=\S)", "", cells[0]), *cells[1:]]


def _are_row_names(cells: list[str]) -> bool:
    if all(map(str.isdecimal, cells)):
        return all(int(a) < int(b) for a, b in pairwise(cells))
    return not any(map(is_number, cells))


def _numbers_as_names(cells: list[str], below: list[list[str]], numeric: list[int]) -> bool:
    """Whether a row is pandas' default names 0, 1, ... or a run of years, and unlike the rows below."""
    filled = [i for i in numeric if i < len(cells) and cells[i]]
    if len(filled) < 2 or not all(cells[i].isdecimal() for i in filled):
        return False
    names = [int(cells[i]) for i in filled]
    years = all(1800 <= a < b <= 2100 for a, b in pairwise(names))
    if not years and names != list(range(len(names))):
        return False
    under = [row[i] for row in below for i in filled if i < len(row) and is_number(row[i])]
    alike = sum(cell.isdecimal() and abs(int(cell) - names[0]) < 100 for cell in under)
    return alike < len(under) / 4
