"""Finding where the table starts among a file's first rows, and what its columns are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from statistics import mode

from fastmix.errors import InputError
from fastmix.readers.cells import UNIT_NAME, is_number, is_word
from fastmix.readers.recurring import Recurring, n_recurring, recurring_levels

Row = tuple[int, list[str]]  # a line number from 1, and the line's cells
HEAD_ROWS = 120

_COMMENT = re.compile(r"\s*#(\s|#|$)")
_UNIT = re.compile(rf"[(\[].*[)\]]$|(?:{UNIT_NAME}|%|units?)(?:/\w+|\^?[23])?$")


@dataclass(frozen=True)
class Layout:
    """Where a table's data starts and what its rows look like."""

    header: list[str] | None
    start: int  # position of the first data row among the rows given
    width: int
    numeric: list[int]  # the columns that hold mostly numbers
    levels: Recurring = field(default_factory=dict)  # in a table of words, these mark a row as data


def is_comment(cells: Sequence[str]) -> bool:
    return "#" in cells[0] and bool(_COMMENT.match(cells[0]))


def find_layout(head: Sequence[Row], header: bool | None, delimiter: str | None, notices: list[str]) -> Layout:
    """Infer the layout of a table from its first rows, none of which may be blank."""
    rows = [[cell.strip() for cell in cells] for _, cells in head]
    if layout := _layout_of_words(head, rows, header, notices):
        return layout
    body = [cells for cells in rows if not is_comment(cells) and any(map(is_number, cells))]
    body = body[len(body) // 2 :][-20:]
    if not body:
        raise InputError("found no rows of numbers, nor of words that recur; check the delimiter and sheet options")
    width = mode(map(len, body))
    numeric = _numeric_columns(body, width)

    def count(cells: list[str]) -> tuple[int, int]:
        """Count the numeric columns that hold numbers in this row, and those that hold words."""
        present = [cells[i] for i in numeric if i < len(cells)]
        return sum(map(is_number, present)), sum(map(is_word, present))

    def is_data(cells: list[str]) -> bool:
        numbers, words = count(cells)
        return not is_comment(cells) and not words and numbers >= min(2, len(numeric))

    def as_header(cells: list[str]) -> list[str] | None:
        names = _align(cells, width, [row[0] for row in body])
        named = sum(bool(names[i]) for i in numeric if i < len(names))
        needed = len(numeric) - (0 in numeric and not names[0])  # an index may have no name
        numbers, words = count(names)
        return names if words and not numbers and named > needed / 2 else None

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


def _layout_of_words(
    head: Sequence[Row], rows: list[list[str]], header: bool | None, notices: list[str]
) -> Layout | None:
    """Infer the layout of a table of words with few levels, or return None if the table is not one.

    Such a table has no column of numbers, except perhaps an index with no name.
    """
    table = [cells for cells in rows if not is_comment(cells)]
    if not (body := table[len(table) // 2 :]):
        return None
    width = mode(map(len, body))
    if not (levels := recurring_levels(table, width)):
        return None
    numeric = [i for i in _numeric_columns(body, width) if i not in levels]
    if numeric not in ([], [0]):
        return None

    def is_data(cells: list[str]) -> bool:
        n_filled = sum(bool(cells[i]) for i in levels if i < len(cells))
        return len(cells) == width and (is_number(cells[0]) if numeric else n_recurring(cells, levels) > n_filled / 2)

    def fitness_as_header(i: int) -> tuple[bool, int, int]:
        """Prefer a row of words alone, then the fewest levels, then the row nearest the data."""
        return all(map(is_word, filter(None, above[i]))), -n_recurring(above[i], levels), i

    first = next((i for i, cells in enumerate(rows) if not is_comment(cells) and is_data(cells)), len(rows) - 1)
    above = {i: _align(rows[i], width, [cells[0] for cells in body]) for i in range(first) if not is_comment(rows[i])}
    full = [i for i, cells in above.items() if _fills(cells, width)]
    if numeric and not (full and not above[full[-1]][0]):
        return None
    at = max(full, key=fitness_as_header, default=first)
    names = None if header is False else above[at] if full else rows[at] if header else None
    if at:
        notices.append(f"skipped the text above line {head[at][0]}")
    return Layout(names, at + bool(names), width, numeric, levels)


def _numeric_columns(body: list[list[str]], width: int) -> list[int]:
    columns = list(zip_longest(*body, fillvalue=""))[:width]
    return [i for i, cells in enumerate(columns) if sum(map(is_number, cells)) > sum(map(is_word, cells))]


def _is_short_header(cells: list[str], width: int) -> bool:
    return 1 < len(cells) < width and all(map(is_word, cells))


def _fills(cells: list[str], width: int) -> bool:
    """Whether a row spans the table, as a title does not."""
    return len(cells) == width and (sum(map(bool, cells)) > 1 or not any(map(is_word, cells)))


def _align(cells: list[str], width: int, first_column: list[str]) -> list[str]:
    """Turn a row into column names: drop the # of NumPy's header, and add the empty name that R omits for row names."""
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
