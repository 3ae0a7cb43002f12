"""Which surveys to make."""

import json
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from fastmix.common.samples import growing_sizes
from fastmix.selection.board import FINALISTS, Board
from fastmix.selection.curves.combining import combine_surveys
from fastmix.selection.families import class_cost
from fastmix.selection.posterior import THRESHOLD, TOLL, Posterior, luck
from fastmix.selection.steps import as_model, need, step_key
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Graph

_WAVES = (1, 2), (3, 4)  # the full surveys; the second wave is made only if the first leaves the verdict open


class Brief(NamedTuple):
    """What a survey is told. It is part of the step's key."""

    number: int  # which seeds it. 0 is a quick one, which only finds out whether curves are worth more work
    candidates: str  # their `Candidates.digest`
    most_classes: int
    shared: bool
    symmetric: bool
    precision: float | None
    exhaustive: bool
    hint: Graph  # a graph to start from
    bar: float | None  # the height at which a curved model could displace the best linear one, if it must
    linear_classes: int  # and its class count
    first_count: int = 1  # the class count to start at
    finalists: tuple[Graph, ...] = ()  # of an earlier survey's search, which is too dear to repeat
    families: tuple[str, ...] = ()  # the settings', if there are discrete columns

    @classmethod
    def from_key(cls, arguments: Sequence[Any]) -> "Brief":
        brief = cls(*arguments)
        return brief._replace(hint=as_model([brief.hint])[0], finalists=as_model(brief.finalists))


def searches_twice(candidates: Candidates, brief: Brief) -> bool:
    """Whether one survey does for two, as survey.py describes."""
    once = candidates.searched or brief.precision or brief.exhaustive or not brief.number
    return len(growing_sizes(candidates.n_rows)) > 1 and not once


def scout(board: Board) -> None:
    """The quick survey, unless one has been made beside as many linear classes."""
    brief = _brief(board)
    if all(Brief.from_key(json.loads(key)[1:]).linear_classes != brief.linear_classes for key in board.surveys):
        board.surveys = {}
        _survey(board, brief, [0])


def race_curves(board: Board) -> Brief:
    """Returns what the surveys were told."""
    brief = _brief(board)
    searched = board.candidates.searched
    if brief.bar is not None or (searched and not brief.exhaustive):
        scout(board)
    if brief.bar is not None and not _could_matter(board, brief, brief.bar):
        return brief
    if not searched:
        _survey(board, brief, _wave(board, brief, 0))
        return brief
    brief = brief if brief.exhaustive else _focused(board, brief)
    _survey(board, brief, _WAVES[0][:1])
    ranked = [model[0] for model in Posterior(board.curved, board.candidates, TOLL * board.n_rows).structures]
    brief = brief._replace(finalists=tuple(dict.fromkeys(ranked))[:FINALISTS])
    if _rests_on_luck(board):
        _survey(board, brief, _WAVES[0][1:])
    return brief


def _wave(board: Board, brief: Brief, wave: int) -> Sequence[int]:
    return _WAVES[wave][: 1 if searches_twice(board.candidates, brief._replace(number=1)) else None]


def _could_matter(board: Board, brief: Brief, bar: float) -> bool:
    """Whether with better luck the curved models could reach the ``bar``.

    In a long table they nearly always could, as a curve can be straight. So where they trail by more than chance
    would explain, only those count that dispute the linear graph.
    """
    slack = board.reach if brief.precision else luck(board.n_rows)
    if board.is_long and curved_height(board) < bar - board.n_rows**0.5:
        return curved_height(board, without=brief.hint) >= bar - slack
    return curved_height(board) >= bar - slack


def _focused(board: Board, brief: Brief) -> Brief:
    """A search is too dear to make at every class count, so it starts where the quick survey did best."""
    if not board.curved:
        return brief
    best = Posterior(board.curved, board.candidates, TOLL * board.n_rows).contenders()[0].model
    brief = brief._replace(first_count=min(len(best), board.candidates.counts[-1]))
    return brief if board.scores else brief._replace(hint=best[0], linear_classes=len(best))


def _rests_on_luck(board: Board) -> bool:
    """Whether another survey might do better. After a search with no classes to find, it would only do the same."""
    posterior = board.posterior()
    if not board.candidates.searched or board.settings.precision:
        return True
    return len(posterior.selected) > 1 and posterior.curved_probability() > 1 - THRESHOLD


def confirm_curves(board: Board, brief: Brief) -> None:
    """More surveys, if the curved models carry weight and their error could change the graph."""
    posterior = board.posterior()
    odds, se = posterior.odds()
    weighty = len(board.surveys) > 1 and posterior.curved_probability() > 1 - THRESHOLD
    # Searches that differ by so much have not found the classes, and two more would leave every edge in doubt too.
    hopeless = board.candidates.searched and posterior.scores[posterior.selected].se > board.reach
    if weighty and se > max(1, abs(odds) / 3) and _rests_on_luck(board) and not hopeless:
        _survey(board, brief, _wave(board, brief, 1))


def curved_height(board: Board, without: Graph | None = None) -> float:
    """Log evidence plus log prior, of the best curved model; or of the best that has another graph."""
    allowed = [model for model in board.curved if len(model) in board.candidates.counts and set(model) != {without}]
    return max((board.curved[m].log_evidence + board.candidates.log_prior(m) for m in allowed), default=-inf)


def surveyed_fit(board: Board, model: Model) -> Mapping[str, Any]:
    """The best fit of a curved model, as its survey reported it."""
    return next(each for each in board.surveys[board.curved[model].step]["models"] if as_model(each["graphs"]) == model)


def _brief(board: Board) -> Brief:
    candidates, settings = board.candidates, board.settings
    linear = board.best(board.scores) if board.scores else ()
    bar = None
    if linear and not settings.exhaustive:
        bar = round(board.heights[linear] - class_cost(board.n_rows) * max(0, len(linear) - 2), 1)
    return Brief(
        number=0,
        candidates=candidates.digest,
        most_classes=candidates.counts[-1] + board.probes_cap,
        shared=bool(settings.shared_graph),
        symmetric=settings.noise == "symmetric",
        precision=settings.precision and float(settings.precision),
        exhaustive=bool(settings.exhaustive),
        hint=linear[0] if linear else (candidates.densest or [()])[0],
        bar=bar,
        linear_classes=len(linear),
        families=settings.families if candidates.discrete else (),
    )


def _survey(board: Board, brief: Brief, numbers: Sequence[int]) -> None:
    keys = [step_key("curves", *brief._replace(number=number)) for number in numbers]
    board.surveys |= dict(zip(keys, need(board.done, keys), strict=True))
    board.curved = combine_surveys(board.surveys, board.candidates)
