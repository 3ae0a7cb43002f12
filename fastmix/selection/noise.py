"""The choice between symmetric and skewed noise.

Symmetric noise spends classes on skew. So skewed noise is chosen if it is clearly better with as many classes as a
Gaussian mixture prefers, or about as good with half as many.
"""

from collections.abc import Iterable
from dataclasses import replace

from fastmix.model.mechanisms import Mechanism
from fastmix.model.noise import SKEWED
from fastmix.selection.board import Board
from fastmix.selection.screening import FEW_GRAPHS, gaussian_count, opening
from fastmix.selection.steps import model_key, need, search_key
from fastmix.structure.candidates import Model

_CLEAR_GAIN = 1.5  # nats: about the error of screening


def choose_noise(board: Board) -> Mechanism:
    """The board's mechanism, which has symmetric noise, or the same with skewed noise."""
    symmetric, skewed = board.mechanism, replace(board.mechanism, noise=SKEWED)
    wins = _wins_search if board.candidates.searched else _wins_screening
    return skewed if wins(board, skewed, symmetric) else symmetric


def _wins_search(board: Board, skewed: Mechanism, symmetric: Mechanism) -> bool:
    kind, k = board.kind("search"), gaussian_count(board)
    keys = [search_key(k, mechanism, shared=True, kind=kind) for mechanism in (symmetric, skewed)]
    best_symmetric, best_skewed = (value["models"][0][1] for value in need(board.done, keys))
    return best_skewed > best_symmetric + _CLEAR_GAIN


def _wins_screening(board: Board, skewed: Mechanism, symmetric: Mechanism) -> bool:
    densest, full_count = board.candidates.densest, gaussian_count(board)
    half_count = max((full_count + 1) // 2, board.candidates.counts[0])

    holders = _screen(board, opening(board), symmetric)
    best_graph = max(holders, key=holders.__getitem__)[0]
    halved_graphs = densest if len(densest) < FEW_GRAPHS else [best_graph]  # fewer classes may favour another graph
    challengers = _screen(board, [(best_graph,) * full_count, *((g,) * half_count for g in halved_graphs)], skewed)

    for model, evidence in challengers.items():
        lead_needed = _CLEAR_GAIN if len(model) == full_count else -_CLEAR_GAIN
        if evidence <= max(holders.values()) + lead_needed:
            continue
        # The gain may come from having fewer classes and not from the skew, so symmetric noise gets to try that too.
        holders |= _screen(board, [model[:1] * k for k in range(half_count, full_count)], symmetric)
        best_with_as_few = max(value for holder, value in holders.items() if len(holder) <= len(model))
        if evidence > best_with_as_few + _CLEAR_GAIN and evidence > max(holders.values()) - _CLEAR_GAIN:
            return True
    return False


def _screen(board: Board, models: Iterable[Model], mechanism: Mechanism) -> dict[Model, float]:
    """Log evidences that stay off the board, which holds only one mechanism's."""
    keys = {model: model_key(board.kind("screen"), model, mechanism) for model in models}
    return {model: value["log_evidence"] for model, value in zip(keys, need(board.done, keys.values()), strict=True)}
