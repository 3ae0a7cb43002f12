"""The charts, drawn with matplotlib."""

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from fastmix.errors import FastmixWarning, InputError, check_choice
from fastmix.report.evidence_chart import evidence_chart, log_evidence_chart
from fastmix.report.findings import Findings
from fastmix.report.forest import effect_chart
from fastmix.report.graph_chart import graph_chart
from fastmix.report.marks import WHITE, Chart, Mark
from fastmix.report.regime_chart import regime_chart
from fastmix.report.scatter_charts import Pair, Scatter, choose_pair
from fastmix.structure.positions import position_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = ("classes", "evidence", "graph", "residuals")
_OF_SERIES = ("regimes", *KINDS[1:])

_MAX_POINTS = 20_000
_POINTS = 72  # in an inch
_USED = 0.88 * _POINTS  # those that the margins leave to a diagram
_PANEL, _ALONE = (5.5, 4.5), (6.4, 4.8)  # inches
_TITLE = 0.5  # inches
_AXIS_LETTERS = 55  # that fit side by side under a panel
_LEAST_SCALE, _MOST_SCALE = 0.8, 1.25  # of a diagram. One that would be smaller gets more room
_DASHES = {"line": "-", "dashes": (0, (4, 2.5)), "dots": (0, (1, 1.8))}
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2, "frameon": False}
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a $ in a column's name is a dollar sign

Room = tuple[float, float]  # inches


def plot(
    findings: Findings, kind: str = "all", *, x: object = None, y: object = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw a picture of an analysis, and return its matplotlib figure.

    Parameters
    ----------
    findings : Findings
        One analysis, as `load` returns it.
    kind : str
        "classes", "graph", "effect", "evidence", "log-evidence", "residuals" or, for a series, "regimes". "all" draws
        four: the classes or the regimes, the evidence, the graph and the residuals.
    x, y : name or position of a column, optional
        The columns to plot, and the cause and outcome of the effect. The regimes are shown on ``y``.
    ax : matplotlib Axes, optional
        Where to draw one kind.
    """
    from matplotlib import pyplot as plt

    check_choice("plot", kind, ("all", *KINDS, "effect", "log-evidence", "regimes"))
    if kind == "all" and ax is not None:
        raise InputError("ax holds one plot; say which with kind")
    pair = choose_pair(findings, x, y)
    for doubt in position_warnings({"x": x, "y": y}, findings.columns):
        warnings.warn(doubt, FastmixWarning, stacklevel=2)
    charts = charts_of(findings, [kind] if kind != "all" else _OF_SERIES if findings.has_time else KINDS, pair)
    if ax is None:
        return draw_figure(charts, plt.figure)
    figure: Any = ax.get_figure(root=True)
    _draw(charts[0], ax, (ax.bbox.width / figure.dpi, ax.bbox.height / figure.dpi + _TITLE))
    return figure


def charts_of(findings: Findings, kinds: Sequence[str], pair: Pair) -> list[Chart]:
    scatter = Scatter(findings, _MAX_POINTS)
    makers: dict[str, Callable[[], Chart]] = {
        "classes": lambda: scatter.classes_chart(pair),
        "evidence": lambda: evidence_chart(findings),
        "log-evidence": lambda: log_evidence_chart(findings),
        "effect": lambda: effect_chart(findings, pair),
        "graph": lambda: graph_chart(findings),
        "regimes": lambda: regime_chart(findings, pair[1], _MAX_POINTS),
        "residuals": lambda: scatter.residuals_chart(pair),
    }
    return [makers[kind]() for kind in kinds]


def draw_figure(charts: Sequence[Chart], new_figure: Callable[..., "Figure"]) -> "Figure":
    """Draw two panels to a row. A diagram that is too large for a panel has a row to itself, below the others."""
    panel = _ALONE if len(charts) == 1 else _PANEL
    large = next((chart for chart in charts if _scale(chart, panel) < _LEAST_SCALE), None)
    small = [chart for chart in charts if chart is not large]
    n_columns = max(1, len(small) if large else min(2, len(small)))
    width, heights = n_columns * panel[0], [panel[1]] * (len(small) // n_columns)
    if large and large.size:
        width = max(width, large.size[0] / _POINTS)
        heights.append(min(_MOST_SCALE * large.size[1] / _USED, width * large.size[1] / large.size[0]) + _TITLE)
    figure = new_figure(figsize=(width, sum(heights)), layout="constrained")
    grid, places = figure.add_gridspec(len(heights), n_columns, height_ratios=heights), iter(range(len(small)))
    for chart in charts:
        if chart is large:
            _draw(chart, figure.add_subplot(grid[-1, :]), (width, heights[-1]))
        else:
            _draw(chart, figure.add_subplot(grid[next(places)]), panel)
    return figure


def _scale(chart: Chart, room: Room) -> float:
    """Find by how much a diagram is enlarged to fill the room."""
    if not chart.size:
        return 1.0
    return min(_MOST_SCALE, _USED * min(room[0] / chart.size[0], (room[1] - _TITLE) / chart.size[1]))


def _draw(chart: Chart, ax: "Axes", room: Room) -> None:
    from matplotlib.text import Text

    from fastmix.report.fonts import make_legible

    scale = _scale(chart, room)
    drawn = [(_draw_mark(mark, ax, scale), mark) for mark in chart.marks]
    if entries := [(artist, mark.label) for artist, mark in drawn if mark.label and mark.kind != "text"]:
        n_columns = 4 if max(len(label) for _, label in entries) < 16 else 2
        artists = [artist for artist, _ in entries]
        legend = ax.legend(artists, ["label"] * len(entries), ncols=n_columns, fontsize="small", **_BELOW)
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, **_LITERAL)  # only now, as some versions drop a label that starts with _
    ax.set_title(chart.title, **_LITERAL)
    if chart.size:
        (width, height), shown = chart.size, _USED / scale
        across, down = max(width, shown * room[0]) / 2, max(height, shown * (room[1] - _TITLE)) / 2
        ax.set(xlim=(width / 2 - across, width / 2 + across), ylim=(height / 2 + down, height / 2 - down))
        ax.set_aspect("equal")
        ax.set_axis_off()
    else:
        _draw_axes(chart, ax)
    make_legible(ax.findobj(Text))


def _draw_axes(chart: Chart, ax: "Axes") -> None:
    ax.set_xlabel(chart.x_label, **_LITERAL)
    ax.set_ylabel(chart.y_label, **_LITERAL)
    ax.spines[["top", "right"] if chart.y_label else ["top", "right", "left"]].set_visible(False)
    ax.yaxis.set_visible(bool(chart.y_label or chart.y_ticks))
    if chart.x_ticks:
        values, labels, _ = zip(*chart.x_ticks, strict=True)
        is_crowded = len(labels) * max(map(len, labels)) > _AXIS_LETTERS
        slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        ax.set_xticks(values, labels, **slant, **_LITERAL)
    if chart.y_ticks:
        labels = tuple(f"{tick.label}\n{tick.note}".strip() for tick in chart.y_ticks)
        ax.set_yticks([tick.value for tick in chart.y_ticks], labels, **_LITERAL)
    if chart.x_limits:
        ax.set_xlim(chart.x_limits)
    if chart.y_limits:
        ax.set_ylim(chart.y_limits)


def _draw_mark(mark: Mark, ax: "Axes", scale: float) -> Any:
    size = scale * mark.size
    if mark.kind == "points":
        alpha = 0.6 if mark.size == 1 else 1
        return ax.scatter(mark.x, mark.y, s=16 * size**2, color=mark.colour, alpha=alpha, linewidths=0)
    if mark.kind == "shape":
        return ax.fill(mark.x, mark.y, facecolor=mark.fill, edgecolor=mark.colour, linewidth=2 * size, zorder=2.5)
    if mark.kind == "text":
        style = {"size": 10 * size, "bbox": {"facecolor": WHITE, "edgecolor": "none", "pad": 0.5}, **_LITERAL}
        return ax.text(mark.x[0], mark.y[0], mark.label, color=mark.colour, ha=mark.align, va="center", **style)
    width = 2 if mark.kind == "line" else 1.2
    return ax.plot(mark.x, mark.y, color=mark.colour, linewidth=width * size, linestyle=_DASHES[mark.kind])[0]
