"""The unit-free prior. Given a scale t_i for each variable,

    s_ic^2 ~ InverseGamma((freedom + parents) / 2, t_i / 2),        b_ijc ~ Normal(0, s_ic^2 / t_j).

The scales are Gamma, and so again Gamma given the rest. The sampler integrates them out. The search needs an evidence
that is a product over variables, so it holds them at their mode.
"""

from dataclasses import dataclass
from math import lgamma, log, pi
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import scipy

from fastmix.model.noise import Noise
from fastmix.model.priors.base import Prior
from fastmix.model.priors.weights import log_gamma_draws

if TYPE_CHECKING:
    from fastmix.model.priors.unit_free_scoring import LocalPrior
    from fastmix.model.priors.unit_free_simd import SimdUnitFreePrior


@dataclass(frozen=True)
class UnitFreePrior(Prior):
    """A prior on standardized columns under which Markov-equivalent graphs score alike on Gaussian noise.

    The noise variances and coefficients are those of a covariance matrix with an inverse Wishart prior, whose diagonal
    scale matrix is learnt from the data. This is the default prior. Its constants bear only on linear models.

    Parameters
    ----------
    concentration : float, optional
        The Dirichlet parameter of the class weights. By default it is 2, 8 or 32 with equal probability, so the data
        says how even they are.
    mean_sd : float
        The sd of the normal prior on each class mean, around the column's mean.
    freedom : float
        The degrees of freedom of the noise variance of a variable without parents.
    scale_shape, scale_mean : float
        The shape and the mean of the gamma prior on each entry of the scale matrix.
    exponent_median, log_exponent_sd : float
        The log-normal prior on each noise's exponent, which is 1 for Laplace noise and 2 for Gaussian.
    skew_scale : float
        The skews are normal with one variance for the whole model, which is InverseGamma(1, ``skew_scale ** 2``).
        So they stay near 0 unless the data insists.
    """

    concentration: float | None = None
    mean_sd: float = 1.0
    freedom: float = 3.0
    scale_shape: float = 0.5
    scale_mean: float = 1.5
    exponent_median: float = 2.5
    log_exponent_sd: float = 1.1
    skew_scale: float = 0.15

    name: ClassVar[str] = "unit-free"
    usual_concentrations: ClassVar[tuple[float, ...]] = (2.0, 8.0, 32.0)
    standardizes: ClassVar[bool] = True
    places_classes: ClassVar[bool] = False
    ties_equivalent_graphs: ClassVar[bool] = True
    chooses_noise: ClassVar[bool] = True
    extensible: ClassVar[bool] = True

    @property
    def _scale_rate(self) -> float:
        return self.scale_shape / self.scale_mean

    def _variance_shapes(self, edges: np.ndarray) -> np.ndarray:
        """Return the (K, d) shape parameters of the noise variances."""
        return (self.freedom + edges.sum(axis=2)) / 2

    def _scale_powers(self, edges: np.ndarray) -> np.ndarray:
        """Return (d,) each scale's shape parameter given the rest, from its variable's variances and children."""
        return self.scale_shape + (self._variance_shapes(edges) + edges.sum(axis=1) / 2).sum(axis=0)

    def _log_scale_normalizer(self) -> float:
        return self.scale_shape * log(self._scale_rate) - lgamma(self.scale_shape)

    def draw_log_spreads(self, edges: np.ndarray, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        k, d = edges.shape[:2]
        log_scales = log_gamma_draws(self.scale_shape, (n, 1, d), rng) + log(self.scale_mean / self.scale_shape)
        log_sds = (log_scales - log(2) - log_gamma_draws(self._variance_shapes(edges), (n, k, d), rng)) / 2
        return log_sds, log_sds[..., None] - log_scales[:, :, None, :] / 2

    def draw_log_shapes(self, size: tuple[int, int, int], rng: np.random.Generator) -> np.ndarray:
        return rng.normal(log(self.exponent_median), self.log_exponent_sd, size)

    def simd(self, edges: np.ndarray) -> "SimdUnitFreePrior":
        from fastmix.model.priors.unit_free_simd import SimdUnitFreePrior

        return SimdUnitFreePrior(
            sd_power=float(self.freedom),
            pool_rate=float(self._scale_rate),
            pool_powers=self._scale_powers(edges),
            log_shape_mean=log(self.exponent_median),
            log_shape_sd=float(self.log_exponent_sd),
        )

    def log_normalizer(self, edges: np.ndarray) -> float:
        halves, gammaln = self._variance_shapes(edges), scipy.special.gammaln
        variances = (log(2) - halves * log(2) - gammaln(halves)).sum()  # the first 2 is d ln s^2 / d ln s
        scales = (gammaln(self._scale_powers(edges)) + self._log_scale_normalizer()).sum()
        normals = halves.size * log(self.log_exponent_sd) + (halves.size + edges.sum()) * log(2 * pi) / 2
        return float(variances + scales - normals)

    def for_search(self) -> "UnitFreePrior":
        return self

    def given_scales(self, scales: np.ndarray, noise: Noise) -> "LocalPrior":
        """Return the prior of one regression in the search, with the (d,) ``scales`` held fixed."""
        from fastmix.model.priors.unit_free_scoring import LocalPrior

        constants = self.freedom, self.mean_sd, log(self.exponent_median), self.log_exponent_sd, noise.search_skew_sd
        return LocalPrior(scales, *map(float, constants))

    def best_scales(self, edges: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Return the (d,) scales at the mode of their logs. ``squares[j]`` sums 1 / s_jc^2 and (b_ijc / s_ic)^2."""
        return self._scale_powers(edges) / (self._scale_rate + squares / 2)

    def log_scale_factor(self, edges: np.ndarray, scales: np.ndarray) -> float:
        """Return what integrating the scales out adds to the log evidence at the `best_scales` (Laplace's method)."""
        log_densities = self._log_scale_normalizer() + self.scale_shape * np.log(scales) - self._scale_rate * scales
        return float((log_densities + np.log(2 * pi / self._scale_powers(edges)) / 2).sum())
