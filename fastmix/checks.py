"""Does the selected model fit, and could the data have told the direction at all?

The tests assign each row to a class at random, by its membership probabilities. Under the model the rows of a class are
then an ordinary sample of that class, which the most probable assignment would not give where classes overlap.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln

from fastmix.graphs import Edge, Graph, parents
from fastmix.result import Classes

_FEWEST_ROWS = 8
_SHAPES = np.array([0.5, 0.7, 1, 1.4, 2, 3, 4.5, 8, 16, 40])[:, None]


class Test(NamedTuple):
    p: float  # NaN when there was nothing to test
    edge: Edge | None


class ClassRows(NamedTuple):
    graph: Graph
    values: np.ndarray  # (n, d)
    residuals: np.ndarray  # (n, d)


def class_rows(values: np.ndarray, classes: Classes, rng: np.random.Generator) -> Iterator[ClassRows]:
    labels = (np.cumsum(classes.memberships, axis=1)[:, :-1] < rng.random((len(values), 1))).sum(axis=1)
    for c, graph in enumerate(classes.graphs):
        if len(rows := values[labels == c]) >= _FEWEST_ROWS:
            yield ClassRows(graph, rows, classes.mixture.residuals(rows, c))


def _rank_polynomials(column: np.ndarray, degree: int) -> np.ndarray:
    """(n, degree) orthonormal polynomials in the ranks, without the constant."""
    ranks = np.argsort(np.argsort(column)) / len(column) - 0.5
    return np.linalg.qr(np.vander(ranks, degree + 1, increasing=True))[0][:, 1:]


def dependence(groups: list[ClassRows]) -> Test:
    """The edge whose residual depends most on its cause within classes, with a Bonferroni-corrected p-value.

    The statistic adds up squared correlations between rank polynomials: of degree 1 to 3 in the cause, for curvature,
    and 1 to 2 in the residual, for its level and its spread. The fit has already removed the linear-linear one.
    """
    sums: dict[Edge, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for graph, values, residuals in groups:
        for cause, effect in graph:
            squares = (_rank_polynomials(values[:, cause], 3).T @ _rank_polynomials(residuals[:, effect], 2)) ** 2
            sums[cause, effect] += (len(values) - 1) * (squares.sum() - squares[0, 0]), squares.size - 1
    tests = [Test(min(1.0, len(sums) * float(chdtrc(freedom, value))), edge) for edge, (value, freedom) in sums.items()]
    return min(tests, default=Test(np.nan, None))


def _departure(noise: np.ndarray, skewed: bool) -> np.ndarray:
    """(chi-squared statistic, degrees of freedom) against normality: a likelihood ratio on shape, a score on skew."""
    n, z = len(noise), (noise - noise.mean()) / (noise.std() or 1)
    moments = np.mean(np.abs(z) ** _SHAPES, axis=1, keepdims=True) + 1e-300
    profile = (-gammaln(1 + 1 / _SHAPES) - (np.log(_SHAPES * moments) + 1) / _SHAPES).ravel()
    shape = 2 * n * (profile.max() - profile[_SHAPES.ravel() == 2][0])
    return np.array([shape + skewed * n * np.mean(z**3) ** 2 / 6, 1 + skewed])


def gaussianity(
    groups: list[ClassRows], graphs: set[Graph], is_candidate: Callable[[Graph], bool], skewed: bool
) -> Test:
    """Of the edges that only non-Gaussian noise can orient, the one whose two noises look the most Gaussian.

    Those are the covered edges, whose reversal gives a Markov-equivalent graph, if ``is_candidate`` accepts that graph.
    """
    tests = []
    for graph in graphs:
        for cause, effect in graph:
            turned = tuple(sorted({*graph, (effect, cause)} - {(cause, effect)}))
            if set(parents(graph, effect)) == {cause, *parents(graph, cause)} and is_candidate(turned):
                noises = [group.residuals[:, i] for group in groups if group.graph == graph for i in (cause, effect)]
                value, freedom = sum((_departure(noise, skewed) for noise in noises), np.zeros(2))
                tests.append(Test(float(chdtrc(freedom, value)) if freedom else 1.0, (cause, effect)))
    return max(tests, default=Test(np.nan, None))
