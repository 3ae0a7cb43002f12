"""One self-contained HTML page.

The page lists every analysis. Their words and charts are packed in compressed blocks, and the browser unpacks a block
only when the reader opens one of its data sets.
"""

import base64
import gzip
import json
import math
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from tqdm import tqdm

import fastmix
from fastmix.report.accuracy import accuracy_table
from fastmix.report.blocks import Section, as_html, inline_html
from fastmix.report.evidence_chart import evidence_chart
from fastmix.report.export import finite
from fastmix.report.findings import Findings, Tables, each_findings
from fastmix.report.forest import effect_chart, sweep_forests
from fastmix.report.frequencies import COLUMNS, edge_frequencies
from fastmix.report.graph_chart import graph_chart
from fastmix.report.marks import Chart
from fastmix.report.numbers import counted
from fastmix.report.reasons import EXPLANATIONS
from fastmix.report.regime_chart import regime_chart
from fastmix.report.scatter_charts import Pair, Scatter, likely_pairs
from fastmix.report.words import parts, sections
from fastmix.tables.edge_rows import ABSENT

_BLOCK = 100  # analyses in a compressed block
_PAGE_POINTS = 800_000  # shared among the scatter plots, within the limits below
_PLOT_POINTS = (80, 2_000)
_PAGE_PAIRS = 20_000  # pairs of columns that can be plotted, likewise shared
_PLOT_PAIRS = (2, 100)
_MOST_FREQUENCIES = 40
_LISTED = ("dataset", "settings", "graph", "n_classes", "probability", "verdict", "reasons", "n_rows", "correct")
_FAILURE_FIELDS = ("dataset", "settings", "kind", "message")


def to_html(
    title: str,
    tables: Tables,
    selections: pa.Table | None = None,
    notes: Sequence[str] = (),
    edges: pa.Table | None = None,
) -> str:
    """Make one self-contained HTML page of the results.

    Parameters
    ----------
    title : str
        The page's heading.
    tables : mapping from name to pyarrow.Table
        The result tables of one analysis or many. They may include ``failures``.
    selections : pyarrow.Table, optional
        The analyses of ``tables``, and further ones that get a row in the list but no plots.
    notes : sequence of str
        Sentences to show under the heading.
    edges : pyarrow.Table, optional
        The edges of all the ``selections``.
    """
    from jinja2 import Environment, PackageLoader, StrictUndefined

    n_detailed = len(tables["selections"])
    selections = tables["selections"] if selections is None else selections
    max_points = int(np.clip(_PAGE_POINTS // max(n_detailed, 1), *_PLOT_POINTS))
    max_pairs = int(np.clip(_PAGE_PAIRS // max(n_detailed, 1), *_PLOT_PAIRS))
    progress = tqdm(each_findings(tables), "plots", n_detailed, leave=False, disable=None, delay=2)
    details = (findings and _details(findings, max_points, max_pairs) for findings in progress)
    blocks = []
    while block := list(islice(details, _BLOCK)):
        packed = gzip.compress(json.dumps(block, separators=(",", ":"), allow_nan=False).encode(), 4, mtime=0)
        blocks.append(base64.b64encode(packed).decode())

    listed = finite(selections.select(_LISTED).to_pydict())
    listed["probability"] = [p and round(p, 5) for p in listed["probability"]]
    failures = tables["failures"].select(_FAILURE_FIELDS).to_pydict() if "failures" in tables else {"dataset": []}
    edges = tables["edges"] if edges is None else edges
    frequencies, forests = edge_frequencies(edges.select(COLUMNS)), _forests(edges, tables.get("contrasts"))
    environment = Environment(loader=PackageLoader("fastmix.report"), autoescape=True, undefined=StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html").render(
        title=title,
        notes=notes,
        version=fastmix.__version__,
        n_analyses=len(selections),
        n_decided=listed["verdict"].count("decided"),
        n_failures=len(failures["dataset"]),
        n_detailed=n_detailed,
        reasons=Counter(code for codes in listed["reasons"] for code in set(codes)).most_common(),
        explanations={code: inline_html(own.text) for code, own in EXPLANATIONS.items()},
        frequencies=finite(frequencies[:_MOST_FREQUENCIES]),
        n_frequencies=len(frequencies),
        accuracy=accuracy_table(selections),
        data={"selections": listed, "failures": failures, "forests": forests, "blockSize": _BLOCK},
        blocks=blocks,
    )


def _details(findings: Findings, max_points: int, max_pairs: int) -> dict[str, Any]:
    """Make one analysis's words and charts. Each edge that is selected or possible has charts of its own."""
    selection, scatter, arrays = findings.selection, Scatter(findings, max_points), _Arrays()
    n_likely = len(findings.likely_edges(ABSENT)) + len(findings.notable_lagged_edges)
    pairs = likely_pairs(findings)[: min(max_pairs, max(1, n_likely))]
    short = parts(findings)
    truth = [f"{selection['true_graph']}, with {counted(selection['true_n_classes'] or 0, 'class')}."]
    short.answer.append(Section("The truth", truth if selection["true_graph"] else []))
    shown = [section for group in short for section in group]

    def charts_of(pair: Pair) -> dict[str, Any]:
        is_by_level = any(map(findings.is_categorical, pair))
        return {
            "name": " → ".join(findings.names[end] for end in pair),
            "classes": arrays.plain(scatter.classes_chart(pair)),
            "effect": None if is_by_level else arrays.plain(effect_chart(findings, pair)),
            "residuals": arrays.plain(scatter.residuals_chart(pair)),
        }

    return {
        **{name: as_html(group) for name, group in short._asdict().items()},
        "detail": as_html(section for section in sections(findings, detail=True) if section not in shown),
        "graph": arrays.plain(graph_chart(findings)),
        "evidence": arrays.plain(evidence_chart(findings)),
        "regimes": arrays.plain(regime_chart(findings, pairs[0][1], max_points)) if findings.has_time else None,
        "pairs": [*map(charts_of, pairs)],
        "arrays": list(arrays.numbers),
    }


def _forests(edges: pa.Table, contrasts: pa.Table | None) -> dict[str, Any]:
    """Make the charts of effects across the data sets."""
    arrays = _Arrays()
    effects = [{"name": name, "chart": arrays.plain(chart)} for name, chart in sweep_forests(edges, contrasts)]
    return {"effects": effects, "arrays": list(arrays.numbers)}


class _Arrays:
    """The coordinates of one analysis's charts. Many charts show the same column, which is then kept once."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[float, ...], int] = {}

    def plain(self, chart: Chart) -> dict[str, Any]:
        """Make a chart plain data, with its coordinates rounded to a pixel or so and replaced by their numbers."""
        marks: list[dict[str, Any]] = [vars(mark) | {"size": round(mark.size, 2)} for mark in chart.marks]
        for axis in "xy":
            digits = 1 if chart.size else _digits(np.concatenate([mark[axis] for mark in marks]))
            for mark in marks:
                mark[axis] = self.numbers.setdefault(tuple(mark[axis].round(digits).tolist()), len(self.numbers))
        return vars(chart) | {"marks": marks}


def _digits(values: np.ndarray) -> int:
    return math.ceil(2.6 - math.log10(float(values.max() - values.min()) or 1))
