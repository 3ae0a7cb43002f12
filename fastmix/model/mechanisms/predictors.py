"""The additive predictor that mechanisms are built from: what the parents add to a location, or to a log scale.

    sum over parents j of  slope_j x_j + spline_j(x_j)

A straight mechanism has no splines. A categorical parent adds a number for each of its levels in place of both.
"""

from collections.abc import Sequence

import numpy as np

from fastmix.dataset import CATEGORICAL
from fastmix.model.mechanisms.base import Node, Part, Sum, Weights
from fastmix.model.mechanisms.conditional import Link
from fastmix.model.priors.normal import Normal

SLOPE = Normal(1.5)
CONTRASTS = Normal(1.0, (0.3, 5))
_LOCATION_SPLINE = Normal(1.0, (0.01, 20))  # from as good as straight to very rough
_LOG_SCALE_SPLINE = Normal(0.5, (0.02, 40))  # the top lets a spread pinch to nearly nothing


def location_parts(node: Node, curved: bool, slope: Normal = SLOPE, contrasts: Normal = CONTRASTS) -> list[Part]:
    lines, splines = list[Part](), list[Part]()
    for j in node.parents:
        column = node.features.columns[j]
        if column.kind == CATEGORICAL:
            lines.append(Part("contrasts", contrasts, column.shape_features, j))
            continue
        lines.append(Part("slope", slope, column.as_cause[:1], j))
        if curved and len(column.shape_features) > 2:  # any curve through two levels is a line
            splines.append(Part("spline", _LOCATION_SPLINE, column.shape_features[: node.shapes.location], j))
    return lines + splines


def log_scale_parts(node: Node) -> list[Part]:
    def part(j: int) -> Part:
        column = node.features.columns[j]
        most = None if column.kind == CATEGORICAL else node.shapes.log_scale
        return Part("log-scale spline", _LOG_SCALE_SPLINE, column.shape_features[:most], j)

    return [part(j) for j in node.parents]


def links(weights: Weights, nth: int = 0) -> tuple[Link, ...]:
    """From the parts above. ``nth`` counts the sums that have location parts."""

    def link(j: int) -> Link:
        column = weights.node.features.columns[j]
        heights = weights.curve("contrasts" if column.kind == CATEGORICAL else "spline", j, nth)
        return Link(j, column.knots, weights.number("slope", j, nth), heights, weights.curve("log-scale spline", j))

    return tuple(map(link, weights.node.parents))


def fit_ridge(node: Node, parts: Sum, y: np.ndarray, resp: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights of a sum that predicts ``y``, by least squares under their prior; and the residuals' variance."""
    features: Sequence[int] = [feature for part in parts for feature in part.features]
    precisions = np.array([part.prior.sd**-2 for part in parts for _ in part.features])
    design, variance = node.features.read(features), 0.3
    weighted = design.T * resp
    gram, moments = weighted @ design, weighted @ y
    for _ in range(2):
        theta = np.linalg.solve(gram + np.diag(variance * precisions), moments)
        variance = (resp @ (y - design @ theta) ** 2 + 0.1) / (resp.sum() + 1)
    return theta, variance
