"""Expanding the lists of values in a job file into all their combinations, and labelling those."""

import json
import math
from collections.abc import Mapping, Set
from itertools import product
from typing import Any

from fastmix.errors import InputError
from fastmix.sweep.jobs.sources import check_size


def expand(axes: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return every combination of one value from each list."""
    for key, values in axes.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"{key} in a grid must be a list of one or more values, not {values!r}")
    check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def as_text(value: Any) -> str:
    """Write a value as JSON. An array or a set becomes a list, and an object such as a prior becomes its repr."""

    def plain(item: Any) -> Any:
        if hasattr(item, "tolist"):
            return item.tolist()
        return sorted(item, key=repr) if isinstance(item, Set) else repr(item)

    return json.dumps(value, ensure_ascii=False, default=plain)


def label(options: Mapping[str, Any], name: object = None) -> str:
    """Return a label such as ``method=prior-mc,prior=paper``, after the section's name if it has one."""
    if name is not None and (not isinstance(name, str) or not name):
        raise InputError(f"name must be text, not {name!r}")
    texts = {key: v if isinstance(v, str) else as_text(v) for key, v in options.items()}
    return ",".join(([name] if name else []) + [f"{key}={texts[key]}" for key in sorted(texts)])
