"""Parsing numbers as people and spreadsheets write them, a whole column at a time."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from statistics import mode
from string import ascii_lowercase

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastmix.errors import InputError

_MISSING = frozenset(
    (
        *("", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "(null)", "\\n"),
        *("?", "*", ":", ".", "..", "...", "\u2026", "-", "--", "---", "\u2013", "\u2014"),
        *("#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?"),  # spreadsheets
        *(f".{letter}" for letter in f"{ascii_lowercase}_"),  # Stata and SAS
    )
)
_SPACES = " \u00a0\u2009\u202f"
UNIT_NAME = "[kcmnµμ]?[gmlLs]|°[CF]?|yr|years?|days?|h|min|[hkM]?Pa|k?Hz|[mk]?[VW]|ppm|lbs?|in|ft|USD|EUR"
_UNIT = re.compile(f"[%$€£¥₹]|(?<=[0-9{_SPACES}])(?:{UNIT_NAME})$")


def _groupers(decimal: str) -> str:
    """Return the pattern of the characters that may separate thousands under this decimal mark."""
    return f"[{_SPACES}'\u2019{'.' if decimal == ',' else ','}]"


def _pattern(decimal: str) -> str:
    point, groupers = re.escape(decimal), _groupers(decimal)
    thousands, lakhs = f"[0-9]{{0,2}}(?:{groupers}[0-9]{{3}})*", f"[0-9]?(?:{groupers}[0-9]{{2}})+"
    whole = f"(?:[0-9]+|[1-9](?:{thousands}|{lakhs}){groupers}[0-9]{{3}})"
    return rf"^[-+]?(?:(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity))$"


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
_ANY_NUMBER = re.compile("|".join(_NUMBER.values()))
_RESPELLINGS = (  # (pattern, replacement), in the syntax that re and RE2 share
    ('^="(.*)"$', r"\1"),
    ("^'", ""),
    ("^[\u2212\u2013]", "-"),
    ("([eE])\u2212", r"\1-"),
    (r"^\(([0-9.,][^()]*)\)$", r"-\1"),
    (r"^([0-9][0-9.,]*)-$", r"-\1"),
    (r"^([-+]?[0-9]*\.[0-9]+)[dD]([-+][0-9]+)$", r"\1e\2"),
)


class Stray(str):
    """The text of a cell that is not a number, in a column of numbers."""


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def numeric_codes(na_values: Iterable[str | float]) -> list[float]:
    """Return those spellings of a missing value that are numbers, as floats."""
    codes = []
    for value in na_values:
        with suppress(ValueError):
            codes.append(float(value))
    return codes


def is_number(cell: str) -> bool:
    """Whether one cell is a number under either decimal mark."""
    cell = _UNIT.sub("", cell.strip()).strip()
    if _ANY_NUMBER.match(cell):
        return True
    for pattern, replacement in _RESPELLINGS:
        cell = re.sub(pattern, replacement, cell)
    return bool(_ANY_NUMBER.match(cell))


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


class TextColumn:
    """A column of text cells, and which of them are numbers under each decimal mark."""

    def __init__(self, name: str, cells: pa.Array | pa.ChunkedArray, na_values: Iterable[object] = ()) -> None:
        self.name = name
        cells = pc.utf8_trim_whitespace(cells)
        absent = pa.array([*_MISSING, *(str(value).lower() for value in na_values)], cells.type)
        self.text = self._plain = pc.if_else(pc.is_in(pc.utf8_lower(cells), absent), None, cells)
        self.n_filled = len(cells) - self.text.null_count
        self.unit = ""
        self._match()
        if max(self.counts.values()) < self.n_filled and _matches(self.text, "[0-9]").any():
            self._respell()
            self._match()

    def _match(self) -> None:
        self._fits = {decimal: _matches(self._plain, pattern) for decimal, pattern in _NUMBER.items()}
        self.counts = {decimal: int(fits.sum()) for decimal, fits in self._fits.items()}

    def _respell(self) -> None:
        """Strip a unit that most cells carry, and rewrite forms such as (5) for -5.

        Where a unit is stripped, the cells without it do not count as numbers.
        """
        units = [_UNIT.search(cell) for cell in self.text.drop_null()[:20].to_pylist()]
        if unit := mode(found[0] if found else "" for found in units):
            gap, sign = f"[{_SPACES}]*", re.escape(unit)
            pattern = f"^([-+(]?){sign}{gap}|{gap}{sign}$"
            if (marked := _matches(self.text, pattern)).sum() > self.n_filled / 2:
                bare = pc.replace_substring_regex(self.text, pattern, r"\1", max_replacements=1)
                self.unit, self._plain = unit, pc.if_else(marked, bare, None)
        for pattern, replacement in _RESPELLINGS:
            self._plain = pc.replace_substring_regex(self._plain, pattern, replacement)

    @property
    def numeric(self) -> bool:
        """Whether most of the filled cells are numbers."""
        return int((self._fits["."] | self._fits[","]).sum()) > self.n_filled / 2

    @property
    def zero_padded(self) -> bool:
        """Whether the cells are codes of one length, such as 007 and 120."""
        if not _matches(self.text, "^0[0-9]+$").any():
            return False
        return bool(_matches(self.text, f"^[0-9]{{{len(self.text.drop_null()[0].as_py())}}}$").sum() == self.n_filled)

    @property
    def decimal(self) -> str | None:
        """The decimal mark under which more of the cells are numbers, if there is one."""
        return None if self.counts["."] == self.counts[","] else max(self.counts, key=self.counts.__getitem__)

    def first_with(self, mark: str) -> str | None:
        """Return the first number that is written with ``mark``, if there is one."""
        found = np.flatnonzero(_matches(self.text, f"[{mark}]") & self._fits[mark])
        return self.text[int(found[0])].as_py() if len(found) else None

    def numbers(self, decimal: str) -> np.ndarray:
        """Parse the cells as floats, with NaN where one is missing or is not a number."""
        cells = pc.if_else(self._fits[decimal], self._plain, None)
        if _matches(cells, _groupers(decimal)).any():
            cells = pc.replace_substring_regex(cells, _groupers(decimal), "")
        return pc.cast(pc.replace_substring(cells, ",", "."), pa.float64()).to_numpy(zero_copy_only=False)


def _matches(cells: pa.Array | pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def parse_columns(
    columns: Sequence[TextColumn], decimal: str | None, notices: list[str], doubtful: str = ","
) -> list[np.ndarray]:
    """Parse each column as floats, or as objects if some cells are not numbers: those become `Stray`.

    A column such as 1,234 reads under either decimal mark. It follows the other columns; if they do not tell, it is
    refused when its mark is in ``doubtful``.
    """
    seen = {column.decimal for column in columns} - {None}
    shared = seen.pop() if len(seen) == 1 else None
    parsed = []
    for column in columns:
        mark = decimal or column.decimal or shared
        if not mark:
            for sign in doubtful:
                if cell := column.first_with(sign):
                    raise InputError(
                        f"column {column.name!r} is ambiguous: in {cell!r} the {sign!r} may mark decimals or "
                        "thousands; set decimal to '.' or ','"
                    )
        elif not decimal and not column.decimal and (cell := column.first_with("." if mark == "," else ",")):
            notices.append(f"column {column.name!r} was read with thousands separators, as in {cell!r}")
        if column.unit:
            notices.append(f"column {column.name!r} was read without its unit, {column.unit}")
        numbers = column.numbers(mark or ".")
        if np.isnan(numbers).sum() > column.text.null_count:
            strays = np.flatnonzero(np.isnan(numbers) & _matches(column.text, ""))
            numbers = numbers.astype(object)
            numbers[strays] = np.array([Stray(cell) for cell in column.text.take(strays).to_pylist()], object)
        parsed.append(numbers)
    return parsed
