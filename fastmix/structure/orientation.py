"""What a graph's own pattern of edges says about their directions."""

from collections.abc import Collection, Hashable, Iterable
from graphlib import CycleError
from itertools import combinations
from typing import TypeVar

from fastmix.structure.graphs import Edge, Graph, causal_order, equivalence_class

_Node = TypeVar("_Node", bound=Hashable)


def is_acyclic(graph: Graph) -> bool:
    """Whether the edges have no directed cycle."""
    try:
        causal_order(graph, 1 + max(map(max, graph), default=0))
    except CycleError:
        return False
    return True


def compelled(graph: Graph, known: Iterable[Edge] = ()) -> set[Edge]:
    """Return the edges that are the same in every Markov-equivalent graph that has the ``known`` ones."""
    _, colliders = equivalence_class(graph)
    return propagate(graph, {*known, *(edge for pair in colliders for edge in pair)})


def propagate(
    links: Collection[tuple[_Node, _Node]], arrows: Iterable[tuple[_Node, _Node]]
) -> set[tuple[_Node, _Node]]:
    """Return the ``arrows``, and those that follow among the ``links`` if no cycle or further collider may arise.

    These are the four rules of Meek (1995). A link may be given either way round.
    """
    found, both_ways = set(arrows), [way for link in links for way in (link, link[::-1])]
    neighbours = {node: {other for first, other in both_ways if first == node} for node, _ in both_ways}

    def follows(a: _Node, b: _Node) -> bool:
        into_b = [c for c in neighbours[a] if (c, b) in found]
        beside = [c for c in into_b if (c, a) not in found]
        return (
            any((c, a) in found and c not in neighbours[b] for c in neighbours[a])
            or any((a, c) in found for c in into_b)
            or any(e not in neighbours[c] for c, e in combinations(beside, 2))
            or any((e, c) in found and e != b and e not in neighbours[b] for c in into_b for e in neighbours[a])
        )

    while arrow := next((way for way in both_ways if found.isdisjoint((way, way[::-1])) and follows(*way)), None):
        found.add(arrow)
    return found
