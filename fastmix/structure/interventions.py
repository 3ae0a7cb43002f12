"""The user's ``interventions``, checked and turned into pairs of a class and a variable."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

from fastmix.errors import InputError, check_choice
from fastmix.structure.graphs import column_position


def targets_by_label(interventions: Any) -> dict[str, list[Any]]:
    """Return the columns that each label acts on, with the labels spelt as the readers spell them.

    A single column may be given without a list.
    """
    if interventions is None:
        return {}
    if not isinstance(interventions, Mapping):
        raise InputError(
            f"interventions must map labels to the columns acted on, as {{'knockout': ['akt']}}, not {interventions!r}"
        )
    from fastmix.readers.labels import label_text  # which loads pandas

    result: dict[str, list[Any]] = {}
    for label, columns in interventions.items():
        if isinstance(columns, str | Integral):
            columns = [columns]
        if isinstance(columns, Mapping) or not isinstance(columns, Collection):
            raise InputError(f"interventions must give a list of columns for the label {label!r}, not {columns!r}")
        result.setdefault(label_text(label), []).extend(_in_order(columns))
    return result


def _in_order(columns: Iterable[Any]) -> Iterable[Any]:
    return sorted(columns, key=repr) if isinstance(columns, set | frozenset) else columns


def resolve_interventions(
    interventions: Any, columns: Sequence[str], label_names: Sequence[str], randomized: Collection[int]
) -> frozenset[tuple[int, int]]:
    """Check the interventions against the data set, and return their targets as (class, variable) pairs."""
    targets = set()
    for label, named in targets_by_label(interventions).items():
        if not label_names:
            raise InputError(f"interventions names the label {label!r}, but no labels were given; set labels")
        check_choice("label in interventions:", label, label_names)
        for i in (column_position(column, columns) for column in named):
            if i in randomized:
                raise InputError(
                    f"column {columns[i]!r} is randomized, and so the same in every class, but the intervention "
                    f"{label!r} acts on it; leave it out of one of the two"
                )
            targets.add((label_names.index(label), i))
    return frozenset(targets)
