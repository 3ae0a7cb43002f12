"""Gaussian mixture fits: starting points for the chains, and the paper's prior centres."""

from dataclasses import dataclass, replace

import numpy as np

from fastmix.inference.prepared import PreparedData
from fastmix.kernels.gaussian_em import Gaussians, run_em, seed_means
from fastmix.kernels.simd.lanes import WIDTH, blank
from fastmix.kernels.simd.maths import new_stream

_MOST_ITERATIONS, _FEWEST_ITERATIONS = 150, 10
_WORK = 1e8  # iterations times rows, classes and variables squared, between those limits
_SPLIT_ITERATIONS = 8  # few, or EM undoes what only non-Gaussian noise would reward
_SPLIT = 0.8  # how far apart the halves of a class start, from 0 to 1
_TOLERANCE = 0.01  # nats an iteration, at 100 rows; it grows with the square root of the rows


@dataclass(frozen=True, eq=False)
class GaussianFits:
    """Sixteen fitted Gaussian mixtures, the best of them first, in the units of `PreparedData.clipped`."""

    weights: np.ndarray  # (16, K)
    means: np.ndarray  # (16, K, d)
    covariances: np.ndarray  # (16, K, d, d)
    memberships: np.ndarray  # (N, K) the best fit's responsibilities
    log_likelihood: float  # of the best fit

    def bic(self, n_rows: int) -> float:
        """Return the best fit's BIC as a log evidence, extrapolated to ``n_rows`` if it saw only a sample."""
        (k, d), seen = self.means.shape[1:], len(self.memberships)
        n_parameters = k * (1 + d + d * (d + 1) // 2) - 1
        overfit = n_parameters / 2 * (n_rows / seen - 1)
        return float(self.log_likelihood * (n_rows / seen) - overfit - n_parameters * np.log(n_rows) / 2)


def _new_fit(data: PreparedData, k: int) -> tuple[np.ndarray, Gaussians]:
    n_rows, d = data.clipped.shape
    fit = Gaussians(blank(k), blank(k, d), blank(k, d, d), blank(k, n_rows), blank(1, dtype=float), blank(d + 1, d))
    return np.ascontiguousarray(data.clipped.T, dtype=np.float32), fit


def _read(fit: Gaussians, order: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the weights, means and covariances of the fits in these lanes."""
    counts, means, lower = (np.moveaxis(array, -1, 0)[order].astype(float) for array in fit[:3])
    return counts / counts.sum(axis=1, keepdims=True), means, lower + np.swapaxes(np.tril(lower, -1), -1, -2)


def fit_gaussians(
    data: PreparedData, n_classes: int, rng: np.random.Generator, centres: np.ndarray | None = None
) -> GaussianFits:
    """Fit 16 Gaussian mixtures by EM. A quarter start from any ``centres`` (K, d), given in the user's units."""
    n_rows, k = len(data.clipped), n_classes
    x, fit = _new_fit(data, k)
    seed_means(x, new_stream(rng), fit)
    if centres is not None:
        fit.means[..., : WIDTH // 4] = ((centres - data.origin) / data.sd)[..., None]
    for c in np.unique(data.known[data.known >= 0]):
        fit.means[c] = data.clipped[data.known == c].mean(axis=0)[:, None]
    iterations = int(np.clip(_WORK / (x.size * len(x) * k), _FEWEST_ITERATIONS, _MOST_ITERATIONS))
    run_em(x, data.known, fit, (2, iterations if k > 1 else 3), _TOLERANCE * (n_rows / 100) ** 0.5)
    order = np.argsort(-fit.log_likelihood[0], kind="stable")
    memberships = fit.resp[..., order[0]].T.astype(float)
    return GaussianFits(*_read(fit, order), memberships, float(fit.log_likelihood[0, order[0]]))


def with_splits(data: PreparedData, fits: GaussianFits, fewer: GaussianFits, rng: np.random.Generator) -> GaussianFits:
    """Replace half of the ``fits`` by splits of one class in the best fit with one class ``fewer``.

    The halves keep the class's mean and covariance between them, and lie side by side or cross. Starts from k-means
    seldom find classes that cross.
    """
    k, d = fits.means.shape[1:]
    x, fit = _new_fit(data, k)
    weights = fewer.weights[0]
    for lane, parent in enumerate(rng.choice(k - 1, WIDTH, p=weights**2 / np.sum(weights**2))):
        source = [*range(k - 1), parent]
        counts, means, covariances = weights[source] * x.shape[1], fewer.means[0, source], fewer.covariances[0, source]
        values, vectors = np.linalg.eigh(covariances[-1])
        u, v = (vectors * np.sqrt(np.abs(values)) @ np.linalg.qr(rng.standard_normal((d, 2)))[0]).T
        for c, side in ((parent, _SPLIT), (-1, -_SPLIT)):
            counts[c] /= 2
            if lane % 3:
                covariances[c] += side * (np.outer(u, v) + np.outer(v, u))
            else:
                means[c] += side * u
                covariances[c] -= side**2 * np.outer(u, u)
        fit.counts[:, lane], fit.means[..., lane], fit.covariances[..., lane] = counts, means, covariances
    run_em(x, data.known, fit, (0, _SPLIT_ITERATIONS), 0.0)
    splits = _read(fit, np.argsort(-fit.log_likelihood[0], kind="stable"))
    weights, means, covariances = (
        np.concatenate([old[::2], new[::2]])
        for old, new in zip((fits.weights, fits.means, fits.covariances), splits, strict=True)
    )
    return replace(fits, weights=weights, means=means, covariances=covariances)
