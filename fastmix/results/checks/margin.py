"""Whether a curved model's direction leads by more than a small flaw in the model could give it.

Curves follow most data fairly well in either direction. A flaw too small to see, such as a little error in measuring
the cause, then tips every row the same way. Resampling cannot show that, and more rows make it look surer.
"""

from typing import NamedTuple

import numpy as np

from fastmix.selection.posterior import TOLL, Posterior, structure
from fastmix.structure.candidates import Model


class Margin(NamedTuple):
    per_row: float  # nats; NaN if there was no rival
    rival: Model


NO_MARGIN = Margin(np.nan, ())


def _joined_pairs(model: Model) -> set[frozenset[int]]:
    return {frozenset(edge) for graph in model for edge in graph}


def direction_margin(posterior: Posterior, winner: Model) -> Margin:
    """The lead on the best graph that differs only in the direction of edges, among the curved models.

    The lead among the linear ones counts instead if it is larger, and they fit about as well.
    """
    contenders, n_rows, margins = posterior.contenders(), posterior.candidates.n_rows, []
    for family in ("linear", "curved"):
        heights = {structure(each.model): each.height for each in contenders if each.score.mechanism == family}
        rivals = [key for key in heights if key != winner and _joined_pairs(key) == _joined_pairs(winner)]
        if family == "curved" and not (rivals and winner in heights):
            return NO_MARGIN
        if rivals and (family == "curved" or heights.get(winner, -np.inf) > contenders[0].height - TOLL * n_rows):
            margins.append(Margin((heights[winner] - heights[rivals[0]]) / n_rows, rivals[0]))
    return max(margins)
