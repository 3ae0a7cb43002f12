"""Words, plots, exports and the HTML page say what the result says, and users' names stay text."""

import base64
import gzip
import html
import io
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from matplotlib import pyplot as plt
from sklearn.base import clone

from fastmix import InputError, report
from fastmix.report import frequencies
from fastmix.report.accuracy import accuracy_table
from fastmix.report.findings import each_findings, only_findings
from fastmix.report.notebook import notebook_html
from fastmix.results.result import Interval
from fastmix.tables.analysis import SCHEMAS, result_tables

NAMES = ('_$\\frac{"x}$ &lt;\\', "</script><img src=x onerror=document.title='hit'>")
PICK_THE_SECOND_EDGE = """<script>setInterval(() => {
  const picker = document.querySelector("select");
  if (picker.selectedIndex === 0) { picker.selectedIndex = 1; picker.dispatchEvent(new Event("change")); }
}, 100)</script></body>"""
# A headless window cannot be as narrow as a phone, but a frame can. The page tells the frame's owner what overflows.
MEASURE_OVERFLOW = """<script>setInterval(() => {
  document.querySelector("details").open = true;
  const boxes = [document.documentElement, ...document.querySelectorAll(".scroll")];
  const wide = boxes.filter((box) => box.scrollWidth > box.clientWidth + 1).length;
  parent.postMessage(`${document.querySelectorAll("figure").length} figures, ${wide} too wide`, "*");
}, 100)</script></body>"""
PHONE = """<iframe src="page.html" width="360" height="640"></iframe><p></p>
<script>onmessage = (event) => { document.querySelector("p").textContent = event.data; }</script>"""


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def awkward(fitted):
    """The tables of the fitted pair under names that mean something to TeX, DOT and HTML."""
    dataset, result = (replace(part, columns=NAMES) for part in (fitted.dataset_, fitted.result_))
    return result_tables(NAMES[1], dataset, result)


def joined(*analyses):
    return {name: pa.concat_tables([tables[name] for tables in analyses]) for name in analyses[0]}


def in_a_browser(page):
    """The page's HTML once its scripts have run."""
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom virtual-time-budget=20000"
    flags += " no-sandbox" * (os.name == "posix" and not os.geteuid())
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={page.parent / 'profile'}"]
    return subprocess.check_output([*command, page.as_uri()], encoding="utf-8", timeout=120)


def test_words_start_with_the_answer(fitted):
    words = fitted.summary()
    assert words.startswith("Decided: dose causes response (probability ")
    slopes = np.array(re.findall(r"slope (\S+) \((\S+) to (\S+)\)", words), dtype=float)
    np.testing.assert_allclose(slopes[:, 0], fitted.adjacency_matrices_[:, 1, 0], rtol=0.01)
    np.testing.assert_allclose(slopes[:, 1:], fitted.adjacency_intervals_[:, 1, 0], rtol=0.01)
    assert f"ignored the slope is {np.polyfit(*fitted.dataset_.values.T, 1)[0]:.3g}" in words
    assert "dropped 1 of 300 rows" in words


def test_a_result_without_a_posterior(fitted):
    result, nan = fitted.result_, float("nan")
    bare = {
        name: Interval(value.estimate, value.low * nan, value.high * nan)
        for name, value in vars(result.classes).items()
        if isinstance(value, Interval)
    }
    result = replace(
        result,
        probability=nan,
        graph_probabilities={},
        class_count_probabilities={},
        edge_probabilities=result.edge_probabilities * nan,
        evidence=tuple(replace(row, log_evidence=nan, se=nan) for row in result.evidence),
        classes=replace(result.classes, **bare),
    )
    tables = result_tables("pair", fitted.dataset_, result)
    findings = only_findings(tables)
    assert "nan" not in report.summary(findings) + report.to_dot(findings)
    assert json.loads(report.to_json(findings))["probability"] is None
    assert "computes no evidence" in report.plot(findings).axes[1].texts[0].get_text()
    assert '"probability":[null]' in report.to_html("pair", tables)


@pytest.mark.parametrize("flipped", [False, True])
def test_scatter_has_each_row_and_the_fitted_slopes(fitted, flipped):
    _, ax = plt.subplots()
    assert fitted.plot("classes", x="response" if flipped else None, ax=ax) is ax.figure
    assert ax.get_xlabel() == ("response" if flipped else "dose")
    for c in range(2):
        points, line = np.asarray(ax.collections[c].get_offsets()), ax.lines[c].get_xydata()
        points, line = (points[:, ::-1], line[:, ::-1]) if flipped else (points, line)
        np.testing.assert_array_equal(points, fitted.dataset_.values[fitted.labels_[1:] == c])
        run, rise = line[1] - line[0]
        assert rise / run == pytest.approx(fitted.result_.classes.mixture.coefficients[c, 1, 0])


def test_residual_plot(fitted):
    for points in fitted.plot("residuals").axes[0].collections:
        residuals = points.get_offsets()[:, 1]
        assert (residuals.mean(), residuals.std()) == pytest.approx((0, 1), abs=0.25)
    with pytest.raises(InputError, match="different columns"):
        fitted.plot(x=0, y="dose")


def test_networkx(fitted):
    graph = fitted.to_networkx()
    assert list(graph.edges) == [("dose", "response")]
    assert graph["dose"]["response"]["probability"] == fitted.edge_probabilities_[1, 0]
    assert graph["dose"]["response"]["coefficient_1"] == fitted.adjacency_matrices_[1, 1, 0]
    assert not fitted.to_networkx(min_probability=0)["response"]["dose"]["selected"]


def test_names_stay_text_in_plots_and_dot(awkward):
    findings = only_findings(awkward)
    figure = report.plot(findings)
    figure.savefig(io.BytesIO(), format="png", dpi=30)  # raises if the name is taken for TeX
    assert figure.axes[0].get_xlabel() == NAMES[0]
    assert r'"_$\\frac{\"x}$ &lt;\\" [label="_$\\frac{\"x}$ &amp;lt;\\"];' in report.to_dot(findings)


def test_a_notebook_shows_the_result_with_names_as_text(fitted, awkward):
    shown = fitted._repr_mimebundle_()["text/html"]
    assert "Decided: dose causes response" in shown and shown.count("data:image/png") == 1
    assert not plt.get_fignums()
    assert "Decided" not in clone(fitted)._repr_mimebundle_()["text/html"]
    shown = notebook_html(only_findings(awkward))
    assert shown.count("<img") == 1 and "</script>" not in shown and "mathjax_ignore" in shown


def test_edges_are_counted_among_the_data_sets_that_have_their_ends():
    rows = [("a", "x", "y", True, "decided", 1.0), ("b", "x", "y", True, "undecided", 0.6)]
    rows += [("c", "x", "y", False, "absent", 0.02), ("a", "y", "x", False, "absent", 0.0)]
    rows += [("b", "y", "x", False, "undecided", 0.4), ("d", "u", "v", True, "decided", 1.0)]
    rows += [("a", "x", "y", True, "decided", 1.0)]  # at another lag
    names = [name for name in frequencies.COLUMNS if name not in ("settings", "lag")]
    edges = pa.table([*zip(*rows, strict=True), [""] * 7, [0, None, 0, 0, 0, 0, 2]], [*names, "settings", "lag"])
    (found,) = frequencies.edge_frequencies(edges)
    assert [found[name] for name in ("cause", "effect", "selected", "decided", "out_of")] == ["x", "y", 2, 1, 3]
    assert found["probability_mean"] == pytest.approx(0.54)


def test_findings_are_gathered_from_scattered_rows(fitted):
    one, two = (result_tables("pair", fitted.dataset_, fitted.result_, settings=label) for label in "ab")
    tables = joined(one, two) | {"inputs": one["inputs"]}
    tables["memberships"] = tables["memberships"].sort_by("row")
    tables["edges"] = one["edges"]
    first, second = each_findings(tables)
    np.testing.assert_array_equal(first.labels, fitted.labels_[1:])
    assert second is None


def test_accuracy_is_counted_by_what_varies():
    columns = {
        "sim_n_rows": [50] * 10 + [100, None],
        "correct": [True] * 8 + [False, False, True, None],
        "verdict": ["decided"] * 4 + ["undecided"] * 8,
    }
    same = {"settings": "", "sim_spread": 3.0, "order_correct": True, "n_classes": 2, "true_n_classes": 2}
    small, large = accuracy_table(pa.table(columns | {name: [value] * 12 for name, value in same.items()}))
    assert (small["n_rows"], small["data sets"], "spread" in small) == ("50", "10", False)
    assert small["right graph"] == "0.800 (0.49 to 0.94)"
    assert (small["right graph if decided"], large["right graph if decided"]) == ("1.000 (0.51 to 1.00)", "")


def test_page_packs_every_data_set(fitted):
    analyses = [result_tables(f"set {i}", fitted.dataset_, fitted.result_) for i in range(101)]
    page = report.to_html("many", joined(*analyses))
    blocks = [json.loads(gzip.decompress(base64.b64decode(text))) for text in re.findall(r'"block">([^<]*)', page)]
    assert [len(block) for block in blocks] == [100, 1]
    assert fitted.summary().partition("\n")[0] in html.unescape(blocks[1][0]["answer"])
    assert re.search(r"dose&nbsp;→&nbsp;response</td>\s*<td [^>]*>101 of 101", page)
    assert not re.search(r"\b(src|href)=\"(?!#)", page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_page_in_a_browser(awkward, tmp_path):
    failures = pa.Table.from_pylist([{"dataset": "bad", "kind": "input", "message": NAMES[1]}], SCHEMAS["failures"])
    edges = awkward["edges"]  # so that both directions can be plotted
    edges = edges.set_column(edges.column_names.index("probability"), "probability", pa.array([0.9, 0.1]))
    page = report.to_html(NAMES[1], awkward | {"failures": failures, "edges": edges})
    (tmp_path / "page.html").write_text(page.replace("</body>", PICK_THE_SECOND_EDGE), encoding="utf-8")
    dom = in_a_browser(tmp_path / "page.html")
    shown = re.sub(r' (title|data-heading|aria-label)="[^"]*"', "", dom.partition('<script type="application/json"')[0])
    assert shown.count("<figure>") == 5
    assert "<img" not in shown and "<pre" not in shown
    assert shown.count("<option>") == 2 and "residual of _$" in shown
    assert "causes &lt;/script&gt;&lt;img src=x" in shown
    assert "<td>input</td><td>&lt;/script&gt;" in shown
    assert shown.index("Decided: ") < shown.index("Classes and fitted") < shown.index("Total effects")
    assert shown.index("Total effects") < shown.index("<details>") < shown.index("The most probable graphs")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_nothing_runs_off_the_screen_of_a_phone(fitted, tmp_path):
    names = "systolic_blood_pressure_at_entry", "days_in_hospital_after_treatment"
    dataset, result = (replace(part, columns=names) for part in (fitted.dataset_, fitted.result_))
    analyses = [result_tables(f"exports/all_the_sites.csv[site={i}]", dataset, result) for i in range(3)]
    page = report.to_html("sites", joined(*analyses))
    (tmp_path / "page.html").write_text(page.replace("</body>", MEASURE_OVERFLOW), encoding="utf-8")
    (tmp_path / "phone.html").write_text(PHONE)
    assert "<p>6 figures, 0 too wide</p>" in in_a_browser(tmp_path / "phone.html")
