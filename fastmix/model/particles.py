"""What the annealer asks of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastmix.model.mixture import FittedMixture
from fastmix.model.priors import Prior
from fastmix.model.priors.weights import WeightPrior

if TYPE_CHECKING:
    from fastmix.kernels.interfaces import Likelihood, PriorDensity


class GaussianClasses(NamedTuple):
    """n mixtures of Gaussians, in the kernels' units."""

    log_weights: np.ndarray  # (n, K)
    means: np.ndarray  # (n, K, d)
    covariances: np.ndarray  # (n, K, d, d)


class ParticleLayout(ABC):
    """One model's parameters as the kernels' particles, (n, K, W); see kernels/interfaces.py.

    *Parameters* are the same numbers by name: a `NamedTuple` of arrays (n, K, ...) that includes ``log_weights`` and
    the classes' ``means``. Both are in the kernels' units, (values - origin) / unit.
    """

    start: np.ndarray  # (K, d + 1) the first slot of each block, not counting the weight, then the end of the last
    prior_terms_shape: tuple[int, ...]  # the room that the prior density needs

    @abstractmethod
    def likelihood(self, x: np.ndarray, known: np.ndarray) -> Likelihood:
        """For the data ``x`` (d, N) float32 and its ``known`` classes (N,)."""

    @abstractmethod
    def prior_density(self, prior: Prior, centres: np.ndarray, weights: WeightPrior) -> PriorDensity:
        """``centres`` (K, d) are the prior means of the class means."""

    @abstractmethod
    def draw_prior(
        self, prior: Prior, centres: np.ndarray, log_weights: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A particle from the prior for each row of ``log_weights`` (n, K)."""

    @abstractmethod
    def from_gaussians(self, gaussians: GaussianClasses) -> np.ndarray:
        """Particles near these mixtures, for chains to start from."""

    def to_gaussians(self, particles: np.ndarray) -> GaussianClasses:
        """The mixtures with the same means and covariances, for the chains of another graph to start from."""
        raise TypeError("this mechanism cannot lend its classes to another graph")

    @abstractmethod
    def unpack(self, particles: np.ndarray) -> Any:
        """The parameters."""

    def log_joints(self, particles: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(n, K, N) the log of each class's weight times its density at each of the rows ``x`` (d, N)."""
        raise TypeError("this mechanism cannot say how well it fits each row")

    @abstractmethod
    def class_features(self, parameters: Any, pivot: int) -> tuple[np.ndarray, np.ndarray]:
        """(n, K, F) numbers that tell the classes apart, and (F,) a rough scale for each, from draw ``pivot``."""

    @abstractmethod
    def slopes(self, parameters: Any, unit: np.ndarray) -> np.ndarray:
        """(n, K, d, d) average slopes of the expected values, in the user's units."""

    @abstractmethod
    def point_estimate(
        self, parameters: Any, weights: np.ndarray, slopes: np.ndarray, origin: np.ndarray, unit: np.ndarray
    ) -> FittedMixture:
        """From draws whose classes have been matched, given the estimates of the ``weights`` and the ``slopes``."""

    def carry_over(
        self, particles: np.ndarray, source: ParticleLayout, count: int, prior: Prior, rng: np.random.Generator
    ) -> np.ndarray:
        """``count`` particles spread evenly over those of ``source``, which has an equivalent graph.

        They keep the classes' means and covariances, and get fresh shapes and skews from the prior.
        """
        raise TypeError("only a mechanism that has a Gaussian limit can carry particles from graph to graph")
