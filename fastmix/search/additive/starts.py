"""Partitions of the rows to start a fit from, each given as (N, K) responsibilities."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from fastmix.inference.gaussians import fit_gaussians
from fastmix.inference.prepared import PreparedData
from fastmix.inference.switching import switching_classes
from fastmix.kernels.sums import ONE
from fastmix.model.coupling import Coupling
from fastmix.model.design import Design
from fastmix.model.features import QUICK_SHAPES, Features
from fastmix.structure.graphs import Graph, parents

_LEAST_PRECISION = 0.01  # of a curve's weights, so that a class of few rows can be split along one
_GOLDEN = (5**0.5 - 1) / 2  # steps of this length round a circle fall far from all the earlier ones


def gaussian_classes(data: PreparedData, n_classes: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield the classes of a Gaussian mixture.

    Those may only copy the levels of a discrete column, so a second mixture is fitted with the levels regressed out.
    """
    if data.design and (coupling := data.mixing.coupling(n_classes)):
        yield from _coupled_classes(data, data.design, coupling, rng)
        return
    yield fit_gaussians(data, n_classes, rng).memberships
    if n_classes > 1 and 0 < len(data.discrete) < data.clipped.shape[1]:
        design = np.hstack([data.recorded[:, [i]] == np.unique(data.recorded[:, i]) for i in data.discrete]) * 1.0
        rest = np.delete(data.clipped, [*data.discrete], axis=1)
        rest -= design @ np.linalg.lstsq(design, rest)[0]
        yield fit_gaussians(replace(data, clipped=rest / (rest.std(axis=0) + 1e-9)), n_classes, rng).memberships


def _coupled_classes(
    data: PreparedData, design: Design, coupling: Coupling, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield the classes of ordered rows, given all the covariates and then given only the first lags.

    A long past or a season can pass for a regime, and a regime for them.
    """
    every, first_lags = [*range(design.d, data.clipped.shape[1])], [j for j, own in design.lags.items() if own.lag == 1]
    for covariates in (every, first_lags)[: 1 + (every != first_lags)]:
        yield switching_classes(data, coupling, covariates, rng)


def split(
    features: Features,
    graph: Graph,
    resp: np.ndarray,
    number: int,
    rng: np.random.Generator,
    changed: Sequence[int] = (),
) -> np.ndarray:
    """Return the responsibilities with one class cut in two.

    The cuts take turns by their ``number``: above and below a curve, the same with the sides swapped where two curves
    might cross, left and right of a value, and near and far from the curve. If the classes differ in only some
    variables, the ``changed``, the curve is one of theirs.
    """
    x, masses = features.spread, resp.sum(axis=0) ** 2
    c = rng.choice(len(masses), p=masses / masses.sum())
    weights = resp[:, c]
    cause, effect = graph[rng.integers(len(graph))] if graph else rng.permutation(x.shape[1])[:2]
    if changed:
        effect = rng.choice(changed)
        cause = rng.choice(parents(graph, effect) or [effect])
    causes = [features.columns[j] for j in parents(graph, effect)]
    design = features.read([ONE, *(f for own in causes for f in (own.as_cause[0], *own.shape_features[:QUICK_SHAPES]))])
    weighted = design.T * weights
    curve = design @ np.linalg.solve(
        weighted @ design + _LEAST_PRECISION * np.eye(len(weighted)), weighted @ x[:, effect]
    )
    residuals = x[:, effect] - curve
    right = x[:, cause] > x[rng.choice(len(x), p=weights / weights.sum()), cause]
    far = residuals**2 > np.average(residuals**2, weights=weights)
    side = (residuals > 0, (residuals > 0) == right, right, far)[number % 4]
    result = np.column_stack([resp, weights * side])
    result[:, c] *= ~side
    return result


def merges(resp: np.ndarray, n_labels: int) -> Iterator[np.ndarray]:
    """Yield the responsibilities with two classes joined, first the two that overlap most for their size."""
    overlap = resp.T @ resp
    sizes = np.sqrt(overlap.diagonal() + 1e-9)
    pairs = [(a, b) for a, b in combinations(range(len(overlap)), 2) if b >= n_labels]
    for a, b in sorted(pairs, key=lambda pair: -overlap[pair] / (sizes[pair[0]] * sizes[pair[1]])):
        result = resp.copy()
        result[:, a] += resp[:, b]
        yield np.delete(result, b, axis=1)


def swaps(features: Features, graph: Graph, resp: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield, without end, the responsibilities with two classes trading their rows beyond a point where they meet.

    Where two curves cross, a fit may well follow one up to the crossing and the other from there on.
    """
    x, doubts, place = features.spread, 1 - (resp**2).sum(axis=1) + 1e-6, rng.random()
    while True:
        cause = graph[rng.integers(len(graph))][0] if graph else rng.integers(x.shape[1])
        order, place = np.argsort(x[:, cause], kind="stable"), (place + _GOLDEN) % 1
        below = np.cumsum(doubts[order])
        row = order[np.searchsorted(below, place * below[-1])]
        a, b = np.argsort(-resp[row], kind="stable")[:2]
        result, beyond = resp.copy(), x[:, cause] > x[row, cause]
        result[beyond, a], result[beyond, b] = resp[beyond, b], resp[beyond, a]
        yield result
