"""One effect, as `MixtureLiNGAM.effect` returns it."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fastmix.dataset import CENSORED, ZERO_INFLATED, Dataset
from fastmix.effects.back_door import BackDoor
from fastmix.effects.doubts import doubts_about
from fastmix.effects.draws import PosteriorDraws
from fastmix.effects.matrices import summarize
from fastmix.effects.question import Question, condition_text
from fastmix.effects.responses import Move
from fastmix.errors import FastmixWarning, InputError
from fastmix.methods import METHODS
from fastmix.report.numbers import interval_text, probability_text
from fastmix.results.result import Reason, Result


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
    may_jump : bool
        Whether the effect is of one unit more and leaves out the rows at a point mass of the cause, where it may jump.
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
    may_jump: bool = False
    doubts: tuple[Reason, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"subgroup": {}} | state)

    def __repr__(self) -> str:
        change = "one unit more of {}" if self.values is None else "{} going from {} to {}"
        values = (f"{value:.15g}" if isinstance(value, float) else value for value in self.values or ())
        watched = self.outcome if self.level is None else f"the probability that {self.outcome} is {self.level}"
        watched += " before censoring" * self.latent
        if self.subgroup:
            watched += " where " + " and ".join(condition_text(*item) for item in self.subgroup.items())
        lines = [
            f"Effect of {change.format(self.cause, *values)} on {watched}, with 95% intervals:",
            f"  overall: {interval_text(self.estimate, self.low, self.high)}",
        ]
        if len(self.by_class) > 1:
            lines += [f"  class {name}: {interval_text(*row)}" for name, *row in self.by_class.itertuples()]
        if self.may_jump:
            lines.append(f"Rows with {self.cause} at a bound or at 0 are left out; values can show a jump there.")
        lines.append(f"The probability of any effect is {probability_text(self.probability)}.")
        return "\n".join([*lines, *(f"In doubt: {doubt.message}." for doubt in self.doubts)])

    def to_dict(self) -> dict[str, Any]:
        """As plain data, without the draws."""
        plain = {name: value for name, value in vars(self).items() if not name.endswith("draws")}
        return plain | {"by_class": self.by_class.to_dict("records"), "doubts": [*map(vars, self.doubts)]}


def answer_with_doubts(question: Question, dataset: Dataset, result: Result) -> Effect:
    """From a result that has its draws."""
    assert result.draws
    cause, outcome = question.move.cause, question.position
    effect, doubts = answer(question, result.draws, BackDoor(dataset, result)), doubts_about(result, cause, outcome)
    reached = result.draws.totals(Move(cause)).reached.mean(axis=0) if question.subgroup else np.zeros(0)
    for name in (name for name in question.subgroup if reached[dataset.columns.index(name)] > 0.5):
        message = f"{question.cause} probably acts on {name}, so the subgroup is one of rows that now have that {name}"
        warnings.warn(f"{message}, and would not all keep it", FastmixWarning, stacklevel=3)
    may_jump = question.values is None and dataset.kinds.get(cause) in (CENSORED, ZERO_INFLATED)
    return replace(effect, latent=dataset.kinds.get(outcome) == CENSORED, may_jump=may_jump, doubts=doubts)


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
