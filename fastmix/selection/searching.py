"""Models that are too many to list: large graphs, and graphs that differ by class."""

from itertools import combinations_with_replacement, product
from math import inf

import numpy as np

from fastmix.selection.board import FINALISTS, Board
from fastmix.selection.posterior import RIVAL, Posterior
from fastmix.selection.screening import gaussian_count
from fastmix.selection.steps import as_model, need, search_key
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import adjacency

_FEW = 40  # class-specific models that are listed rather than searched


def _search(board: Board, *, shared: bool, waves: float) -> dict[int, float]:
    """The best score by class count, from around the best so far until the best has a worse one on each side."""
    counts = [k for k in board.candidates.counts if shared or k > 1]
    centre, exhaustive = max(gaussian_count(board), counts[0]), board.settings.exhaustive
    peaks: dict[int, float] = {}
    while waves and (wave := [k for k in counts if k not in peaks and (exhaustive or abs(k - centre) <= 1)]):
        keys = (search_key(k, board.mechanism, shared=shared, kind=board.kind("search")) for k in wave)
        for k, value in zip(wave, need(board.done, keys), strict=True):
            board.searches[k, shared], peaks[k] = dict(value), value["models"][0][1]
        centre, waves = max(peaks, key=peaks.__getitem__), waves - 1
    return peaks


def front_runner(board: Board) -> tuple[Model, float]:
    """The best model of the first searches, and the nats that the last class gained if more might gain too."""
    peaks = _search(board, shared=True, waves=1)
    k = max(peaks, key=peaks.__getitem__)
    at_end = k in (min(peaks), max(peaks))
    gain = peaks[k] - max(peaks.get(k - 1, -inf), peaks.get(k + 1, -inf)) if at_end and len(peaks) > 1 else 0.0
    return board.candidates.canonical(as_model(board.searches[k, True]["models"][0][0])), gain


def finalists(board: Board, *, shared: bool) -> list[Model]:
    """The models that the searches leave close to their best."""
    peaks = _search(board, shared=shared, waves=inf)
    ranked = sorted(peaks, key=lambda k: -peaks[k])
    proposals = board.searches[ranked[0], shared]["models"]
    close = [graphs for graphs, score in proposals[:FINALISTS] if score > peaks[ranked[0]] - 2 * RIVAL]
    close += [proposals[1][0]] if len(proposals) > 1 else []
    models = [as_model(graphs) for graphs in close + [board.searches[k, shared]["models"][0][0] for k in ranked[1:3]]]
    if shared and len(ranked) > 1 and peaks[ranked[1]] > peaks[ranked[0]] - RIVAL:
        models += [model[:1] * ranked[1] for model in models]
    return [board.candidates.canonical(model) for model in models]


def explore_specific(board: Board) -> None:
    """Models in which the classes do not all share a graph."""
    candidates, labelled = board.candidates, board.candidates.n_labels
    counts = [k for k in candidates.counts if k > 1]
    if not counts or len(candidates.graphs) == 1:
        return
    centre = max(len(board.best(board.scores)), counts[0])
    few = [] if candidates.searched else [k for k in counts if candidates.count_specific(k) <= _FEW]
    if centre not in few:
        allowed = set(candidates.graphs)
        board.screen(m for m in finalists(board, shared=False) if candidates.searched or allowed.issuperset(m))
        return
    while board.screen(
        candidates.canonical(known + free)
        for k in few
        if abs(k - centre) <= 1 or board.settings.exhaustive
        for known in product(candidates.graphs, repeat=labelled)
        for free in combinations_with_replacement(candidates.graphs, k - labelled)
    ):
        centre = len(board.best(model for model in board.scores if len(set(model)) > 1))


def edge_probabilities(board: Board, posterior: Posterior) -> np.ndarray:
    """Among searched graphs, a pair of variables on which the finalists all agree keeps the search's figure."""
    edges = posterior.edges()
    if not board.candidates.searched:
        return edges
    selected = posterior.selected
    score, shared = posterior.scores[selected], len(set(selected)) == 1
    if score.mechanism == "curved":
        searched = {k: found for value in board.surveys.values() for k, found in value["edges"] if shared}
    else:
        searched = {k: value["edges"] for (k, kind), value in board.searches.items() if kind == shared}
    if not searched:
        return edges
    rivals = [model for model, other in posterior.scores.items() if other.mechanism == score.mechanism]
    disputed = np.ptp([adjacency(graph, len(edges)) * 1 for model in rivals for graph in model], axis=0) > 0
    disputed |= np.abs(edges - adjacency(selected[0], len(edges))) > 1e-3  # by the other family
    return np.where(disputed | disputed.T, edges, searched[min(searched, key=lambda k: abs(k - len(selected)))])
