"""An effect that has been asked for: the user's columns, values and levels, checked against the data set."""

import warnings
from collections.abc import Mapping
from math import isfinite, isnan
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastmix.dataset import CATEGORICAL, Dataset
from fastmix.effects.responses import Move
from fastmix.effects.subgroups import Subgroup, nearest_rows
from fastmix.errors import FastmixWarning, InputError, check_choice, check_count
from fastmix.readers.left_out import explaining_left_out
from fastmix.structure.graphs import column_position
from fastmix.structure.positions import position_warnings

_MOST_STEPS = 1000


class Question(NamedTuple):
    """An effect that has been asked for, in the user's terms and in the data set's."""

    cause: str
    outcome: str
    values: tuple[Any, Any] | None
    level: Any
    move: Move
    position: int  # of the outcome
    subgroup: Mapping[str, Any] = {}
    horizon: int | None = None  # the steps from the cause to the outcome; None unless the rows have a time


def ask(
    dataset: Dataset,
    cause: object,
    outcome: object,
    values: Any = None,
    level: Any = None,
    subgroup: Any = None,
    horizon: Any = None,
) -> Question:
    """Check a request for an effect against the data set, and refuse what cannot be answered.

    It needs no fit, so a command can ask before it does the work.
    """
    with explaining_left_out(dataset):
        j, i = (column_position(column, dataset.columns) for column in (cause, outcome))
    horizon = _horizon(dataset, horizon, level, subgroup)
    if i == j and not horizon:
        raise InputError("the cause and the outcome must be different columns")
    conditions = _conditions(dataset, subgroup, i)
    arguments = {"cause": cause, "outcome": outcome, "subgroup": subgroup}
    for doubt in position_warnings(arguments, dataset.columns, dataset.numbered):
        warnings.warn(doubt, FastmixWarning, stacklevel=3)
    move = Move(j, _compared(dataset, j, values), _watched(dataset, i, level), _subgroup(dataset, conditions))
    names, values = dataset.columns, None if values is None else tuple(values)
    named = {names[k]: own for k, own in conditions.items()}
    return Question(names[j], names[i], values, level, move, i, named, horizon)


def _horizon(dataset: Dataset, horizon: Any, level: Any, subgroup: Any) -> int | None:
    has_time = dataset.has_time
    if horizon is None:
        return 0 if has_time else None
    if not has_time:
        raise InputError("a horizon needs a series: fit with time (--time)")
    check_count("horizon", horizon, 0, _MOST_STEPS)
    if horizon and (level is not None or subgroup):
        raise InputError(
            "a response over time is of an outcome's mean in all the rows, so it takes no level or subgroup"
        )
    return int(horizon)


def condition_text(name: str, wanted: Any) -> str:
    """Put one condition of a subgroup into words."""

    def text(value: Any) -> str:
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    return (
        f"{name} is from {text(wanted[0])} to {text(wanted[1])}" if _is_range(wanted) else f"{name} is {text(wanted)}"
    )


def _compared(dataset: Dataset, j: int, values: Any) -> tuple[float, float] | None:
    """Return the cause's two values as the data set has them, or None for one unit more."""
    name, levels = dataset.columns[j], dataset.discrete.get(j)
    if values is None:
        if levels and levels.kind == CATEGORICAL:
            raise InputError(f"{name!r} is categorical, so name two levels to compare, as values={levels.names[:2]}")
        return None
    if not isinstance(values, tuple | list | np.ndarray | pd.Series | pd.Index) or len(values) != 2:
        raise InputError(f"values must be two values of {name!r}, the one before and the one after, not {values!r}")
    first, second = (levels.values[_level_number(dataset, j, value)] if levels else value for value in values)
    if not all(isinstance(value, Real) and isfinite(value) for value in (first, second)):
        raise InputError(f"{name!r} is continuous, so values must be two finite numbers, not {values!r}")
    _warn_beyond_range(dataset, j, (first, second))
    return float(first), float(second)


def _warn_beyond_range(dataset: Dataset, j: int, values: tuple[float, ...]) -> None:
    name, least, most = dataset.columns[j], dataset.observed(j).min(), dataset.observed(j).max()
    if min(values) < least or max(values) > most:
        message = f"{name!r} was measured only from {least:.4g} to {most:.4g}; beyond that the effect is a guess"
        warnings.warn(message, FastmixWarning, stacklevel=5)


def _is_range(wanted: Any) -> bool:
    return isinstance(wanted, tuple | list) and len(wanted) == 2


def _conditions(dataset: Dataset, subgroup: Any, outcome: int) -> dict[int, Any]:
    """Return the subgroup's conditions, keyed by their columns' positions."""
    if not isinstance(subgroup, Mapping | None):
        raise InputError(f"subgroup must map columns to a level, a value or a (low, high) range, not {subgroup!r}")
    with explaining_left_out(dataset):
        conditions = {column_position(column, dataset.columns): wanted for column, wanted in (subgroup or {}).items()}
    if outcome in conditions:
        raise InputError(f"a subgroup cannot be chosen by the outcome, {dataset.columns[outcome]!r}")
    return conditions


def _subgroup(dataset: Dataset, conditions: Mapping[int, Any]) -> Subgroup | None:
    """Return the rows that meet the conditions. A single value of a continuous column takes the rows nearest to it."""
    members, held = np.ones(len(dataset.values), bool), {}
    for i, wanted in conditions.items():
        name, levels, ends = dataset.columns[i], dataset.discrete.get(i), wanted if _is_range(wanted) else [wanted] * 2
        if levels and levels.kind == CATEGORICAL and _is_range(wanted):
            raise InputError(f"{name!r} is categorical, so a subgroup has one of its levels, not a range")
        low, high = (levels.values[_level_number(dataset, i, end)] if levels else end for end in ends)
        is_held = not (levels or _is_range(wanted))
        if not all(isinstance(end, Real) and not isnan(end) for end in (low, high)) or (is_held and not isfinite(low)):
            raise InputError(f"a subgroup needs a number or a (low, high) range for {name!r}, not {wanted!r}")
        if is_held:
            _warn_beyond_range(dataset, i, (low,))
            held[i] = float(low)
        else:
            members &= (low <= dataset.values[:, i]) & (dataset.values[:, i] <= high)
    for i, value in held.items():
        members = nearest_rows(dataset.values[:, i], value, members)
    if not members.any():
        wanted = " and ".join(condition_text(dataset.columns[i], own) for i, own in conditions.items())
        raise InputError(f"the subgroup is empty: there is no row where {wanted}")
    return Subgroup(members, held) if conditions else None


def _watched(dataset: Dataset, i: int, level: Any) -> tuple[int, int] | None:
    """Return the outcome with the number of the level whose probability is followed, or None for its mean."""
    name, levels = dataset.columns[i], dataset.discrete.get(i)
    if level is None and levels and levels.kind == CATEGORICAL:
        raise InputError(f"{name!r} is categorical, so say whose probability to follow, as level={levels.names[0]!r}")
    if level is not None and not levels:
        raise InputError(f"{name!r} is continuous, and so has no level {level!r}")
    return None if level is None else (i, _level_number(dataset, i, level))


def _level_number(dataset: Dataset, i: int, level: Any) -> int:
    """Return the number of a level, which is given by its word or its code, or else by its value in the data set."""
    levels, name = dataset.discrete[i], dataset.columns[i]
    codes = {f"{value:.15g}": place for place, value in enumerate(levels.values) if levels.coded}
    places = codes | {word: place for place, word in enumerate(levels.names)}
    text = f"{level:.15g}" if isinstance(level, float) and str(level) not in places else str(level)
    if text in places or not isinstance(level, Real | np.bool_) or level not in levels.values:
        check_choice(f"level of {name!r}:", text, places)
        return places[text]
    place = levels.values.index(float(level))
    if len(levels.words) > 2:
        message = f"{text} was taken as the level {levels.words[place]!r} of {name!r}; give levels by their words"
        warnings.warn(message, FastmixWarning, stacklevel=4)
    return place
