"""Sharing luck between rival linear models.

On real data a mixture has many modes, and runs that found different ones differ by more than their errors. If one
direction was lucky in its classes and the other not, the luck decides. So where runs have disagreed, each leading
graph is also run from the best classes that any step has found.
"""

from math import hypot

from fastmix.inference.sampler import is_thin
from fastmix.selection.board import Board
from fastmix.selection.posterior import Posterior, Score
from fastmix.selection.steps import model_key, need
from fastmix.structure.candidates import MAX_ENUMERATED, Model

_DISAGREEMENT = 3.0  # nats between two steps of a model: more than screening reads low by
_SHAKY_SE = 1.5
_GRAPHS = 2


def shed_classes(board: Board) -> None:
    """In a long table, try the best model with two classes joined, for as long as that pays.

    A start from a sample may need a spare class to find the others.
    """
    while len(fewer := (best := board.best(board.scores))[1:]) in board.candidates.counts and len(set(best)) == 1:
        key = model_key(board.kind("cross"), fewer, board.mechanism, board.scores[best].step)
        (value,), old = need(board.done, [key]), board.scores.get(fewer)
        if old is None or value["log_evidence"] > old.log_evidence:
            seconds = value["seconds"] + (old.seconds if old else 0)
            board.record(fewer, Score(value["log_evidence"], value["se"], value["se"], seconds, True, key))
        if board.best(board.scores) != fewer:
            return


def share_luck(board: Board) -> None:
    posterior = Posterior(board.scores, board.candidates)
    leaders = [board.best(posterior.members[key]) for key in list(posterior.structures)[:_GRAPHS]]
    if not any(_is_shaky(board, model) for model in leaders):
        return
    models = dict.fromkeys(leader[:1] * len(other) for leader in leaders for other in leaders)
    keys = {model: _crossing(board, model) for model in models if model in board.scores}
    keys = {model: key for model, key in keys.items() if key}
    for (model, key), value in zip(keys.items(), need(board.done, keys.values()), strict=True):
        old = board.scores[model]
        gain, seconds = value["log_evidence"] - old.log_evidence, old.seconds + value["seconds"]
        if gain > 2 * hypot(min(old.se, _SHAKY_SE), min(value["se"], _SHAKY_SE)):
            se = hypot(value["se"], gain / 2)  # what one search missed, both may have
            board.record(model, Score(value["log_evidence"], se, se, seconds, True, key))


def _is_shaky(board: Board, model: Model) -> bool:
    """In a long table any mixture is, as its classes were found on a sample. A thin one's runs visit every mode."""
    candidates = board.candidates
    if candidates.d <= MAX_ENUMERATED and is_thin(len(model), candidates.d, board.n_rows, candidates.n_labels):
        return False
    values = [score.log_evidence for score in board.history[model]]
    disagreed = board.scores[model].se > _SHAKY_SE or max(values) - min(values) > _DISAGREEMENT
    return len(model) > 1 and (disagreed or board.is_long)


def _crossing(board: Board, model: Model) -> str:
    """The step that runs a model from the best classes of any other step; empty if those are far worse than its own."""
    own = board.scores[model]
    others = [
        score
        for other, scores in board.history.items()
        for score in scores
        if len(other) == len(model) and score is not own and (other != model or score.log_evidence > own.log_evidence)
    ]
    source = max(others, key=lambda score: score.log_evidence, default=None)
    if source is None or source.log_evidence < own.log_evidence - board.reach:
        return ""
    return model_key(board.kind("cross"), model, board.mechanism, source.step)
