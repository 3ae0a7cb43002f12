"""Which models deserve precision."""

from collections.abc import Iterable
from math import log

from fastmix.inference.sampler import PATIENT_BUDGET, Effort
from fastmix.selection.board import FINALISTS, Board
from fastmix.selection.posterior import RIVAL, THRESHOLD, Posterior, structure
from fastmix.structure.candidates import Model

_DEFAULT_EFFORTS = Effort(0.5, 5e5), Effort(0.3, 2e6)
_EXHAUSTIVE_EFFORT = Effort(0.25, 1e8)


def refine(board: Board) -> None:
    precision = board.settings.precision
    efforts = (Effort(precision, PATIENT_BUDGET),) if precision else _DEFAULT_EFFORTS
    if board.settings.exhaustive:
        _refine(board, list(board.scores), efforts[0] if precision else _EXHAUSTIVE_EFFORT)
        return
    if board.is_long:
        _doubt_samples(board, efforts[0])
    for effort in efforts:
        refined: set[Model] = set()
        # Each wave may change the selection, and so call for another.
        while wave := _contenders(board, first=effort is efforts[0], again=bool(refined)) - refined:
            _refine(board, wave, effort)
            refined |= wave


def _doubt_samples(board: Board, effort: Effort) -> None:
    """A long table's screening run starts from a sample, and may miss a model's peak by far more than its error.

    So more runs go to the best model, to that with a class fewer, and to the best rival graph if it is within reach.
    """
    refined: set[Model] = set()
    while True:
        posterior = Posterior(board.scores, board.candidates)
        best, *rival = (board.best(posterior.members[key]) for key in list(posterior.structures)[:2])
        wave = {best, *(model for model in rival if board.heights[model] > board.heights[best] - board.reach)}
        if not (wave := (wave | {best[1:]}.intersection(board.scores)) - refined):
            return
        _refine(board, wave, effort)
        refined |= wave


def _refine(board: Board, models: Iterable[Model], effort: Effort) -> None:
    board.score(models, "refine", float(effort.se), effort.budget)


def _contenders(board: Board, *, first: bool, again: bool) -> set[Model]:
    """The models worth refining now."""
    posterior = Posterior(board.scores, board.candidates)
    chance = posterior.log_probabilities
    if board.settings.precision:
        return {model for model, score in board.scores.items() if chance[model] + 2 * min(score.se, 3) > -RIVAL}
    odds, se = posterior.odds()
    counts = {len(posterior.selected)}
    margin = odds - log(THRESHOLD / (1 - THRESHOLD))
    if first and board.scores[posterior.selected].refined:
        if margin <= se:
            return set()
        # The graph is settled, so what is left to get right is the class count.
        ranked = sorted(posterior.members[posterior.winner], key=lambda model: -chance[model])
        return {model for model in ranked[1:2] if chance[model] > chance[posterior.selected] - RIVAL}
    if again and margin < -se:  # undecided whatever more precision would show
        return set()
    if not first:
        if abs(margin) > se:
            return set()
        counts |= {k for k, probability in posterior.class_counts().items() if probability > 0.3}
    # Screening reads low, so a graph and its rivals are refined at the same class counts.
    leaders = [key for key, mass in posterior.structures.items() if mass > -RIVAL - se][:FINALISTS]
    return {model for model in board.scores if len(model) in counts and structure(model) in leaders}
