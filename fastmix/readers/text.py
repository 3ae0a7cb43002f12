"""Splitting delimited text into numbered rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from statistics import mode

from fastmix.errors import InputError
from fastmix.readers.cells import is_number
from fastmix.readers.decoding import choose_encoding
from fastmix.readers.layout import Row, is_comment
from fastmix.readers.options import WHITESPACE, ReadOptions

_SAMPLE_LINES = 60
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_EVEN = 0.8  # the share of lines that must have one width; the rest may be notes
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t\r\n])|([^ \t\r\n]+)')


def text_rows(data: bytes, options: ReadOptions, notices: list[str]) -> tuple[Iterator[Row], str]:
    """Return the rows of a text file, and its delimiter."""
    stream = io.TextIOWrapper(io.BytesIO(data), choose_encoding(data, options.encoding, notices))
    lines = islice((line.strip("\ufeff\x1a").replace("\0", " ") for line in stream), options.skip_rows, None)
    head: list[str] = []
    sample: list[str] = []
    for line in lines:
        head.append(line)
        if re.search("[0-9]", line) and not is_comment([line]):
            sample.append(line)
        if len(sample) == _SAMPLE_LINES:
            break
    start, delimiter = options.skip_rows + 1, options.delimiter
    if head and (declared := re.match(r'"?sep=(.)"?\s*$', head[0])):  # Excel's hint
        head, start, delimiter = head[1:], start + 1, delimiter or declared[1]
    sample = sample[len(sample) // 2 :]  # clear of any title
    filled = [line for line in head if line.strip() and not is_comment([line])]
    later = filled[len(filled) // 2 :][:_SAMPLE_LINES]
    if len(sample) < len(later) / 4:  # a table of words, with digits in a title or a note at most
        sample = later
    delimiter = delimiter or _choose_delimiter(sample, later)
    if delimiter == WHITESPACE:
        return _aligned_rows(chain(head, lines), start, mode(len(_words(line)) for line in sample or [""])), delimiter
    return _delimited_rows(chain(head, lines), start, delimiter), delimiter


def _choose_delimiter(sample: list[str], lines: list[str]) -> str:
    """Choose the delimiter that yields numbers. Commas and spaces also occur inside numbers, so they come last.

    Where the cells are mostly words, it is the first that splits the ``lines`` evenly.
    """
    scores = {}
    for delimiter in _DELIMITERS:
        cells = [cell for row in _split_all(sample, delimiter) if len(row) > 1 for cell in row[:100] if cell]
        n_numbers = sum(map(is_number, cells))
        several = n_numbers > len(sample)
        if several and delimiter not in (",", WHITESPACE):
            return delimiter
        scores[delimiter] = several, n_numbers / max(len(cells), 1), len(cells) if delimiter != WHITESPACE else 0
    best = max(scores, key=scores.__getitem__) if sample else ","
    if (share := scores[best][1]) > 1 / 2:
        return best
    candidates = _DELIMITERS[:-1] if share else _DELIMITERS
    return next((delimiter for delimiter in candidates if _splits_evenly(lines, delimiter)), best)


def _splits_evenly(lines: list[str], delimiter: str) -> bool:
    """Whether most lines have the same number of cells. Commas between digits alone may be decimal marks."""
    if not lines or (delimiter == "," and not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in lines)):
        return False
    width, n_lines = Counter(map(len, _split_all(lines, delimiter))).most_common(1)[0]
    return width > 1 and n_lines >= _EVEN * len(lines)


def _split_all(lines: list[str], delimiter: str) -> list[list[str]]:
    return [_words(line) if delimiter == WHITESPACE else _split(line, delimiter) for line in lines]


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True), [])


def _words(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split()
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _aligned_rows(lines: Iterable[str], start: int, width: int) -> Iterator[Row]:
    """Split rows at runs of white space. Where that gives too many cells, single spaces may be part of a cell."""
    for number, line in enumerate(lines, start):
        cells = _words(line)
        if len(cells) > width and len(phrases := re.split(r"\s{2,}|\t", line.strip())) in (width, max(width - 1, 2)):
            cells = phrases
        yield number, cells


def _delimited_rows(lines: Iterable[str], start: int, delimiter: str) -> Iterator[Row]:
    end = "\0"  # a last row of its own, unless an open quote swallows it
    reader = csv.reader(chain(lines, [end]), delimiter=delimiter, skipinitialspace=True)
    number = start
    try:
        for cells in reader:
            if cells == [end]:
                return
            if reader.line_num + start > number + 1 and _swallows_rows(cells, delimiter, end):
                break
            yield number, cells
            number = start + reader.line_num
    except csv.Error:
        pass
    raise InputError(f"line {number} opens a quotation mark that is not closed, or holds a huge cell")


def _swallows_rows(cells: list[str], delimiter: str, end: str) -> bool:
    """Whether a cell that spans lines reaches the file's end or holds what looks like a row of the table."""
    inner = (_split(line, delimiter) for cell in cells for line in cell.split("\n")[1:])
    return cells[-1].endswith(end) or any(len(row) >= len(cells) and sum(map(is_number, row)) > 1 for row in inner)
