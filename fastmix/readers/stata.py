"""Finding which set of value labels each column of a Stata file uses. pandas reads that, but does not make it public.

The offsets are those of StataCorp's description of the .dta format.
"""

import re

_TAGGED = re.compile(rb"<stata_dta><header><release>(\d+)</release>")  # formats 117 and later


def label_set_names(data: bytes, n_columns: int) -> list[str]:
    """Return the name of each column's label set, or "" if it has none. pandas must have accepted the file."""
    if tagged := _TAGGED.match(data):
        version, first = int(tagged[1]), data.index(tag := b"</formats><value_label_names>") + len(tag)
        width = 33 if version == 117 else 129
    else:
        version = data[0]
        width, format_width = 33 if version > 108 else 9, 49 if version > 113 else 12 if version > 104 else 7
        header = 6 + (4 if version > 102 else 2) + (81 if version > 105 else 32) + 18 * (version > 104)
        first = header + n_columns * (1 + width + 2 + format_width) + 2  # types, names, sort order and formats
    names = (
        data[start : start + width].partition(b"\0")[0] for start in range(first, first + n_columns * width, width)
    )
    return [_decoded(name, "utf-8" if version > 117 else "latin-1") for name in names]


def _decoded(name: bytes, encoding: str) -> str:
    try:
        return name.decode(encoding)
    except UnicodeDecodeError:  # as pandas does
        return name.decode("latin-1")
