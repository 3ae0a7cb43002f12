"""An analysis in plain words, the answer first."""

import math

from fastmix.report.findings import Findings, Record
from fastmix.report.levels import level_changes, slope_meaning
from fastmix.results.edge_rows import ABSENT, FAVOURED
from fastmix.structure.graphs import NO_EDGES, split_text

_RUNNERS_UP = 4


def summary(findings: Findings) -> str:
    selection = findings.selection
    sections = [
        _answer(findings),
        _edges(findings),
        _hidden_causes(findings),
        _classes(findings),
        _alternatives(findings),
        _bullets("Warnings", selection["warnings"]),
        _bullets("Notes", findings.notices),
        [_provenance(selection)],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def probability_text(probability: float) -> str:
    """Never 0 or 1, which an estimate cannot be."""
    return ">0.999" if probability > 0.999 else "<0.001" if probability < 0.001 else f"{probability:.3f}"


def _with_probability(probability: float) -> str:
    return f" (probability {probability_text(probability)})" if math.isfinite(probability) else ""


def _answer(findings: Findings) -> list[str]:
    selection = findings.selection
    edges = [edge for edge in findings.edges if edge["selected"]]
    detail = []
    if selection["graph"] == NO_EDGES:
        claim = "no column causes another within the classes"
    elif not _shared(findings):
        claim = "the classes have different graphs"
        detail = [f"  {findings.class_name(c)}: {row['graph']}" for c, row in enumerate(findings.classes)]
    elif len(edges) == 1:
        claim = f"{edges[0]['cause']} causes {edges[0]['effect']}"
    else:
        claim, detail = f"the graph has these {len(edges)} edges", [f"  {selection['graph']}"]
    claim += _with_probability(selection["probability"])
    if selection["verdict"] == "decided":
        return [f"Decided: {claim}.", *detail]
    return [f"Undecided. The best guess is that {claim}.", *detail, *_bullets("Reasons", selection["reason_messages"])]


def _edges(findings: Findings) -> list[str]:
    edges = sorted(findings.likely_edges(0.2), key=lambda edge: (edge["verdict"] != "decided", -edge["probability"]))
    if len(findings.columns) == 2 or not edges or not math.isfinite(findings.selection["probability"]):
        return []
    lines = [f"Edge probabilities, with {sum(edge['verdict'] == 'decided' for edge in edges)} edge(s) decided:"]
    for edge in edges:
        verdict = edge["verdict"] + (f" ({', '.join(edge['reasons'])})" if edge["reasons"] else "")
        lines.append(f"  {probability_text(edge['probability']):>6}  {edge['cause']} -> {edge['effect']}: {verdict}")
    return lines


def _hidden_causes(findings: Findings) -> list[str]:
    def listed(edges: list[Record]) -> str:
        chances = (probability_text(edge["hidden_cause_probability"]) for edge in edges)
        return "; ".join(
            f"{e['cause']} and {e['effect']} (probability {p})" for e, p in zip(edges, chances, strict=True)
        )

    decided, lines = [edge for edge in findings.edges if edge["verdict"] == "decided"], []
    if likely := findings.confounded():
        allowed = findings.selection["hidden_causes"] == "model"
        advice = "The slopes allow for it." if allowed else "It would bias the slope: try hidden_causes='model'."
        lines.append(f"A hidden cause probably acts on {listed(likely)}. {advice}")
    if possible := [edge for edge in decided if ABSENT <= edge["hidden_cause_probability"] <= FAVOURED]:
        lines.append(f"The data does not favour a hidden cause of {listed(possible)}, but cannot exclude one.")
    if unlikely := [edge for edge in decided if edge["hidden_cause_probability"] < ABSENT]:
        pairs = listed(unlikely) if len(unlikely) == 1 else f"the ends of {len(unlikely)} of the decided edges"
        lines.append(f"A hidden cause of {pairs} is unlikely, unless one of the two measures it almost exactly.")
    if lines and len(findings.columns) > 2:
        lines.append("These figures are approximate: each edge was weighed on its own, given the other parents.")
    if findings.selection["hidden_causes"] != "ignore" and any(
        findings.levels.keys() & findings.ends(e) for e in decided
    ):
        lines.append("An edge with a discrete end is not weighed against hidden causes, so one cannot be excluded.")
    return lines


def _shared(findings: Findings) -> bool:
    return len({row["graph"] for row in findings.classes}) == 1


def _classes(findings: Findings) -> list[str]:
    k = len(findings.classes)
    counts = {row["n_classes"]: row["probability"] for row in findings.selection["class_count_probabilities"]}
    limits = ", with 95% credible intervals" if math.isfinite(findings.classes[0]["weight_low"]) else ""
    slopes = [effect for effect in findings.effects if effect["selected"]]
    slope = "average slope" if _is_curved(findings.selection) else "slope"
    lines = [f"{k} class{'es' * (k > 1)}{_with_probability(counts.get(k, math.nan))}{limits}:"]
    for c, row in enumerate(findings.classes):
        weight = f", weight {_estimate(row, 'weight', 2)}" if k > 1 else ""
        lines.append(f"  {findings.class_name(c)}: {row['n_members']:,} rows{weight}")
        for effect in (effect for effect in slopes if effect["class_id"] == c):
            name, ends = f"{effect['cause']} -> {effect['effect']}", findings.ends(effect)
            if changes := level_changes(findings, c, *ends):
                lines += [f"    {name}:", *(f"      {change}" for change in changes)]
            else:
                lines.append(
                    f"    {name}: {slope} {_estimate(effect, 'coefficient', 3)}{slope_meaning(findings, *ends)}"
                )
    if k > 1 and slopes and len(findings.columns) == 2 and _shared(findings) and not findings.levels:
        pooled = findings.pooled_slope(*findings.ends(slopes[0]))
        opposite = all(effect["coefficient"] * pooled < 0 for effect in slopes)
        lines.append(f"  With the classes ignored the slope is {pooled:.3g}{', the opposite sign' * opposite}.")
    if slopes and _is_curved(findings.selection):
        lines.append("  The mechanisms are curved, so a slope may hide much: look at the plot.")
        lines += [f"  The causes of {name} act on a log-like scale." for name in _log_scaled(findings)]
    return lines


def _is_curved(selection: Record) -> bool:
    return selection.get("mechanism") == "curved"


def _log_scaled(findings: Findings) -> list[str]:
    effects = (curve["effect"] for curve in findings.classes[0]["curves"])
    pairs = zip(findings.columns, effects, strict=True)
    return [name for name, effect in pairs if effect and effect["links"] and effect["scale"]["bend"]]


def _estimate(row: Record, name: str, digits: int) -> str:
    value, low, high = (row[name + end] for end in ("", "_low", "_high"))
    if not math.isfinite(low):
        return f"{value:.{digits}g}"
    if high > low:  # enough digits to tell the limits apart
        digits = max(digits, 2 + int(math.log10(max(abs(low), abs(high)) / (high - low))))
    return f"{value:.{digits}g} ({low:.{digits}g} to {high:.{digits}g})"


def _alternatives(findings: Findings) -> list[str]:
    selection, lines = findings.selection, []
    ranked = [row for row in selection["graph_probabilities"] if math.isfinite(row["probability"])]
    if len(ranked) > 1:
        lines.append("Most probable graphs:")
        for rank, row in enumerate(ranked[: _RUNNERS_UP + 1], 1):
            graph = row["graph"] if rank == 1 else _difference(row["graph"], ranked[0]["graph"])
            lines.append(f"  {rank}. {probability_text(row['probability']):>6}  {graph}")
    if selection["approximate"]:
        lines.append("The probabilities are approximate: the graphs were searched and not all scored.")
    if math.isfinite(factor := selection["log_bayes_factor_shared"]):
        side = "one graph for all classes" if factor >= 0 else "a graph for each class"
        lines.append(f"The evidence favours {side} by {abs(factor):.1f} nats.")
    return lines


def _difference(graph: str, best: str) -> str:
    """A graph as its changes to the best one, where that is shorter."""
    edges, best_edges = split_text(graph, ","), split_text(best, ",")
    if " | " in graph + best or not all(len(split_text(edge, "->")) == 2 for edge in edges + best_edges):
        return graph
    changes = {"with": set(edges) - set(best_edges), "without": set(best_edges) - set(edges)}
    text = "as 1, " + "; ".join(f"{word} {', '.join(sorted(part))}" for word, part in changes.items() if part)
    return min(graph, text, key=len)


def _bullets(heading: str, items: list[str]) -> list[str]:
    return [f"{heading}:", *(f"  - {item}" for item in items)] if items else []


def _provenance(selection: Record) -> str:
    size = f"{selection['n_rows']:,} rows of {selection['n_variables']} variables"
    model = f"mechanism {'curved' if _is_curved(selection) else 'linear'}, noise {selection['noise']}"
    return f"From {size}; method {selection['method']}, prior {selection['prior']}, {model}."
