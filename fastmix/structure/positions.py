"""Warnings about integers that are the position of one column and the name of another.

An integer always means a position.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from fastmix.dataset import Dataset

if TYPE_CHECKING:
    from fastmix.settings import Settings


def position_warnings(arguments: Mapping[str, Any], columns: Sequence[str], numbered: bool = False) -> list[str]:
    """Return a warning for each argument that holds, at any depth, an integer that is also another column's name.

    ``numbered`` is as in `Dataset`: the user knows the column x2 as 2, though it moves if an earlier one is left out.
    """
    warnings = []
    for argument, value in arguments.items():
        names = {number: f"x{number}" if numbered else str(number) for number in _integers(value)}
        clashes = [n for n, name in names.items() if name in columns and 0 <= n < len(columns) and columns[n] != name]
        if clashes:
            taken = " and ".join(f"{number} is column {columns[number]!r}" for number in clashes)
            warnings.append(
                f"in {argument} an integer is a position from 0, so {taken}; "
                f"to name a column, write text, such as {names[clashes[0]]!r}"
            )
    return warnings


def with_position_warnings(dataset: Dataset, settings: "Settings") -> Dataset:
    """Return the data set with the `position_warnings` of every setting that takes columns."""
    knowledge = settings.prior_knowledge
    by_kind = vars(knowledge) if is_dataclass(knowledge) else knowledge if isinstance(knowledge, Mapping) else {}
    weighted = list(settings.graph_priors) if isinstance(settings.graph_priors, Mapping) else None
    targets = list(settings.interventions.values()) if settings.interventions else None
    arguments = {"graphs": settings.graphs, "graph_priors": weighted, "interventions": targets, **by_kind}
    found = position_warnings(arguments, dataset.columns, dataset.numbered)
    found = [warning for warning in found if warning not in dataset.warnings]
    return replace(dataset, warnings=(*dataset.warnings, *found)) if found else dataset


def _integers(value: Any) -> Iterator[int]:
    """Yield the integers in nested lists. An iterator is passed over, as reading it here would use it up."""
    if isinstance(value, Integral):
        yield int(value)
    elif isinstance(value, Iterable) and not isinstance(value, str | Iterator):
        for item in value:
            yield from _integers(item)
