"""The names of a table's columns, and finding the columns that an option refers to."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd

from fastmix.common.lists import rejoin_names
from fastmix.errors import InputError
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import Refusals
from fastmix.structure.graphs import column_position
from fastmix.structure.positions import position_warnings

_CONTROL = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u200b\\ufeff]")


def column_names(frame: pd.DataFrame) -> list[str]:
    """Return the tidied column names. A column with no name, or with its position for one, is x0, x1, ...."""
    return tidy_names(list(frame.columns))


def tidy_names(labels: list[Any]) -> list[str]:
    """Do the same as `column_names` for the header of a table that is not yet a DataFrame."""
    if labels == list(range(len(labels))):
        return [f"x{i}" for i in range(len(labels))]
    parts = (name if isinstance(name, tuple) else (name,) for name in labels)
    return [tidy(" ".join(map(str, name))) or f"x{i}" for i, name in enumerate(parts)]


def tidy(text: str) -> str:
    """Put a name or label on one line, without padding or control characters, and normalize its accents."""
    return " ".join(_CONTROL.sub(" ", unicodedata.normalize("NFC", text)).split())


def locate(column: str | int, names: Sequence[str]) -> int:
    """Return the position of a column that is given by name or by position."""
    if isinstance(column, str):
        column = tidy(column)
        if names.count(column) > 1:
            raise InputError(f"more than one column is named {column!r}; rename them")
        if column not in names and column.isdecimal():
            column = int(column)
    return column_position(column, names)


def locate_all(columns: Sequence[str | int], names: Sequence[str], refusals: Refusals) -> list[int]:
    """Return the positions of the columns in a list option, and add a refusal for each that is not found."""
    positions = []
    for column in rejoin_names(columns, names):
        try:
            positions.append(locate(column, names))
        except InputError as error:
            refusals.add(str(error))
    return positions


def asked_positions(names: Sequence[str], options: ReadOptions, refusals: Refusals) -> list[int]:
    """Return the columns that the options name, or else all, less the excluded ones and those with a role."""
    asked = range(len(names)) if options.columns is None else locate_all(options.columns, names, refusals)
    unwanted = set(locate_all((*options.exclude, *options.roles.values()), names, refusals))
    return [j for j in asked if j not in unwanted]


def declared_types(names: Sequence[str], options: ReadOptions, refusals: Refusals) -> dict[int, str | tuple[str, ...]]:
    """Return the types that ``variable_types`` declares, by position."""
    return {j: kind for column, kind in options.variable_types for j in locate_all([column], names, refusals)}


def option_warnings(names: Sequence[str], options: ReadOptions) -> list[str]:
    """Warn of each position in the options that is also another column's name."""
    given = {"columns": options.columns, "exclude": options.exclude, **options.roles}
    given["variable_types"] = tuple(column for column, _ in options.variable_types)
    return position_warnings(given, names)
