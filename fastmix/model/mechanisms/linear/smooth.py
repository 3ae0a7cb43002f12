"""A linear model as one vector of parameters with a gradient, for long tables.

Its prior is a wide normal that only stands in for the real one. With many rows either has little say in where the mode
is, and the evidence is put right afterwards by their ratio.
"""

from collections.abc import Sequence
from math import log, pi

import numpy as np
from scipy.special import log_softmax

from fastmix.model.features import Features
from fastmix.model.layout import Layout
from fastmix.model.mechanisms.base import Node
from fastmix.model.mechanisms.linear import Linear
from fastmix.model.mixing import Mixing
from fastmix.model.priors.normal import Normal
from fastmix.structure.graphs import Graph, parents

_LOG_WEIGHT = Normal(1.0)


class SmoothLinear(Layout):
    """A linear model as a `Layout`, with conversions to and from the annealer's particles."""

    def __init__(self, features: Features, graphs: Sequence[Graph], mechanism: Linear, mixing: Mixing) -> None:
        d, n_noise = len(features.columns), mechanism.noise.n_parameters
        nodes = [
            ((c,), Node(features, i, tuple(parents(graph, i))), mechanism)
            for i in range(d)
            for c, graph in enumerate(graphs)
        ]
        super().__init__(nodes, mixing, [mechanism.kernel], _LOG_WEIGHT)
        particles, places = mechanism.layout(graphs, d), []
        for (c,), node, *_ in self.blocks:  # a particle has the noise first, and the mean's sum after it
            first = particles.first_slot[c, node.variable]
            places += [(c, slot) for slot in np.roll(first + np.arange(n_noise + 1 + len(node.parents)), -n_noise)]
        classes, slots = np.transpose([*places, *((c, 0) for c in range(len(graphs)))])
        self._width, self._places = particles.width, np.s_[..., classes, slots]

    def from_particle(self, particle: np.ndarray) -> np.ndarray:
        """Return the parameter vector (P,) of one particle (K, W)."""
        theta = particle[self._places]
        theta[-self.n_classes :] -= theta[-self.n_classes :].mean()
        return theta

    def to_particles(self, thetas: np.ndarray) -> np.ndarray:
        """Return the particles (n, K, W) of the vectors ``thetas`` (n, P), with weights that add up to 1."""
        particles = np.zeros((len(thetas), self.n_classes, self._width))
        particles[self._places] = thetas
        particles[..., 0] = log_softmax(particles[..., 0], axis=1)
        return particles

    def log_stand_in(self, thetas: np.ndarray) -> np.ndarray:
        """Return the (n,) log densities under the stand-in prior, with the sum of the weights integrated out."""
        z, k = (thetas - self.prior_means) / self.prior_sds, self.n_classes
        z[:, -k:] -= z[:, -k:].mean(axis=1, keepdims=True)
        log_density = -(z**2).sum(axis=1) / 2 - np.log(self.prior_sds * (2 * pi) ** 0.5).sum()
        return log_density + log(_LOG_WEIGHT.sd * (2 * pi / k) ** 0.5)
