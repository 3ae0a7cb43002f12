"""From Gaussian mixture fits to particles of a model."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from fastmix.inference.gaussians import GaussianFits
from fastmix.inference.parameters import Parameters
from fastmix.inference.target import Target
from fastmix.kernels.simd.lanes import WIDTH
from fastmix.model.priors import PaperPrior


def _assignments(target: Target, fits: GaussianFits, means: np.ndarray) -> np.ndarray:
    """(16, K): the Gaussian that starts each class, in each fit."""
    order = np.tile(np.arange(target.n_classes), (WIDTH, 1))
    fixed = target.sample.n_labels
    if isinstance(target.prior, PaperPrior):
        costs = ((target.centres[None, fixed:, None] - means[:, None, fixed:]) ** 2).sum(axis=-1)
        order[:, fixed:] = [fixed + linear_sum_assignment(cost)[1] for cost in costs]
    elif len(set(target.graphs[fixed:])) > 1:
        from fastmix.structure.search import class_scores

        # The scores are for the best fit, whose classes the other fits' are matched to.
        scores = class_scores(target.sample.clipped, fits.memberships, target.graphs, target.layout.n_noise == 3)
        best = fixed + linear_sum_assignment(-scores[fixed:, fixed:].T)[1]
        costs = ((means[0, best, None] - means[:, None, fixed:]) ** 2).sum(axis=-1)
        costs += ((fits.covariances[0, best, None] - fits.covariances[:, None, fixed:]) ** 2).sum(axis=(-1, -2))
        order[:, fixed:] = [fixed + linear_sum_assignment(cost)[1] for cost in costs]
    return order


def _regress(covariances: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients (n, K, d, d) and log noise sds (n, K, d) of each variable on its parents."""
    identity = np.eye(edges.shape[-1])
    # One system for each (particle, class, variable), in which non-parents get the rows and columns of the identity.
    systems = np.where(
        edges[..., None] & edges[..., None, :], covariances[:, :, None] * (1 + 1e-12 * identity), identity
    )
    coefficients = np.linalg.solve(systems, (covariances * edges)[..., None])[..., 0]
    totals = np.einsum("nkii->nki", covariances)
    return coefficients, np.log(np.maximum(totals - (coefficients * covariances).sum(axis=-1), 1e-12 * totals)) / 2


def starting_particles(target: Target, fits: GaussianFits) -> np.ndarray:
    """(16, K, W): each fit's classes, regressed on their parents, with Gaussian noise."""
    factor = target.sample.sd / target.sample.unit
    pick = np.arange(WIDTH)[:, None], _assignments(target, fits, fits.means * factor)
    covariances = fits.covariances[pick] * (1 + 1e-6 * np.eye(target.d))  # float32 may have left them indefinite
    coefficients, log_sds = _regress(covariances * factor[:, None] * factor, target.layout.edges)
    shapes = np.full_like(log_sds, np.log(2))
    parameters = Parameters(
        np.log(fits.weights[pick]), fits.means[pick] * factor, coefficients, log_sds, shapes, 0 * shapes
    )
    return target.layout.pack(parameters)


def carry_over(particles: np.ndarray, source: Target, target: Target, rng: np.random.Generator) -> np.ndarray:
    """The same class means and covariances under a Markov-equivalent graph, with shapes and skews from the prior."""
    old = source.layout.unpack(particles)
    mixing = np.linalg.inv(np.eye(target.d) - old.coefficients) * np.exp(old.log_sds)[:, :, None]
    coefficients, log_sds = _regress(mixing @ mixing.swapaxes(-1, -2), target.layout.edges)
    fresh = target.draw_shapes(len(particles), rng)
    return target.layout.pack(Parameters(old.log_weights, old.means, coefficients, log_sds, *fresh))
