"""The choice between symmetric and skewed noise."""

from fastmix.selection.board import Board
from fastmix.selection.screening import gaussian_count, opening
from fastmix.selection.steps import model_key, need, step_key
from fastmix.structure.candidates import Model

_SKEW_GAIN = 1.5  # nats by which skewed noise must beat symmetric: about the error of screening


def looks_skewed(board: Board) -> bool:
    """Whether skewed noise does clearly better than symmetric, or as well with fewer classes."""
    start, densest = gaussian_count(board), board.candidates.densest
    half = max((start + 1) // 2, board.candidates.counts[0])  # symmetric noise spends classes on skew
    if board.candidates.searched:
        keys = [step_key("search", start, True, skewed) for skewed in (False, True)]
        plain, leaning = (value["models"][0][1] for value in need(board.done, keys))
        return leaning > plain + _SKEW_GAIN

    def screen(models: list[Model], skewed: bool) -> dict[Model, float]:
        values = need(board.done, (model_key("screen", model, skewed) for model in models))
        return {model: value["log_evidence"] for model, value in zip(models, values, strict=True)}

    symmetric = screen(opening(board), False)
    best = max(symmetric, key=symmetric.__getitem__)[0]
    skewed = screen([(best,) * start, *((graph,) * half for graph in (densest if len(densest) < 4 else [best]))], True)
    for model, value in skewed.items():
        if value > max(symmetric.values()) + (_SKEW_GAIN if len(model) == start else -_SKEW_GAIN):
            symmetric |= screen([model[:1] * k for k in range(half, start)], False)
            as_few = max(other for rival, other in symmetric.items() if len(rival) <= len(model))
            if value > max(as_few + _SKEW_GAIN, max(symmetric.values()) - _SKEW_GAIN):
                return True
    return False
