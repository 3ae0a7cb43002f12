"""The parameters of one pair's model, their prior, and a place to start from."""

from math import lgamma

import numpy as np

from fastmix.kernels.simd.lanes import WIDTH, blank
from fastmix.model.mechanisms.curved.priors import PRIORS
from fastmix.model.mechanisms.hidden.fitted import PIECES, stray_density
from fastmix.model.mechanisms.hidden.forms import CLASS_SIZE, CORRELATION, LOG_SDS, MEANS, SHARES, SKEWS, TAILS
from fastmix.model.mechanisms.hidden.likelihood import CELLS, CHUNK, HiddenLikelihood, Room, row_terms, unpack
from fastmix.model.smooth import SmoothModel, Term, sd_grid

# Normal, in standardized units: (first parameter, mean, sd). Each holds up to the next one's first parameter.
_CLASS_PRIOR = (MEANS, 0, 1), (LOG_SDS, -0.5, 1), (CORRELATION, 0, 1.5), (SHARES, 0, 1), (TAILS, 0, 1), (SKEWS, 0, 0.5)
_SKEW_SDS = sd_grid(0.03, 2)  # all the skews share an unknown sd, so that symmetric data pays little for them
_PINNED = 1e-3  # the sd of a parameter that is held at 0


class HiddenModel(SmoothModel):
    thread_safe, batch = False, CHUNK

    def __init__(
        self, values: np.ndarray, form: int, n_classes: int, known: np.ndarray | None = None, *, symmetric: bool = False
    ) -> None:
        """``values`` (N, 2) are standardized, the cause first. A parameter that the form has no use for is idle."""
        self.values, self.form, self.n_classes, self.n_rows = values, form, n_classes, len(values)
        known = np.full(len(values), -1) if known is None else known
        own, weight, size = np.empty((CLASS_SIZE, 2)), PRIORS["weight"], n_classes * (CLASS_SIZE + 1)
        for first, mean, sd in _CLASS_PRIOR:
            own[first:] = mean, sd
        self.prior_means, self.prior_sds = np.vstack([*[own] * n_classes, *[(0, weight.sd)] * n_classes]).T.copy()
        skews = self.by_class(np.arange(size))[:, SKEWS:].ravel()
        self.terms = [
            Term(skews, sd_grid(_PINNED, _PINNED), _PINNED) if symmetric else Term(skews, _SKEW_SDS, own[SKEWS, 1])
        ]
        if n_classes > 1 and weight.sd_range:
            self.terms.append(Term(np.arange(size - n_classes, size), sd_grid(*weight.sd_range), weight.sd))
        self.groups = [slice(0, size)]
        self.log_constant = lgamma(n_classes - known.max(initial=-1))  # a peak's copies, with free classes swapped
        self.likelihood = self._likelihood(known)

    def hold_gaussian(self) -> None:
        """Pin the sources' tails at 0. With ``symmetric``, each class is then a Gaussian, whatever the form."""
        self.by_class(self.prior_sds)[:, TAILS:SKEWS] = _PINNED

    def _likelihood(self, known: np.ndarray) -> HiddenLikelihood:
        k, rows = self.n_classes, np.arange(len(known))
        table, allowed = blank(-(-len(rows) // WIDTH), 4), blank(-(-len(rows) // WIDTH), k)
        strays = stray_density(self.values)
        table[rows // WIDTH, :, rows % WIDTH] = np.column_stack([self.values, strays, np.ones(len(rows))])
        allowed[rows // WIDTH, :, rows % WIDTH] = (known[:, None] < 0) | (known[:, None] == np.arange(k))
        shapes = [CLASS_SIZE, k, (k + 1, 2, 3), (k + 1, 3, 2, PIECES), (k + 1, CELLS, 6), (k, CELLS, 6)]
        scratch = [np.zeros(shape) for shape in (*shapes, (2, 3), (3, 2, PIECES))]
        chunk = min(CHUNK, len(table))
        scratch += [blank(k + 1, CELLS, chunk), blank(k + 1, chunk), blank(chunk)]
        return HiddenLikelihood(table, allowed, self.form, Room._make(scratch))

    def by_class(self, theta: np.ndarray) -> np.ndarray:
        """(..., K, 13) each class's parameters, less its weight."""
        return theta[..., : -self.n_classes].reshape(*theta.shape[:-1], self.n_classes, CLASS_SIZE)

    def sources(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loadings (..., K, 2, 3), and the means and sds of the sources' pieces (..., K, 3, 2, 5)."""
        owns = np.ascontiguousarray(self.by_class(theta))
        loadings, pieces = np.empty((*owns.shape[:-1], 2, 3)), np.empty((*owns.shape[:-1], 3, 2, PIECES))
        unpack(self.form, owns.reshape(-1, CLASS_SIZE), loadings.reshape(-1, 2, 3), pieces.reshape(-1, 3, 2, PIECES))
        return loadings, pieces

    @property
    def n_groups(self) -> int:
        return -(-self.n_rows // WIDTH)

    def row_terms(self, theta: np.ndarray, first: int, out: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        row_terms(self.likelihood, theta, first, *out)

    def start(self, shares: np.ndarray) -> np.ndarray:
        """Parameters for Gaussian classes with these (N, K) shares."""
        theta, counts = self.prior_means.copy(), shares.sum(axis=0) + 1
        theta[-len(counts) :] = np.log(counts) - np.log(counts).mean()
        for own, weights, count in zip(self.by_class(theta), shares.T, counts, strict=True):
            own[:LOG_SDS] = weights @ self.values / count
            centred = self.values - own[:LOG_SDS]
            covariance = ((centred.T * weights) @ centred + 0.1 / count * np.eye(2)) / count
            own[LOG_SDS:CORRELATION] = np.log(covariance.diagonal()) / 2
            own[CORRELATION] = np.arctanh(covariance[0, 1] / covariance.diagonal().prod() ** 0.5)
        return theta
