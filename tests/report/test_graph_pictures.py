"""Graphs are laid out in causal order, with nothing on top of a name, and doubt shows."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from fastmix.report.evidence_chart import evidence_chart
from fastmix.report.graph_chart import graph_chart
from fastmix.report.layers import lay_out
from fastmix.report.marks import GREY, INK, WHITE


@pytest.mark.parametrize("seed", range(12))
def test_boxes_are_apart_and_links_run_forwards_between_them(seed):
    rng, d = np.random.default_rng(seed), (2, 5, 20, 50)[seed % 4]
    sizes = {f"v{i}": complex(rng.uniform(20, 150), 20) for i in range(d)}
    links = [pair for pair in combinations(sizes, 2) if rng.random() < 3 / d]
    centres, boxes, routes = lay_out(sizes, links, 9.0)

    def inside(points, name, more=0j):
        gaps, room = points - centres[name], (boxes[name] + more) / 2
        return np.any((abs(gaps.real) < room.real - 1e-6) & (abs(gaps.imag) < room.imag - 1e-6))

    assert not any(inside(centres[first], second, boxes[first]) for first, second in combinations(sizes, 2))
    assert list(routes) == links
    for (first, second), route in routes.items():
        assert route[0].real == pytest.approx(centres[first].real + boxes[first].real / 2)
        assert route[-1].real == pytest.approx(centres[second].real - boxes[second].real / 2)
        assert (np.diff(route.real) > -1e-9).all()
        between = np.linspace(route[:-1], route[1:], 8)
        assert not any(inside(between, name) for name in sizes)


def test_an_undecided_arrow_is_dashed_and_hollow_and_only_classes_have_colours(fitted):
    sure = fitted._findings()
    unsure = replace(sure, edges=[edge | {"verdict": "undecided", "probability": 0.5} for edge in sure.edges])

    def looks(findings):
        marks = graph_chart(findings).marks
        assert {mark.colour for mark in (*marks, *evidence_chart(findings).marks)} <= {INK, GREY}
        return marks[0].kind, [mark.fill for mark in marks if mark.kind == "shape" and len(mark.x) == 3]

    assert looks(sure) == ("line", [INK])
    assert looks(unsure) == ("dashes", [WHITE, WHITE])
