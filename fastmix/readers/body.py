"""Picking the rows of data below a table's header from among comments, titles and totals."""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from itertools import islice

from fastmix.errors import InputError
from fastmix.readers.cells import is_missing, is_number
from fastmix.readers.layout import Layout, Row, is_comment
from fastmix.readers.options import ReadOptions
from fastmix.readers.recurring import n_recurring

_FOOT_ROWS = 10
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|median)\b\W*$", re.IGNORECASE)
_LETTERS = re.compile(r"[^\W\d_]{2}")


def data_rows(rows: Iterable[Row], layout: Layout, options: ReadOptions, notices: list[str]) -> Iterator[Row]:
    """Yield the rows of data among rows that are not blank, and add a notice of whatever is skipped."""
    absent = {str(value).lower() for value in options.na_values}
    return _without_footer(_without_headings(rows, layout, absent, notices), layout, notices)


def _without_headings(rows: Iterable[Row], layout: Layout, absent: set[str], notices: list[str]) -> Iterator[Row]:
    """Skip comments, and the titles and repeated headers of a table that comes in blocks."""
    header, probe = _folded(layout.header or []), layout.numeric[0] if layout.numeric else 0
    skipped: list[int] = []
    titles: list[Row] = []
    held: list[Row] = []  # words or totals; the row that follows tells what they are
    last_line = 0
    for row in rows:
        cells = row[1]
        if is_comment(cells):
            skipped.append(row[0])
        elif header and cells[0].strip().lower() == header[0] and _folded(cells) == header:
            skipped.append(row[0])
            titles += held
            held = []
        elif _is_plainly_data(cells, probe, layout) or not _may_be_heading(cells, layout, absent):
            if held:
                _check_no_other_header(held, after_blank=held[0][0] > last_line + 1)
                titles += [other for other in held if _is_title(other[1], layout)]
                yield from (other for other in held if not _is_title(other[1], layout))
                held = []
            last_line = row[0]
            yield row
        else:
            held.append(row)
    if skipped:
        notices.append(f"skipped {len(skipped):,} comment or repeated header line(s), from line {skipped[0]}")
    if titles:
        more = f" and {len(titles) - 1:,} more" if len(titles) > 1 else ""
        notices.append(
            f"skipped the title or totals on line {titles[0][0]}, {_excerpt(titles[0])}{more}, "
            "and read the blocks as one table"
        )
    yield from held


def _folded(cells: list[str]) -> list[str]:
    return [cell.strip().lower() for cell in cells]


def _is_plainly_data(cells: list[str], probe: int, layout: Layout) -> bool:
    """Make a quick test that nearly every row passes: it is full, and column ``probe`` looks like a number."""
    if _has_levels(cells, layout):
        return True
    cell = cells[probe] if len(cells) == layout.width else ""
    return cell[-1:].isdigit() and not cell[0].isalpha() and not _SUMMARY.match(cells[0])


def _has_levels(cells: list[str], layout: Layout) -> bool:
    """Whether the row belongs to a table of words, even if it starts with a word such as "average"."""
    return bool(layout.levels) and len(cells) == layout.width and n_recurring(cells, layout.levels) > 0


def _may_be_heading(cells: list[str], layout: Layout, absent: Collection[str]) -> bool:
    """Whether a row holds totals, or has words and no numbers in the table's numeric columns."""
    words = [cell.strip() for cell in cells if not is_missing(cell) and cell.strip().lower() not in absent]
    if not words or not _LETTERS.search(words[0]):
        return len(words) > 1 and all(word.isalpha() for word in words)
    if _SUMMARY.match(words[0]) or (len(cells) != layout.width and sum(map(is_number, words)) < 2):
        return not is_number(words[0])
    in_numbers = [cells[i] for i in layout.numeric if i < len(cells)]
    if all(map(is_missing, in_numbers)):  # a title in a column of text, or else a row whose numbers are all missing
        return sum(bool(cell.strip()) for cell in cells) == 1
    return not any(map(is_number, in_numbers))


def _is_title(cells: list[str], layout: Layout) -> bool:
    """Whether a row is a single phrase in a numeric column, and so cannot be data."""
    filled = [i for i, cell in enumerate(cells) if cell.strip()]
    return len(filled) == 1 and filled[0] in layout.numeric and (" " in cells[filled[0]].strip() or layout.width > 2)


def _check_no_other_header(held: list[Row], after_blank: bool) -> None:
    """Refuse names that are not the header's, where a blank line or a title sets them off from the rows above."""
    names = [cell.strip() for cell in held[-1][1] if cell.strip()]
    titled = len(held) > 1 and sum(bool(cell.strip()) for cell in held[-2][1]) == 1
    if len(set(names)) == len(names) > 1 and not any(map(is_number, names)) and (after_blank or titled):
        start = held[-2] if titled else held[0]
        raise InputError(
            f"line {start[0]}, {_excerpt(start)}, looks like the title or header of a second table, "
            "without the first one's column names; give each table its own file or sheet"
        )


def _excerpt(row: Row) -> str:
    return repr(" ".join(" ".join(row[1]).split())[:40])


def _without_footer(rows: Iterator[Row], layout: Layout, notices: list[str]) -> Iterator[Row]:
    tail = deque(islice(rows, _FOOT_ROWS))
    for row in rows:
        tail.append(row)
        yield tail.popleft()
    footer = None
    while len(tail) > 1 and not _has_levels(tail[-1][1], layout) and _is_footer(tail[-1][1], tail[0][1]):
        footer = tail.pop()
    if footer:
        notices.append(f"skipped the notes or totals from line {footer[0]} on: {_excerpt(footer)}")
    yield from tail


def _is_footer(cells: list[str], typical: list[str]) -> bool:
    """Whether a row holds totals or a note: words in the first cell, without a row's worth of numbers after them."""
    first, *rest = (cell.strip() for cell in cells if cell.strip())
    if _SUMMARY.match(first):
        return not _SUMMARY.match(typical[0].strip())
    starred = first == "*" and len(cells) != len(typical) and any(map(_LETTERS.search, rest))
    if is_number(first) or (is_missing(first) and not starred) or not cells[0].strip():
        return False
    if len(cells) != len(typical):
        return sum(map(is_number, rest)) < 2 and (is_number(typical[0]) or " " in first or not rest)
    return not rest and is_number(typical[0]) and " " in first
