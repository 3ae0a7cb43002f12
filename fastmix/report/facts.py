"""The one piece of prior knowledge that would orient the most links."""

import shlex
from typing import NamedTuple

from fastmix.report.findings import Findings, Record
from fastmix.structure.orientation import propagate
from fastmix.tables.edge_rows import KNOWLEDGE


class _Fact(NamedTuple):
    n_oriented: int
    probability: float  # roughly: that of the least likely arrow that it states
    column: str
    is_exogenous: bool  # or else an outcome


def best_fact(findings: Findings) -> list[str]:
    """Suggest a fact if any link is open, but none that a decided or given direction contradicts."""
    if not findings.open_links:
        return []
    facts = [_fact(findings, column, is_exogenous) for column in findings.columns for is_exogenous in (True, False)]
    best = max(filter(None, facts), default=None)
    if not best:
        return []
    field = "exogenous" if best.is_exogenous else "outcomes"
    claim = f"no other column causes {best.column}" if best.is_exogenous else f"{best.column} causes no other column"
    total = len(findings.open_links)
    links = "the open link" if total == 1 else f"{best.n_oriented} of the {total} open links"
    return [
        f"One fact would orient {links}. If you know that {claim}, say so with "
        f"PriorKnowledge({field}=[{best.column!r}]) or --{field} {shlex.quote(best.column)}. Give only what you know."
    ]


def _ends(edge: Record) -> tuple[str, str]:
    return edge["cause"], edge["effect"]


def _fact(findings: Findings, column: str, is_exogenous: bool) -> _Fact | None:
    """Count the links that a fact about one column would orient: its own, and those that follow from them."""
    edges, open_links = findings.selected_edges, [*map(_ends, findings.open_links)]
    settled = {_ends(e) for e in edges if e["verdict"] == "decided" or e["direction_basis"] == KNOWLEDGE}
    others = {end for edge in edges if column in _ends(edge) for end in _ends(edge)} - {column}
    stated = {(column, other) if is_exogenous else (other, column) for other in others}
    if any(arrow[::-1] in settled for arrow in stated) or not any(column in link for link in open_links):
        return None
    arrows = propagate([*map(_ends, edges)], settled | stated)
    count = sum(link in arrows or link[::-1] in arrows for link in open_links)
    probability = min(edge["probability"] for edge in findings.edges if _ends(edge) in stated)
    return _Fact(count, probability, column, is_exogenous)
