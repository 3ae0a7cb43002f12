"""The picture of the classes along time: one variable of a single series, or a line of rows for each unit."""

import numpy as np

from fastmix.errors import InputError
from fastmix.report.findings import Findings
from fastmix.report.marks import GREY, Chart, Mark, class_colour
from fastmix.report.scatter_charts import column_ticks, whole_number_ticks
from fastmix.row_order import DAY, MONTHS, NUMBERS, WEEKDAYS, Clock

_LEGEND_CLASSES = 8
_YEAR = 365.25  # days


def regime_chart(findings: Findings, variable: int, max_points: int) -> Chart:
    """Draw each row at its time, in the colour of its regime. Of a long table, evenly spaced rows are drawn."""
    order = findings.order
    if not (order and order.clock and order.steps is not None):
        raise InputError("the plot of regimes needs a series: fit with time (--time)")
    rows = np.unique(np.linspace(0, len(order.units) - 1, min(max_points, len(order.units))).round().astype(int))
    (x, x_label), labels = _axis(order.clock, order.steps[rows]), findings.labels[rows]
    if len(order.unit_sizes) > 1:
        y, y_label, marks = order.unit_numbers[rows] + 1.0, "unit, counted in order", []
        ticks = whole_number_ticks(y)
    else:
        y, y_label = findings.values[rows, variable], findings.columns[variable]
        marks = [] if findings.is_categorical(variable) else [Mark("line", x, y, GREY, size=0.3)]
        ticks = column_ticks(findings, variable)
    for c in range(k := len(findings.classes)):
        name = findings.class_name(c) if k <= _LEGEND_CLASSES else ""
        marks.append(Mark("points", x[labels == c], y[labels == c], class_colour(c), name))
    return Chart("Regimes along time", marks, x_label, y_label, y_ticks=ticks)


def _axis(clock: Clock, steps: np.ndarray) -> tuple[np.ndarray, str]:
    """Give the times as numbers, and say what those count."""
    times = clock.origin + clock.step * steps
    if clock.scale == NUMBERS:
        return times, "time"
    if clock.scale == MONTHS:
        return 1970 + times / 12, "year"
    days = (
        np.busday_offset(np.datetime64(0, "D"), times.round().astype(int)).astype(float)
        if clock.scale == WEEKDAYS
        else times / DAY
    )
    if np.ptp(days) > 2 * _YEAR:
        return 1970 + days / _YEAR, "year"
    first, (unit, length) = int(np.floor(days.min())), ("days", 1) if np.ptp(days) > 2 else ("hours", 24)
    return (days - first) * length, f"{unit} since {np.datetime64(first, 'D')}"
