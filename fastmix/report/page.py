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
from fastmix.report.blocks import Section, as_html
from fastmix.report.evidence_chart import evidence_chart
from fastmix.report.export import finite
from fastmix.report.findings import Findings, Tables, each_findings
from fastmix.report.frequencies import COLUMNS, edge_frequencies
from fastmix.report.graph_chart import graph_chart
from fastmix.report.marks import Chart
from fastmix.report.reasons import EXPLANATIONS
from fastmix.report.regime_chart import regime_chart
from fastmix.report.scatter_charts import Scatter, likely_pairs
from fastmix.report.words import sections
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
    """The page for the result ``tables``, which may include ``failures``.

    ``selections`` may list further analyses after those in ``tables``; they get a row but no plots. ``edges``
    then has the edges of them all.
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
    frequencies = edge_frequencies((tables["edges"] if edges is None else edges).select(COLUMNS))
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
        explanations=EXPLANATIONS,
        frequencies=finite(frequencies[:_MOST_FREQUENCIES]),
        n_frequencies=len(frequencies),
        accuracy=accuracy_table(selections),
        data={"selections": listed, "failures": failures, "blockSize": _BLOCK},
        blocks=blocks,
    )


def _details(findings: Findings, max_points: int, max_pairs: int) -> dict[str, Any]:
    """The words and the charts. The scatter plots are for each edge that is selected or possible."""
    selection, scatter, arrays = findings.selection, Scatter(findings, max_points), _Arrays()
    n_likely = len(findings.likely_edges(ABSENT)) + len(findings.notable_lagged_edges)
    pairs = likely_pairs(findings)[: min(max_pairs, max(1, n_likely))]
    charts = [graph_chart(findings), evidence_chart(findings)]
    charts += [regime_chart(findings, pairs[0][1], max_points)] if findings.has_time else []
    answer, *rest = sections(findings)
    truth = [f"{selection['true_graph']}, with {selection['true_n_classes']} class(es)."]
    return {
        "answer": as_html([answer]),
        "words": as_html([*rest, Section("The truth", truth if selection["true_graph"] else [])]),
        "charts": [*map(arrays.plain, charts)],
        "pairs": [
            {
                "name": " → ".join(findings.names[end] for end in pair),
                "charts": [arrays.plain(chart(pair)) for chart in (scatter.classes_chart, scatter.residuals_chart)],
            }
            for pair in pairs
        ],
        "arrays": list(arrays.numbers),
    }


class _Arrays:
    """The coordinates of one analysis's charts. Many charts show the same column, which is then kept once."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[float, ...], int] = {}

    def plain(self, chart: Chart) -> dict[str, Any]:
        """A chart as plain data, with its coordinates rounded to about a pixel and replaced by their numbers."""
        marks: list[dict[str, Any]] = [vars(mark) | {"size": round(mark.size, 2)} for mark in chart.marks]
        for axis in "xy":
            digits = 1 if chart.size else _digits(np.concatenate([mark[axis] for mark in marks]))
            for mark in marks:
                mark[axis] = self.numbers.setdefault(tuple(mark[axis].round(digits).tolist()), len(self.numbers))
        return vars(chart) | {"marks": marks}


def _digits(values: np.ndarray) -> int:
    return math.ceil(2.6 - math.log10(float(values.max() - values.min()) or 1))
