"""Whether the noise is non-Gaussian enough to orient the edges."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from fastmix.results.checks.rows import ClassRows, Test
from fastmix.results.checks.shapes import shape_profile
from fastmix.structure.graphs import Graph, covered_edges, turn


def _departure(noise: np.ndarray, skewed: bool) -> np.ndarray:
    """(chi-squared statistic, degrees of freedom) against normality: a likelihood ratio on shape, a score on skew."""
    profile, z = shape_profile(noise), (noise - noise.mean()) / (noise.std() or 1)
    return np.array([2 * (profile.max() - profile[0]) + skewed * len(z) * np.mean(z**3) ** 2 / 6, 1 + skewed])


def gaussianity(
    groups: list[ClassRows], graphs: set[Graph], is_candidate: Callable[[Graph], bool], skewed: bool
) -> Test:
    """Of the edges that only non-Gaussian noise can orient, the one whose two noises look the most Gaussian.

    Those are the covered edges whose reversal gives a graph that ``is_candidate`` accepts.
    """
    tests = []
    for graph in graphs:
        for edge in covered_edges(graph):
            if is_candidate(turn(graph, edge)):
                noises = [group.residuals[:, i] for group in groups if group.graph == graph for i in edge]
                value, freedom = sum((_departure(noise, skewed) for noise in noises), np.zeros(2))
                tests.append(Test(float(chdtrc(freedom, value)) if freedom else 1.0, edge))
    return max(tests, default=Test(np.nan, None))
