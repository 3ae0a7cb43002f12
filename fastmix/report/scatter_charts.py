"""The pictures of the rows: two columns with the classes' fitted lines, and the noise that those leave."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from math import isfinite

import numpy as np

from fastmix.dataset import ORDINAL
from fastmix.errors import InputError
from fastmix.report.findings import Findings, Record
from fastmix.report.marks import INK, Chart, Mark, Tick, class_colour, shortened
from fastmix.structure.graphs import column_position

Pair = tuple[int, int]  # the columns across and up

_LIKELY = 0.5  # probability that a variable differs between classes
_LEGEND_CLASSES = 8
_TREND_ROWS = 20_000  # of a class, whose range its line is drawn over
_MOST_CELLS = 12  # combinations of levels that it is averaged over
_LONGEST_LEVEL = 14  # characters of a tick
_FEW_NUMBERS = 7  # the range up to which round ticks could fall between whole numbers
_JITTER, _BAR = 0.15, 0.25  # half the widths of a level's points and of its mean, in distances between levels


def likely_pairs(findings: Findings) -> list[Pair]:
    """List every ordered pair of variables and the notable lags, those most worth a picture first."""
    edges = (*findings.edges, *(findings.notable_lagged_edges or findings.lagged_edges[:1]))
    apart = {row["variable"] for row in findings.changes if row["probability"] > _LIKELY}

    def rank(edge: Record) -> tuple[float, ...]:
        """Selected edges come first, and among them those whose ends tell the classes apart."""
        is_own_past, doubt = edge["cause"] == edge["effect"], -round(edge["probability"], 2)
        if not edge["selected"]:
            return 1, is_own_past, doubt
        n_apart = len(apart & {edge["cause"], edge["effect"]})
        n_discrete = sum(end in findings.levels for end in findings.ends(edge))
        return 0, is_own_past, -n_apart, edge["verdict"] != "decided", n_discrete, doubt

    return [*map(findings.ends, sorted(edges, key=rank))]


def choose_pair(findings: Findings, x: object = None, y: object = None) -> Pair:
    """Choose the columns to plot. Those not given are taken from the first of the `likely_pairs` that fits."""
    asked = [None if column is None else column_position(column, findings.columns) for column in (x, y)]
    for pair in likely_pairs(findings):
        if all(wanted in (None, end) for wanted, end in zip(asked, pair, strict=True)):
            return pair
    raise InputError("x and y must be different columns")


class Scatter:
    """The scatter plots of one analysis. All show the same ``max_points`` rows at most, and the extremes."""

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
        """Draw the rows by class, with each class's fitted line or, where levels have no order, its mean at each."""
        findings, (x, y) = self.findings, pair
        marks = [self._points(c, self._jittered(c, x), self._jittered(c, y)) for c in range(len(self._shown))]
        if findings.is_categorical(x) and findings.is_categorical(y):
            drawn = ""
        elif findings.is_categorical(y):
            marks += [replace(mark, x=mark.y, y=mark.x) for mark in self._means(y, x)]
            drawn = " and their means"
        elif x in findings.levels and findings.levels[x].kind != ORDINAL:
            marks += self._means(x, y)
            drawn = " and their means"
        else:
            marks += self._lines(pair)
            shape = "curve" if findings.is_curved or y in findings.not_continuous else "line"
            drawn = f" and fitted {shape}{'s' * (len(self._shown) > 1)}"
        title = f"{'Classes' if len(self._shown) > 1 else 'Rows'}{drawn}{self._note}"
        x_ticks, y_ticks = column_ticks(findings, x), column_ticks(findings, y)
        return Chart(title, marks, findings.names[x], findings.names[y], x_ticks=x_ticks, y_ticks=y_ticks)

    def residuals_chart(self, pair: Pair) -> Chart:
        """Draw the noise of y against x, by class. If the model fits, no class shows a curve or a fan."""
        findings, (x, y) = self.findings, pair
        marks = [self._points(c, self._jittered(c, x), own[:, y]) for c, own in enumerate(self._residuals)]
        marks.append(Mark("dashes", self._ends(x), np.zeros(2), INK))
        y_label = f"residual of {findings.columns[y]} / noise sd"
        return Chart(f"Residuals{self._note}", marks, findings.names[x], y_label, x_ticks=column_ticks(findings, x))

    def _lines(self, pair: Pair) -> Iterator[Mark]:
        """Draw each class's fitted line or curve, and the line that ignoring the classes would give."""
        for c, members in enumerate(self._members):
            if len(members) > 1:
                x, y = self._trend(c, pair)
                yield Mark("line", x, y, self._line_colour(c))
        if len(self._members) > 1:
            ends, (slope, intercept) = self._ends(pair[0]), self.findings.pooled_line(*pair)
            if isfinite(slope):
                yield Mark("dashes", ends, intercept + slope * ends, INK, "classes ignored")

    def _trend(self, c: int, pair: Pair) -> np.ndarray:
        """Return (2, n) a class's fitted curve. It is averaged over the levels of causes that have no median."""
        findings, members = self.findings, self._members[c]
        causes = {findings.ends(edge)[0] for edge in findings.all_selected_edges} - set(pair)
        unordered = [i for i in sorted(causes) if i in findings.levels and findings.levels[i].kind != ORDINAL]
        if not unordered:
            return np.array(findings.mixture.trend(c, members, pair))
        levels = np.column_stack([findings.levels[i].nearest(members[:, i]) for i in unordered])
        cells, counts = np.unique(levels, axis=0, return_counts=True)
        commonest, rows, curves = np.argsort(-counts)[:_MOST_CELLS], members.copy(), []
        for cell in cells[commonest]:
            rows[:, unordered] = cell
            curves.append(findings.mixture.trend(c, rows, pair))
        return np.average(curves, axis=0, weights=counts[commonest])

    def _means(self, discrete: int, other: int) -> Iterator[Mark]:
        """Draw a short bar at each level of one column, for each class's mean of the other there."""
        findings, levels = self.findings, self.findings.levels[discrete].values
        across, values = _BAR * np.diff(levels).min() * np.array([-1, 1]), findings.table[:, other]
        for level in levels:
            at_level = np.flatnonzero((findings.table[:, discrete] == level) & ~np.isnan(values))
            for c in np.unique(findings.labels[at_level]):
                rows = at_level[findings.labels[at_level] == c]
                mean = np.average(values[rows], weights=None if findings.weights is None else findings.weights[rows])
                yield Mark("line", level + across, np.full(2, mean), self._line_colour(c))

    def _line_colour(self, c: int) -> str:
        """The line of a lone class is black, or it would be lost among its points."""
        return class_colour(c) if len(self._members) > 1 else INK

    @cached_property
    def _residuals(self) -> list[np.ndarray]:
        """Each class's standardized residuals, with NaN where a variable or one of its parents is missing."""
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
        label = self.findings.class_name(c) if 1 < len(self._shown) <= _LEGEND_CLASSES else ""
        kept = ~np.isnan(x + y)
        return Mark("points", x[kept], y[kept], class_colour(c), label)

    def _jittered(self, c: int, i: int) -> np.ndarray:
        """A class's column to plot. Rows on one level are spread a little, or they would hide each other."""
        column, levels = self._shown[c][:, i], self.findings.levels.get(i)
        if not levels:
            return column
        return column + np.diff(levels.values).min() * np.random.default_rng([c, i]).uniform(
            -_JITTER, _JITTER, len(column)
        )


def column_ticks(findings: Findings, i: int) -> list[Tick]:
    """Give a discrete column a tick at each level, and one of a few whole numbers a tick at each of those."""
    if levels := findings.levels.get(i):
        return [
            Tick(value, shortened(name, _LONGEST_LEVEL))
            for value, name in zip(levels.values, levels.names, strict=True)
        ]
    column = findings.table[:, i]
    return whole_number_ticks(column[~np.isnan(column)])


def whole_number_ticks(values: np.ndarray) -> list[Tick]:
    """Keep an axis of a few whole numbers from having ticks between them. Any other axis gets none here."""
    if np.ptp(values) > _FEW_NUMBERS or (values % 1).any():
        return []
    return [Tick(number, str(number)) for number in range(int(values.min()), int(values.max()) + 1)]


@lru_cache(maxsize=64)
def _sample(n: int, size: int) -> np.ndarray:
    return np.random.default_rng(0).choice(n, size, replace=False)
