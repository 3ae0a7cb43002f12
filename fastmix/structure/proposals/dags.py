"""Graphs as the search holds them: a tuple of parent sets written as bits."""

from collections.abc import Iterator

from fastmix.structure.graphs import Graph, parents

Dag = tuple[int, ...]


def bits(mask: int) -> Iterator[int]:
    """Yield the positions of the ones in a mask, the lowest first."""
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def from_graph(graph: Graph, d: int) -> Dag:
    """Return each of the d variables' parents as bits."""
    return tuple(sum(1 << cause for cause in parents(graph, effect)) for effect in range(d))


def to_graph(dag: Dag) -> Graph:
    """Return the sorted edges of a graph that is given as bits."""
    return tuple(sorted((cause, effect) for effect, mask in enumerate(dag) for cause in bits(mask)))


def with_parents(dag: Dag, child: int, mask: int) -> Dag:
    """Return the graph with one variable's parents replaced."""
    return (*dag[:child], mask, *dag[child + 1 :])


def ancestors(dag: Dag) -> list[int]:
    """Return each variable's ancestors as bits. In a graph with a cycle, some variable is among its own."""
    found = list(dag)
    for via in range(len(dag)):
        found = [mask | found[via] if mask >> via & 1 else mask for mask in found]
    return found
