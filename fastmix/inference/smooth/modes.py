"""The mode of a posterior, and Laplace's approximation of the evidence around it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fastmix.common.samples import LONG
from fastmix.inference.smooth.evaluation import optimize
from fastmix.kernels.lbfgs import CONVERGED, LOG_LIKELIHOOD, BlockMatrix, NormalPrior, new_optimizer
from fastmix.kernels.smoothing import weigh_sds
from fastmix.model.smooth import SmoothModel

LAPLACE_SE = 1.0  # nats, for each class: the error of Laplace's approximation with a dozen parameters a class

_STEPS = 40  # of the optimizer, between two looks at the curvature
_TOLERANCE = 0.02  # nats
_SETTLED = 0.3  # nats that a round must gain for another to follow
_LOST = 5.0  # nats below its best at which the optimizer is given up
_MOST_CHANGE = 3.0  # of a term's sd in a round, as a factor
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode of the posterior, with Laplace's approximation there."""

    theta: np.ndarray  # (P,) the mode, when the terms have the sds below
    sds: np.ndarray  # (T,)
    log_evidence: float  # approximate
    covariance: BlockMatrix | None = None  # of the approximate posterior


def _invert(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the inverse of a positive definite matrix, and its log determinant, which is infinite on failure."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        return np.diag(1 / np.nan_to_num(matrix.diagonal(), nan=np.inf)), np.inf
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse, 2 * float(np.log(factor.diagonal()).sum())


def block_matrix(model: SmoothModel, blocks: list[np.ndarray]) -> BlockMatrix:
    """Return the block-diagonal matrix that has these ``blocks``, one for each group of parameters."""
    starts = np.array([0, *(group.stop for group in model.groups)])
    return BlockMatrix(starts, np.concatenate([each.ravel() for each in blocks]))


def find_mode(model: SmoothModel, theta: np.ndarray, sds: np.ndarray | None = None, rounds: int | None = None) -> Mode:
    """Alternate between optimizing and moving each term's sd to where the evidence favours. The best round is returned.

    That need not be the last: with a looser prior, a spread can collapse onto a few rows, and the mode then rises
    while the evidence falls.
    """
    sds = np.array([term.first_sd for term in model.terms]) if sds is None else sds
    return resume(model, Mode(theta, sds, -np.inf), rounds)


def resume(model: SmoothModel, start: Mode, rounds: int | None = None) -> Mode:
    """Carry on `find_mode` from where an earlier call ended."""
    # In a long table the tolerances grow with the root of the rows, as do the gaps between models by chance.
    theta, sds, slack = start.theta.copy(), start.sds, max(1, model.n_rows / LONG) ** 0.5
    best = Mode(theta.copy(), sds, -np.inf)
    covariance = start.covariance or posterior_shape(model, theta, model.precisions(sds))[0]
    for _ in range(rounds or _MOST_ROUNDS):
        prior = NormalPrior(model.prior_means, model.precisions(sds))
        optimize(model, optimizer := new_optimizer(prior, covariance, theta, _STEPS, _TOLERANCE * slack))
        if not np.isfinite(log_likelihood := optimizer.state[LOG_LIKELIHOOD]):
            break
        covariance, log_determinant = posterior_shape(model, theta, prior.precisions)
        offsets = theta - prior.means
        log_prior = np.log(prior.precisions).sum() - prior.precisions @ offsets**2
        gains = weigh_sds(model.term_table, offsets, sds, covariance)
        if not np.isfinite(gains.max(axis=1)).all():  # the curvature is degenerate
            break
        log_average, favoured = _average_over_sds(model, gains)
        value = float(log_likelihood + model.log_constant + (log_prior - log_determinant) / 2 + log_average)
        gain = value - best.log_evidence
        if gain > 0:
            best = Mode(theta.copy(), sds, value, covariance)
        if (optimizer.state[CONVERGED] and (gain < _SETTLED * slack or not model.terms)) or gain < -_LOST * slack:
            break
        sds = np.minimum(np.maximum(favoured, sds / _MOST_CHANGE), sds * _MOST_CHANGE)
    return best


def _average_over_sds(model: SmoothModel, gains: np.ndarray) -> tuple[float, np.ndarray]:
    """Return what averaging over the terms' sds adds to the log evidence, and each sd's posterior geometric mean.

    A gain from other sds is not counted beyond half a nat until the optimizer has found it.
    """
    tops = gains.max(axis=1)
    chances, grids = np.exp(gains - tops[:, None]), np.log(model.term_table.sds)
    log_average = float((np.minimum(tops, 0.5) + np.log(chances.mean(axis=1))).sum())
    return log_average, np.exp((chances * grids).sum(axis=1) / chances.sum(axis=1))


def posterior_shape(model: SmoothModel, theta: np.ndarray, precisions: np.ndarray) -> tuple[BlockMatrix, float]:
    """Return the posterior covariance within each group, and the log determinant of the whole precision."""
    matrices = zip(model.information(theta, precisions), model.groups, strict=True)
    pairs = [_invert(matrix + np.diag(precisions[group])) for matrix, group in matrices]
    return block_matrix(model, [covariance for covariance, _ in pairs]), sum(value for _, value in pairs)
