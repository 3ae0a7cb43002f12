"""From Gaussian mixture fits to particles of a model."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from fastmix.kernels.lanes import WIDTH
from fastmix.priors import PaperPrior
from fastmix.sampling.gaussians import GaussianFits
from fastmix.sampling.parameters import Parameters
from fastmix.sampling.target import Target


def _assignments(target: Target, fits: GaussianFits, means: np.ndarray) -> np.ndarray:
    """(16, K): the Gaussian that starts each class, in each fit."""
    order = np.tile(np.arange(target.n_classes), (WIDTH, 1))
    fixed = target.sample.n_labels
    if isinstance(target.prior, PaperPrior):
        costs = ((target.centres[None, fixed:, None] - means[:, None, fixed:]) ** 2).sum(axis=-1)
        order[:, fixed:] = [fixed + linear_sum_assignment(cost)[1] for cost in costs]
    elif len(set(target.graphs[fixed:])) > 1:
        from fastmix.search import class_scores

        # The scores are for the best fit, whose classes the other fits' are matched to.
        scores = class_scores(target.sample.clipped, fits.memberships, target.graphs, target.layout.n_noise == 3)
        best = fixed + linear_sum_assignment(-scores[fixed:, fixed:].T)[1]
        costs = ((means[0, best, None] - means[:, None, fixed:]) ** 2).sum(axis=-1)
        costs += ((fits.covariances[0, best, None] - fits.covariances[:, None, fixed:]) ** 2).sum(axis=(-1, -2))
        order[:, fixed:] = [fixed + linear_sum_assignment(cost)[1] for cost in costs]
    return order


def starting_particles(target: Target, fits: GaussianFits) -> np.ndarray:
    """(16, K, W): each fit's classes, regressed on their parents, with Gaussian noise."""
    factor = target.sample.sd / target.sample.unit
    pick = np.arange(WIDTH)[:, None], _assignments(target, fits, fits.means * factor)
    covariances, edges, identity = fits.covariances[pick], target.layout.edges, np.eye(target.d)
    # One regression for each (fit, class, variable): non-parents get the rows and columns of an identity matrix.
    systems = np.where(
        edges[..., None] & edges[..., None, :], covariances[:, :, None] * (1 + 1e-6 * identity), identity
    )
    coefficients = np.linalg.solve(systems, (covariances * edges)[..., None])[..., 0]
    totals = np.einsum("nkii->nki", covariances)
    variances = np.maximum(totals - (coefficients * covariances).sum(axis=-1), 1e-8 * totals)
    return target.layout.pack(
        Parameters(
            np.log(fits.weights[pick]),
            fits.means[pick] * factor,
            coefficients * factor[:, None] / factor,
            np.log(variances) / 2 + np.log(factor),
            np.full(variances.shape, np.log(2)),
            np.zeros(variances.shape),
        )
    )
