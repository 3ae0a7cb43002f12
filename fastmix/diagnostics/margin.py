"""Whether a curved model's direction leads by more than a small flaw in the model could give it.

Curves follow most data fairly well in either direction, and so do discrete mechanisms. A flaw too small to see, such as
a little error in measuring the cause, then tips every row the same way. Resampling cannot show that, and more rows make
it look surer.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fastmix.model.mechanisms.base import CURVED_FAMILY, LINEAR_FAMILY
from fastmix.model.priors.class_count import MISFIT
from fastmix.posterior.bayes import Posterior, structure
from fastmix.search.isolated import BACKWARDS, FORWARDS, Isolated
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Edge


class Margin(NamedTuple):
    """The lead of an edge on its reverse among curved models, or among linear ones if that is larger and they fit
    about as well.
    """

    per_row: float  # nats; NaN if there was no rival
    edge: Edge | None


NO_MARGIN = Margin(np.nan, None)


def _margin(edge: Edge, curved: tuple[float, float], linear: tuple[float, float], n_rows: int) -> Margin:
    """Each family's log evidence is given for the edge and for its reverse."""
    leads = [curved[0] - curved[1]]
    if linear[0] > max(curved) - MISFIT * n_rows and np.isfinite(linear[1]):
        leads.append(linear[0] - linear[1])
    return Margin(max(leads) / n_rows, edge)


def raced_margin(posterior: Posterior, winner: Model, edge: Edge) -> Margin:
    """From the race, against the best graph that has the edge reversed."""

    def both_ways(family: str) -> tuple[float, float]:
        own = [each for each in posterior.contenders() if each.score.family == family]
        forwards = (each.log_probability for each in own if structure(each.score.model) == winner)
        backwards = (each.log_probability for each in own if all(edge[::-1] in graph for graph in each.score.model))
        return max(forwards, default=-np.inf), max(backwards, default=-np.inf)

    if not np.isfinite(both_ways(CURVED_FAMILY)).all():
        return NO_MARGIN
    return _margin(edge, both_ways(CURVED_FAMILY), both_ways(LINEAR_FAMILY), posterior.candidates.n_rows)


def isolated_margin(classes: Collection[Isolated], edge: Edge) -> Margin:
    """For an edge of a larger graph. What the other edges say of its direction is left out: that rests on which edges
    are absent, and a hidden cause would leave the same pattern.
    """

    def both_ways(curved: bool) -> tuple[float, float]:
        forwards, backwards = (sum(own.log_evidence(way, curved) for own in classes) for way in (FORWARDS, BACKWARDS))
        return forwards, backwards

    n_rows = sum(len(own.features) for own in classes)
    return _margin(edge, both_ways(True), both_ways(False), n_rows) if classes else NO_MARGIN
