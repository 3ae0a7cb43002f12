"""The two kinds of noise: what the rest of the package asks of them."""

from dataclasses import dataclass
from math import lgamma, log, pi
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fastmix.model.noise.profile import GAUSSIAN, skewed_profile, symmetric_profile

if TYPE_CHECKING:
    from fastmix.model.noise.simd import SimdNoise


@dataclass(frozen=True)
class Noise:
    """Symmetric noise, whose skew is 0."""

    name: ClassVar[str] = "symmetric"
    n_parameters: ClassVar[int] = 2  # the first so many of ln s, ln l and g
    search_skew_sd: ClassVar[float] = 0.0  # of the normal prior on each skew in the search

    def simd(self) -> "SimdNoise":
        """Return the record that computes this noise's density for the annealer."""
        from fastmix.model.noise.simd import SimdNoise

        return SimdNoise(self.n_parameters)

    def profile(self, residuals: np.ndarray) -> np.ndarray:
        """Return the log likelihood at each of `profile.SHAPES`, with the other parameters fitted."""
        return symmetric_profile(residuals)

    def non_gaussianity(self, residuals: np.ndarray) -> tuple[float, int]:
        """Test the shape against a Gaussian's. Return the likelihood ratio statistic and its degrees of freedom."""
        profile = symmetric_profile(residuals)
        return 2 * (profile.max() - profile[GAUSSIAN]), 1

    def draw_skews(self, skew_scale: float, size: tuple[int, int, int], rng: np.random.Generator) -> np.ndarray:
        """Draw skews of this ``size`` (n, K, d) from the prior."""
        return np.zeros(size)

    def log_skew_normalizer(self, skew_scale: float, count: int) -> float:
        """Return the constant in the log prior density of a model's ``count`` skews."""
        return 0.0


@dataclass(frozen=True)
class SkewedNoise(Noise):
    """Skewed noise. A model's skews are normal a priori, with one variance that is InverseGamma(1, skew_scale^2)."""

    name: ClassVar[str] = "skewed"
    n_parameters: ClassVar[int] = 3
    search_skew_sd: ClassVar[float] = 0.5  # stands in for that heavy-tailed prior, which does not factorize

    def profile(self, residuals: np.ndarray) -> np.ndarray:
        return skewed_profile(residuals)

    def non_gaussianity(self, residuals: np.ndarray) -> tuple[float, int]:
        """Return the statistic and degrees of freedom for the shape, plus those of a score test on the skew."""
        statistic, freedom = super().non_gaussianity(residuals)
        z = (residuals - residuals.mean()) / (residuals.std() or 1)
        return statistic + len(z) * np.mean(z**3) ** 2 / 6, freedom + 1

    def draw_skews(self, skew_scale: float, size: tuple[int, int, int], rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(size) * skew_scale / np.sqrt(rng.standard_exponential((size[0], 1, 1)))

    def log_skew_normalizer(self, skew_scale: float, count: int) -> float:
        return lgamma(1 + count / 2) - count * (log(skew_scale) + log(2 * pi) / 2)


SYMMETRIC, SKEWED = Noise(), SkewedNoise()
NOISE_KINDS = {kind.name: kind for kind in (SYMMETRIC, SKEWED)}
