"""The table of edges in a summary, with their probabilities, verdicts and slopes."""

import math

from fastmix.moved import former_names
from fastmix.report.blocks import Block, Section, Table
from fastmix.report.changes import shared_by_all
from fastmix.report.findings import DIRECTION_OPEN, Findings, Record, arrow, pair
from fastmix.report.levels import binary_slopes_note
from fastmix.report.numbers import counted, estimate_text, number_text, probability_text

_MOST_CLASSES = 6  # that get a column each
_MOST_EDGES = 8  # in the short summary


def edge_table(findings: Findings, detail: bool = True) -> Section:
    """Tabulate the edges, the surest first. A pair needs no table, as its answer says it all."""
    edges = _listed_edges(findings)
    if findings.is_pair or not edges:
        return Section("", [])
    shown = edges if detail else edges[:_MOST_EDGES]
    k, slope = len(findings.classes), slope_word(findings)
    known = math.isfinite(findings.selection["probability"])
    columns = {
        "edge": [*map(arrow, shown)],
        "probability": [probability_text(edge["probability"]) * known for edge in shown],
        "verdict": [_verdict(findings, edge, detail) for edge in shown],
        "either way": [_link_probability(edge) * (known and detail) for edge in shown],
    }
    headings = [slope] if k == 1 else [f"{slope}s"] if k > _MOST_CLASSES else [f"class {c}" for c in range(k)]
    slopes = zip(*(_slope_cells(findings, edge) for edge in shown), strict=True)
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    columns |= dict(zip(headings, map(list, slopes), strict=True))
    words = [i for i, name in enumerate(columns) if name in ("edge", "verdict")]
    blocks: list[Block] = [Table([*columns], [*zip(*columns.values(), strict=True)], words)]
    if rest := edges[len(shown) :]:
        n_decided = sum(edge["verdict"] == "decided" for edge in rest)
        blocks.append(f"The detail has {counted(len(rest), 'more edge')}, {n_decided or 'none'} of them decided.")
    if not all(edge["selected"] for edge in shown):
        blocks.append(f"An edge with no {slope} is not in the best graph.")
    with_slopes = [findings.ends(edge) for edge in shown if edge["selected"] and not findings.is_by_level(edge)]
    blocks += binary_slopes_note(findings, with_slopes)
    return Section(f"Edges, with each class's {slope} given this graph" if k > 1 else "Edges", blocks)


def slope_word(findings: Findings) -> str:
    return "average slope" if findings.is_curved else "slope"


def _listed_edges(findings: Findings) -> list[Record]:
    """List each link once, in the direction that is selected or else the likelier. A variable's own past comes last."""
    shown: dict[object, Record] = {}
    for edge in sorted(findings.notable_edges, key=_rank):
        shown.setdefault(arrow(edge) if edge["selected"] and pair(edge) in shown else pair(edge), edge)
    edges = [*shown.values(), *findings.notable_lagged_edges]
    return sorted(edges, key=lambda edge: (edge["cause"] == edge["effect"], _rank(edge)))


def _rank(edge: Record) -> tuple[bool, bool, bool, float]:
    return not edge["selected"], edge["verdict"] != "decided", edge["link_verdict"] != "decided", -edge["probability"]


def _verdict(findings: Findings, edge: Record, detail: bool) -> str:
    if edge["verdict"] == "decided":
        return f"decided by {edge['direction_basis']}" if edge["direction_basis"] else "decided"
    if findings.is_open(edge) and not detail:
        return DIRECTION_OPEN
    codes = ", ".join(dict.fromkeys(edge["reasons"]))
    return (DIRECTION_OPEN if findings.is_open(edge) else edge["verdict"]) + (f" ({codes})" if codes else "")


def _link_probability(edge: Record) -> str:
    """A lagged edge has only one way to point, and an old store has no such figure."""
    return "" if edge.get("lag") or edge["link_probability"] is None else probability_text(edge["link_probability"])


def _slope_cells(findings: Findings, edge: Record) -> list[str]:
    slopes = findings.slopes(edge)
    if not edge["selected"] or findings.is_by_level(edge):
        return ["by level" * edge["selected"]] * (1 if len(slopes) > _MOST_CLASSES else len(slopes))
    if len(slopes) == 1:
        return [estimate_text(slopes[0], "coefficient")]
    if edge["effect"] in shared_by_all(findings):
        return [
            f"{number_text(_mean_slope(findings, edge))} in all",
            *[""] * (len(slopes) - 1) * (len(slopes) <= _MOST_CLASSES),
        ]
    if len(slopes) > _MOST_CLASSES:
        return [" to ".join(number_text(end(row["coefficient"] for row in slopes)) for end in (min, max))]
    return [number_text(row["coefficient"]) if row["selected"] else "" for row in slopes]


def shared_slope(findings: Findings, edge: Record) -> str:
    """Give the slope that all classes share. A shared curve has its average over them, whose limits are not known."""
    rows = findings.slopes(edge)
    if math.isclose(min(row["coefficient"] for row in rows), max(row["coefficient"] for row in rows), rel_tol=1e-6):
        return estimate_text(rows[0], "coefficient")
    return number_text(_mean_slope(findings, edge))


def _mean_slope(findings: Findings, edge: Record) -> float:
    return sum(row["coefficient"] * findings.classes[row["class_id"]]["weight"] for row in findings.slopes(edge))


__getattr__ = former_names(__name__)
