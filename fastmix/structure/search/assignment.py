"""The expectation step: each row's share in each class of a mixture of linear models."""

from typing import NamedTuple

import numpy as np

from fastmix.kernels.compile import kernel
from fastmix.kernels.simd.lanes import WIDTH, load, maximum, single, store, where
from fastmix.kernels.simd.maths import NEVER, exp, log, rough_exp2, rough_log2
from fastmix.model.mixture import noise_geometry
from fastmix.structure.search.regression import LOG_SHAPE, LOG_WIDTH, MODE, ROUNDING, SKEW, noise_terms

NEGLIGIBLE = 1e-3  # a share below this fraction of the row's largest is dropped, so most rows are in one class only


class LinearClasses(NamedTuple):
    """In class c, ``unmixing[c] @ (row - means[c])`` has independent entries."""

    log_weights: np.ndarray  # (K,) with ln |det unmixing| added
    means: np.ndarray  # (K, d)
    unmixing: np.ndarray  # (K, d, d)
    noises: np.ndarray  # (K, d, 4), as in regression.py

    @property
    def noise_scales(self) -> np.ndarray:
        """(K, d) standard deviations."""
        widths = np.exp(self.noises[..., LOG_WIDTH]) / np.cosh(self.noises[..., SKEW])
        return widths / noise_geometry(np.ones(1), np.exp(self.noises[..., LOG_SHAPE]), self.noises[..., SKEW])[0]


class Table:
    """Standardized rows, with the classes that each may belong to. Shares are (K, N) float32."""

    def __init__(self, values: np.ndarray, n_classes: int, labels: np.ndarray | None = None) -> None:
        self.columns = np.ascontiguousarray(values.T)
        self.labels = np.full(len(values), -1) if labels is None else labels
        self.barred = (self.labels >= 0) & (self.labels != np.arange(n_classes)[:, None])
        self._x, self._log_allowed = _grouped(self.columns), _grouped(self.barred * NEVER)

    def shares(self, memberships: np.ndarray) -> np.ndarray:
        """From (N, K) probabilities, with the known labels imposed. A row of zeros stays in no class."""
        shares = np.where(self.labels >= 0, ~self.barred, memberships.T)
        shares *= shares > NEGLIGIBLE * shares.max(axis=0)
        return np.ascontiguousarray(shares / np.maximum(shares.sum(axis=0), 1e-30), dtype=np.float32)

    def assign(self, classes: LinearClasses) -> tuple[np.ndarray, float, float]:
        """The shares, the log likelihood, and the shares' entropy."""
        shares, sums = _assign(self._x, self._log_allowed, classes)
        n = len(self.labels)
        log_likelihood, entropy = sums.reshape(2, -1)[:, :n].sum(axis=1, dtype=float)
        return shares.reshape(len(shares), -1)[:, :n].copy(), log_likelihood, entropy


def _grouped(array: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(array), array.shape[1] + -array.shape[1] % WIDTH), np.float32)
    padded[:, : array.shape[1]] = array
    return padded.reshape(len(array), -1, WIDTH)


@kernel
def _assign(x: np.ndarray, log_allowed: np.ndarray, classes: LinearClasses) -> tuple[np.ndarray, np.ndarray]:
    k, d, groups = len(log_allowed), len(x), x.shape[1]
    shares, sums = log_allowed.copy(), np.zeros((2, groups, WIDTH), np.float32)
    inputs = np.zeros(d, np.int64)
    for c in range(k):
        for i in range(d):
            log_peak, shape, right, left = noise_terms(classes.noises[c, i])
            mode, count = classes.noises[c, i, MODE], 0
            for j in range(d):
                if classes.unmixing[c, i, j] != 0:
                    mode += classes.unmixing[c, i, j] * classes.means[c, j]
                    inputs[count] = j
                    count += 1
            for group in range(groups):
                residual = single(-mode)
                for j in range(count):
                    residual += load(x, (inputs[j], group)) * classes.unmixing[c, i, inputs[j]]
                z = residual * where(residual > 0, right, left)
                power = rough_exp2(rough_log2(z * z + ROUNDING) * (shape / 2))
                store(shares, (c, group), load(shares, (c, group)) + log_peak - power)
    for group in range(groups):
        top, mass, entropy = single(NEVER), single(0.0), single(0.0)
        for c in range(k):
            store(shares, (c, group), load(shares, (c, group)) + classes.log_weights[c])
            top = maximum(top, load(shares, (c, group)))
        for c in range(k):
            gap = load(shares, (c, group)) - top
            share = where(gap > np.log(NEGLIGIBLE), exp(gap), 0.0)
            store(shares, (c, group), share)
            mass += share
            entropy -= share * gap
        for c in range(k):
            store(shares, (c, group), load(shares, (c, group)) / mass)
        store(sums, (0, group), top + log(mass))
        store(sums, (1, group), entropy / mass + log(mass))
    return shares, sums
