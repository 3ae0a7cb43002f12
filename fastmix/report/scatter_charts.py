"""The pictures of the rows: two columns with the classes' fitted lines, and the noise that those leave."""

from dataclasses import replace
from functools import cached_property, lru_cache
from math import isfinite
from textwrap import shorten

import numpy as np

from fastmix.errors import InputError
from fastmix.report.findings import Findings
from fastmix.report.marks import INK, Chart, Mark, class_colour
from fastmix.structure.graphs import column_position

Pair = tuple[int, int]  # the columns across and up

_LEGEND_CLASSES = 8
_TREND_ROWS = 20_000  # of a class, whose range its line is drawn over


def likely_pairs(findings: Findings) -> list[Pair]:
    """Every ordered pair of variables, and the notable lags: the selected edges first, and then by probability."""
    edges = (*findings.edges, *(findings.notable_lagged_edges or findings.lagged_edges[:1]))
    ranked = sorted(edges, key=lambda e: (not e["selected"], e["cause"] == e["effect"], -e["probability"]))
    return [*map(findings.ends, ranked)]


def choose_pair(findings: Findings, x: object = None, y: object = None) -> Pair:
    """The columns to plot. Those not given are the ends of the selected graph's most probable edge that fits."""
    asked = [None if column is None else column_position(column, findings.columns) for column in (x, y)]
    for pair in likely_pairs(findings):
        if all(wanted in (None, end) for wanted, end in zip(asked, pair, strict=True)):
            return pair
    raise InputError("x and y must be different columns")


class Scatter:
    """At most ``max_points`` rows and the extremes, the same for every pair of columns but for their gaps."""

    def __init__(self, findings: Findings, max_points: int) -> None:
        self.findings, values, labels = findings, findings.table, findings.labels
        if findings.design:
            values, labels = values[findings.is_modelled], labels[findings.is_modelled]
        rows = np.arange(n := len(labels))
        if n > max_points:
            rows = np.union1d(_sample(n, max_points), np.r_[np.nanargmin(values, axis=0), np.nanargmax(values, axis=0)])
        self._note = f" ({len(rows):,} of {n:,} rows)" if len(rows) < n else ""
        classes = range(len(findings.classes))
        self._shown = [values[rows[labels[rows] == c]] for c in classes]
        self._members = [findings.members(c, _TREND_ROWS) for c in classes]

    def classes_chart(self, pair: Pair) -> Chart:
        """The rows by class, each class's fitted line or curve, and the line that ignoring the classes would give."""
        findings, (x, y) = self.findings, pair
        marks = [self._points(c, self._jittered(c, x), self._jittered(c, y)) for c in range(len(self._shown))]
        for c, members in enumerate(self._members):
            if len(members) > 1:
                marks.append(Mark("line", *findings.mixture.trend(c, members, pair), class_colour(c)))
        if len(findings.classes) > 1:
            ends, (slope, intercept) = self._ends(x), findings.pooled_line(x, y)
            marks += [Mark("dashes", ends, intercept + slope * ends, INK, "classes ignored")] * isfinite(slope)
        shape = "curves" if findings.is_curved or y in findings.not_continuous else "lines"
        return Chart(f"Classes and fitted {shape}{self._note}", marks, self._axis_label(x), self._axis_label(y))

    def residuals_chart(self, pair: Pair) -> Chart:
        """The noise of y against x, by class. If the model fits, no class shows a curve or a fan."""
        x, y = pair
        marks = [self._points(c, self._jittered(c, x), own[:, y]) for c, own in enumerate(self._residuals)]
        marks.append(Mark("dashes", self._ends(x), np.zeros(2), INK))
        y_label = f"residual of {self.findings.columns[y]} / noise sd"
        return Chart(f"Residuals{self._note}", marks, self._axis_label(x), y_label)

    @cached_property
    def _residuals(self) -> list[np.ndarray]:
        """NaN where a variable or one of its parents is missing."""
        findings, result = self.findings, []
        needs = np.eye(len(findings.names), dtype=bool)  # [j, i]: whether the residual of i needs j
        for edge in findings.selected_edges:
            needs[findings.ends(edge)] = True
        for c, rows in enumerate(self._shown):
            filled = np.where(gaps := np.isnan(rows), np.nanmax(findings.table, axis=0), rows)
            result.append(np.where(gaps @ needs, np.nan, findings.mixture.standard_residuals(filled, c)))
        return result

    def _ends(self, i: int) -> np.ndarray:
        column = self.findings.table[:, i]
        return np.array([np.nanmin(column), np.nanmax(column)])

    def _points(self, c: int, x: np.ndarray, y: np.ndarray) -> Mark:
        label = self.findings.class_name(c) if len(self._shown) <= _LEGEND_CLASSES else ""
        kept = ~np.isnan(x + y)
        return Mark("points", x[kept], y[kept], class_colour(c), label)

    def _jittered(self, c: int, i: int) -> np.ndarray:
        """A class's column to plot. Rows on one level are spread a little, or they would hide each other."""
        column, levels = self._shown[c][:, i], self.findings.levels.get(i)
        if not levels:
            return column
        return column + np.diff(levels.values).min() * np.random.default_rng([c, i]).uniform(-0.15, 0.15, len(column))

    def _axis_label(self, i: int) -> str:
        name, levels = self.findings.names[i], self.findings.levels.get(i)
        if not levels or levels.names == replace(levels, words=()).names:
            return name
        key = shorten(", ".join(f"{number} {word}" for number, word in enumerate(levels.names)), 50, placeholder=" …")
        return f"{name} ({key})"


@lru_cache(maxsize=64)
def _sample(n: int, size: int) -> np.ndarray:
    return np.random.default_rng(0).choice(n, size, replace=False)
