"""Lists that are typed as one text, such as ``age,dose``, where an item may itself hold a comma."""

import re
from collections.abc import Sequence
from typing import Any

_ITEM = re.compile(r'(?:^|,)(?:\s*"((?:[^"]|"")*,(?:[^"]|"")*)"\s*(?=,|$)|([^,]*))')


class _AfterComma(str):
    """An item that followed a comma, and so may be the rest of the item before it."""


def split_list(text: str) -> list[str]:
    """The items between the commas. Commas in double quotes do not count."""
    first, *rest = (bare.strip() or quoted.replace('""', '"') for quoted, bare in _ITEM.findall(" " + text))
    return [first, *map(_AfterComma, rest)]


def rejoin_names(items: Sequence[Any], names: Sequence[str]) -> list[Any]:
    """The items, with each of ``names`` that `split_list` cut at its commas put together again, longest first."""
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
