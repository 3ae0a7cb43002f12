"""The paper's prior."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import lgamma, log, pi
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastmix.errors import InputError
from fastmix.model.priors.base import Prior
from fastmix.model.priors.unit_free import UnitFreePrior
from fastmix.model.priors.weights import log_gamma_draws

if TYPE_CHECKING:
    from fastmix.model.priors.paper_simd import SimdPaperPrior

_USUAL_SDS = 0.3, 30  # of a column whose noise has a variance near 1; far-apart classes make it much wider than that


@dataclass(frozen=True)
class PaperPrior(Prior):
    """The prior of Tanaka, Shimizu and Washio (2014), in the data's own units.

    Parameters
    ----------
    centres : array of shape (K, d), optional
        The prior means of the class means. By default they are the means of a fitted Gaussian mixture.
    concentration : float, optional
        The Dirichlet parameter of the class weights. By default it is 3, 5 or 7 with equal probability.
    mean_sd : float
        The sd of the normal prior on each class mean.
    coefficient_shape, coefficient_scale : float
        The inverse gamma prior on the one variance that all the coefficients have.
    variance_shape, variance_scale : float
        The inverse gamma prior on each noise variance.
    exponent_shape, exponent_scale : float
        The inverse gamma prior on each noise's exponent, which is 1 for Laplace noise and 2 for Gaussian.
    skew_scale : float
        As in `UnitFreePrior`. It matters only with ``noise="skewed"``, which the paper lacks.
    """

    centres: Any = None
    concentration: float | None = None
    mean_sd: float = 0.5
    coefficient_shape: float = 3.0
    coefficient_scale: float = 3.0
    variance_shape: float = 3.0
    variance_scale: float = 3.0
    exponent_shape: float = 3.0
    exponent_scale: float = 3.0
    skew_scale: float = 0.15

    name: ClassVar[str] = "paper"
    usual_concentrations: ClassVar[tuple[float, ...]] = (3.0, 5.0, 7.0)
    standardizes: ClassVar[bool] = False
    places_classes: ClassVar[bool] = True
    ties_equivalent_graphs: ClassVar[bool] = False
    chooses_noise: ClassVar[bool] = False
    extensible: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.centres is not None:
            try:
                centres = np.array(self.centres, dtype=float)
            except (TypeError, ValueError):
                centres = np.empty(0)
            if centres.ndim != 2 or not centres.size or not np.isfinite(centres).all():
                raise InputError("centres must be a table of finite numbers with one row a class")
            object.__setattr__(self, "centres", tuple(map(tuple, centres.tolist())))

    def given_centres(self) -> np.ndarray | None:
        return None if self.centres is None else np.array(self.centres)

    def doubts(self, sds: np.ndarray) -> Iterator[str]:
        if sds.min() < _USUAL_SDS[0] or sds.max() > _USUAL_SDS[1] or np.ptp(np.log10(sds)) > 1:
            yield "the paper's prior reads direction from the units and expects noise variances near 1, unlike these"

    def draw_log_spreads(self, edges: np.ndarray, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        log_variances = log(self.variance_scale) - log_gamma_draws(self.variance_shape, (n, *edges.shape[:2]), rng)
        log_slope_variance = log(self.coefficient_scale) - log_gamma_draws(self.coefficient_shape, (n, 1, 1, 1), rng)
        return log_variances / 2, log_slope_variance / 2

    def draw_log_shapes(self, size: tuple[int, int, int], rng: np.random.Generator) -> np.ndarray:
        return log(self.exponent_scale) - log_gamma_draws(self.exponent_shape, size, rng)

    def simd(self, edges: np.ndarray) -> "SimdPaperPrior":
        from fastmix.model.priors.paper_simd import SimdPaperPrior

        return SimdPaperPrior(
            sd_power=2.0 * self.variance_shape,
            pool_rate=float(self.coefficient_scale),
            pool_powers=np.array([self._slope_power(edges)]),
            variance_scale=float(self.variance_scale),
            exponent_shape=float(self.exponent_shape),
            exponent_scale=float(self.exponent_scale),
        )

    def log_normalizer(self, edges: np.ndarray) -> float:
        def inverse_gamma(shape: float, scale: float) -> float:
            return shape * log(scale) - lgamma(shape)

        noise = log(2) + inverse_gamma(self.variance_shape, self.variance_scale)  # the 2 is d ln s^2 / d ln s
        noise += inverse_gamma(self.exponent_shape, self.exponent_scale)
        slopes = inverse_gamma(self.coefficient_shape, self.coefficient_scale) + lgamma(self._slope_power(edges))
        return float(edges.shape[0] * edges.shape[1] * noise + slopes - edges.sum() * log(2 * pi) / 2)

    def _slope_power(self, edges: np.ndarray) -> float:
        """Return the shape parameter of the slopes' variance, given the slopes."""
        return float(self.coefficient_shape + edges.sum() / 2)

    def for_search(self) -> UnitFreePrior:
        """Return the unit-free prior, as under this one the evidence is no product over the variables."""
        return UnitFreePrior()
