"""Extracting one table of a SAS transport file. pyreadstat would take later tables for more rows of the first.

The file is a run of 80-byte records (SAS, TS-140): three about the library, and then each table under a member header.
"""

import re
from itertools import pairwise

from fastmix.errors import InputError
from fastmix.readers.sheets import choose_sheet

_RECORD = 80  # bytes
_HEADER = re.compile(rb"HEADER RECORD\*{7}(LIBRARY|LIBV8  |MEMBER |MEMBV8 ) HEADER RECORD!{7}")
_NAME_START = 2 * _RECORD + 8  # from a member header
_NAME_WIDTHS = {b"MEMBER ": 8, b"MEMBV8 ": 32}


def one_table(data: bytes, sheet: str | int | None, notices: list[str]) -> bytes:
    """Return a transport file that holds only the table ``sheet``, or else the first."""
    kinds = {found.start(): found[1] for found in _HEADER.finditer(data) if not found.start() % _RECORD}
    names, tables, library = [], [], slice(0)
    for start, stop in pairwise([*kinds, len(data)]):
        if width := _NAME_WIDTHS.get(kinds[start]):
            names.append(data[start + _NAME_START : start + _NAME_START + width].decode("latin-1").strip())
            tables.append((library, slice(start, stop)))
        else:  # files that were joined end to end have several
            library = slice(start, stop)
    if len(data) % _RECORD or not tables:  # it states no count of rows that would show this
        raise InputError("this is a SAS XPORT file, but it is cut short or damaged")
    return b"".join(data[part] for part in tables[choose_sheet(names, sheet, lambda: names, notices)])
