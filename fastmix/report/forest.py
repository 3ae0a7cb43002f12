"""Forest plots: one effect in each class of an analysis, or in each data set of a sweep."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fastmix.report.findings import Findings, Record
from fastmix.report.marks import GREY, INK, Chart, Mark, Tick, class_colour, message_chart, shortened
from fastmix.report.numbers import interval_text
from fastmix.sweep.storage.results import natural_order

# What is needed of ``edges``, beside the columns that name an edge and give its verdict.
COLUMNS = ("averaged_effect", "averaged_effect_low", "averaged_effect_high", "path_probability")

_MOST_NAMED = 40  # rows. More are sorted by their effect, and lose their names
_MOST_ROWS = 200  # of more, so many are drawn, at evenly spaced ranks
_MOST_EFFECTS = 40  # that a sweep's page offers
_LONGEST_NAME = 22
_LIKELY = 0.5  # probability of a path
_DECIDED, _NOT_DECIDED = (INK, "edge decided"), (GREY, "edge undecided or absent")


class Row(NamedTuple):
    """An estimate with its 95% limits."""

    name: str
    estimate: float
    low: float
    high: float
    colour: str
    legend: str = ""  # what its colour means


def effect_chart(findings: Findings, pair: tuple[int, int]) -> Chart:
    """Draw the effect of one column on another, in the whole population and in each class."""
    into = (edge for edge in (*findings.edges, *findings.lagged_edges) if edge["effect"] == findings.names[pair[1]])
    edge = next(edge for edge in into if findings.ends(edge) == pair)
    if findings.is_by_level(edge):
        return message_chart("Effect", "It goes level by level: use effect() or --effect.")
    if edge["averaged_effect"] is not None and math.isfinite(edge["averaged_effect"]):
        name, title = "averaged_effect", "Total effect, averaged over graphs"
        rows = [_row("all rows", edge, name, INK)]
    elif not edge["selected"]:
        return message_chart("Effect", "The best graph has no such edge.")
    else:  # a lagged edge, a method with no posterior, or an old store
        name, title, rows = "coefficient", "Slope, given the best graph", []
    if len(findings.classes) > 1 or not rows:
        for own in findings.slopes(edge):
            rows.append(_row(findings.class_name(own["class_id"]), own, name, class_colour(own["class_id"])))
    return forest_chart(title, rows, f"change in {edge['effect']} per unit of {findings.names[pair[0]]}")


def sweep_forests(edges: pa.Table, contrasts: pa.Table | None) -> list[tuple[str, Chart]]:
    """Name and draw each effect that two or more data sets estimate and that is probable in one.

    Those whose edge is most often selected come first. ``contrasts`` has the effects with a categorical end.
    """
    if not set(COLUMNS) <= set(edges.column_names):
        return []
    keys = ["settings", "cause", "effect"]
    table = edges.filter(pc.equal(edges["lag"].fill_null(0), 0)).to_pandas()
    effects = table.assign(levels="")
    if contrasts is not None and len(contrasts):
        overall = contrasts.filter(pc.is_null(contrasts["class_id"]))
        named = overall.to_pandas().assign(levels=[*map(_levels_text, overall.to_pylist())])
        effects = pd.concat([effects, named.merge(table[["dataset", *keys, "selected", "verdict"]])])
    groups = effects.dropna(subset="averaged_effect").groupby([*keys, "levels"], sort=False)
    found = groups.agg(
        n=("dataset", "size"),
        selected=("selected", "sum"),
        most=("path_probability", "max"),
        mean=("path_probability", "mean"),
    )
    found = found[(found["n"] > 1) & (found["most"] > _LIKELY)].round({"mean": 2})
    found = found.sort_values(["selected", "mean"], ascending=False)
    return [_across_data_sets(groups.get_group(key), *key) for key in found.index[:_MOST_EFFECTS]]


def forest_chart(title: str, rows: Sequence[Row], x_label: str) -> Chart:
    """Draw a point and an interval for each row, from the top down, and a line at no effect."""
    rows = [row for row in rows if math.isfinite(row.estimate)]
    if not rows:
        return message_chart(title, "There is no estimate.")
    is_named = len(rows) <= _MOST_NAMED
    if not is_named:
        rows.sort(key=lambda row: -row.estimate)
        kept = np.unique(np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int))
        title += f" ({len(kept)} of {len(rows):,}, by size)" if len(kept) < len(rows) else " (by size)"
        rows = [rows[i] for i in kept]
    limits = (0.4 - len(rows), 0.6) if is_named else (-1.02 * len(rows), 0.02 * len(rows))
    marks = [Mark("dashes", np.zeros(2), np.array(limits), GREY, size=0.7), *_intervals(rows, 1 if is_named else 0.4)]
    ticks = [
        Tick(-i, shortened(row.name, _LONGEST_NAME), interval_text(row.estimate, row.low, row.high))
        for i, row in enumerate(rows)
    ]
    return Chart(title, marks, x_label, y_limits=limits, y_ticks=ticks if is_named else ())


def _intervals(rows: Sequence[Row], size: float) -> Iterator[Mark]:
    for i, row in enumerate(rows):
        if math.isfinite(row.high - row.low):
            yield Mark("line", np.array([row.low, row.high]), np.full(2, -i), row.colour, size=0.8 * size)
    for colour, legend in dict.fromkeys((row.colour, row.legend) for row in rows):
        x, y = np.array([(row.estimate, -i) for i, row in enumerate(rows) if row.colour == colour]).T
        yield Mark("points", x, y, colour, legend, 1.8 * size)


def _row(label: str, record: Record, name: str, colour: str, legend: str = "") -> Row:
    estimate, low, high = np.array([record[name + end] for end in ("", "_low", "_high")], float).tolist()
    return Row(label, estimate, low, high, colour, legend)


def _levels_text(contrast: Record) -> str:
    compared = [f"{contrast['to_level']} against {contrast['from_level']}"] * (contrast["to_level"] is not None)
    watched = [f"probability of {contrast['effect_level']}"] * (contrast["effect_level"] is not None)
    return ", ".join(compared + watched)


def _across_data_sets(table: pd.DataFrame, settings: str, cause: str, effect: str, levels: str) -> tuple[str, Chart]:
    records = sorted(table.to_dict("records"), key=lambda record: natural_order((record["dataset"], settings)))
    rows = [
        _row(name, record, "averaged_effect", *(_DECIDED if record["verdict"] == "decided" else _NOT_DECIDED))
        for name, record in zip(_short_names([record["dataset"] for record in records]), records, strict=True)
    ]
    name = ", ".join(filter(None, [f"{cause} → {effect}", levels, settings]))
    x_label = f"change in {effect}: {levels}" if levels else f"change in {effect} per unit of {cause}"
    return name, forest_chart(f"Total effect of {cause} on {effect}", rows, x_label)


def _short_names(names: list[str]) -> list[str]:
    """Drop the folder or file that all the data sets' names start with."""
    starts = (names[0][: cut.end()] for cut in re.finditer(r"[/\[]", names[0]))
    start = max((own for own in starts if all(name.startswith(own) for name in names)), key=len, default="")
    return [name.removeprefix(start).removesuffix("]" * start.endswith("[")) for name in names]
