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
    """In quotation marks, with its own doubled, as in a CSV file."""
    return '"' + name.replace('"', '""') + '"'


def split_text(text: str, sign: str) -> list[str]:
    """A graph's text cut at ``,``, ``->`` or `` | ``, except inside quoted names."""
    cuts = [match for match in _TOKEN.finditer(text) if match[1] == sign]
    starts, ends = [0, *(cut.end() for cut in cuts)], [*(cut.start() for cut in cuts), len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def _written(name: str) -> str:
    return quoted(name) if _MISLEADING.search(name) else name


def _unquoted(text: str, columns: Sequence[str]) -> str:
    """The name that ``text`` stands for. A column whose own name is in quotation marks may be given as it is."""
    name = text[1:-1].replace('""', '"')
    return name if quoted(name) == text and (name in columns or text not in columns) else text


def graph_text(graph: Iterable[Edge], columns: Sequence[str]) -> str:
    """Readable text, such as ``age->length, length->mass``. A name that could mislead is quoted: ``"mass, kg"``."""
    return ", ".join(f"{_written(columns[cause])}->{_written(columns[effect])}" for cause, effect in graph) or NO_EDGES


def class_graphs_text(graphs: Sequence[Graph], columns: Sequence[str]) -> str:
    """One graph a class, joined by `` | ``; a graph that all classes share is written once."""
    return " | ".join(graph_text(graph, columns) for graph in (graphs if len(set(graphs)) > 1 else graphs[:1]))


def changes_text(graph: str, best: str, longest: int = 80) -> str:
    """A graph told by how it differs from the best one. Changes that would take more characters are only counted."""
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
    """Where a column given by name or by position is."""
    if isinstance(column, Integral) and not isinstance(column, bool):
        if not 0 <= int(column) < len(columns):
            hint = f"; to name the column, write it as text, '{column}'" if str(column) in columns else ""
            raise InputError(f"there is no column {column}; positions run from 0 to {len(columns) - 1}{hint}")
        return int(column)
    check_choice("column", column, columns)
    return columns.index(str(column))


def parse_edge(edge: Any, columns: Sequence[str]) -> Edge:
    """An edge from ``(cause, effect)``, by name or position, or from the text ``cause->effect``."""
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
    """A checked DAG from a list of edges, or from the text that `graph_text` writes."""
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
    return [cause for cause, effect in graph if effect == variable]


def among(graph: Graph, d: int) -> Graph:
    """The edges among the first d columns. Any later ones are covariates, which have no parents."""
    return tuple(edge for edge in graph if edge[0] < d)


def turn(graph: Graph, edge: Edge) -> Graph:
    """The graph with one edge reversed, which may close a cycle."""
    return tuple(sorted({*graph, (edge[1], edge[0])} - {edge}))


def covered_edges(graph: Graph) -> list[Edge]:
    """The edges whose reversal gives a Markov-equivalent graph."""
    return [(cause, effect) for cause, effect in graph if {*parents(graph, effect)} == {cause, *parents(graph, cause)}]


def causal_order(graph: Graph, d: int) -> list[int]:
    """The variables with every cause before its effects. Raises `graphlib.CycleError` if there is no such order."""
    causes: dict[int, list[int]] = {i: [] for i in range(d)}
    for cause, effect in graph:
        causes[effect].append(cause)
    return list(TopologicalSorter(causes).static_order())


def adjacency(graph: Graph, d: int) -> np.ndarray:
    """(d, d) booleans, [i, j] true for an edge j -> i."""
    matrix = np.zeros((d, d), dtype=bool)
    for cause, effect in graph:
        matrix[effect, cause] = True
    return matrix


def from_adjacency(matrix: np.ndarray) -> Graph:
    """The graph whose edges j -> i are the nonzero entries [i, j]."""
    causes, effects = matrix.T.nonzero()
    return tuple(zip(causes.tolist(), effects.tolist(), strict=True))


@lru_cache(1024)
def equivalence_class(graph: Graph) -> tuple[frozenset, frozenset]:
    """The skeleton and the unshielded colliders: equal for graphs that Gaussian data cannot tell apart."""
    skeleton = frozenset(map(frozenset, graph))
    pairs = combinations(graph, 2)
    return skeleton, frozenset((a, b) for a, b in pairs if a[1] == b[1] and frozenset((a[0], b[0])) not in skeleton)


def complete_graphs(d: int) -> list[Graph]:
    """One fully connected DAG for each order of the variables."""
    return [tuple(sorted(combinations(order, 2))) for order in permutations(range(d))]


@cache
def all_graphs(d: int) -> tuple[Graph, ...]:
    """Every DAG on d variables, sparsest first."""
    found = {part for full in complete_graphs(d) for size in range(len(full) + 1) for part in combinations(full, size)}
    return tuple(sorted(found, key=lambda graph: (len(graph), graph)))


@cache
def first_equivalent(graph: Graph, d: int) -> Graph:
    """The same graph for every member of a Markov equivalence class. It lists all DAGs, so d must be small."""
    wanted = equivalence_class(graph)
    return next(other for other in all_graphs(d) if len(other) == len(graph) and equivalence_class(other) == wanted)
