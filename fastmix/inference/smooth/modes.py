"""The peak of a posterior, and Laplace's approximation of the evidence around it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fastmix.kernels.gradients import BlockMatrix, NormalPrior, climb
from fastmix.model.smooth import SmoothModel

_STEPS = 40  # of the climb, between two looks at the curvature
_TOLERANCE = 0.02  # nats
_SETTLED = 0.3  # nats that a round must gain for another to follow
_LOST = 5.0  # nats below its best at which the climb is given up
_MOST_CHANGE = 3.0  # of a term's sd in a round, as a factor
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Mode:
    theta: np.ndarray  # (P,) the peak, when the terms have the sds below
    sds: np.ndarray  # (T,)
    log_evidence: float  # approximate


def _invert(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of a positive definite matrix, and the log of its determinant: infinite if rounding has spoilt it."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        return np.diag(1 / np.nan_to_num(matrix.diagonal(), nan=np.inf)), np.inf
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse, 2 * float(np.log(factor.diagonal()).sum())


def weigh_sds(model: SmoothModel, centre: np.ndarray, sds: np.ndarray, covariances: list[np.ndarray]) -> np.ndarray:
    """(T, sds) the log evidence at each of a term's sds less that at the present one, were the posterior Gaussian.

    Taking the term's prior out of its posterior leaves what the data says about it, which any other prior can then be
    put on. In the eigenvectors of the covariance, that is one Gaussian integral for each direction.
    """
    result = []
    for term, sd in zip(model.terms, sds, strict=True):
        index = next(i for i, group in enumerate(model.groups) if term.members[0] < group.stop)
        local = term.members - model.groups[index].start
        variances, directions = np.linalg.eigh(covariances[index][local[:, None], local])
        variances = np.clip(variances, 1e-14 * sd**2, sd**2)
        pulls = (centre[term.members] - model.prior_means[term.members]) @ directions / variances
        seen, squares = 1 / variances - 1 / sd**2, np.append(term.sds, sd)[:, None] ** 2
        values = (pulls**2 / (seen + 1 / squares) - np.log1p(seen * squares)).sum(axis=1) / 2
        result.append(values[:-1] - values[-1])
    return np.array(result)


def find_mode(model: SmoothModel, theta: np.ndarray, sds: np.ndarray | None = None, rounds: int = _MOST_ROUNDS) -> Mode:
    """Alternate between climbing and moving each term's sd to where the evidence favours. The best round is returned.

    That need not be the last: with a looser prior, a spread can collapse onto a few rows, and the peak then rises
    while the evidence falls.
    """
    theta = theta.copy()
    sds = np.array([term.first_sd for term in model.terms]) if sds is None else sds
    best, starts = Mode(theta.copy(), sds, -np.inf), np.array([0, *(group.stop for group in model.groups)])
    covariances, _ = _posterior(model, theta, model.precisions(sds))
    for _ in range(rounds):
        prior = NormalPrior(model.prior_means, model.precisions(sds))
        guess = BlockMatrix(starts, np.concatenate([each.ravel() for each in covariances]))
        log_likelihood, at_top = climb(model.likelihood, prior, guess, theta, _STEPS, _TOLERANCE)
        if not np.isfinite(log_likelihood):
            break
        covariances, log_determinant = _posterior(model, theta, prior.precisions)
        log_prior = np.log(prior.precisions).sum() - prior.precisions @ (theta - prior.means) ** 2
        log_average, favoured = _average_over_sds(model, weigh_sds(model, theta, sds, covariances))
        value = float(log_likelihood + model.log_constant + (log_prior - log_determinant) / 2 + log_average)
        gain = value - best.log_evidence
        if gain > 0:
            best = Mode(theta.copy(), sds, value)
        if (at_top and gain < _SETTLED) or gain < -_LOST:
            break
        sds = np.clip(favoured, sds / _MOST_CHANGE, sds * _MOST_CHANGE)
    return best


def _average_over_sds(model: SmoothModel, gains: np.ndarray) -> tuple[float, np.ndarray]:
    """What averaging over the terms' sds adds to the log evidence, and the geometric mean of each one's posterior.

    A gain from other sds is not counted beyond half a nat until the climb has found it.
    """
    tops = gains.max(axis=1)
    chances, grids = np.exp(gains - tops[:, None]), np.log([term.sds for term in model.terms])
    log_average = float((np.minimum(tops, 0.5) + np.log(chances.mean(axis=1))).sum())
    return log_average, np.exp((chances * grids).sum(axis=1) / chances.sum(axis=1))


def _posterior(model: SmoothModel, theta: np.ndarray, precisions: np.ndarray) -> tuple[list[np.ndarray], float]:
    """Each group's covariance, and the log determinant of the whole precision."""
    matrices = zip(model.information(theta), model.groups, strict=True)
    pairs = [_invert(matrix + np.diag(precisions[group])) for matrix, group in matrices]
    return [covariance for covariance, _ in pairs], sum(value for _, value in pairs)
