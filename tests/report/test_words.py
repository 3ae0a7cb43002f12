"""The summary of a larger graph, and its pieces."""

import re

import pytest

from fastmix import MixtureLiNGAM, simulate
from fastmix.readers.frames import as_frame
from fastmix.report.blocks import Section, as_html, as_text
from fastmix.report.evidence_chart import evidence_chart, log_evidence_chart
from fastmix.report.numbers import interval_text
from fastmix.structure.graphs import changes_text


@pytest.fixture(scope="module")
def doubtful():
    """Four columns with long names and Gaussian noise, one of them with a far outlier."""
    frame = as_frame(simulate(100, 2, n_variables=4, n_edges=5, noise="gaussian")).add_prefix("a_long_name_for_")
    frame.iloc[0, 0] = 1e4
    with pytest.warns(UserWarning, match="outlier|extreme"):
        return MixtureLiNGAM(n_classes=2, mechanism="linear", hidden_causes="ignore", n_jobs=1).fit(frame)


def test_a_summary_has_doubts_then_findings_then_effects_then_advice(doubtful):
    words = doubtful.summary(detail=True)
    parts = "Undecided", "outlier", "Edges,", "2 classes", "Total effects", "What to do next", "log Bayes factor"
    places = [words.index(part) for part in parts]
    assert places == sorted(places)
    assert doubtful.graph_ not in words and max(map(len, words.splitlines())) < 140
    for edge in doubtful.edges_.query("selected").itertuples():
        (cells,) = re.findall(rf"^  {edge.cause} -> {edge.effect} +(\S+) +(\w+).* (\S+) +(\S+)$", words, re.MULTILINE)
        slopes = doubtful.adjacency_matrices_[:, *map(doubtful.columns_.index, (edge.effect, edge.cause))]
        assert float(cells[0].lstrip(">")) == pytest.approx(edge.probability, abs=0.001)
        assert cells[1] == ("linked" if edge.link_verdict == "decided" != edge.verdict else edge.verdict)
        assert [*map(float, cells[2:])] == pytest.approx(slopes, rel=0.01)
        assert all(f"\n  - {code}" in words for code in edge.reasons)


def test_close_graphs_are_told_as_changes_and_plotted_within_a_few_nats(doubtful):
    (best, _), (second, probability) = list(doubtful.graph_probabilities_.items())[:2]
    assert f" {changes_text(second, best)} {probability:.3f} " in " ".join(doubtful.summary(detail=True).split())
    chart, evidence = log_evidence_chart(doubtful._findings()), doubtful.evidence_.log_evidence
    assert [mark.x[0] for mark in chart.marks if mark.kind == "points"] == pytest.approx(evidence[:6] - evidence[0])
    assert chart.x_limits[1] - chart.x_limits[0] < 12


def test_the_bars_are_the_probabilities_of_the_graphs_and_add_up_to_one(doubtful):
    bars = [mark.x.max() for mark in evidence_chart(doubtful._findings()).marks if mark.kind == "shape"]
    assert bars[0] == doubtful.probability_ and bars[:4] == [*doubtful.graph_probabilities_.values()][:4]
    assert sum(bars) == pytest.approx(1, abs=0.001)


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_a_survey_fits_two_screens_and_the_detail_has_every_edge():
    frame = as_frame(simulate(500, 1, n_variables=11, n_edges=20, noise="gaussian"))
    binary = frame.columns[:4]
    frame[binary] = (frame[binary] > frame[binary].median()).astype(int)
    model = MixtureLiNGAM(n_classes=1, mechanism="linear", n_jobs=1).fit(frame)
    short, long = model.summary(), model.summary(detail=True)
    assert len(short.splitlines()) <= 60 and "nats" not in short and "--detail" in short
    assert short.count("1 against 0") <= 1 and long.count("1 against 0") == 1
    assert all(f"\n  {edge.cause} -> {edge.effect} " in long for edge in model.edges_.query("selected").itertuples())
    shown, whole = (len(re.findall(r"^  x\d+ -> x\d+  ", words, re.MULTILINE)) for words in (short, long))
    assert f"The detail has {whole - shown} more edges" in short


def test_an_arrow_is_never_broken_across_lines():
    for length in range(85, 100):
        section = Section("", ["x" * length + " dose -> pain, dose[t-1]->pain"])
        assert "dose -> pain" in as_text([section])
    assert "dose\N{NO-BREAK SPACE}→\N{NO-BREAK SPACE}pain" in as_html([section]) and "-&gt;" not in as_html([section])


def test_a_runner_up_is_told_by_whole_edges_although_a_name_is_quoted():
    best = 'age->"mass, kg", age->length, length->"a->b, c"'
    assert changes_text(f'{best}, length->"mass, kg"', best) == 'add length->"mass, kg"'
    assert changes_text('"mass, kg"->age, age->length', best) == 'reverse age->"mass, kg", drop length->"a->b, c"'
    assert changes_text("(no edges)", best, longest=20) == "drop 3 edges"


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((4512.3, -0.0, 9876.0), "4510 (0 to 9880)"),
        ((1.00012, 1.0001, 1.00014), "1.00012 (1.0001 to 1.00014)"),
        ((2e-9, float("nan"), float("nan")), "2e-09"),
    ],
)
def test_intervals_have_the_digits_that_they_need(numbers, text):
    assert interval_text(*numbers) == text
