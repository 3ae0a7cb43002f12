"""The additive predictor that mechanisms are built from: what the parents add to a location, or to a log scale.

    sum over parents j of (slope_j x_j + spline_j(x_j))  +  sum over pairs of parents j, k of  product_jk x_j x_k

A straight mechanism has only the slopes. A categorical parent has a number for each of its levels in place of a slope
and a spline, and likewise in a product. A mechanism's products share one unknown sd, so the evidence sets their size.

A parent with atoms (model/atoms.py) also has a *jump* at each, in any mechanism. The rows at a cap have values beyond
it, and those who spend nothing differ from those who spend little. A curve alone would fit so badly that the arrow
turned round, and its steep end would pass for a large slope.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from fastmix.dataset import CATEGORICAL
from fastmix.model.mechanisms.base import Node, Part, Sum, Weights
from fastmix.model.mechanisms.conditional import Jump, Link, Product
from fastmix.model.priors.normal import Normal

SLOPE = Normal(1.5)
CONTRASTS = Normal(1.0, (0.3, 5))
_LOCATION_SPLINE = Normal(1.0, (0.01, 20))  # from as good as straight to very rough
_LOG_SCALE_SPLINE = Normal(0.5, (0.02, 40))  # the top lets a spread pinch to nearly nothing
_PRODUCTS = Normal(0.2, (0.005, 5))  # from as good as none to a pure interaction
_JUMP = Normal(0.5, (0.01, 5))  # from as good as none to all of an effect
_MOST_CELLS = 60  # pairs of levels, for two categorical parents to interact


def location_parts(node: Node, curved: bool, slope: Normal = SLOPE, contrasts: Normal = CONTRASTS) -> list[Part]:
    """Return the parts of the predictor of a location. ``slope`` and ``contrasts`` are those parts' priors."""
    lines, splines = list[Part](), list[Part]()
    for j in node.parents:
        column = node.features.columns[j]
        if column.kind == CATEGORICAL:
            lines.append(Part("contrasts", contrasts, column.shape_features, j))
            continue
        lines.append(Part("slope", slope, column.as_cause[:1], j))
        lines += _jump_parts(node, j, "jump")
        if curved and len(column.shape_features) > 2:  # any curve through two levels is a line
            splines.append(Part("spline", _LOCATION_SPLINE, column.shape_features[: node.shapes.location], j))
    products = [each for pair in _pairs(node) for each in product(*(_factors(node, j) for j in pair))]
    if not (curved and products):
        return lines + splines
    features, partners = zip(*products, strict=True)
    return [*lines, *splines, Part("products", _PRODUCTS, features, partners=partners)]


def _jump_parts(node: Node, j: int, kind: str) -> list[Part]:
    features = node.features.columns[j].atom_features
    return [Part(kind, _JUMP, features, j)] if features else []


def _factors(node: Node, j: int) -> Sequence[int]:
    """Return the features by which parent j interacts with others."""
    column = node.features.columns[j]
    return column.shape_features if column.kind == CATEGORICAL else column.as_cause[:1]


def _pairs(node: Node) -> list[tuple[int, int]]:
    """Return the pairs of parents that may interact."""
    pairs = combinations(node.parents, 2)
    return [(j, k) for j, k in pairs if len(_factors(node, j)) * len(_factors(node, k)) <= _MOST_CELLS]


def log_scale_parts(node: Node) -> list[Part]:
    """Return the parts of the predictor of a log scale: a spline and any jumps for each parent."""

    def part(j: int) -> Part:
        column = node.features.columns[j]
        most = None if column.kind == CATEGORICAL else node.shapes.log_scale
        return Part("log-scale spline", _LOG_SCALE_SPLINE, column.shape_features[:most], j)

    return [each for j in node.parents for each in (part(j), *_jump_parts(node, j, "log-scale jump"))]


def links(weights: Weights, nth: int = 0) -> tuple[Link, ...]:
    """Return each parent's `Link` from a block's weights. ``nth`` picks among the sums that have location parts."""

    def link(j: int) -> Link:
        column = weights.node.features.columns[j]
        coefficients = weights.curve("contrasts" if column.kind == CATEGORICAL else "spline", j, nth)
        log_scale = weights.curve("log-scale spline", j)
        jumps = tuple(
            Jump(atom, weights.one_of("jump", j, place, nth), weights.one_of("log-scale jump", j, place))
            for place, atom in enumerate(column.atoms)
        )
        return Link(
            j, column.knots, weights.number("slope", j, nth), coefficients, log_scale, tuple(products[j]), jumps
        )

    products = _products(weights, nth)
    return tuple(map(link, weights.node.parents))


def _products(weights: Weights, nth: int) -> dict[int, list[Product]]:
    """Return the interactions, listed under the earlier parent of each pair."""
    node, runs, first = weights.node, weights.runs.get(("products", -1)), 0
    result: dict[int, list[Product]] = {j: [] for j in node.parents}
    for j, k in _pairs(node) if runs else ():
        assert runs
        columns = node.features.columns[j], node.features.columns[k]
        levels = [own.knots if own.kind == CATEGORICAL else np.zeros(0) for own in columns]
        left, right = (own.shapes if own.kind == CATEGORICAL else np.ones((1, 1)) for own in columns)
        run = runs[nth][..., first : (first := first + len(left) * len(right))]
        table = left @ run.reshape(*run.shape[:-1], len(left), len(right)) @ right.T
        result[j].append(Product(k, levels[0], levels[1], table))
    return result


def design_matrix(node: Node, parts: Sum) -> np.ndarray:
    """Return the (N, P) values that the weights of a sum multiply."""
    design, first = node.features.read([feature for part in parts for feature in part.features]), 0
    for part in parts:
        place = slice(first, first := first + len(part.features))
        if part.partners:
            design[:, place] *= node.features.read(part.partners)
    return design


def fit_ridge(node: Node, parts: Sum, y: np.ndarray, resp: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit a sum to ``y`` by weighted ridge regression under its prior. Return its weights and residual variance."""
    precisions = np.array([part.prior.sd**-2 for part in parts for _ in part.features])
    design, variance = design_matrix(node, parts), 0.3
    weighted = design.T * resp
    gram, moments = weighted @ design, weighted @ y
    for _ in range(2):
        theta = np.linalg.solve(gram + np.diag(variance * precisions), moments)
        variance = (resp @ (y - design @ theta) ** 2 + 0.1) / (resp.sum() + 1)
    return theta, variance
