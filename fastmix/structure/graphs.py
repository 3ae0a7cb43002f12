"""Directed acyclic graphs as sorted tuples of (cause, effect) column positions."""

import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import combinations, pairwise, permutations
from numbers import Integral
from typing import Any

import numpy as np

from fastmix.errors import InputError, check_choice

Edge = tuple[int, int]
Graph = tuple[Edge, ...]

NO_EDGES = "(no edges)"

_MISLEADING = re.compile(r'^["\s]|\s$|,|->|(?:^| )\|(?: |$)')  # in a name, what would pass for a graph's own signs
# A name in quotation marks, where a name can start; or else a sign that separates names.
_TOKEN = re.compile(r'(?:^|(?<=,)|(?<=->)|(?<= \| ))\s*"(?:[^"]|"")*"(?=\s*(?:,|->|\||$))|(,|->| \| )')


def quoted(name: str) -> str:
    """Return the name in quotation marks, with its own doubled, as in a CSV file."""
    return '"' + name.replace('"', '""') + '"'


def split_text(text: str, sign: str) -> list[str]:
    """Cut a graph's text at each ``sign``, which is ``,``, ``->`` or `` | ``, except inside quoted names."""
    cuts = [match for match in _TOKEN.finditer(text) if match[1] == sign]
    starts, ends = [0, *(cut.end() for cut in cuts)], [*(cut.start() for cut in cuts), len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def _written(name: str) -> str:
    return quoted(name) if _MISLEADING.search(name) else name


def _unquoted(text: str, columns: Sequence[str]) -> str:
    """Return the name that ``text`` stands for. A name that itself has quotation marks may be given as it is."""
    name = text[1:-1].replace('""', '"')
    return name if quoted(name) == text and (name in columns or text not in columns) else text


def graph_text(graph: Iterable[Edge], columns: Sequence[str]) -> str:
    """Write a graph as ``age->length, length->mass``. A name that could mislead is quoted: ``"mass, kg"``."""
    return ", ".join(f"{_written(columns[cause])}->{_written(columns[effect])}" for cause, effect in graph) or NO_EDGES


def class_graphs_text(graphs: Sequence[Graph], columns: Sequence[str]) -> str:
    """Write one graph for each class, joined by `` | ``. A graph that all classes share is written once."""
    return " | ".join(graph_text(graph, columns) for graph in (graphs if len(set(graphs)) > 1 else graphs[:1]))


def changes_text(graph: str, best: str, longest: int = 80) -> str:
    """Say how a graph's text differs from the ``best``. Changes of over ``longest`` characters are only counted."""
    if len(split_text(graph, " | ")) > 1:
        return "a graph for each class"
    if len(split_text(best, " | ")) > 1:
        return "one graph for all classes"
    own, usual = (
        {tuple(split_text(edge, "->")) for edge in split_text(text, ",") if edge != NO_EDGES} for text in (graph, best)
    )
    turned = {edge for edge in usual - own if edge[::-1] in own}
    kinds = {"reverse": turned, "add": own - usual - {edge[::-1] for edge in turned}, "drop": usual - own - turned}
    named = ", ".join(f"{verb} {'->'.join(edge)}" for verb, edges in kinds.items() for edge in sorted(edges))
    if len(named) <= longest or len(own ^ usual) - len(turned) == 1:
        return named
    return ", ".join(f"{verb} {len(edges)} edge{'s' * (len(edges) > 1)}" for verb, edges in kinds.items() if edges)


def column_position(column: object, columns: Sequence[str]) -> int:
    """Return the position of a column that is given by name or by position."""
    if isinstance(column, Integral) and not isinstance(column, bool):
        if not 0 <= int(column) < len(columns):
            hint = f"; to name the column, write it as text, '{column}'" if str(column) in columns else ""
            raise InputError(f"there is no column {column}; positions run from 0 to {len(columns) - 1}{hint}")
        return int(column)
    check_choice("column", column, columns)
    return columns.index(str(column))


def parse_edge(edge: Any, columns: Sequence[str]) -> Edge:
    """Read an edge from ``(cause, effect)``, by name or position, or from the text ``cause->effect``."""
    if isinstance(edge, str):
        ends: Any = [_unquoted(end, columns) for end in split_text(edge, "->")]
    else:
        ends = list(edge) if isinstance(edge, Iterable) else []
    if len(ends) != 2:
        odd = next(filter(_MISLEADING.search, columns), None) if isinstance(edge, str) else None
        hint = f"; write the column {odd!r} as {quoted(odd)}" if odd else ""
        raise InputError(f"an edge is a (cause, effect) pair or the text 'cause->effect', not {edge!r}{hint}")
    return column_position(ends[0], columns), column_position(ends[1], columns)


def parse_graph(edges: Any, columns: Sequence[str]) -> Graph:
    """Read a graph from a list of edges, or from the text that `graph_text` writes, and refuse a cycle."""
    if isinstance(edges, str):
        edges = [] if edges.strip() in ("", NO_EDGES) else split_text(edges, ",")
    if not isinstance(edges, Iterable):
        raise InputError(f"a graph is a list of (cause, effect) edges, not {edges!r}")
    graph = tuple(sorted({parse_edge(edge, columns) for edge in edges}))
    try:
        causal_order(graph, len(columns))
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(f"the edges {graph_text(pairwise(cycle), columns)} form a cycle") from None
    return graph


def parents(graph: Graph, variable: int) -> list[int]:
    """Return the direct causes of a variable, in rising order."""
    return [cause for cause, effect in graph if effect == variable]


def among(graph: Graph, d: int) -> Graph:
    """Return the edges among the first d columns. Any later ones are covariates, which have no parents."""
    return tuple(edge for edge in graph if edge[0] < d)


def turn(graph: Graph, edge: Edge) -> Graph:
    """Return the graph with one edge reversed, which may close a cycle."""
    return tuple(sorted({*graph, (edge[1], edge[0])} - {edge}))


def covered_edges(graph: Graph) -> list[Edge]:
    """Return the edges whose reversal gives a Markov-equivalent graph."""
    return [(cause, effect) for cause, effect in graph if {*parents(graph, effect)} == {cause, *parents(graph, cause)}]


def causal_order(graph: Graph, d: int) -> list[int]:
    """Return the variables with every cause before its effects, or raise `graphlib.CycleError`."""
    causes: dict[int, list[int]] = {i: [] for i in range(d)}
    for cause, effect in graph:
        causes[effect].append(cause)
    return list(TopologicalSorter(causes).static_order())


def adjacency(graph: Graph, d: int) -> np.ndarray:
    """Return (d, d) booleans in which [i, j] is true for an edge j -> i."""
    matrix = np.zeros((d, d), dtype=bool)
    for cause, effect in graph:
        matrix[effect, cause] = True
    return matrix


def from_adjacency(matrix: np.ndarray) -> Graph:
    """Return the graph whose edges j -> i are the nonzero entries [i, j]."""
    causes, effects = matrix.T.nonzero()
    return tuple(zip(causes.tolist(), effects.tolist(), strict=True))


def transitive_closure(edges: np.ndarray) -> np.ndarray:
    """Return (d, d) whether the boolean adjacency matrix has a directed path from j to i."""
    while True:
        steps = edges.astype(np.float32)  # which multiply far faster than booleans
        if np.array_equal(longer := edges | (steps @ steps > 0), edges):
            return longer
        edges = longer


@lru_cache(1024)
def equivalence_class(graph: Graph) -> tuple[frozenset, frozenset]:
    """Return the skeleton and the unshielded colliders, which Markov-equivalent graphs have in common."""
    skeleton = frozenset(map(frozenset, graph))
    pairs = combinations(graph, 2)
    return skeleton, frozenset((a, b) for a, b in pairs if a[1] == b[1] and frozenset((a[0], b[0])) not in skeleton)


def complete_graphs(d: int) -> list[Graph]:
    """Return one fully connected DAG for each order of the variables."""
    return [tuple(sorted(combinations(order, 2))) for order in permutations(range(d))]


@cache
def all_graphs(d: int) -> tuple[Graph, ...]:
    """Return every DAG on d variables, the sparsest first."""
    found = {part for full in complete_graphs(d) for size in range(len(full) + 1) for part in combinations(full, size)}
    return tuple(sorted(found, key=lambda graph: (len(graph), graph)))


@cache
def first_equivalent(graph: Graph, d: int) -> Graph:
    """Return the first graph of this one's Markov equivalence class. It lists all DAGs, so d must be small."""
    wanted = equivalence_class(graph)
    return next(other for other in all_graphs(d) if len(other) == len(graph) and equivalence_class(other) == wanted)
