"""One effect, as `MixtureLiNGAM.effect` returns it."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fastmix.dataset import CENSORED, ZERO_INFLATED, Dataset
from fastmix.effects.back_door import BackDoor
from fastmix.effects.doubts import doubts_about
from fastmix.effects.draws import PosteriorDraws, Totals
from fastmix.effects.impulse import impulse_response
from fastmix.effects.matrices import summarize
from fastmix.effects.question import Question, condition_text
from fastmix.effects.responses import Move
from fastmix.errors import FastmixWarning, InputError
from fastmix.methods import METHODS
from fastmix.report.numbers import interval_text, probability_text
from fastmix.results.folding import unfolded
from fastmix.results.result import Reason, Result


@dataclass(frozen=True, eq=False, repr=False)
class Effect:
    """The total effect of one variable on another, averaged over graphs, class counts and mechanisms.

    `MixtureLiNGAM.effect` returns it, and printing it gives the figures in words. They are in the data's units.

    Attributes
    ----------
    cause : str
        The column that is changed.
    outcome : str
        The column whose response is followed.
    values : tuple or None
        The two values or levels of the cause that are compared, as (before, after). None means one unit more.
    level : object or None
        The level of the outcome whose probability is followed. None means the outcome's mean.
    estimate : float
        The posterior median of the effect, over the whole population or the subgroup. A graph with no path from the
        cause to the outcome counts as an effect of 0, unless the cause was randomized.
    low, high : float
        The limits of the central 95% credible interval. If graphs with no path prevail, the limits are widened to
        hold any effect that the data cannot rule out.
    probability : float
        The probability that a directed path leads from the cause to the outcome.
    by_class : pandas.DataFrame
        The ``estimate``, ``low`` and ``high`` in each class of the selected model, one row for each class.
    draws : numpy.ndarray of shape (n_draws,)
        Equally likely posterior draws of the overall effect.
    class_draws : numpy.ndarray of shape (n_draws, n_classes)
        The same draws for each class.
    subgroup : dict
        The conditions on the rows that the effect is averaged over. It is empty for the whole population.
    latent : bool
        Whether the outcome is censored, so that the effect is on its value before censoring.
    may_jump : bool
        Whether the effect is of one unit more and leaves out the rows at a point mass of the cause, where the
        outcome may jump. Ask for two ``values`` to see such a jump.
    doubts : tuple
        The failed checks of the model's fit that bear on this effect, each with a ``code`` and a ``message``.
    horizon : int or None
        In a series, the number of steps from the change in the cause to the outcome. It is None for other data.
    over_time : pandas.DataFrame or None
        In a series, the ``estimate``, ``low``, ``high`` and ``probability`` at each ``step`` from 0 to the horizon.

    Examples
    --------
    >>> from fastmix import MixtureLiNGAM, simulate
    >>> effect = MixtureLiNGAM().fit(simulate(300)).effect("x0", "x1")
    >>> effect.low <= effect.estimate <= effect.high
    True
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
    horizon: int | None = None
    over_time: pd.DataFrame | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"subgroup": {}} | state)

    def __repr__(self) -> str:
        change = "one unit more of {}" if self.values is None else "{} going from {} to {}"
        values = (f"{value:.15g}" if isinstance(value, float) else value for value in self.values or ())
        watched = self.outcome if self.level is None else f"the probability that {self.outcome} is {self.level}"
        watched += " before censoring" * self.latent
        if self.horizon is not None:
            watched += f" {self.horizon} step{'s' * (self.horizon > 1)} later" if self.horizon else " at the same step"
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
        if self.horizon == 0:
            lines.append("A horizon (--horizon) gives the effect at later steps.")
        elif self.over_time is not None:
            lines.append("The response over time:")
            lines += [f"  step {step}: {interval_text(*row[:3])}" for step, *row in self.over_time.itertuples()]
        return "\n".join([*lines, *(f"In doubt: {doubt.message}." for doubt in self.doubts)])

    def to_dict(self) -> dict[str, Any]:
        """Return the effect as plain data, without its draws.

        Returns
        -------
        dict
            Every attribute but ``draws`` and ``class_draws``. ``by_class``, ``over_time`` and ``doubts`` are lists of
            dicts, one for each class, step or doubt.
        """
        plain = {name: value for name, value in vars(self).items() if not name.endswith("draws")}
        if self.over_time is not None:
            plain["over_time"] = self.over_time.reset_index().to_dict("records")
        return plain | {"by_class": self.by_class.to_dict("records"), "doubts": [*map(vars, self.doubts)]}


def answer_with_doubts(question: Question, dataset: Dataset, result: Result) -> Effect:
    """Answer a question from a result that has its draws, with the doubts and the warnings that bear on it."""
    assert result.draws
    cause, outcome, draws = question.move.cause, question.position, result.draws
    question, (dataset, result) = _of_modelled_rows(question, dataset, result), unfolded(dataset, result)
    if question.horizon is None:
        effect = answer(question, draws, BackDoor(dataset, result))
    else:
        effect = _over_time(question, dataset, result, draws)
    lags = dataset.design.lags if dataset.design and question.horizon else {}
    pasts = (j for j, own in lags.items() if own.variable == cause)
    doubts = tuple(dict.fromkeys(doubt for j in (cause, *pasts) for doubt in doubts_about(result, j, outcome)))
    reached = draws.totals(Move(cause)).reached.mean(axis=0) if question.subgroup else np.zeros(0)
    for name in (name for name in question.subgroup if reached[dataset.columns.index(name)] > 0.5):
        message = f"{question.cause} probably acts on {name}, so the subgroup is one of rows that now have that {name}"
        warnings.warn(f"{message}, and would not all keep it", FastmixWarning, stacklevel=3)
    may_jump = question.values is None and dataset.kinds.get(cause) in (CENSORED, ZERO_INFLATED)
    return replace(effect, latent=dataset.kinds.get(outcome) == CENSORED, may_jump=may_jump, doubts=doubts)


def _of_modelled_rows(question: Question, dataset: Dataset, result: Result) -> Question:
    """Restate a question for the modelled rows, which in a series or a panel are not all and may lack a level."""
    if not (result.unfolded and dataset.order):
        return question
    move, rows = question.move, result.unfolded.design.modelled_rows(dataset.order)
    if move.level:
        (i, level), present = move.level, np.unique(dataset.values[rows, move.level[0]]).tolist()
        if (value := dataset.discrete[i].values[level]) not in present:
            raise InputError(f"{question.outcome!r} has the level {question.level!r} only in rows that have no past")
        move = move._replace(level=(i, present.index(value)))
    return question._replace(move=move._replace(subgroup=move.subgroup and move.subgroup.take(rows)))


def _over_time(question: Question, dataset: Dataset, result: Result, draws: PosteriorDraws) -> Effect:
    """Return the effect at each step up to the horizon. The data set and the result are as they were analysed."""
    if question.horizon and dataset.design:
        steps = enumerate(impulse_response(draws, dataset.design, question.move, question.horizon, dataset.columns))
        effects = [_summed_up(question, totals, BackDoor(dataset, result, step)) for step, totals in steps]
    else:
        effects = [answer(question, draws, BackDoor(dataset, result))]
    names = ["estimate", "low", "high", "probability"]
    over_time = pd.DataFrame([[getattr(own, name) for name in names] for own in effects], columns=names)
    return replace(effects[-1], horizon=question.horizon, over_time=over_time.rename_axis("step"))


def answer(question: Question, draws: PosteriorDraws, back_door: BackDoor | None = None) -> Effect:
    """Answer a question from the draws alone, for one step in time and without any doubts."""
    move = question.move
    if move.subgroup and not move.subgroup.members[draws.rows].any():
        raise InputError(
            f"the subgroup has none of the {len(draws.rows):,} rows that effects are averaged over; widen it"
        )
    return _summed_up(question, draws.totals(move), back_door)


def _summed_up(question: Question, totals: Totals, back_door: BackDoor | None) -> Effect:
    """Build the `Effect` from the draws of a cause's total effects."""
    (overall, by_class, reached), found, class_limits = summarize(totals, question.move, question.position, back_door)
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
    """Refuse a method that has no posterior to average an effect over."""
    if not METHODS[method].has_evidence:
        raise InputError(f"method {method!r} has no posterior to average an effect over; use method 'auto'")
