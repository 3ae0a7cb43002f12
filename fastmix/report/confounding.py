"""Words for hidden common causes: where one is likely, where one is possible, and what that does to a slope."""

import math

from fastmix.report.blocks import Indented, Section
from fastmix.report.findings import Findings, Record
from fastmix.report.numbers import probability_text
from fastmix.tables.edge_rows import ABSENT, FAVOURED

_MOST_NAMED = 4  # pairs of columns in a sentence of the short summary


def hidden_cause_warning(findings: Findings) -> list[Indented]:
    """Make a line for the answer that names the pairs whose edge is undecided because of a hidden cause."""
    edges = _doubted(findings)
    if not edges:
        return []
    if len(edges) > _MOST_NAMED:
        return [Indented(f"A hidden cause may act on both ends of {len(edges)} edges.")]
    return [Indented(f"A hidden cause may act on {', and on '.join(_both(findings, edge) for edge in edges)}.")]


def hidden_causes(findings: Findings, detail: bool) -> Section:
    """Say how probable a hidden cause is for each pair that was weighed against one."""

    def listed(edges: list[Record]) -> str:
        if len(edges) > _MOST_NAMED and not detail:
            return f"the ends of {len(edges)} edges"
        return "; ".join(
            f"{_both(findings, edge)} (probability {probability_text(edge['hidden_cause_probability'])})"
            for edge in edges
        )

    selection, lines = findings.selection, []
    decided = [edge for edge in findings.all_selected_edges if edge["verdict"] == "decided"]
    if likely := findings.confounded():
        lines.append(f"A hidden cause probably acts on {listed(likely)}. {_bias(findings)}")
        if any(_has_discrete_end(findings, edge) for edge in likely):
            lines.append("A slope with a discrete end cannot be corrected for it, though.")
    if possible := [e for e in decided + _doubted(findings) if ABSENT <= e["hidden_cause_probability"] <= FAVOURED]:
        lines.append(f"The data does not favour a hidden cause of {listed(possible)}, but cannot exclude one.")
    randomized = selection.get("randomized") or ()
    unlikely = [e for e in decided if e["hidden_cause_probability"] < ABSENT and e["cause"] not in randomized]
    if unlikely and (detail or not lines):
        pairs = listed(unlikely) if detail or len(unlikely) == 1 else f"the ends of {len(unlikely)} decided edges"
        lines.append(f"A hidden cause of {pairs} is unlikely, unless one of the two measures it almost exactly.")
    if lines and detail and len(findings.columns) > 2:
        lines.append("These figures are approximate: each edge was weighed on its own, given the other parents.")
    if randomized:
        lines.append(f"None acts on {', '.join(randomized)}, which you gave as randomized.")
    between = (edge for edge in decided if edge["cause"] != edge["effect"] and _has_discrete_end(findings, edge))
    if selection["hidden_causes"] != "ignore" and any(math.isnan(e["hidden_cause_probability"]) for e in between):
        # Only a store from an earlier release has such an edge.
        lines.append("An edge with a discrete end was not weighed against hidden causes, so one cannot be excluded.")
    return Section("Hidden causes", lines)


def _doubted(findings: Findings) -> list[Record]:
    return [edge for edge in findings.all_selected_edges if "hidden" in edge["reasons"]]


def _both(findings: Findings, edge: Record) -> str:
    return f"{findings.names[findings.ends(edge)[0]]} and {edge['effect']}"


def _has_discrete_end(findings: Findings, edge: Record) -> bool:
    return bool(findings.not_continuous.intersection(findings.ends(edge)))


def _bias(findings: Findings) -> str:
    if findings.order:
        return "It would bias the slope."
    if findings.selection["hidden_causes"] == "model":
        return "The slopes allow for it."
    return "It would bias the slope: try hidden_causes='model'."
