"""The doubts about the model's fit that bear on one effect."""

import networkx as nx

from fastmix.results.result import Reason, Result

# The others are about the graph's probability, which the effect's interval already holds.
_OF_FIT = {"class-cap", "curved", "dependence", "hidden", "levels", "order", "point-mass"}


def doubts_about(result: Result, cause: int, outcome: int) -> tuple[Reason, ...]:
    """Return the failed checks of the two columns, and of the columns and edges on any selected path between them."""
    graph, ends = nx.DiGraph(sorted(set().union(*result.classes.graphs))), {cause, outcome}
    graph.add_nodes_from(ends)
    below, above = (set().union(*(find(graph, end) for end in ends)) for find in (nx.descendants, nx.ancestors))
    columns = ends | below & above
    found = [reason for i in sorted(columns) for reason in result.column_doubts.get(i, ())]
    found += [reason for edge in graph.subgraph(columns).edges for reason in result.edge_verdict(edge).reasons]
    if not nx.has_path(graph, cause, outcome):  # the classes may have taken the place of an edge
        found += [reason for reason in result.reasons if reason.code == "hidden" and len(result.columns) == 2]
    return tuple(dict.fromkeys(reason for reason in found if reason.code in _OF_FIT))
