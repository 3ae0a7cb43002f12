"""What the direction of each selected edge rests on."""

from math import exp

from fastmix.posterior.bayes import CALL_ODDS
from fastmix.results.choosing import Choice
from fastmix.structure.graphs import Edge
from fastmix.structure.orientation import compelled, propagate
from fastmix.tables.edge_rows import INDEPENDENCES, INVARIANCE, KNOWLEDGE, SHAPES, TIME

_HALF_A_CALL = exp(CALL_ODDS / 2)  # as odds


def direction_bases(choice: Choice) -> dict[Edge, str]:
    """Name what each edge's direction rests on: knowledge, time, independences, invariance, or else shapes.

    An edge rests on independences if they compel it, and by themselves give it half the log odds that a decision needs.
    It rests on invariance if the same holds once the classes help: an edge cannot be reversed at no cost if different
    classes share the mechanisms of its two ends.
    """
    selected, from_independences = choice.selected, choice.from_independences
    given = {edge for edge in selected.edges if not selected.table.candidates.may_reverse(edge)}
    implied = set().union(*(compelled(graph, given.intersection(graph)) for graph in selected.winner))

    changing = {edge for edge in selected.edges if not selected.changes_alike(edge)}
    with_class = propagate(selected.winner[0], implied | changing) if changing else implied

    def basis(edge: Edge) -> str:
        if edge in given:
            return TIME if edge[0] in selected.table.candidates.covariates else KNOWLEDGE
        if from_independences is not None and from_independences[edge[::-1]] < _HALF_A_CALL * from_independences[edge]:
            return SHAPES
        return INDEPENDENCES if edge in implied else INVARIANCE if edge in with_class else SHAPES

    return {edge: basis(edge) for edge in selected.edges}
