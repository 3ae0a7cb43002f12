"""The prior on class weights: Dirichlet, with one of a few equally likely concentrations.

A particle holds the logs of unnormalized weights. Their sum is a spare parameter, which the likelihood ignores. It is
given a Gamma prior with mean 1, and leaves the evidence as it is.
"""

from dataclasses import dataclass
from math import lgamma, log
from typing import TYPE_CHECKING

import numpy as np
import scipy

if TYPE_CHECKING:
    from fastmix.model.priors.weights_simd import SimdWeightPrior


def log_gamma_draws(shape: np.ndarray | float, size: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Draw the logs of standard Gamma variables, which for a small shape would themselves underflow."""
    if np.min(shape) >= 1:
        return np.log(rng.standard_gamma(shape, size))
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


@dataclass(frozen=True, eq=False)
class WeightPrior:
    """The prior on the unnormalized weights of ``n_classes`` classes."""

    concentrations: np.ndarray
    n_classes: int
    pinning_rows: int = 0  # the sum is tied down as tightly as this many rows tie down the weights' ratios

    @property
    def sum_shape(self) -> float:
        """The shape parameter of the Gamma prior on the weights' sum."""
        return float(self.concentrations.mean() * self.n_classes + self.pinning_rows)

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw (n, K) unnormalized log weights."""
        log_weights = log_gamma_draws(rng.choice(self.concentrations, (n, 1)), (n, self.n_classes), rng)
        total = rng.standard_gamma(self.sum_shape, (n, 1)) / self.sum_shape
        log_weights -= log_weights.max(axis=1, keepdims=True)
        return log_weights + np.log(total / np.exp(log_weights).sum(axis=1, keepdims=True))

    def simd(self) -> "SimdWeightPrior":
        """Return the compiled density."""
        from fastmix.model.priors.weights_simd import SimdWeightPrior

        a, k, gammaln = self.concentrations, self.n_classes, scipy.special.gammaln
        return SimdWeightPrior(np.column_stack([a, gammaln(k * a) - k * gammaln(a) - log(len(a))]), self.sum_shape)

    def log_normalizer(self) -> float:
        """Return the constant in the log density that `simd` leaves out."""
        return self.sum_shape * (log(self.sum_shape) - 1) - lgamma(self.sum_shape)
