"""The verdict on every ordered pair of variables, as the ``edges`` table has it."""

from __future__ import annotations

from collections.abc import Iterable
from math import nan
from typing import TYPE_CHECKING, Any

from fastmix.structure.graphs import Edge

if TYPE_CHECKING:
    from fastmix.results.result import Result

# What a direction can rest on.
KNOWLEDGE, INDEPENDENCES, INVARIANCE, SHAPES, TIME = "knowledge", "independences", "invariance", "shapes", "time"
ABSENT = 0.05  # the probability below which an edge outside the selected graph is taken to be absent
FAVOURED = 0.6  # the probability of a hidden cause above which the data favours one. Data that cannot tell leaves 0.5


def edge_verdict_columns(result: Result, pairs: Iterable[Edge]) -> dict[str, list[Any]]:
    selected = set().union(*result.classes.graphs)
    rows = [(_selected if edge in selected else _other)(result, edge) | _link(result, edge) for edge in pairs]
    return {name: [row[name] for row in rows] for name in rows[0]}


def _selected(result: Result, edge: Edge) -> dict[str, Any]:
    own = result.edge_verdict(edge)
    weighed_in_part = len(result.columns) > 2 and own.hidden_cause_probability >= 0
    return {
        "verdict": "undecided" if own.reasons else "decided",
        "reasons": [reason.code for reason in own.reasons],
        "reason_messages": [reason.message for reason in own.reasons],
        "hidden_cause_probability": own.hidden_cause_probability,
        "robust_probability": own.robust_probability,
        "approximate": result.approximate or weighed_in_part or own.sampled,
        "direction_basis": own.basis,
    }


def _other(result: Result, edge: Edge) -> dict[str, Any]:
    """A hidden cause is one of a pair, whichever way round it is named."""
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
    """About an edge either way, and so the same in both rows of a pair."""
    probability = min(1.0, result.edge_probabilities[edge] + result.edge_probabilities[edge[::-1]])
    ways = [result.edge_verdict(way) for way in (edge, edge[::-1]) if any(way in own for own in result.classes.graphs)]
    # An edge from the past has only one way to point, so any doubt about it is one about its link.
    sure = (own.link_checked and own.basis != TIME and probability >= 1 - ABSENT for own in ways)
    if any(not own.reasons for own in ways) or any(sure):
        verdict = "decided"
    else:
        verdict = "undecided" if ways or probability >= ABSENT else "absent"
    return {"link_probability": probability, "link_verdict": verdict}
