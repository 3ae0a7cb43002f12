"""Whether the noise is non-Gaussian enough to orient the edges."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from fastmix.model.noise import NoiseFamily
from fastmix.results.checks.rows import ClassRows, Test
from fastmix.structure.graphs import Graph, covered_edges, turn


def gaussianity(
    groups: list[ClassRows], graphs: set[Graph], is_candidate: Callable[[Graph], bool], noise: NoiseFamily
) -> Test:
    """Of the edges that only non-Gaussian noise can orient, the one whose two noises look the most Gaussian.

    Those are the covered edges whose reversal gives a graph that ``is_candidate`` accepts.
    """
    tests = []
    for graph in graphs:
        for edge in covered_edges(graph):
            if is_candidate(turn(graph, edge)):
                ends = [group.residuals[:, i] for group in groups if group.graph == graph for i in edge]
                value, freedom = sum((np.array(noise.non_gaussianity(residuals)) for residuals in ends), np.zeros(2))
                tests.append(Test(float(chdtrc(freedom, value)) if freedom else 1.0, edge))
    return max(tests, default=Test(np.nan, None))
