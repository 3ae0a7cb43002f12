"""Completions drawn from the proposal, and the proposal's density at each."""

from collections.abc import Sequence
from math import log, pi

import numpy as np
from scipy.special import ndtr, ndtri

from fastmix.common.logweights import log_sum
from fastmix.inference.imputing.axes import Axis
from fastmix.inference.imputing.em import Conditioned, Proposal, conditioned
from fastmix.model.completions import N_COMPLETIONS, Completions
from fastmix.model.mixing import Mixing


def draw_completions(
    proposal: Proposal, axes: Sequence[Axis], points: np.ndarray, mixing: Mixing, rng: np.random.Generator
) -> Completions:
    """Draw completions for every incomplete row. ``points`` (N, d) are the rows on their ``axes``, NaN in gaps."""
    gaps = np.isnan(points)
    incomplete = np.flatnonzero(gaps.any(axis=1))
    draws = np.zeros((len(incomplete), N_COMPLETIONS, len(axes)))
    log_densities = np.empty(draws.shape[:2])
    for own in conditioned(proposal, points[incomplete], mixing.take(incomplete)):
        draws[own.rows], log_densities[own.rows] = _draw(own, axes, rng)
    return Completions(gaps, draws, -log_densities - log(N_COMPLETIONS))


def _stratified(n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw (n, 16) uniform numbers. Each row has one in each sixteenth of the range, in random order."""
    strata = rng.permuted(np.tile(np.arange(N_COMPLETIONS), (n, 1)), axis=1)
    return ((strata + rng.random(strata.shape)) / N_COMPLETIONS).clip(1e-9, 1 - 1e-9)


def _draw(own: Conditioned, axes: Sequence[Axis], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return (n, 16, d) values for the gaps, and (n, 16) their log density under the proposal.

    A completion has one component. Its gaps are drawn in turn, each given those before it as they were snapped to
    values. The density sums over all the components that could have given the same.
    """
    (k, n), g, each = own.resp.shape, own.gaps.shape[1], np.arange(len(own.rows))[:, None]
    picked = (own.resp.cumsum(axis=0)[:-1, :, None] < _stratified(n, rng)).sum(axis=0), each, np.arange(N_COMPLETIONS)
    roots, values = np.linalg.cholesky(own.covariances), np.zeros((n, N_COMPLETIONS, len(axes)))
    means = np.repeat(own.means[:, each, own.gaps][:, :, None], N_COMPLETIONS, axis=2)  # (K, n, 16, g)
    log_joint = np.log(own.resp + 1e-300)[..., None] + np.zeros((k, n, N_COMPLETIONS))
    for step in range(g):
        mean, sd = means[..., step], np.broadcast_to(roots[:, :, step, step, None], log_joint.shape)
        points = mean[picked] + sd[picked] * ndtri(_stratified(n, rng))
        low, high, log_slopes = np.empty((3, *points.shape))
        for i in np.unique(own.gaps[:, step]):
            rows = own.gaps[:, step] == i
            values[rows, :, i], low[rows], high[rows], log_slopes[rows] = axes[i].snap(points[rows])
            points[rows] = np.where(low[rows] < high[rows], axes[i].to_line(values[rows, :, i]), points[rows])
        noise = (points - mean) / sd
        log_chances = np.log(ndtr((high - mean) / sd) - ndtr((low - mean) / sd) + 1e-300)
        log_joint += np.where(low < high, log_chances, log_slopes - noise**2 / 2 - np.log(sd) - log(2 * pi) / 2)
        means = means + noise[..., None] * roots[:, :, None, :, step]
    return values, log_sum(log_joint, axis=0)
