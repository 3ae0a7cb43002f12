"""The parameters of one pair's model, their prior, and a place to start from."""

import numpy as np

from fastmix.kernels.simd.lanes import WIDTH, blank
from fastmix.model.mechanisms.hidden.fitted import PIECES, contamination_density
from fastmix.model.mechanisms.hidden.forms import CLASS_SIZE, CORRELATION, LOG_SDS, MEANS, SHARES, SKEWS, TAILS
from fastmix.model.mechanisms.hidden.likelihood import CELLS, CHUNK, HiddenLikelihood, Scratch, unpack
from fastmix.model.mixing import LOG_WEIGHT_PRIOR, Mixing
from fastmix.model.smooth import SmoothModel, Term, sd_grid

# Normal, in standardized units: (first parameter, mean, sd). Each holds up to the next one's first parameter.
_CLASS_PRIOR = (MEANS, 0, 1), (LOG_SDS, -0.5, 1), (CORRELATION, 0, 1.5), (SHARES, 0, 1), (TAILS, 0, 1), (SKEWS, 0, 0.5)
_SKEW_SDS = sd_grid(0.03, 2)  # all the skews share an unknown sd, so that symmetric data pays little for them
_PINNED = 1e-3  # the sd of a parameter that is held at 0


class HiddenModel(SmoothModel):
    """A mixture for a pair of variables under one form (forms.py), as a `SmoothModel`."""

    thread_safe, batch = False, CHUNK

    def __init__(
        self, values: np.ndarray, form: int, n_classes: int, mixing: Mixing | None = None, *, symmetric: bool = False
    ) -> None:
        """Set up the model of standardized ``values`` (N, 2), the cause first. A form may leave parameters unused."""
        self.values, self.form, self.n_classes, self.n_rows = values, form, n_classes, len(values)
        self.n_groups, self.mixing = -(-len(values) // WIDTH), mixing or Mixing.unlabelled(len(values))
        own, weight, size = np.empty((CLASS_SIZE, 2)), LOG_WEIGHT_PRIOR, n_classes * (CLASS_SIZE + 1)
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
        self.log_constant = self.mixing.log_relabellings([form] * n_classes)
        self.likelihood = self._likelihood()

    def hold_gaussian(self) -> None:
        """Pin the sources' tails at 0. With ``symmetric``, each class is then a Gaussian, whatever the form."""
        self.by_class(self.prior_sds)[:, TAILS:SKEWS] = _PINNED

    def _likelihood(self) -> HiddenLikelihood:
        k, rows, table = self.n_classes, np.arange(self.n_rows), blank(self.n_groups, 3)
        table[rows // WIDTH, :, rows % WIDTH] = np.column_stack([self.values, contamination_density(self.values)])
        shapes = [CLASS_SIZE, k, k, (k + 1, 2, 3), (k + 1, 3, 2, PIECES), (k + 1, CELLS, 6), (k, CELLS, 6)]
        scratch = [np.zeros(shape) for shape in (*shapes, (2, 3), (3, 2, PIECES))]
        chunk = min(CHUNK, len(table))
        scratch += [blank(k + 1, CELLS, chunk), blank(k + 1, chunk), blank(k, chunk), blank(chunk)]
        return HiddenLikelihood(table, self.mixing.compiled(k), self.form, Scratch._make(scratch))

    def by_class(self, theta: np.ndarray) -> np.ndarray:
        """Return a (..., K, 13) view of each class's parameters, without its weight."""
        return theta[..., : -self.n_classes].reshape(*theta.shape[:-1], self.n_classes, CLASS_SIZE)

    def sources(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the loadings (..., K, 2, 3), and the means and sds of the sources' components (..., K, 3, 2, 5)."""
        owns = np.ascontiguousarray(self.by_class(theta))
        loadings, pieces = np.empty((*owns.shape[:-1], 2, 3)), np.empty((*owns.shape[:-1], 3, 2, PIECES))
        unpack(self.form, owns.reshape(-1, CLASS_SIZE), loadings.reshape(-1, 2, 3), pieces.reshape(-1, 3, 2, PIECES))
        return loadings, pieces

    def start(self, resp: np.ndarray) -> np.ndarray:
        """Return starting parameters, for Gaussian classes with these (N, K) responsibilities."""
        theta, counts = self.prior_means.copy(), resp.sum(axis=0) + 1
        theta[-len(counts) :] = np.log(counts) - np.log(counts).mean()
        for own, weights, count in zip(self.by_class(theta), resp.T, counts, strict=True):
            own[:LOG_SDS] = weights @ self.values / count
            centred = self.values - own[:LOG_SDS]
            covariance = ((centred.T * weights) @ centred + 0.1 / count * np.eye(2)) / count
            own[LOG_SDS:CORRELATION] = np.log(covariance.diagonal()) / 2
            own[CORRELATION] = np.arctanh(covariance[0, 1] / covariance.diagonal().prod() ** 0.5)
        return theta
