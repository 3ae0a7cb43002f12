"""How many surveys to make, and their combined scores."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import hypot, inf, log
from typing import Any, NamedTuple

import numpy as np

from fastmix.common.logweights import log_sum
from fastmix.selection.board import FINALISTS, Board
from fastmix.selection.families import class_cost
from fastmix.selection.posterior import THRESHOLD, TOLL, Posterior, Score, luck
from fastmix.selection.steps import as_model, need, step_key
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Graph

_WAVES = (1, 2), (3, 4)  # the full surveys; the second wave is made only if the first leaves the verdict open
_UNCONFIRMED_SE = 1.0  # nats, for a model that only one survey reached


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


def race_curves(board: Board) -> Brief:
    """Returns what the surveys were told."""
    brief = _brief(board)
    searched = board.candidates.searched
    if brief.bar is not None or (searched and not brief.exhaustive):
        _survey(board, brief, [0])
    if brief.bar is not None and curved_height(board) < brief.bar - (
        board.reach if brief.precision else luck(board.n_rows)
    ):
        return brief
    if not searched:
        _survey(board, brief, _WAVES[0])
        return brief
    brief = brief if brief.exhaustive else _focused(board, brief)
    _survey(board, brief, _WAVES[0][:1])
    ranked = [model[0] for model in Posterior(board.curved, board.candidates, TOLL * board.n_rows).structures]
    brief = brief._replace(finalists=tuple(dict.fromkeys(ranked))[:FINALISTS])
    if _rests_on_luck(board):
        _survey(board, brief, _WAVES[0][1:])
    return brief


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
    if weighty and se > max(1, abs(odds) / 3) and _rests_on_luck(board):
        _survey(board, brief, _WAVES[1])


def curved_height(board: Board) -> float:
    """Log evidence plus log prior, of the best curved model."""
    allowed = [model for model in board.curved if len(model) in board.candidates.counts]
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
    found: dict[Model, list[tuple[str, Mapping[str, Any]]]] = defaultdict(list)
    for key, value in board.surveys.items():
        for entry in value["models"]:
            found[as_model(entry["graphs"])].append((key, entry))
    seconds = sum(value["seconds"] for value in board.surveys.values()) / max(1, len(found))
    board.curved = {model: _combine(entries, seconds) for model, entries in found.items()}
    if board.candidates.d > 2:
        board.curved = {model: _among_kin(board, model, found) for model in found}
    if board.candidates.discrete:
        board.curved = {model: _among_twins(board, model) for model in found}


def _among_twins(board: Board, model: Model) -> Score:
    """Twins describe the same distributions, so they get the same prior on those: the mean of their own priors."""
    graphs = board.candidates.twins(model[0]) if len(set(model)) == 1 else []
    twins = [board.curved[twin] for graph in sorted(graphs) if (twin := (graph,) * len(model)) in board.curved]
    if len(twins) < 2:
        return board.curved[model]
    best = max(twins, key=lambda score: (score.refined, score.log_evidence))
    values = np.array([score.log_evidence for score in twins if score.refined == best.refined])
    mean = float(log_sum(values)) - log(len(values))
    return board.curved[model]._replace(log_evidence=mean, se=best.se, own_se=best.own_se, refined=best.refined)


def _among_kin(board: Board, model: Model, found: Mapping[Model, list[tuple[str, Mapping[str, Any]]]]) -> Score:
    """A model's score from its gaps to the best of as many classes. Within a survey, those two share their luck."""
    score, kin = board.curved[model], (other for other in found if len(other) == len(model))
    best = max(kin, key=lambda other: board.curved[other].log_evidence)
    bases = {key: entry for key, entry in found[best] if entry["measured"]}
    pairs = [(entry, bases[key]) for key, entry in found[model] if entry["measured"] and key in bases]
    if not pairs or len({*model}) > 1 or len({*best}) > 1:
        return score
    gaps = [entry["log_evidence"] - base["log_evidence"] for entry, base in pairs]
    own_se = hypot(*(hypot(entry["own_se"], base["own_se"]) * (entry is not base) for entry, base in pairs)) / len(
        pairs
    )
    own_se = max(own_se, float(np.std(gaps)))
    base_score = board.curved[best]
    value = base_score.log_evidence + float(np.mean(gaps))
    return score._replace(log_evidence=value, se=hypot(base_score.se, own_se), own_se=own_se)


def _combine(entries: list[tuple[str, Mapping[str, Any]]], seconds: float) -> Score:
    """The mean of the two best surveys, with an error no less than their disagreement shows.

    A survey that missed the peak says nothing about its height, so the lower ones are left out. But until a second
    survey has come near the best, there may well be a higher peak still.
    """
    measured = [pair for pair in entries if pair[1]["measured"]]
    ranked = sorted(measured or entries, key=lambda pair: -pair[1]["log_evidence"])[:2]
    values, errors = ([entry[name] for _, entry in ranked] for name in ("log_evidence", "se"))
    others = [entry["log_evidence"] for _, entry in entries if entry is not ranked[0][1]]
    gap = values[0] - (values[1] if len(values) > 1 else max(others)) if others else _UNCONFIRMED_SE * 2**0.5
    se = max(hypot(*errors) / len(errors), abs(gap) / 2**0.5)
    mean = float(log_sum(np.array(values))) - log(len(values))
    return Score(
        mean, se, se, seconds, bool(measured), ranked[0][0], mechanism="curved", straight=ranked[0][1]["straight"]
    )
