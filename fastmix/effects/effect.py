"""One effect, as `MixtureLiNGAM.effect` returns it."""

import warnings
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastmix.dataset import CATEGORICAL, Dataset
from fastmix.effects.draws import PosteriorDraws
from fastmix.effects.matrices import limits
from fastmix.effects.responses import Move
from fastmix.errors import FastmixWarning, InputError, check_choice
from fastmix.methods import METHODS
from fastmix.readers.left_out import explaining_left_out
from fastmix.report.numbers import interval_text, probability_text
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
        The posterior median and central 95% limits, over the whole population. Graphs with no path count as 0.
    probability : float
        That a directed path leads from the cause to the outcome.
    by_class : DataFrame
        ``estimate``, ``low`` and ``high`` for each class of the selected model.
    draws, class_draws : arrays (S,) and (S, K)
        Equally likely draws of the effect, overall and by class.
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

    def __repr__(self) -> str:
        change = "one unit more of {}" if self.values is None else "{} going from {} to {}"
        values = (f"{value:.15g}" if isinstance(value, float) else value for value in self.values or ())
        watched = self.outcome if self.level is None else f"the probability that {self.outcome} is {self.level}"
        lines = [
            f"Effect of {change.format(self.cause, *values)} on {watched}, with 95% intervals:",
            f"  overall: {interval_text(self.estimate, self.low, self.high)}",
        ]
        if len(self.by_class) > 1:
            lines += [f"  class {name}: {interval_text(*row)}" for name, *row in self.by_class.itertuples()]
        return "\n".join([*lines, f"The probability of any effect is {probability_text(self.probability)}."])

    def to_dict(self) -> dict[str, Any]:
        """As plain data, without the draws."""
        plain = {name: value for name, value in vars(self).items() if not name.endswith("draws")}
        return plain | {"by_class": self.by_class.to_dict("records")}


class Question(NamedTuple):
    """An effect that has been asked for, in the user's terms and in the data set's."""

    cause: str
    outcome: str
    values: tuple[Any, Any] | None
    level: Any
    move: Move
    position: int  # of the outcome


def ask(dataset: Dataset, cause: object, outcome: object, values: Any = None, level: Any = None) -> Question:
    """Refuses what cannot be answered. It needs no fit, so a command can ask before it does the work."""
    with explaining_left_out(dataset):
        j, i = (column_position(column, dataset.columns) for column in (cause, outcome))
    if i == j:
        raise InputError("the cause and the outcome must be different columns")
    for doubt in position_warnings({"cause": cause, "outcome": outcome}, dataset.columns):
        warnings.warn(doubt, FastmixWarning, stacklevel=3)
    move = Move(j, _compared(dataset, j, values), _watched(dataset, i, level))
    return Question(dataset.columns[j], dataset.columns[i], None if values is None else tuple(values), level, move, i)


def answer(question: Question, draws: PosteriorDraws) -> Effect:
    overall, by_class, reached = (each[..., question.position] for each in draws.totals(question.move))
    estimate, low, high = limits(overall).tolist()
    return Effect(
        cause=question.cause,
        outcome=question.outcome,
        values=question.values,
        level=question.level,
        estimate=estimate,
        low=low,
        high=high,
        probability=float(reached.mean()),
        by_class=pd.DataFrame(limits(by_class).T, columns=["estimate", "low", "high"]).rename_axis("class"),
        draws=overall,
        class_draws=by_class,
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
    least, most = dataset.values[:, j].min(), dataset.values[:, j].max()
    if min(first, second) < least or max(first, second) > most:
        message = f"{name!r} was measured only from {least:.4g} to {most:.4g}; beyond that the effect is a guess"
        warnings.warn(message, FastmixWarning, stacklevel=4)
    return float(first), float(second)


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
