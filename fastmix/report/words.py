"""An analysis in plain words: the answer, any doubt about the data, the numbers, and what to do next."""

import math

from fastmix.report import slopes
from fastmix.report.blocks import Block, Bullets, Headline, Indented, Section, Table, as_text
from fastmix.report.facts import best_fact
from fastmix.report.findings import DIRECTION_OPEN, Findings, Record
from fastmix.report.numbers import probability_text, with_probability
from fastmix.report.reasons import next_steps
from fastmix.report.series import series_answer, time_and_units
from fastmix.structure.graphs import NO_EDGES, changes_text
from fastmix.tables.edge_rows import ABSENT, FAVOURED, INDEPENDENCES, INVARIANCE, KNOWLEDGE, SHAPES

_BASES = {
    KNOWLEDGE: "the knowledge that you gave",
    INDEPENDENCES: "independences",
    INVARIANCE: "what stays the same from class to class",
    SHAPES: "the shapes of the data",
}
_RUNNERS_UP = 3
_MOST_NAMED = 4  # edges in a sentence


def summary(findings: Findings) -> str:
    return as_text(sections(findings))


def sections(findings: Findings) -> list[Section]:
    """The answer is the first. Some may be empty."""
    return [
        series_answer(findings) if findings.has_time else _answer(findings),
        _list("Warnings", findings.selection["warnings"]),
        _list("How the table was read", findings.notices),
        slopes.edge_table(findings),
        _list("What to do next", [*best_fact(findings), *next_steps(findings)]),
        time_and_units(findings),
        slopes.classes(findings),
        slopes.effects(findings),
        _hidden_causes(findings),
        _alternatives(findings),
        _method(findings),
    ]


def _list(heading: str, items: list[str]) -> Section:
    return Section(heading, [Bullets(items)] if items else [])


def _answer(findings: Findings) -> Section:
    selection, edges = findings.selection, findings.selected_edges
    decided, chance = selection["verdict"] == "decided", with_probability(selection["probability"])
    detail = []
    if selection["graph"] == NO_EDGES:
        claim = "no column causes another within the classes"
    elif not findings.is_shared:
        claim = "the classes have different graphs"
        if findings.is_pair:
            detail = [Indented(f"{findings.class_name(c)}: {row['graph']}") for c, row in enumerate(findings.classes)]
    elif len(edges) == 1:
        claim = f"{edges[0]['cause']} causes {edges[0]['effect']}"
        detail = _link_and_direction(findings, edges[0])
    elif decided:
        claim = f"the graph has the {len(edges)} edges below"
    else:
        sure = sum(edge["verdict"] == "decided" for edge in edges)
        count = f"{sure or 'none'} of them {'are' if sure > 1 else 'is'} decided"
        if sure == len(edges):
            count = "each is decided, but there may be more"
        if n_open := len(findings.open_links):
            detail = [Indented(f"{n_open} pair{'s are' if n_open > 1 else ' is'} {DIRECTION_OPEN}.")]
        headline = Headline(f"Undecided. The best graph{chance} has {len(edges)} edges, and {count}.")
        return Section("", [headline, *detail])
    opening = "Decided:" if decided else "Undecided. The best guess is that"
    return Section("", [Headline(f"{opening} {claim}{chance}."), *detail])


def _link_and_direction(findings: Findings, edge: Record) -> list[Indented]:
    """For the only edge of a pair. The table of edges says the same of more variables."""
    if findings.is_pair and findings.is_open(edge):
        link = probability_text(edge["link_probability"])
        return [Indented(f"{edge['cause']} and {edge['effect']} are {DIRECTION_OPEN} (either way: {link}).")]
    if findings.is_pair and edge["verdict"] == "decided" and edge["direction_basis"]:
        return [Indented(f"The direction rests on {_BASES[edge['direction_basis']]}.")]
    return []


def _hidden_causes(findings: Findings) -> Section:
    def listed(edges: list[Record]) -> str:
        if len(edges) > _MOST_NAMED:
            return f"the ends of {len(edges)} edges"
        chances = (probability_text(edge["hidden_cause_probability"]) for edge in edges)
        return "; ".join(
            f"{findings.names[findings.ends(e)[0]]} and {e['effect']} (probability {p})"
            for e, p in zip(edges, chances, strict=True)
        )

    decided, lines = [edge for edge in findings.all_selected_edges if edge["verdict"] == "decided"], []
    if likely := findings.confounded():
        allowed = findings.selection["hidden_causes"] == "model"
        advice = "The slopes allow for it." if allowed else "It would bias the slope: try hidden_causes='model'."
        advice = "It would bias the slope." if findings.order else advice
        lines.append(f"A hidden cause probably acts on {listed(likely)}. {advice}")
        if any(findings.not_continuous.intersection(findings.ends(edge)) for edge in likely):
            lines.append("A slope with a discrete end cannot be corrected for it, though.")
    doubted = [edge for edge in findings.all_selected_edges if "hidden" in edge["reasons"]]
    if possible := [edge for edge in decided + doubted if ABSENT <= edge["hidden_cause_probability"] <= FAVOURED]:
        lines.append(f"The data does not favour a hidden cause of {listed(possible)}, but cannot exclude one.")
    randomized = findings.selection.get("randomized") or ()
    if unlikely := [e for e in decided if e["hidden_cause_probability"] < ABSENT and e["cause"] not in randomized]:
        pairs = listed(unlikely) if len(unlikely) == 1 else f"the ends of {len(unlikely)} of the decided edges"
        lines.append(f"A hidden cause of {pairs} is unlikely, unless one of the two measures it almost exactly.")
    if lines and len(findings.columns) > 2:
        lines.append("These figures are approximate: each edge was weighed on its own, given the other parents.")
    if randomized:
        lines.append(f"None acts on {', '.join(randomized)}, which you gave as randomized.")
    if findings.selection["hidden_causes"] != "ignore" and any(
        findings.not_continuous.intersection(findings.ends(e)) and math.isnan(e["hidden_cause_probability"])
        for e in decided
        if e["cause"] != e["effect"]
    ):  # in a store from an earlier release
        lines.append("An edge with a discrete end was not weighed against hidden causes, so one cannot be excluded.")
    return Section("Hidden causes", lines)


def _alternatives(findings: Findings) -> Section:
    selection, blocks = findings.selection, list[Block]()
    ranked = [row for row in selection["graph_probabilities"] if math.isfinite(row["probability"])]
    if len(ranked) > 1:
        best = ranked[0]["graph"]
        rows = [
            [
                probability_text(row["probability"]),
                row["graph"] if findings.is_pair else changes_text(row["graph"], best),
            ]
            for row in ranked[1 : _RUNNERS_UP + 1]
        ]
        heading = "graph" if findings.is_pair else "change to the best graph"
        blocks.append(Table(["probability", heading], rows, words=(1,)))
    if math.isfinite(factor := selection["log_bayes_factor_shared"]):
        side = "one graph for all classes" if factor >= 0 else "a graph for each class"
        blocks.append(f"The evidence favours {side} by {abs(factor):.1f} nats.")
    return Section("Other graphs" + " within a step" * findings.has_time, blocks)


def _method(findings: Findings) -> Section:
    selection = findings.selection
    size = f"{selection['n_rows']:,} rows of {selection['n_variables']} variable{'s' * (len(findings.columns) > 1)}"
    if findings.weights is not None:
        size += f", weighted to count as {findings.weights.sum():,.0f}"
    model = f"mechanism {'curved' if findings.is_curved else 'linear'}, noise {selection['noise']}"
    lines = [f"{size}; method {selection['method']}, prior {selection['prior']}, {model}."]
    if selection["approximate"]:
        lines.append("The probabilities are approximate: the graphs were searched and not all scored.")
    return Section("Analysed", lines)
