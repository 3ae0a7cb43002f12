"""The charts, drawn with matplotlib."""

import warnings
from typing import TYPE_CHECKING, Any

from fastmix.errors import FastmixWarning, InputError, check_choice
from fastmix.report.charts import CHARTS, Chart, Mark, choose_pair
from fastmix.report.findings import Findings
from fastmix.structure.positions import position_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_POINTS = 20_000
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2, "frameon": False}
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a $ in a column's name is a dollar sign


def plot(
    findings: Findings, kind: str = "all", *, x: object = None, y: object = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw "classes", "evidence", "graph" or "residuals", on ``ax`` if given, or "all" four, and return the figure.

    ``x`` and ``y`` choose the columns of the scatter plots, by name or position.
    """
    from matplotlib import pyplot as plt

    from fastmix.report.fonts import make_legible

    check_choice("plot", kind, ("all", *CHARTS))
    if kind == "all" and ax is not None:
        raise InputError("ax holds one plot; say which with kind")
    pair = choose_pair(findings, x, y)
    for doubt in position_warnings({"x": x, "y": y}, findings.columns):
        warnings.warn(doubt, FastmixWarning, stacklevel=2)
    if kind == "all":
        axes = list(plt.subplots(2, 2, figsize=(11, 9), layout="constrained")[1].flat)
    else:
        axes = [ax or plt.subplots(figsize=(6.4, 4.8), layout="constrained")[1]]
    for name, panel in zip(CHARTS if kind == "all" else [kind], axes, strict=True):
        _draw(CHARTS[name](findings, pair, _MAX_POINTS), panel)
    make_legible([text for panel in axes for text in panel.findobj(plt.Text)])
    return axes[0].get_figure(root=True)


def _draw(chart: Chart, ax: "Axes") -> None:
    drawn = [(_draw_mark(mark, ax), mark) for mark in chart.marks]
    if entries := [(artist, mark.label) for artist, mark in drawn if mark.label and mark.kind != "text"]:
        n_columns = 4 if max(len(label) for _, label in entries) < 16 else 2
        artists = [artist for artist, _ in entries]
        legend = ax.legend(artists, ["label"] * len(entries), ncols=n_columns, fontsize="small", **_BELOW)
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, **_LITERAL)  # only now, as some versions drop a label that starts with _
    ax.set_title(chart.title, **_LITERAL)
    if not chart.x_label:
        ax.set(xlim=(-2.1, 2.1), ylim=(-1.35, 1.35), aspect="equal")
        ax.set_axis_off()
        return
    ax.set_xlabel(chart.x_label, **_LITERAL)
    ax.set_ylabel(chart.y_label, **_LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    if chart.y_limits:
        ax.set_ylim(chart.y_limits)
    if chart.x_ticks:
        ax.set_xticks(chart.x_ticks)


def _draw_mark(mark: Mark, ax: "Axes") -> Any:
    if mark.kind == "points":
        alpha = 0.6 if mark.size == 1 else 1
        return ax.scatter(mark.x, mark.y, s=16 * mark.size**2, color=mark.colour, alpha=alpha, linewidths=0)
    if mark.kind == "errors":
        return ax.errorbar(mark.x, mark.y, mark.errors, color=mark.colour, marker="o", markersize=4, capsize=2)
    if mark.kind == "text":
        style = {"size": 10 * mark.size, "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1}, **_LITERAL}
        return ax.text(mark.x[0], mark.y[0], mark.label, color=mark.colour, ha=mark.align, va="center", **style)
    width, dashes = (2, "-") if mark.kind == "line" else (1.2, "--")
    return ax.plot(mark.x, mark.y, color=mark.colour, linewidth=width * mark.size, linestyle=dashes)[0]
