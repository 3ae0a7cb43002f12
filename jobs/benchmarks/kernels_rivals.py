"""The NumPy likelihood and the nested sampler that kernels.py measures fastmix against."""

import math
import time

import numba
import numpy as np
from scipy.special import gammaincinv, gammaln, ndtri

from fastmix.model.mechanisms.linear.layout import LinearParameters


def numpy_log_likelihood(x: np.ndarray, batch: LinearParameters) -> np.ndarray:
    """Evaluate x0 -> x1 by broadcasting: in place, with constants hoisted, and in blocks that fit the cache."""
    shapes = np.exp(batch.log_shapes)
    rates = np.exp((gammaln(3 / shapes) - gammaln(1 / shapes)) / 2 - batch.log_sds)
    log_weights = batch.log_weights - np.log(np.exp(batch.log_weights).sum(axis=1, keepdims=True))
    peaks = log_weights + (np.log(shapes * rates / 2) - gammaln(1 / shapes)).sum(axis=2)
    result, size = np.empty(len(peaks)), max(1, 8192 // x.shape[1])
    for first in range(0, len(peaks), size):
        part = slice(first, first + size)
        noise = x - batch.means[part, ..., None]
        noise[:, :, 1] -= batch.coefficients[part, :, 1, 0, None] * noise[:, :, 0]
        np.abs(noise, out=noise)
        noise *= rates[part, ..., None]
        np.power(noise, shapes[part, ..., None], out=noise)
        joint = peaks[part, :, None] - noise[:, :, 0] - noise[:, :, 1]
        top = joint.max(axis=1)
        joint -= top[:, None]
        result[part] = (np.log(np.exp(joint, out=joint).sum(axis=1)) + top).sum(axis=1)
    return result


@numba.njit(fastmath=True)
def _two_class_log_likelihood(theta: np.ndarray, values: np.ndarray) -> float:
    """theta holds 4 means, 4 variances, 4 shapes, 2 slopes and a weight."""
    rates, peaks = np.empty(4), np.log(np.array([theta[14], 1 - theta[14]]))
    for i in range(4):
        shape = theta[8 + i]
        rates[i] = math.exp((math.lgamma(3 / shape) - math.lgamma(1 / shape)) / 2) / math.sqrt(theta[4 + i])
        peaks[i // 2] += math.log(shape * rates[i] / 2) - math.lgamma(1 / shape)
    result, joint = 0.0, np.empty(2)
    for x, y in values:
        for c in range(2):
            cause = x - theta[2 * c]
            effect = y - theta[2 * c + 1] - theta[12 + c] * cause
            penalty = abs(cause * rates[2 * c]) ** theta[8 + 2 * c] + abs(effect * rates[2 * c + 1]) ** theta[9 + 2 * c]
            joint[c] = peaks[c] - min(penalty, 1e100)
        result += max(joint[0], joint[1]) + math.log1p(math.exp(-abs(joint[0] - joint[1])))
    return result


def nested_sampling(values: np.ndarray, centres: np.ndarray) -> tuple[float, float, float]:
    """Return dynesty's log evidence, its error and seconds, for x0 -> x1 with two classes under the paper's prior."""
    from dynesty import NestedSampler
    from scipy.special import betaincinv

    def transform(cube: np.ndarray) -> np.ndarray:
        positive = 3 / gammaincinv(3, cube[4:13])  # variances, shapes, and the slopes' variance
        means, slopes = centres.ravel() + 0.5 * ndtri(cube[:4]), ndtri(cube[13:15]) * positive[8] ** 0.5
        return np.concatenate([means, positive[:8], slopes, betaincinv(5, 5, cube[15:]), positive[8:]])

    _two_class_log_likelihood(transform(np.full(16, 0.5)), values)
    began = time.perf_counter()
    options = {"nlive": 500, "sample": "rslice", "rstate": np.random.default_rng(0), "logl_args": (values,)}
    sampler = NestedSampler(_two_class_log_likelihood, transform, 16, **options)
    sampler.run_nested(print_progress=False)
    return sampler.results.logz[-1], sampler.results.logzerr[-1], time.perf_counter() - began
