"""The linear mechanism's parameters as the annealer's particles (kernels/interfaces.py). A block is

    log noise sd, log noise shape, [skew,] intercept, one slope for each parent

With intercepts in place of means, a change to a block changes the residuals of one variable and no other. All values
are in the kernels' units, (values - origin) / unit.
"""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import log_sum
from fastmix.kernels.simd.maths import HALF_LN_2PI
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.model.mechanisms.linear.likelihood import LinearLikelihood
from fastmix.model.mechanisms.linear.prior_density import N_TERMS, LinearPriorDensity
from fastmix.model.noise import Noise
from fastmix.model.noise.density import LARGEST_SKEW, LOWEST_LOG_SHAPE, log_noise_density
from fastmix.model.priors import Prior
from fastmix.model.priors.weights import WeightPrior
from fastmix.structure.graphs import Graph, causal_order, parents


class GaussianClasses(NamedTuple):
    """The parameters of n mixtures of Gaussians."""

    log_weights: np.ndarray  # (n, K)
    means: np.ndarray  # (n, K, d)
    covariances: np.ndarray  # (n, K, d, d)


class LinearParameters(NamedTuple):
    """The contents of n particles, by name."""

    log_weights: np.ndarray  # (n, K), unnormalized
    means: np.ndarray  # (n, K, d)
    coefficients: np.ndarray  # (n, K, d, d); entries that are not edges are ignored
    log_sds: np.ndarray  # (n, K, d)
    log_shapes: np.ndarray  # (n, K, d)
    skews: np.ndarray  # (n, K, d); ignored for symmetric noise


class LinearLayout:
    """Where each parameter of one linear model lies in a particle. Arrays of n particles are (n, K, W)."""

    def __init__(self, graphs: Sequence[Graph], d: int, noise: Noise) -> None:
        k = len(graphs)
        self.noise, self.prior_terms_shape = noise, (k, N_TERMS, d)  # of the prior density's scratch space
        self.start = np.empty((k, d + 1), np.int64)  # each block's first slot, after any weight; then the last's end
        self.edges = np.zeros((k, d, d), bool)
        self.width = 1 + d * (noise.n_parameters + 1) + max(map(len, graphs))
        self._variable = np.empty((k, d), np.int64)  # of each block
        self.first_slot = np.empty((k, d), np.int64)  # of each variable
        self._parent = np.full((k, self.width), -1, np.int64)  # of the slope in each slot
        child = np.zeros((k, self.width), np.int64)
        for graph in dict.fromkeys(graphs):
            rows = [c for c in range(k) if graphs[c] == graph]
            slot = 1
            for block, i in enumerate(causal_order(graph, d)):
                self._variable[rows, block], self.start[rows, block], self.first_slot[rows, i] = i, slot, slot
                slot += noise.n_parameters + 1
                for j in parents(graph, i):
                    self._parent[rows, slot], child[rows, slot], self.edges[rows, i, j] = j, i, True
                    slot += 1
            self.start[rows, d] = slot
        self._classes = np.arange(k)[:, None]
        classes, slots = np.nonzero(self._parent >= 0)
        self._slope_slots = np.s_[:, classes, slots]
        self._slope_entries = np.s_[:, classes, child[classes, slots], self._parent[classes, slots]]

    def pack(self, parameters: LinearParameters) -> np.ndarray:
        """Return the particles that hold these parameters. This is the inverse of `unpack`."""
        particles = np.zeros((*parameters.log_weights.shape, self.width))
        particles[..., 0] = parameters.log_weights
        pull = np.einsum("nkij,nkj->nki", parameters.coefficients * self.edges, parameters.means)
        noise = (parameters.log_sds, parameters.log_shapes, parameters.skews)[: self.noise.n_parameters]
        for offset, values in enumerate((*noise, parameters.means - pull)):
            particles[:, self._classes, self.first_slot + offset] = values
        particles[self._slope_slots] = parameters.coefficients[self._slope_entries]
        return particles

    def unpack(self, particles: np.ndarray) -> LinearParameters:
        """Return the parameters that these particles hold."""
        log_sds, log_shapes, *skew_if_any, intercepts = (
            particles[:, self._classes, self.first_slot + offset] for offset in range(self.noise.n_parameters + 1)
        )
        skews = skew_if_any[0] if skew_if_any else np.zeros_like(log_sds)
        coefficients = np.zeros((len(particles), *self.edges.shape))
        coefficients[self._slope_entries] = particles[self._slope_slots]
        means, every = intercepts, self._classes[:, 0]
        for i in self._variable.T[1:]:  # causes first
            means[:, every, i] += np.einsum("nkj,nkj->nk", coefficients[:, every, i], means)
        return LinearParameters(particles[..., 0], means, coefficients, log_sds, log_shapes, skews)

    def likelihood(self, x: np.ndarray, known: np.ndarray) -> LinearLikelihood:
        """Return the compiled likelihood of the data ``x`` (d, N) float32, with its ``known`` classes (N,)."""
        return LinearLikelihood(x, known, self.start, self._variable, self._parent, self.noise.simd())

    def prior_density(self, prior: Prior, centres: np.ndarray, weights: WeightPrior) -> LinearPriorDensity:
        """Return the compiled prior density. ``centres`` (K, d) are the prior means of the class means."""
        constant = prior.log_normalizer(self.edges) + weights.log_normalizer()
        constant += self.noise.log_skew_normalizer(prior.skew_scale, centres.size)
        constant -= centres.size * (log(prior.mean_sd) + HALF_LN_2PI)
        return LinearPriorDensity(
            prior.simd(self.edges), weights.simd(), centres, float(prior.mean_sd), float(prior.skew_scale**2), constant
        )

    def draw_prior(
        self, prior: Prior, centres: np.ndarray, log_weights: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw a particle from the prior for each row of ``log_weights`` (n, K)."""
        n = len(log_weights)
        coefficients = np.zeros((n, *self.edges.shape))
        coefficients[:, self.edges] = rng.standard_normal((n, self.edges.sum()))
        log_sds, log_slope_sds = prior.draw_log_spreads(self.edges, n, rng)
        coefficients *= np.exp(log_slope_sds)
        means = centres + prior.mean_sd * rng.standard_normal(log_sds.shape)
        return self.pack(LinearParameters(log_weights, means, coefficients, log_sds, *self._draw_shapes(prior, n, rng)))

    def _draw_shapes(self, prior: Prior, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw (n, K, d) log shapes and skews from the prior."""
        size = n, self.edges.shape[0], self.edges.shape[1]
        return prior.draw_log_shapes(size, rng), self.noise.draw_skews(prior.skew_scale, size, rng)

    def from_gaussians(self, gaussians: GaussianClasses) -> np.ndarray:
        """Return particles with Gaussian noise, by regressing each variable on its parents in these mixtures."""
        coefficients, log_sds = _regress(gaussians.covariances, self.edges)
        shapes = np.full_like(log_sds, np.log(2)), np.zeros_like(log_sds)
        return self.pack(LinearParameters(gaussians.log_weights, gaussians.means, coefficients, log_sds, *shapes))

    def to_gaussians(self, particles: np.ndarray) -> GaussianClasses:
        """Return the Gaussian mixtures with the same means and covariances, from which another graph can start."""
        own = self.unpack(particles)
        loadings = np.linalg.inv(np.eye(self.edges.shape[1]) - own.coefficients) * np.exp(own.log_sds)[:, :, None]
        return GaussianClasses(own.log_weights, own.means, loadings @ loadings.swapaxes(-1, -2))

    def carry_over(
        self, particles: np.ndarray, source: "LinearLayout", count: int, prior: Prior, rng: np.random.Generator
    ) -> np.ndarray:
        """Return ``count`` particles, taken evenly from those of ``source``, which has an equivalent graph.

        They keep the classes' means and covariances, and get fresh shapes and skews from the prior.
        """
        old: LinearParameters | GaussianClasses
        if np.array_equal(source.edges, self.edges):
            old = source.unpack(particles)
            coefficients, log_sds = old.coefficients, old.log_sds
        else:
            old = source.to_gaussians(particles)
            coefficients, log_sds = _regress(old.covariances, self.edges)
        picks = np.arange(count) * len(particles) // count
        kept = (array[picks] for array in (old.log_weights, old.means, coefficients, log_sds))
        return self.pack(LinearParameters._make([*kept, *self._draw_shapes(prior, count, rng)]))

    def log_joints(self, particles: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return (n, K, N) the log of each class's weight times its density, at each of the rows ``x`` (d, N)."""
        own = self.unpack(particles)
        residuals = (np.eye(len(x)) - own.coefficients) @ (x - own.means[..., None])
        noise = (each[..., None] for each in _usable_noise(own.log_sds, own.log_shapes, own.skews))
        log_weights = own.log_weights - log_sum(own.log_weights, axis=1)[:, None]
        return log_weights[..., None] + log_noise_density(residuals, *noise).sum(axis=2)

    def class_features(self, parameters: LinearParameters, pivot: int) -> tuple[np.ndarray, np.ndarray]:
        """Return (n, K, F) numbers that tell the classes apart, and (F,) a rough scale for each from draw ``pivot``."""
        used = self.edges.any(axis=0)
        features = np.concatenate([parameters.means, parameters.coefficients[:, :, used], parameters.log_sds], axis=-1)
        sds = np.exp(np.median(parameters.log_sds[pivot], axis=0))
        return features, np.concatenate([sds, (sds[:, None] / sds)[used], np.ones(len(sds))])

    def slopes(self, parameters: LinearParameters, unit: np.ndarray) -> np.ndarray:
        """Return the (n, K, d, d) coefficients in the user's units."""
        return parameters.coefficients * unit[:, None] / unit

    def point_estimate(
        self,
        parameters: LinearParameters,
        weights: np.ndarray,
        slopes: np.ndarray,
        origin: np.ndarray,
        unit: np.ndarray,
    ) -> LinearMixture:
        """Return the mixture of the posterior medians, with the given estimates of the ``weights`` and ``slopes``.

        The classes must have been matched across the draws.
        """
        means, log_sds, log_shapes, skews = np.median(
            [parameters.means, parameters.log_sds, parameters.log_shapes, parameters.skews], axis=1
        )
        sds, shapes, skews = _usable_noise(log_sds, log_shapes, skews)
        return LinearMixture(weights, origin + means * unit, slopes, sds * unit, shapes, skews)


def _usable_noise(log_sds: np.ndarray, log_shapes: np.ndarray, skews: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the sds, shapes and skews, within the limits that the kernels keep to."""
    return (
        np.exp(log_sds),
        np.exp(np.maximum(log_shapes, LOWEST_LOG_SHAPE)),
        np.clip(skews, -LARGEST_SKEW, LARGEST_SKEW),
    )


def _regress(covariances: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients (n, K, d, d) and log noise sds (n, K, d) of each variable on its parents."""
    identity = np.eye(edges.shape[-1])
    # One system for each (particle, class, variable), in which non-parents get the rows and columns of the identity.
    systems = np.where(
        edges[..., None] & edges[..., None, :], covariances[:, :, None] * (1 + 1e-12 * identity), identity
    )
    coefficients = np.linalg.solve(systems, (covariances * edges)[..., None])[..., 0]
    totals = np.einsum("nkii->nki", covariances)
    return coefficients, np.log(np.maximum(totals - (coefficients * covariances).sum(axis=-1), 1e-12 * totals)) / 2
