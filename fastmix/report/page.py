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
from fastmix.report.charts import CHARTS, Chart, choose_pair
from fastmix.report.export import finite
from fastmix.report.findings import Findings, Tables, each_findings
from fastmix.report.words import summary

_BLOCK = 100  # analyses in a compressed block
_PAGE_POINTS = 800_000  # shared among the scatter plots, within the limits below
_PLOT_POINTS = (80, 2_000)
_LISTED = ("dataset", "settings", "graph", "n_classes", "probability", "verdict", "reasons", "n_rows", "correct")
_FAILURE_FIELDS = ("dataset", "settings", "kind", "message")


def to_html(title: str, tables: Tables, selections: pa.Table | None = None, notes: Sequence[str] = ()) -> str:
    """The page for the result ``tables``, which may include ``failures``.

    ``selections`` may list further analyses after those in ``tables``; they get a row but no plots.
    """
    from jinja2 import Environment, PackageLoader, StrictUndefined

    n_detailed = len(tables["selections"])
    selections = tables["selections"] if selections is None else selections
    max_points = int(np.clip(_PAGE_POINTS // max(n_detailed, 1), *_PLOT_POINTS))
    progress = tqdm(each_findings(tables), "plots", n_detailed, leave=False, disable=None, delay=2)
    details = (findings and _details(findings, max_points) for findings in progress)
    blocks = []
    while block := list(islice(details, _BLOCK)):
        packed = gzip.compress(json.dumps(block, separators=(",", ":"), allow_nan=False).encode(), 4, mtime=0)
        blocks.append(base64.b64encode(packed).decode())

    listed = finite(selections.select(_LISTED).to_pydict())
    listed["probability"] = [p and round(p, 5) for p in listed["probability"]]
    failures = tables["failures"].select(_FAILURE_FIELDS).to_pydict() if "failures" in tables else {"dataset": []}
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
        accuracy=accuracy_table(selections),
        data={"selections": listed, "failures": failures, "blockSize": _BLOCK},
        blocks=blocks,
    )


def _details(findings: Findings, max_points: int) -> dict[str, Any]:
    pair, truth = choose_pair(findings), findings.selection["true_graph"]
    charts = [_plain_chart(chart(findings, pair, max_points)) for chart in CHARTS.values()]
    known = f"\nThe truth is {truth}, with {findings.selection['true_n_classes']} class(es)." if truth else ""
    return {"words": summary(findings) + known, "charts": charts}


def _plain_chart(chart: Chart) -> dict[str, Any]:
    """A chart as plain data, with coordinates rounded to about a pixel."""
    x_digits = _digits(np.concatenate([mark.x for mark in chart.marks]))
    y_digits = _digits(np.array(chart.y_limits) if chart.y_limits else np.concatenate([m.y for m in chart.marks]))
    marks = [
        vars(mark)
        | {"x": mark.x.round(x_digits).tolist(), "y": mark.y.round(y_digits).tolist(), "size": round(mark.size, 2)}
        | {"errors": None if mark.errors is None else np.minimum(mark.errors, 1e6).round(y_digits).tolist()}
        for mark in chart.marks
    ]
    return vars(chart) | {"marks": marks}


def _digits(values: np.ndarray) -> int:
    return math.ceil(2.6 - math.log10(float(values.max() - values.min()) or 1))
