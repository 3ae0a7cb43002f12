"""The pictures of the evidence: the probabilities of the leading graphs, and the log Bayes factors behind them."""

import numpy as np

from fastmix.posterior.bayes import THRESHOLD
from fastmix.report.alternatives import leading_graphs, leading_models
from fastmix.report.findings import Findings
from fastmix.report.marks import GREY, INK, Chart, Mark, message_chart, shortened, text
from fastmix.report.numbers import counted, probability_text

_LEAST_RANGE, _MOST_RANGE = 4.0, 8.0  # nats from the selected model to an end of the axis
_LONGEST_GRAPH = 40  # characters
_LEAST_ROWS = 4  # that there is room for, so that a few are not spread far apart
_LEAST_SHOWN = 0.001  # probability of all the other graphs


def evidence_chart(findings: Findings) -> Chart:
    """Draw a bar for the probability of each leading graph. The first is the probability in the headline."""
    graphs = leading_graphs(findings, _LONGEST_GRAPH)
    if not graphs:
        return _no_evidence(findings)
    if (rest := 1 - sum(probability for _, probability in graphs)) >= _LEAST_SHOWN:
        graphs.append(("all other graphs", rest))
    limits = _row_limits(len(graphs))
    marks = [Mark("dashes", np.full(2, THRESHOLD), np.array(limits), GREY, f"{THRESHOLD}, needed to decide", 0.7)]
    for row, (name, probability) in enumerate(graphs):
        colour, words = GREY if row else INK, f"{probability_text(probability)}: {shortened(name, _LONGEST_GRAPH)}"
        corners = probability * np.array([0, 1, 1, 0]), 0.15 * np.array([1, 1, -1, -1]) - row
        marks += [
            Mark("shape", *corners, colour, size=0.5, fill=colour),
            text(0, 0.42 - row, words, colour, 0.85, "left"),
        ]
    title = "The most probable graphs" + " within a step" * findings.has_time
    return Chart(title, marks, "probability", x_limits=(-0.01, 1.01), y_limits=limits)


def log_evidence_chart(findings: Findings) -> Chart:
    """Draw each leading model's log Bayes factor. One that is off the scale has its figure at the edge."""
    models = leading_models(findings, _LONGEST_GRAPH)
    if not models:
        return _no_evidence(findings)
    factors = np.array([model.log_bayes_factor for model in models])
    errors = 2 * np.nan_to_num([model.se for model in models])
    left = -float(np.clip(0.5 - factors.min(), _LEAST_RANGE, _MOST_RANGE))
    right = float(np.clip((factors + errors).max() + 0.3, 1, _MOST_RANGE))
    margin, marks = 0.02 * (right - left), []
    for row, (model, factor, error) in enumerate(zip(models, factors, errors, strict=True)):
        colour = INK if model.has_selected_graph else GREY
        words = f"{shortened(model.name, _LONGEST_GRAPH)}; {counted(model.n_classes, 'class')}"
        marks.append(text(left + margin, 0.42 - row, words, colour, 0.85, "left"))
        if factor < left:
            marks.append(text(left + margin, -row, f"← {factor:,.0f}", colour, 0.85, "left"))
        elif factor > right:
            marks.append(text(right - margin, -row, f"{factor:+,.0f} →", colour, 0.85, "right"))
        else:
            ends = np.clip([factor - error, factor + error], left, right)
            marks.append(Mark("line", ends, np.full(2, -row), colour, size=0.6))
            marks.append(Mark("points", np.array([factor]), np.array([-row]), colour, size=1.7))
    title, x_label = "Log Bayes factors, ±2 standard errors", "against the selected model; -3 is odds of 1 to 20"
    return Chart(title, marks, x_label, x_limits=(left, right), y_limits=_row_limits(len(models)))


def _row_limits(n_rows: int) -> tuple[float, float]:
    return 0.5 - max(n_rows, _LEAST_ROWS), 0.8


def _no_evidence(findings: Findings) -> Chart:
    return message_chart("Evidence", f"The method {findings.selection['method']} computes no evidence.")
