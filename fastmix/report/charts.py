"""What each plot shows, as plain marks. matplotlib draws them in Python, and the HTML page draws them as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from textwrap import shorten

import numpy as np

from fastmix.errors import InputError
from fastmix.report.findings import Findings
from fastmix.structure.graphs import column_position

# Okabe and Ito's colours, which colour-blind readers can tell apart, then darker ones for further classes.
_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#56b4e9",
    "#7b3294",
    "#8c6d31",
    "#b2182b",
    "#1b4d3e",
)
_INK, _GREY = "#222222", "#888888"
_LEGEND_CLASSES = 8
_EVIDENCE_GRAPHS = 4
_EVIDENCE_DEPTH = 40.0  # nats below the best model at which the axis ends


@dataclass(frozen=True)
class Mark:
    kind: str  # "points", "line", "dashes", "errors" (a line through points with error bars) or "text"
    x: np.ndarray
    y: np.ndarray
    colour: str
    label: str = ""  # in the legend, or the text itself
    size: float = 1.0  # relative to the kind's usual size
    errors: np.ndarray | None = None
    align: str = "center"  # which part of a text is at x: "left", "center" or "right"


@dataclass(frozen=True)
class Chart:
    title: str
    marks: list[Mark]
    x_label: str = ""  # a chart without axis labels is a diagram: no axes, and equal scales
    y_label: str = ""
    y_limits: tuple[float, float] | None = None
    x_ticks: list[int] = field(default_factory=list)


def choose_pair(findings: Findings, x: object = None, y: object = None) -> tuple[int, int]:
    """The columns to plot. Those not given are the ends of the selected graph's most probable edge that fits."""
    asked = [None if column is None else column_position(column, findings.columns) for column in (x, y)]
    for edge in sorted(findings.edges, key=lambda edge: (not edge["selected"], -edge["probability"])):
        pair = findings.ends(edge)
        if all(wanted in (None, end) for wanted, end in zip(asked, pair, strict=True)):
            return pair
    raise InputError("x and y must be different columns")


def classes_chart(findings: Findings, pair: tuple[int, int], max_points: int) -> Chart:
    """The rows by class, each class's fitted line or curve, and the line that ignoring the classes would give."""
    (x, y), values = pair, findings.values
    shown, note = _shown_rows(findings, max_points)
    across, up = _jittered(findings, x), _jittered(findings, y)
    marks = [_class_points(findings, c, across[rows], up[rows]) for c, rows in enumerate(shown)]
    for c in range(len(findings.classes)):
        if len(members := values[findings.labels == c]) > 1:
            marks.append(Mark("line", *findings.mixture.trend(c, members, pair), _colour(c)))
    if len(findings.classes) > 1:
        ends = np.array([values[:, x].min(), values[:, x].max()])
        heights = values[:, y].mean() + findings.pooled_slope(x, y) * (ends - values[:, x].mean())
        marks.append(Mark("dashes", ends, heights, _INK, "classes ignored"))
    shape = "curves" if findings.selection.get("mechanism") == "curved" or y in findings.levels else "lines"
    return Chart(f"Classes and fitted {shape}{note}", marks, _axis_label(findings, x), _axis_label(findings, y))


def residuals_chart(findings: Findings, pair: tuple[int, int], max_points: int) -> Chart:
    """The noise of y against x, by class. If the model fits, no class shows a curve or a fan."""
    (x, y), values, mixture = pair, findings.values, findings.mixture
    shown, note = _shown_rows(findings, max_points)
    marks = [
        _class_points(findings, c, _jittered(findings, x)[rows], mixture.standard_residuals(values[rows], c)[:, y])
        for c, rows in enumerate(shown)
    ]
    marks.append(Mark("dashes", np.array([values[:, x].min(), values[:, x].max()]), np.zeros(2), _INK))
    return Chart(f"Residuals{note}", marks, _axis_label(findings, x), f"residual of {findings.columns[y]} / noise sd")


def evidence_chart(findings: Findings) -> Chart:
    """The most probable graphs' evidence against the class count, with two standard errors either way."""
    graphs, counts, heights, se = (
        findings.evidence[c].to_numpy() for c in ("graph", "n_classes", "log_evidence", "se")
    )
    if not (scored := np.isfinite(heights)).any():
        return Chart("Evidence", [_text(0, 0, f"The method {findings.selection['method']} computes no evidence.")])
    heights, errors, marks = heights - heights[scored].max(), 2 * np.nan_to_num(se), []
    for rank, ranked in enumerate(findings.selection["graph_probabilities"][:_EVIDENCE_GRAPHS]):
        if len(rows := np.flatnonzero(scored & (graphs == ranked["graph"]))):
            rows = rows[np.argsort(counts[rows])]
            label = ranked["graph"] if len(ranked["graph"]) <= 40 else f"graph {rank + 1}"
            marks.append(Mark("errors", counts[rows], heights[rows], _COLOURS[rank], label, errors=errors[rows]))
    depth = min(_EVIDENCE_DEPTH, 2 - min((float(mark.y.min()) for mark in marks), default=0))
    fewest, most = int(counts[scored].min()), int(counts[scored].max())
    ticks = list(range(fewest, most + 1, 1 + most // 15))
    y_label = "log evidence less the best, in nats"
    return Chart("Evidence, ±2 standard errors", marks, "classes", y_label, (-1.05 * depth, 0.1 * depth), ticks)


def graph_chart(findings: Findings) -> Chart:
    """The variables on a circle, clockwise in causal order, and the edges with their probabilities."""
    order = findings.selection["causal_order"]
    angles = np.pi - 2 * np.pi * np.arange(len(order)) / len(order)
    places = dict(zip(order, np.exp(1j * angles).tolist(), strict=True))
    crowded = len(order) > 5
    edges = findings.likely_edges(0.3 if crowded else 0.05)
    marks = []
    for edge in edges:
        probability, start, end = edge["probability"], places[edge["cause"]], places[edge["effect"]]
        two_way = any(other["cause"] == edge["effect"] and other["effect"] == edge["cause"] for other in edges)
        along = np.linspace(0.07, abs(end - start) - 0.07, 9 if two_way else 2) / abs(end - start)
        path = start + (end - start) * (along + 0.4j * two_way * along * (1 - along))
        barb = 0.1 * (path[-2] - path[-1]) / abs(path[-2] - path[-1])
        head = path[-1] + barb * np.array([1 + 0.4j, 0, 1 - 0.4j])
        kind, colour = "line" if edge["selected"] else "dashes", _COLOURS[0] if edge["verdict"] == "decided" else _GREY
        size = 0.6 if crowded else 1.0
        marks += [Mark(style, z.real, z.imag, colour, size=size) for style, z in ((kind, path), ("line", head))]
        if probability < (0.99 if crowded else math.inf):
            middle = start + (end - start) * (0.36 + 0.09j * two_way)
            marks.append(_text(middle.real, middle.imag, f"{probability:.2f}", colour, 0.9))
    for edge in findings.confounded():
        start, end, along = places[edge["cause"]], places[edge["effect"]], np.linspace(0, 1, 17)
        arc = start + (end - start) * (along - 1j * along * (1 - along))
        marks.append(Mark("dashes", arc.real, arc.imag, _COLOURS[4], size=0.6))
    nodes = np.array(list(places.values()))
    marks.append(Mark("points", nodes.real, nodes.imag, _INK, size=2.5))
    for name, place in places.items():
        label = name if len(name) <= 18 else f"{name[:17]}…"
        align = "left" if place.real > 0.1 else "right" if place.real < -0.1 else "center"
        marks.append(replace(_text(1.13 * place.real, 1.17 * place.imag, label), align=align))
    key = "blue: decided; grey: undecided" + "; red: a hidden cause" * bool(findings.confounded())
    marks.append(_text(0, -1.4, key, size=0.9))
    return Chart("Graph, with edge probabilities" + " below 0.99" * crowded, marks)


def _text(x: float, y: float, text: str, colour: str = _INK, size: float = 1.0) -> Mark:
    return Mark("text", np.array([x]), np.array([y]), colour, text, size)


def _jittered(findings: Findings, i: int) -> np.ndarray:
    """A column to plot. Rows on one level are spread a little, or they would hide each other."""
    column = findings.values[:, i]
    if i not in findings.levels:
        return column
    return column + np.diff(findings.levels[i].values).min() * np.random.default_rng(i).uniform(
        -0.15, 0.15, len(column)
    )


def _axis_label(findings: Findings, i: int) -> str:
    levels = findings.levels.get(i)
    if not levels or levels.names == replace(levels, words=()).names:
        return findings.columns[i]
    key = shorten(", ".join(f"{number} {name}" for number, name in enumerate(levels.names)), 50, placeholder=" …")
    return f"{findings.columns[i]} ({key})"


def _colour(c: int) -> str:
    return _COLOURS[c % len(_COLOURS)]


def _shown_rows(findings: Findings, max_points: int) -> tuple[Sequence[np.ndarray], str]:
    """For each class the rows to draw, and for the title a note if they are a sample, which keeps the extremes."""
    rows = np.arange(n := len(findings.labels))
    if n > max_points:
        extremes = np.r_[findings.values.argmin(axis=0), findings.values.argmax(axis=0)]
        rows = np.union1d(_sample(n, max_points), extremes)
    note = f" ({len(rows):,} of {n:,} rows)" if len(rows) < n else ""
    return [rows[findings.labels[rows] == c] for c in range(len(findings.classes))], note


@lru_cache(maxsize=64)
def _sample(n: int, size: int) -> np.ndarray:
    return np.random.default_rng(0).choice(n, size, replace=False)


def _class_points(findings: Findings, c: int, x: np.ndarray, y: np.ndarray) -> Mark:
    return Mark("points", x, y, _colour(c), findings.class_name(c) if len(findings.classes) <= _LEGEND_CLASSES else "")


CHARTS = {
    "classes": classes_chart,
    "evidence": lambda findings, pair, max_points: evidence_chart(findings),
    "graph": lambda findings, pair, max_points: graph_chart(findings),
    "residuals": residuals_chart,
}
