"""One effect, as `MixtureLiNGAM.effect` returns it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import isfinite, isnan
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastmix.dataset import CATEGORICAL, CENSORED, Dataset
from fastmix.effects.back_door import BackDoor
from fastmix.effects.doubts import doubts_about
from fastmix.effects.draws import PosteriorDraws
from fastmix.effects.matrices import summarize
from fastmix.effects.responses import Move
from fastmix.effects.subgroups import Subgroup, nearest_rows
from fastmix.errors import FastmixWarning, InputError, check_choice
from fastmix.methods import METHODS
from fastmix.readers.left_out import explaining_left_out
from fastmix.report.numbers import interval_text, probability_text
from fastmix.results.result import Reason, Result
from fastmix.structure.graphs import column_position
from fastmix.structure.positions import position_warnings


@dataclass(frozen=True, eq=False, repr=False)
class Effect:
    """The total effect of one variable on another, averaged over graphs, class counts and mechanisms.

    Attributes
    ----------
    cause, outcome : str
    values : the two values of the cause that are compared, or None for the effect of one unit more
    level : the level of the outcome whose probability is watched, or None for the outcome's mean
    estimate, low, high : float
        The posterior median and central 95% limits, over the whole population or the subgroup. Graphs with no path
        count as 0, but if they prevail the limits still hold any effect that the data cannot rule out.
    probability : float
        That a directed path leads from the cause to the outcome.
    by_class : DataFrame
        ``estimate``, ``low`` and ``high`` for each class of the selected model.
    draws, class_draws : arrays (S,) and (S, K)
        Equally likely draws of the effect, overall and by class.
    subgroup : dict
        What the effect was asked for within; empty for the whole population.
    latent : bool
        Whether the outcome is censored, so that the effect is on its value before that.
    doubts : tuple
        The doubts about the model's fit that bear on the effect, each with a ``code`` and a ``message``.
    """

    cause: str
    outcome: str
    values: tuple[Any, Any] | None
    level: Any
    estimate: float
    low: float
    high: float
    probability: float
    by_class: pd.DataFrame
    draws: np.ndarray
    class_draws: np.ndarray
    subgroup: dict[str, Any] = field(default_factory=dict)
    latent: bool = False
    doubts: tuple[Reason, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"subgroup": {}} | state)

    def __repr__(self) -> str:
        change = "one unit more of {}" if self.values is None else "{} going from {} to {}"
        values = (f"{value:.15g}" if isinstance(value, float) else value for value in self.values or ())
        watched = self.outcome if self.level is None else f"the probability that {self.outcome} is {self.level}"
        watched += " before censoring" * self.latent
        if self.subgroup:
            watched += " where " + " and ".join(_condition_text(*item) for item in self.subgroup.items())
        lines = [
            f"Effect of {change.format(self.cause, *values)} on {watched}, with 95% intervals:",
            f"  overall: {interval_text(self.estimate, self.low, self.high)}",
        ]
        if len(self.by_class) > 1:
            lines += [f"  class {name}: {interval_text(*row)}" for name, *row in self.by_class.itertuples()]
        lines.append(f"The probability of any effect is {probability_text(self.probability)}.")
        return "\n".join([*lines, *(f"In doubt: {doubt.message}." for doubt in self.doubts)])

    def to_dict(self) -> dict[str, Any]:
        """As plain data, without the draws."""
        plain = {name: value for name, value in vars(self).items() if not name.endswith("draws")}
        return plain | {"by_class": self.by_class.to_dict("records"), "doubts": [*map(vars, self.doubts)]}


def _condition_text(name: str, wanted: Any) -> str:
    def text(value: Any) -> str:
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    return (
        f"{name} is from {text(wanted[0])} to {text(wanted[1])}" if _is_range(wanted) else f"{name} is {text(wanted)}"
    )


class Question(NamedTuple):
    """An effect that has been asked for, in the user's terms and in the data set's."""

    cause: str
    outcome: str
    values: tuple[Any, Any] | None
    level: Any
    move: Move
    position: int  # of the outcome
    subgroup: Mapping[str, Any] = {}


def ask(
    dataset: Dataset, cause: object, outcome: object, values: Any = None, level: Any = None, subgroup: Any = None
) -> Question:
    """Refuses what cannot be answered. It needs no fit, so a command can ask before it does the work."""
    with explaining_left_out(dataset):
        j, i = (column_position(column, dataset.columns) for column in (cause, outcome))
    if i == j:
        raise InputError("the cause and the outcome must be different columns")
    for doubt in position_warnings({"cause": cause, "outcome": outcome}, dataset.columns):
        warnings.warn(doubt, FastmixWarning, stacklevel=3)
    conditions = _conditions(dataset, subgroup, i)
    move = Move(j, _compared(dataset, j, values), _watched(dataset, i, level), _subgroup(dataset, conditions))
    names, values = dataset.columns, None if values is None else tuple(values)
    return Question(names[j], names[i], values, level, move, i, {names[k]: own for k, own in conditions.items()})


def answer_with_doubts(question: Question, dataset: Dataset, result: Result) -> Effect:
    """From a result that has its draws."""
    assert result.draws
    cause, outcome = question.move.cause, question.position
    effect, doubts = answer(question, result.draws, BackDoor(dataset, result)), doubts_about(result, cause, outcome)
    reached = result.draws.totals(Move(cause)).reached.mean(axis=0) if question.subgroup else np.zeros(0)
    for name in (name for name in question.subgroup if reached[dataset.columns.index(name)] > 0.5):
        message = f"{question.cause} probably acts on {name}, so the subgroup is one of rows that now have that {name}"
        doubts += (Reason("subgroup", f"{message}, and would not all keep it"),)
    return replace(effect, latent=dataset.kinds.get(outcome) == CENSORED, doubts=doubts)


def answer(question: Question, draws: PosteriorDraws, back_door: BackDoor | None = None) -> Effect:
    move = question.move
    if move.subgroup and not move.subgroup.members[draws.rows].any():
        raise InputError(
            f"the subgroup has none of the {len(draws.rows):,} rows that effects are averaged over; widen it"
        )
    (overall, by_class, reached), found, class_limits = summarize(
        draws.totals(move), move, question.position, back_door
    )
    estimate, low, high = found.tolist()
    return Effect(
        cause=question.cause,
        outcome=question.outcome,
        values=question.values,
        level=question.level,
        estimate=estimate,
        low=low,
        high=high,
        probability=float(reached.mean()),
        by_class=pd.DataFrame(class_limits.T, columns=["estimate", "low", "high"]).rename_axis("class"),
        draws=overall,
        class_draws=by_class,
        subgroup=dict(question.subgroup),
    )


def check_has_posterior(method: str) -> None:
    if not METHODS[method].has_evidence:
        raise InputError(f"method {method!r} has no posterior to average an effect over; use method 'auto'")


def _compared(dataset: Dataset, j: int, values: Any) -> tuple[float, float] | None:
    """The cause's two values, as the data set has them."""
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
    """By the column's position."""
    if not isinstance(subgroup, Mapping | None):
        raise InputError(f"subgroup must map columns to a level, a value or a (low, high) range, not {subgroup!r}")
    with explaining_left_out(dataset):
        conditions = {column_position(column, dataset.columns): wanted for column, wanted in (subgroup or {}).items()}
    if outcome in conditions:
        raise InputError(f"a subgroup cannot be chosen by the outcome, {dataset.columns[outcome]!r}")
    return conditions


def _subgroup(dataset: Dataset, conditions: Mapping[int, Any]) -> Subgroup | None:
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
        wanted = " and ".join(_condition_text(dataset.columns[i], own) for i, own in conditions.items())
        raise InputError(f"the subgroup is empty: there is no row where {wanted}")
    return Subgroup(members, held) if conditions else None


def _watched(dataset: Dataset, i: int, level: Any) -> tuple[int, int] | None:
    name, levels = dataset.columns[i], dataset.discrete.get(i)
    if level is None and levels and levels.kind == CATEGORICAL:
        raise InputError(f"{name!r} is categorical, so say whose probability to follow, as level={levels.names[0]!r}")
    if level is not None and not levels:
        raise InputError(f"{name!r} is continuous, and so has no level {level!r}")
    return None if level is None else (i, _level_number(dataset, i, level))


def _level_number(dataset: Dataset, i: int, level: Any) -> int:
    """A level is given by its word or its code, or else by its number in the data set."""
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
