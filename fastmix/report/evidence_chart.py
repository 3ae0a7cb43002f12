"""The picture of the evidence: the leading models, on a scale on which a nat or two can be seen."""

import numpy as np

from fastmix.posterior.bayes import CALL_ODDS
from fastmix.report.findings import Findings, Record
from fastmix.report.marks import GREY, INK, Chart, Mark, shortened, text
from fastmix.report.numbers import probability_text
from fastmix.structure.graphs import NO_EDGES, changes_text

_MODELS = 6
_LEAST_REACH, _MOST_REACH = 4.0, 8.0  # nats from the selected model to an end of the axis
_LONGEST_GRAPH = 44  # characters


def evidence_chart(findings: Findings) -> Chart:
    """One row a model. Those of the selected graph are black. One that is off the scale has its figure at the edge."""
    selection, models = findings.selection, _leading(findings)
    if not models:
        words = f"The method {selection['method']} computes no evidence."
        return Chart("Evidence", [text(150, 20, words)], size=(300, 40))
    heights = np.array([model["log_evidence"] for model in models])
    if selection["hidden_causes"] == "model":  # the probabilities then rest on the better account too
        heights = np.fmax(heights, [model["log_evidence_hidden"] for model in models])
    gaps = heights - heights[0]
    errors = 2 * np.nan_to_num([model["se"] for model in models])
    left = -float(np.clip(0.5 - gaps.min(), _LEAST_REACH, _MOST_REACH))
    right = float(np.clip((gaps + errors).max() + 0.3, 1, _MOST_REACH))
    bottom, margin = 0.5 - max(len(models), 4), 0.02 * (right - left)

    best = _all_edges(models[0]) if findings.design else selection["graph"]
    marks = [Mark("dashes", np.full(2, -CALL_ODDS), np.array([bottom, 0.8]), GREY, "19 to 1 against", 0.7)]
    for row, (model, gap, error) in enumerate(zip(models, gaps, errors, strict=True)):
        colour = INK if model["graph"] == selection["graph"] else GREY
        marks.append(text(left + margin, 0.42 - row, _label(findings, model, best), colour, 0.85, "left"))
        if gap < left:
            marks.append(text(left + margin, -row, f"← {gap:,.0f} nats", colour, 0.85, "left"))
        elif gap > right:
            marks.append(text(right - margin, -row, f"{gap:+,.0f} nats →", colour, 0.85, "right"))
        else:
            marks.append(
                Mark("line", np.clip([gap - error, gap + error], left, right), np.full(2, -row), colour, size=0.6)
            )
            marks.append(Mark("points", np.array([gap]), np.array([-row]), colour, size=1.7))
    x_label = "nats of log evidence from the selected model"
    return Chart("Evidence, ±2 standard errors", marks, x_label, x_limits=(left, right), y_limits=(bottom, 0.8))


def _leading(findings: Findings) -> list[Record]:
    """The selected model, and then the most probable others, among which is one of another graph."""
    selection, table = findings.selection, findings.evidence
    heights, chances = (table[name].to_numpy() for name in ("log_evidence", "probability"))
    scored = np.flatnonzero(np.isfinite(heights))
    models = table.take(scored[np.lexsort((-heights[scored], -chances[scored]))][:200]).to_pylist()
    models.sort(key=lambda model: (model["graph"], model["n_classes"]) != (selection["graph"], selection["n_classes"]))
    rival = next((place for place, model in enumerate(models) if model["graph"] != selection["graph"]), 0)
    return models[:_MODELS] if rival < _MODELS else [*models[: _MODELS - 1], models[rival]]


def _all_edges(model: Record) -> str:
    parts = [text for text in (model["graph"], model.get("covariate_edges")) if text and text != NO_EDGES]
    return ", ".join(parts) or NO_EDGES


def _label(findings: Findings, model: Record, best: str) -> str:
    graph, k = _all_edges(model), model["n_classes"]
    if not findings.is_pair:
        graph = "the best graph" if graph == best else changes_text(graph, best, _LONGEST_GRAPH)
    return f"{probability_text(model['probability'])}: {shortened(graph, _LONGEST_GRAPH)}; {k} class{'es' * (k > 1)}"
