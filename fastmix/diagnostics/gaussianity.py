"""Whether the noise is non-Gaussian enough to orient the edges."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from fastmix.diagnostics.dependence import polynomials
from fastmix.diagnostics.rows import ClassRows, Test, normal_scores
from fastmix.model.noise import SKEWED, Noise
from fastmix.structure.graphs import Edge, Graph, parents

_TERMS = tuple(np.transpose([(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]))  # degrees along and across the line, less one

# Of a class and an edge: a chi-squared statistic against its being Gaussian, and the degrees of freedom.
Departure = Callable[[ClassRows, Edge], tuple[float, float]]


def gaussianity(samples: list[ClassRows], graph: Graph, edge: Edge, departure: Departure) -> Test:
    """Test whether an edge is Gaussian, in the classes that have this graph."""
    value, freedom = sum(
        (np.array(departure(sample, edge)) for sample in samples if sample.graph == graph), np.zeros(2)
    )
    return Test(float(chdtrc(freedom, value)) if freedom else 1.0, edge)


def in_noise(noise: Noise, sample: ClassRows, edge: Edge) -> tuple[float, float]:
    """Return the `Departure` of a linear model: that of the noise at the edge's two ends."""
    value, freedom = np.sum([noise.non_gaussianity(sample.residuals[:, i]) for i in edge], axis=0)
    return value, freedom


def on_any_scales(sample: ClassRows, edge: Edge) -> tuple[float, float]:
    """Return the `Departure` of a curved model: what is left once each column is transformed to a Gaussian.

    If that leaves a straight line with Gaussian noise, the direction rests on the scales that the columns came in. A
    wage is as well the exponential of a sum as schooling is the logarithm of a product.
    """
    others = sorted({parent for end in edge for parent in parents(sample.graph, end)} - {*edge})
    scores = np.column_stack([normal_scores(sample.values[:, i]) for i in (*edge, *others)])
    ends = scores[:, :2] - scores[:, 2:] @ np.linalg.lstsq(scores[:, 2:], scores[:, :2])[0]
    ends /= ends.std(axis=0) + 1e-12
    # In a Gaussian the sum and the difference are independent, and neither direction is singled out.
    total, difference = ends[:, 0] + ends[:, 1], ends[:, 0] - ends[:, 1]
    along, across = sorted((total, difference), key=lambda axis: -axis.std())
    squares = ((polynomials(along).T @ polynomials(across)) ** 2)[_TERMS]
    value, freedom = SKEWED.non_gaussianity(across)
    return value + (len(ends) - 1) * squares.sum(), freedom + squares.size
