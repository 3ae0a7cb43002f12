"""Gaussian mixture fits: starting points for the chains, and the paper's prior centres."""

from dataclasses import dataclass

import numpy as np

from fastmix.kernels.gaussian_em import Gaussians, run_em, seed_means
from fastmix.kernels.lanes import WIDTH, blank
from fastmix.kernels.maths import new_stream
from fastmix.sampling.sample import Sample

_ITERATIONS = 150
_TOLERANCE = 0.01  # nats an iteration, at 100 rows; it grows with the square root of the rows


@dataclass(frozen=True, eq=False)
class GaussianFits:
    """Sixteen fits, best first, in the units of `Sample.clipped`."""

    weights: np.ndarray  # (16, K)
    means: np.ndarray  # (16, K, d)
    covariances: np.ndarray  # (16, K, d, d)
    memberships: np.ndarray  # (N, K) of the best
    bic: float  # of the best, as a log evidence


def fit_gaussians(
    sample: Sample, n_classes: int, rng: np.random.Generator, centres: np.ndarray | None = None
) -> GaussianFits:
    """A quarter of the fits start from ``centres`` (K, d), in the user's units, if given."""
    n_rows, d = sample.clipped.shape
    x = np.ascontiguousarray(sample.clipped.T, dtype=np.float32)
    k = n_classes
    fit = Gaussians(blank(k), blank(k, d), blank(k, d, d), blank(k, n_rows), blank(1, dtype=float), blank(d + 1, d))
    seed_means(x, new_stream(rng), fit)
    if centres is not None:
        fit.means[..., : WIDTH // 4] = ((centres - sample.origin) / sample.sd)[..., None]
    for c in np.unique(sample.known[sample.known >= 0]):
        fit.means[c] = sample.clipped[sample.known == c].mean(axis=0)[:, None]
    run_em(x, sample.known, fit, _ITERATIONS if k > 1 else 3, _TOLERANCE * (n_rows / 100) ** 0.5)
    order = np.argsort(-fit.log_likelihood[0], kind="stable")
    counts, means, lower = (np.moveaxis(array, -1, 0)[order].astype(float) for array in fit[:3])
    n_parameters = k * (1 + d + d * (d + 1) // 2) - 1
    return GaussianFits(
        counts / counts.sum(axis=1, keepdims=True),
        means,
        lower + np.swapaxes(np.tril(lower, -1), -1, -2),
        fit.shares[..., order[0]].T.astype(float),
        float(fit.log_likelihood[0, order[0]] - n_parameters * np.log(n_rows) / 2),
    )
