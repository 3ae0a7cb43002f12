"""What the user knows about the graph beforehand, checked and turned into masks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import combinations, pairwise, product
from typing import Any

import networkx as nx
import numpy as np

from fastmix.errors import InputError, check_keys
from fastmix.model.design import Design
from fastmix.structure.graphs import (
    Edge,
    Graph,
    adjacency,
    causal_order,
    column_position,
    from_adjacency,
    graph_text,
    parse_edge,
    parse_graph,
    transitive_closure,
)


@dataclass(frozen=True)
class PriorKnowledge:
    """What is known about the causal graph before the data is seen.

    Pass it to `MixtureLiNGAM` as ``prior_knowledge``. Graphs that break it get a probability of 0, whatever the data
    says. A column is given by its name or its position from 0, and an edge as ``(cause, effect)`` or as the text
    ``"cause->effect"``.

    Parameters
    ----------
    required : list of edges, optional
        Edges that every graph has.
    forbidden : list of edges, optional
        Edges that no graph has. The reverse edge, and paths through other columns, stay possible.
    tiers : list of lists of columns, optional
        Groups of columns in their order in time, the earliest first. No column causes one in an earlier tier,
        directly or through others. Columns in the same tier, or in none, are free. A tier of one column needs no
        brackets.
    exogenous : list of columns, optional
        Columns that no other column causes, such as age or sex.
    outcomes : list of columns, optional
        Columns that cause no other column, such as death.
    randomized : list of columns, optional
        Columns that were assigned by chance. Nothing acts on them: no column, no class and no hidden cause.

    Raises
    ------
    InputError
        If an argument is not a list. Unknown columns and contradictions are refused when the model is fitted.

    Examples
    --------
    >>> from fastmix import MixtureLiNGAM, PriorKnowledge
    >>> knowledge = PriorKnowledge(exogenous=["age", "sex"], forbidden=["income->schooling"])
    >>> model = MixtureLiNGAM(prior_knowledge=knowledge)
    """

    required: Any = ()
    forbidden: Any = ()
    tiers: Any = ()
    exogenous: Any = ()
    outcomes: Any = ()
    randomized: Any = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            items = getattr(self, field.name)
            if not _is_list(items):
                raise InputError(f"prior knowledge: {field.name} must be a list, not {items!r}")
            object.__setattr__(self, field.name, _frozen(items))


@dataclass(frozen=True, eq=False)
class Constraints:
    """Prior knowledge as (d, d) boolean masks, in which [i, j] is about j -> i. The `least` graph satisfies them."""

    required: np.ndarray  # edges
    forbidden: np.ndarray  # edges, with loops and those that the rest of the knowledge rules out
    required_paths: np.ndarray
    forbidden_paths: np.ndarray
    randomized: frozenset[int] = frozenset()  # variables
    ruled_out: np.ndarray | None = None  # the edges that the user said cannot be, and not those that close a cycle
    covariates: range = range(0)  # the last columns, which have no parents

    def with_covariates(self, design: Design) -> "Constraints":
        """Return the constraints for the design's table, with its covariates as further columns.

        What is ruled out is so at every lag, and nothing at all acts on a randomized variable.
        """
        assert self.ruled_out is not None
        d, n = design.d, len(design.covariates)
        masks = self.required, self.forbidden, self.required_paths, self.forbidden_paths
        required, forbidden, required_paths, forbidden_paths = (np.pad(mask, (0, n)) for mask in masks)
        for j, own in design.lags.items():
            forbidden[:d, j] = self.ruled_out[:, own.variable] & (np.arange(d) != own.variable)
        forbidden[[*self.randomized, *range(d, d + n)]] = True
        return Constraints(required, forbidden, required_paths, forbidden_paths, self.randomized, None, range(d, d + n))

    def causal_order(self, graph: Graph) -> list[int]:
        """Return a causal order of the graph's columns in which the covariates come first."""
        order = causal_order(graph, len(self.required))
        return [*self.covariates, *(i for i in order if i not in self.covariates)]

    @property
    def least(self) -> Graph:
        """The graph of all that is required, with an edge for each path."""
        return from_adjacency(self.required | self.required_paths)

    @cached_property
    def required_ancestors(self) -> np.ndarray:
        """The (d, d) mask of the pairs in which j must be an ancestor of i."""
        return transitive_closure(self.required | self.required_paths)

    def allows(self, graph: Graph) -> bool:
        """Whether the graph keeps to all the constraints."""
        edges = adjacency(graph, len(self.required))
        return not (edges & self.forbidden | self.required & ~edges).any() and self.allows_paths(edges)

    @cached_property
    def is_about_paths(self) -> bool:
        """Whether any path is required or forbidden, and not only single edges."""
        return bool((self.required_paths | self.forbidden_paths).any())

    def allows_paths(self, edges: np.ndarray) -> bool:
        """Whether the (d, d) graph has the paths that it must, and no forbidden ones."""
        if not self.is_about_paths:
            return True
        return not np.where(transitive_closure(edges), self.forbidden_paths, self.required_paths).any()


def resolve_knowledge(knowledge: Any, columns: Sequence[str]) -> Constraints:
    """Check prior knowledge against the columns, and return its constraints.

    It may be None, a `PriorKnowledge`, a mapping of its fields, or lingam's ``prior_knowledge`` matrix.
    """
    if knowledge is None:
        knowledge = PriorKnowledge()
    if isinstance(knowledge, Mapping):
        check_keys("kind of prior knowledge", knowledge, [field.name for field in fields(PriorKnowledge)])
        knowledge = PriorKnowledge(**knowledge)
    d = len(columns)
    required, forbidden, required_paths = np.zeros((3, d, d), dtype=bool)
    randomized = frozenset[int]()
    if isinstance(knowledge, PriorKnowledge):
        randomized = frozenset(column_position(item, columns) for item in knowledge.randomized)
        required = adjacency(parse_graph(knowledge.required, columns), d)
        forbidden = adjacency(tuple(parse_edge(edge, columns) for edge in knowledge.forbidden), d)
        forbidden |= _forbidden_by_roles(knowledge, required, columns)
        forbidden_paths, objection = adjacency(_backward_edges(knowledge.tiers, columns), d), "the tiers rule"
    else:
        matrix = _path_matrix(knowledge, columns)
        required_paths = adjacency(parse_graph(from_adjacency(matrix == 1), columns), d)
        forbidden_paths, objection = matrix == 0, "a 0 in the matrix rules"

    if clash := from_adjacency(required & forbidden):
        raise InputError(f"prior knowledge both requires and forbids {graph_text(clash, columns)}")
    known = required | required_paths
    if clash := from_adjacency(transitive_closure(known) & forbidden_paths):
        route = nx.shortest_path(nx.DiGraph(from_adjacency(known)), *clash[0])
        ends = " to ".join(columns[end] for end in clash[0])
        raise InputError(
            f"prior knowledge requires {graph_text(pairwise(route), columns)}, but {objection} out a path from {ends}"
        )
    # An edge joins its cause's known ancestors to its effect's known descendants.
    loops, ruled_out = np.eye(d, dtype=bool), forbidden | forbidden_paths
    ancestors = transitive_closure(known) | loops
    forbidden |= ancestors.T @ (forbidden_paths | loops) @ ancestors.T
    return Constraints(required, forbidden, required_paths, forbidden_paths, randomized, ruled_out)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _frozen(value: Any) -> Any:
    """Return nested lists as nested tuples of plain values. A set gets a fixed order."""
    if not _is_list(value):
        return value.item() if isinstance(value, np.generic) else value
    return tuple(map(_frozen, sorted(value, key=repr) if isinstance(value, set | frozenset) else value))


def _forbidden_by_roles(knowledge: PriorKnowledge, required: np.ndarray, columns: Sequence[str]) -> np.ndarray:
    """Return the (d, d) mask of the edges into exogenous and randomized columns, and of those out of outcomes."""
    exogenous, randomized, outcomes = (
        np.isin(range(len(columns)), [column_position(item, columns) for item in items])
        for items in (knowledge.exogenous, knowledge.randomized, knowledge.outcomes)
    )
    roots, roles = exogenous | randomized, np.where(randomized, "randomized", "exogenous")
    for i in np.flatnonzero(roots & outcomes).tolist():
        raise InputError(f"prior knowledge has column {columns[i]!r} both as {roles[i]} and as an outcome")
    forbidden = roots[:, None] | outcomes
    if clash := from_adjacency(required & forbidden):
        cause, effect = clash[0]
        role = f"{columns[effect]!r} is {roles[effect]}" if roots[effect] else f"{columns[cause]!r} is an outcome"
        raise InputError(f"prior knowledge requires {graph_text([(cause, effect)], columns)}, but {role}")
    return forbidden


def _backward_edges(tiers: Any, columns: Sequence[str]) -> tuple[Edge, ...]:
    """Return every edge from a later tier to an earlier one. A tier of one column needs no brackets."""
    groups = [{column_position(item, columns) for item in (tier if _is_list(tier) else [tier])} for tier in tiers]
    edges: list[Edge] = []
    for earlier, later in combinations(groups, 2):
        if both := earlier & later:
            raise InputError(f"prior knowledge puts column {columns[min(both)]!r} in two tiers")
        edges.extend(product(later, earlier))
    return tuple(edges)


def _path_matrix(knowledge: Any, columns: Sequence[str]) -> np.ndarray:
    """Read lingam's matrix, in which [i, j] is 1 for a directed path from j to i, and 0 for none.

    It is negative or NaN where that is unknown, as on the diagonal. A DataFrame whose rows and columns both carry the
    data's column names is read by name.
    """
    d = len(columns)
    if hasattr(knowledge, "loc") and all(sorted(map(str, axis)) == sorted(columns) for axis in knowledge.axes):
        knowledge = knowledge.rename(index=str, columns=str).loc[list(columns), list(columns)]
    try:
        matrix = np.array(knowledge, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (d, d):
        raise InputError(
            f"prior knowledge must be a PriorKnowledge, a mapping of its fields, or a {d} x {d} matrix of 1, 0 and -1"
        )
    np.fill_diagonal(matrix, -1)
    if odd := from_adjacency((matrix > 0) & (matrix != 1)):
        raise InputError(
            f"the prior knowledge matrix must hold 1, 0 or -1, and does not for {graph_text(odd, columns)}"
        )
    return matrix
