"""The columns of the ``edges`` table that give a verdict on each ordered pair of variables."""

from __future__ import annotations

from collections.abc import Iterable
from math import nan
from typing import TYPE_CHECKING, Any

from fastmix.structure.graphs import Edge

if TYPE_CHECKING:
    from fastmix.results.result import Result

# The values of direction_basis: what an edge's direction can rest on.
KNOWLEDGE, INDEPENDENCES, INVARIANCE, SHAPES, TIME = "knowledge", "independences", "invariance", "shapes", "time"
ABSENT = 0.05  # the probability below which an edge outside the selected graph is taken to be absent
FAVOURED = 0.6  # the probability of a hidden cause above which the data favours one. Data that cannot tell leaves 0.5


def edge_verdict_columns(result: Result, pairs: Iterable[Edge]) -> dict[str, list[Any]]:
    selected = set().union(*result.classes.graphs)
    rows = [(_selected if edge in selected else _other)(result, edge) | _link(result, edge) for edge in pairs]
    return {name: [row[name] for row in rows] for name in rows[0]}


def _selected(result: Result, edge: Edge) -> dict[str, Any]:
    """Return the verdict columns of an edge in the selected graph."""
    judged = result.edge_verdict(edge)
    weighed_in_part = len(result.columns) > 2 and judged.hidden_cause_probability >= 0
    return {
        "verdict": "undecided" if judged.reasons else "decided",
        "reasons": [reason.code for reason in judged.reasons],
        "reason_messages": [reason.message for reason in judged.reasons],
        "hidden_cause_probability": judged.hidden_cause_probability,
        "robust_probability": judged.robust_probability,
        "approximate": result.approximate or weighed_in_part or judged.sampled,
        "direction_basis": judged.basis,
    }


def _other(result: Result, edge: Edge) -> dict[str, Any]:
    """Return the verdict columns of an edge outside the selected graph. A hidden cause holds for both directions."""
    possible = result.edge_probabilities[edge[1], edge[0]] >= ABSENT
    pair = (result.edge_verdicts or {}).get(edge) or (result.edge_verdicts or {}).get(edge[::-1])
    return {
        "verdict": "undecided" if possible else "absent",
        "reasons": ["split"] if possible else [],
        "reason_messages": ["the posterior is split: the edge is possible, but not in the best graph"] * int(possible),
        "hidden_cause_probability": pair.hidden_cause_probability if pair else nan,
        "robust_probability": nan,
        "approximate": result.approximate,
        "direction_basis": None,
    }


def _link(result: Result, edge: Edge) -> dict[str, Any]:
    """Return the probability and the verdict of an edge in either direction, which both rows of a pair share."""
    probability = min(1.0, result.edge_probabilities[edge] + result.edge_probabilities[edge[::-1]])
    ways = [
        result.edge_verdict(way) for way in (edge, edge[::-1]) if any(way in graph for graph in result.classes.graphs)
    ]
    # An edge from the past has only one way to point, so any doubt about it is one about its link.
    sure = (judged.link_checked and judged.basis != TIME and probability >= 1 - ABSENT for judged in ways)
    if any(not judged.reasons for judged in ways) or any(sure):
        verdict = "decided"
    else:
        verdict = "undecided" if ways or probability >= ABSENT else "absent"
    return {"link_probability": probability, "link_verdict": verdict}
