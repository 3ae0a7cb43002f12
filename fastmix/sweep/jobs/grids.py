"""Lists of values in a job file, multiplied out and labelled."""

import json
import math
from collections.abc import Mapping, Set
from itertools import product
from typing import Any

from fastmix.errors import InputError
from fastmix.sweep.jobs.sources import check_size


def expand(axes: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of one value from each list."""
    for key, values in axes.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"{key} in a grid must be a list of one or more values, not {values!r}")
    check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def as_text(value: Any) -> str:
    """JSON. What only Python can give, such as a prior or an array, is shown as it prints."""

    def plain(item: Any) -> Any:
        return (
            item.tolist()
            if hasattr(item, "tolist")
            else sorted(item, key=repr)
            if isinstance(item, Set)
            else repr(item)
        )

    return json.dumps(value, ensure_ascii=False, default=plain)


def label(options: Mapping[str, Any], name: object = None) -> str:
    """Such as ``method=prior-mc,prior=paper``, after the section's name if it has one."""
    if name is not None and (not isinstance(name, str) or not name):
        raise InputError(f"name must be text, not {name!r}")
    texts = {key: v if isinstance(v, str) else as_text(v) for key, v in options.items()}
    return ",".join(([name] if name else []) + [f"{key}={texts[key]}" for key in sorted(texts)])
