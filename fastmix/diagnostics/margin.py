"""Whether it is the misfit (posterior/misfit.py) that keeps an edge's direction open."""

from collections.abc import Mapping
from math import nan
from typing import NamedTuple

from fastmix.common.cores import spread
from fastmix.posterior.bayes import CALL_ODDS, THRESHOLD
from fastmix.results.leads import Leads
from fastmix.results.selected import Selected
from fastmix.structure.graphs import Edge
from fastmix.tables.edge_rows import SHAPES


class Margin(NamedTuple):
    """The lead of a selected edge on its reverse."""

    per_row: float  # nats; NaN if none was measured
    edge: Edge | None
    slight: bool = False  # whether the direction is open although the model alone would be sure of one
    into_levels: bool = False  # whether the direction that leads points at a discrete column


NO_MARGIN = Margin(nan, None)


def margins(selected: Selected, leads: Leads, bases: Mapping[Edge, str]) -> list[Margin]:
    """Return the margin of each edge that rests on shapes, unless both its ends are discrete."""
    discrete, graphs = selected.table.candidates.discrete, selected.graph_of

    def margin(edge: Edge) -> Margin:
        lead = leads.of(edge, graphs[edge])
        forwards, backwards = selected.probability(edge), selected.probability(edge[::-1])
        into_levels = edge[lead.log_odds > 0] in discrete
        discounted = abs(lead.log_odds) >= CALL_ODDS and (into_levels or (1 + lead.chance) / 2 < THRESHOLD)
        # The misfit does not reach the probabilities of graphs that differ from class to class.
        is_open = forwards < THRESHOLD * (forwards + backwards) or not selected.is_shared
        return Margin(lead.per_row, edge, discounted and is_open, into_levels)

    return spread(margin, [edge for edge in graphs if bases[edge] == SHAPES and not discrete.keys() >= set(edge)])
