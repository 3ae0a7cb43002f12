"""Particles for a model's chains to start from."""

from itertools import combinations, cycle, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from fastmix.common.logweights import normalize
from fastmix.inference.gaussians import GaussianFits
from fastmix.inference.pooling import Pooled
from fastmix.inference.target import Target
from fastmix.kernels.simd.lanes import WIDTH
from fastmix.model.mechanisms.linear.layout import GaussianClasses


def _assignments(target: Target, fits: GaussianFits, means: np.ndarray) -> np.ndarray:
    """Return (16, K) the Gaussian component that starts each class, in each fit."""
    order = np.tile(np.arange(target.n_classes), (WIDTH, 1))
    fixed = target.data.n_labels
    if target.prior.places_classes:
        costs = ((target.centres[None, fixed:, None] - means[:, None, fixed:]) ** 2).sum(axis=-1)
        order[:, fixed:] = [fixed + linear_sum_assignment(cost)[1] for cost in costs]
    elif len(set(target.graphs[fixed:])) > 1:
        from fastmix.structure.proposals import class_scores

        # The scores are for the best fit, whose classes the other fits' are matched to.
        scores = class_scores(target.data.clipped, fits.memberships, target.graphs, target.mechanism)
        best = fixed + linear_sum_assignment(-scores[fixed:, fixed:].T)[1]
        costs = ((means[0, best, None] - means[:, None, fixed:]) ** 2).sum(axis=-1)
        costs += ((fits.covariances[0, best, None] - fits.covariances[:, None, fixed:]) ** 2).sum(axis=(-1, -2))
        order[:, fixed:] = [fixed + linear_sum_assignment(cost)[1] for cost in costs]
    return order


def starting_particles(target: Target, fits: GaussianFits) -> np.ndarray:
    """Return (16, K, W) particles, one from each Gaussian fit."""
    factor = target.data.sd / target.data.unit
    pick = np.arange(WIDTH)[:, None], _assignments(target, fits, fits.means * factor)
    covariances = fits.covariances[pick] * (1 + 1e-6 * np.eye(target.d))  # float32 may have left them indefinite
    return target.layout.from_gaussians(
        GaussianClasses(np.log(fits.weights[pick]), fits.means[pick] * factor, covariances * factor[:, None] * factor)
    )


def borrowed_particles(target: Target, source: Target, found: Pooled, rng: np.random.Generator) -> np.ndarray:
    """Return (16, K, W) particles with the classes of the draws ``found`` of ``source``, which has as many."""
    starts = found.draws[rng.choice(len(found.draws), WIDTH, p=normalize(found.log_weights))]
    if source.graphs == target.graphs:
        return starts
    return target.layout.from_gaussians(source.layout.to_gaussians(starts))


def merged_particles(target: Target, source: Target, found: Pooled) -> np.ndarray:
    """Return (16, K, W) particles, each of which merges two classes in a draw of ``source``, the nearest first."""
    log_weights, means, covariances = (each[0] for each in source.layout.to_gaussians(found.draws[:1]))
    weights, options = normalize(log_weights), []
    for a, b in combinations(range(source.n_classes), 2):
        if b < target.data.n_labels:
            continue
        own = weights.copy(), means.copy(), covariances.copy()
        fraction, gap = weights[b] / (weights[a] + weights[b]), means[b] - means[a]
        own[0][a] += weights[b]
        own[1][a] += fraction * gap
        own[2][a] += fraction * (covariances[b] - covariances[a] + (1 - fraction) * np.outer(gap, gap))
        kept, centres, spreads = (np.delete(each, b, axis=0) for each in own)
        options.append((kept @ np.linalg.slogdet(spreads)[1], np.log(kept), centres, spreads))
    tightest = islice(cycle(sorted(options, key=lambda option: option[0])), WIDTH)
    return target.layout.from_gaussians(GaussianClasses(*map(np.array, [*zip(*tightest, strict=True)][1:])))
