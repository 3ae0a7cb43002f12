"""An analysis in plain words: the answer, any doubt about the data, the classes, the effects, and what to do next."""

from typing import NamedTuple

from fastmix.report.alternatives import log_evidence_table, other_graphs
from fastmix.report.blocks import Bullets, Headline, Indented, Section, as_text
from fastmix.report.classes import class_section
from fastmix.report.confounding import hidden_cause_warning, hidden_causes
from fastmix.report.effects import effect_table
from fastmix.report.facts import best_fact
from fastmix.report.findings import DIRECTION_OPEN, Findings, Record
from fastmix.report.numbers import counted, probability_text, with_probability
from fastmix.report.reasons import next_steps
from fastmix.report.series import series_answer, time_and_units
from fastmix.report.slopes import edge_table
from fastmix.structure.graphs import NO_EDGES
from fastmix.tables.edge_rows import INDEPENDENCES, INVARIANCE, KNOWLEDGE, SHAPES

_BASES = {
    KNOWLEDGE: "the knowledge that you gave",
    INDEPENDENCES: "independences",
    INVARIANCE: "what stays the same from class to class",
    SHAPES: "the shapes of the data",
}
_MOST_NAMED = 4  # edges in the answer
_MORE = "For every edge, other graphs and the evidence, use summary(detail=True) or --detail."


class Parts(NamedTuple):
    """A summary's sections, in the groups between which a page puts its pictures. Some sections may be empty."""

    answer: list[Section]
    findings: list[Section]
    effects: list[Section]
    advice: list[Section]


def summary(findings: Findings, *, detail: bool = False) -> str:
    """Describe an analysis in words, as ``fastmix fit`` prints it.

    Parameters
    ----------
    findings : Findings
        One analysis, as `load` returns it.
    detail : bool
        By default long lists are cut, so that the summary fits a screen or two. With ``detail`` they are whole, and
        the other probable graphs and the log evidence follow.
    """
    return as_text(sections(findings, detail=detail))


def sections(findings: Findings, *, detail: bool = False) -> list[Section]:
    """List the sections of the summary in their order. The answer is the first."""
    closing = background(findings) if detail else [Section("", [analysed(findings), _MORE])]
    return [*(section for group in parts(findings, detail=detail) for section in group), *closing]


def parts(findings: Findings, *, detail: bool = False) -> Parts:
    """Make the sections that both the short and the detailed summary have."""
    answer = series_answer(findings) if findings.has_time else _answer(findings)
    return Parts(
        answer=[
            Section("", [*answer.blocks, *hidden_cause_warning(findings)]),
            _list("Warnings", findings.selection["warnings"]),
        ],
        findings=[edge_table(findings, detail), class_section(findings, detail), time_and_units(findings)],
        effects=[effect_table(findings, detail)],
        advice=[
            hidden_causes(findings, detail),
            _list("What to do next", [*best_fact(findings), *next_steps(findings, detail)]),
            _list("How the table was read", findings.notices),
        ],
    )


def background(findings: Findings) -> list[Section]:
    """Make the sections that only the detailed summary has."""
    lines = [analysed(findings)]
    if findings.selection["approximate"]:
        lines.append("The probabilities are approximate: the graphs were searched and not all scored.")
    return [other_graphs(findings), log_evidence_table(findings), Section("Analysed", lines)]


def analysed(findings: Findings) -> str:
    """Say in one line what was analysed, and how."""
    selection = findings.selection
    size = f"{counted(selection['n_rows'], 'row')} of {counted(selection['n_variables'], 'variable')}"
    if findings.weights is not None:
        size += f", weighted to count as {findings.weights.sum():,.0f}"
    model = f"mechanism {'curved' if findings.is_curved else 'linear'}, noise {selection['noise']}"
    return f"{size}; method {selection['method']}, prior {selection['prior']}, {model}."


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
        claim, detail = f"the graph has {len(edges)} edges", _decided_edges(edges)
    else:
        sure = sum(edge["verdict"] == "decided" for edge in edges)
        count = f"{sure or 'none'} of them {'are' if sure > 1 else 'is'} decided"
        if sure == len(edges):
            count = "each is decided, but there may be more"
        detail = _decided_edges(edges)
        if n_open := len(findings.open_links):
            detail.append(Indented(f"{n_open} pair{'s are' if n_open > 1 else ' is'} {DIRECTION_OPEN}."))
        headline = Headline(f"Undecided. The best graph{chance} has {len(edges)} edges, and {count}.")
        return Section("", [headline, *detail])
    opening = "Decided:" if decided else "Undecided. The best guess is that"
    return Section("", [Headline(f"{opening} {claim}{chance}."), *detail])


def _decided_edges(edges: list[Record]) -> list[Indented]:
    """Name the decided edges, if they are few."""
    claims = [f"{edge['cause']} causes {edge['effect']}" for edge in edges if edge["verdict"] == "decided"]
    return [Indented(f"It is decided that {'; '.join(claims)}.")] if 0 < len(claims) <= _MOST_NAMED else []


def _link_and_direction(findings: Findings, edge: Record) -> list[Indented]:
    """Say what is known of the only edge of a pair. The table of edges says the same of more variables."""
    if findings.is_pair and findings.is_open(edge):
        link = probability_text(edge["link_probability"])
        return [Indented(f"{edge['cause']} and {edge['effect']} are {DIRECTION_OPEN} (either way: {link}).")]
    if findings.is_pair and edge["verdict"] == "decided" and edge["direction_basis"]:
        return [Indented(f"The direction rests on {_BASES[edge['direction_basis']]}.")]
    return []
