"""Which listed models to screen."""

from math import log

import numpy as np

from fastmix.selection.board import LIVE, RIVAL, Board
from fastmix.selection.steps import need, step_key
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Graph

_FAR = 20.0  # nats below the best beyond which a graph's best class count is not sought; more with more rows
_PATIENCE = 2  # class counts without a gain before a scan upwards ends
_TOLL = 0.04  # nats a row that a Gaussian class must gain to move the start of the race
_BEAM = 12  # graphs that may lose an edge, and half as many that may change their class count, at a time


def gaussian_count(board: Board) -> int:
    """The class count of the best Gaussian mixture by BIC, with a toll on classes when there are many rows.

    Given enough rows, Gaussians are added without end to mimic one non-Gaussian class. Each gains little per row.
    """
    toll = _TOLL * max(0, board.n_rows - 500)
    counts = board.candidates.counts
    bics: list[float] = []
    while len(bics) < len(counts) > 1 and (not bics or len(bics) - 1 - np.argmax(bics) < _PATIENCE):
        wave = counts[len(bics) : len(bics) + 2]
        values = need(board.done, (step_key("gaussians", k) for k in wave))
        bics += [value["bic"] - toll * k for k, value in zip(wave, values, strict=True)]
    return counts[int(np.argmax(bics or [0]))]


def opening(board: Board) -> list[Model]:
    densest, start = board.candidates.densest, gaussian_count(board)
    counts = (start + 1, start) if len(densest) < 4 and start + 1 in board.candidates.counts else (start,)
    return [(graph,) * k for k in counts for graph in densest]


def explore(board: Board) -> None:
    graphs, densest, sparser = board.candidates.graphs, board.candidates.densest, board.candidates.sparser
    wave = opening(board)
    while board.screen(wave):
        ranked = sorted(board.scores, key=lambda model: -board.heights[model])
        best = ranked[0]
        gaps = {m: board.heights[best] - board.heights[m] - min(board.scores[m].se, 2) for m in ranked}
        wave = [(graph,) * len(best) for graph in densest] if len(densest) <= _BEAM else []
        beam = ranked if len(graphs) < 4 else ranked[:_BEAM]
        board.crowded = any(gaps[model] < LIVE for model in ranked[len(beam) :])
        for rank, model in enumerate(beam):
            graph, k, gap = model[0], len(model), gaps[model]
            beside = [(graph,) * (k + change) for change in (-1, 1)]
            leads = all(board.heights.get(other, -np.inf) < board.heights[model] for other in beside)
            reach = (_FAR + board.n_rows / 50 if len(graphs) < 4 else RIVAL) if leads else LIVE
            if gap < reach and (len(graphs) < 4 or rank < _BEAM // 2):
                wave += beside
            if gap < LIVE and len(graphs) >= 4:
                wave += [(other,) * k for other in board.candidates.turned(graph)]
            # Dropping a needless edge gains up to about ln(rows in a class) / 2 + 1 for each class.
            if gap < LIVE + (k * (log(board.n_rows / k) / 2 + 1) if len(graph) > 1 else 0):
                wave += [(less,) * k for less in sparser(graph) if k == len(best) or not _lost(board, less, k, gaps)]


def _lost(board: Board, graph: Graph, k: int, gaps: dict[Model, float]) -> bool:
    """Whether a graph did so badly at another class count that k classes cannot save it."""
    return any(gaps.get((graph,) * near, 0) > RIVAL + 2 * abs(near - k) for near in board.candidates.counts)
