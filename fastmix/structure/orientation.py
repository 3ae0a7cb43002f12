"""What a graph's own pattern of edges says about their directions."""

from graphlib import CycleError

from fastmix.structure.graphs import Edge, Graph, causal_order, parents, turn


def is_acyclic(graph: Graph) -> bool:
    try:
        causal_order(graph, 1 + max(map(max, graph), default=0))
    except CycleError:
        return False
    return True


def lineage(graph: Graph, variable: int) -> set[int]:
    """The variable and its ancestors."""
    found = [variable]
    for known in found:
        found += [cause for cause in parents(graph, known) if cause not in found]
    return set(found)


def component(graph: Graph, variable: int) -> set[int]:
    """The variable and all that are joined to it, by edges in either direction."""
    return lineage((*graph, *(edge[::-1] for edge in graph)), variable)


def compelled(graph: Graph) -> set[Edge]:
    """The edges that plain independences orient, whatever the shapes of the distributions.

    Two unrelated causes meet in an effect, or an edge carries on from such a one to a variable that the first cause is
    not joined to. Other patterns also fix a direction in theory, but on real data a single weak edge that
    was missed makes them up.
    """
    lineages = {cause: lineage(graph, cause) for cause, _ in graph}
    found = [(j, i) for j, i in graph if any(lineages[j].isdisjoint(lineages[k]) for k in parents(graph, i))]
    for first, middle in found:
        onwards = (edge for edge in graph if edge[0] == middle and (first, edge[1]) not in graph)
        found += [edge for edge in onwards if edge not in found]
    return set(found)


def rewired(graph: Graph, edge: Edge) -> Graph:
    """The graph with an edge reversed, and each end given the other's parents so that it fits whatever it did before.

    It has a cycle if a longer path also leads from the cause to the effect.
    """
    others = {k for end in edge for k in parents(graph, end)} - {edge[0]}
    return turn((*graph, *((k, end) for k in others for end in edge)), edge)


def beside(graph: Graph, edge: Edge) -> list[Edge]:
    """The edges on the longer paths from its cause to its effect."""
    above = lineage(graph, edge[1])
    return [other for other in graph if other != edge and other[1] in above and edge[0] in lineage(graph, other[0])]
