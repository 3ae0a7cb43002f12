"""Lists as text: typed by users as ``age,dose``, where an item may itself hold a comma, or shown in a message."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

_ITEM = re.compile(r'(?:^|,)(?:\s*"((?:[^"]|"")*,(?:[^"]|"")*)"\s*(?=,|$)|([^,]*))')


class _AfterComma(str):
    """An item that followed a comma, and so may be the rest of the item before it."""


def split_list(text: str) -> list[str]:
    """Split a text at its commas, except those in double quotes."""
    first, *rest = (bare.strip() or quoted.replace('""', '"') for quoted, bare in _ITEM.findall(" " + text))
    return [first, *map(_AfterComma, rest)]


def rejoin_names(items: Sequence[Any], names: Sequence[str]) -> list[Any]:
    """Put together again any of ``names`` that `split_list` cut at its commas, preferring the longest."""
    by_parts = {tuple(part.strip() for part in name.split(",")): name for name in names if "," in name}
    joined, start = [], 0
    while start < len(items):
        end = start + 1
        while by_parts and end < len(items) and isinstance(items[end], _AfterComma):
            end += 1
        while end > start + 1 and tuple(items[start:end]) not in by_parts:
            end -= 1
        joined.append(by_parts[tuple(items[start:end])] if end > start + 1 else items[start])
        start = end
    return joined


def listing(names: Iterable[str], most: int = 8) -> str:
    """Join quoted names for a one-line message, and only count those after the first ``most``."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")
