"""Which listed models to screen."""

from math import log

import numpy as np

from fastmix.selection.board import LIVE, Board
from fastmix.selection.posterior import RIVAL, TOLL
from fastmix.selection.steps import need, step_key
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Graph

FEW_GRAPHS = 4  # fewer than this, as with two variables, are so cheap that every one is followed up

_BEAM = 12  # models whose neighbours are tried at a time; only the better half may change their class count
_MOST_SE = 2.0  # nats of doubt that a model gets the benefit of, or one wild error would keep it in for good
_FAR = 20.0  # nats below the best within which each of a few graphs has its best class count sought
_ROWS_A_NAT = 50  # that reach grows with the rows, as does the cost of a wrong class count
_GAIN_A_CLASS = 2.0  # nats that a graph which has lost is hoped to make up with each class more or fewer

_PATIENCE = 2  # class counts without a gain before the count of Gaussians ends
_TOLL_FREE_ROWS = 500  # up to here BIC's own penalty is enough


def gaussian_count(board: Board) -> int:
    """The class count of the best Gaussian mixture by BIC, with a toll on classes when there are many rows."""
    counts, toll = board.candidates.counts, TOLL * max(0, board.n_rows - _TOLL_FREE_ROWS)
    if len(counts) == 1:
        return counts[0]
    scores: dict[int, float] = {}
    for first in range(0, len(counts), _PATIENCE):
        wave = counts[first : first + _PATIENCE]
        values = need(board.done, (step_key(board.kind("gaussians"), k) for k in wave))
        scores |= {k: value["bic"] - toll * k for k, value in zip(wave, values, strict=True)}
        best = max(scores, key=scores.__getitem__)
        if wave[-1] - best >= _PATIENCE:
            break
    return best


def opening(board: Board) -> list[Model]:
    """The densest graphs at the Gaussians' class count and, if they are few, at one more."""
    densest, start = board.candidates.densest, gaussian_count(board)
    counts = (start + 1, start) if len(densest) < FEW_GRAPHS and start + 1 in board.candidates.counts else (start,)
    return [(graph,) * k for k in counts for graph in densest]


def explore(board: Board) -> None:
    """Screen the opening, and then the neighbours of the models near the lead until those bring in nothing new."""
    wave = opening(board)
    while board.screen(wave):
        wave = _next_wave(board)


def _next_wave(board: Board) -> list[Model]:
    candidates, heights = board.candidates, board.heights
    few = len(candidates.graphs) < FEW_GRAPHS
    ranked = sorted(board.scores, key=lambda model: -heights[model])
    best = ranked[0]
    gaps = {model: heights[best] - heights[model] - min(board.scores[model].se, _MOST_SE) for model in ranked}
    beam = ranked if few else ranked[:_BEAM]
    board.crowded = any(gaps[model] < LIVE for model in ranked[len(beam) :])

    wave = [(graph,) * len(best) for graph in candidates.densest] if len(candidates.densest) <= _BEAM else []
    for rank, model in enumerate(beam):
        if few or rank < _BEAM // 2:
            wave += _other_counts(board, model, gaps[model], reach=_FAR + board.n_rows / _ROWS_A_NAT if few else RIVAL)
        if not few and gaps[model] < LIVE:
            wave += [(graph,) * len(model) for graph in candidates.turned(model[0])]
        wave += _sparser(board, model, gaps, best_count=len(best))
    return wave


def _other_counts(board: Board, model: Model, gap: float, reach: float) -> list[Model]:
    """A class fewer and a class more. A model that is ahead of both so far may be as much as ``reach`` behind."""
    beside = [model[:1] * (len(model) + change) for change in (-1, 1)]
    ahead = all(board.heights.get(other, -np.inf) < board.heights[model] for other in beside)
    return beside if gap < (reach if ahead else LIVE) else []


def _sparser(board: Board, model: Model, gaps: dict[Model, float], best_count: int) -> list[Model]:
    """An edge fewer, if what that could gain would bring the model near the lead."""
    graph, k = model[0], len(model)
    gain = k * (log(board.n_rows / k) / 2 + 1) if len(graph) > 1 else 0  # the most that a needless slope costs a class
    if gaps[model] >= LIVE + gain:
        return []
    graphs = board.candidates.sparser(graph)
    return [(less,) * k for less in graphs if k == best_count or not _lost(board, less, k, gaps)]


def _lost(board: Board, graph: Graph, k: int, gaps: dict[Model, float]) -> bool:
    """Whether a graph did so badly at another class count that k classes cannot save it."""
    counts = board.candidates.counts
    return any(gaps.get((graph,) * other, 0) > RIVAL + _GAIN_A_CLASS * abs(other - k) for other in counts)
