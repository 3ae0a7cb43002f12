"""One model's posterior: data, a graph for each class, and a prior that can be evaluated and drawn from."""

from collections.abc import Sequence
from math import factorial, lgamma, log

import numpy as np
from scipy.special import gammaln

from fastmix.inference.parameters import Layout, Parameters
from fastmix.inference.prepared import Sample
from fastmix.kernels.layout import Chains, PriorTerms, Reference
from fastmix.kernels.simd.lanes import blank
from fastmix.kernels.simd.maths import HALF_LN_2PI, new_stream
from fastmix.model.priors import PaperPrior, Prior, concentrations
from fastmix.structure.graphs import Graph


def _log_gamma_draws(shape: np.ndarray | float, size: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Logs of standard Gamma draws, which for a small shape would themselves underflow."""
    if np.min(shape) >= 1:
        return np.log(rng.standard_gamma(shape, size))
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


class Target:
    def __init__(
        self, sample: Sample, graphs: Sequence[Graph], prior: Prior, skewed: bool, centres: np.ndarray | None
    ) -> None:
        """``centres`` (K, d), in the user's units, are the paper prior's."""
        self.sample, self.graphs, self.prior = sample, tuple(graphs), prior
        self.n_classes, self.d = len(graphs), len(sample.x)
        self.layout = Layout(graphs, self.d, skewed)
        self.model = self.layout.model(sample.x, sample.known)
        located = np.tile(sample.mean, (self.n_classes, 1)) if centres is None else centres
        self.centres = (located - sample.origin) / sample.unit
        self.concentrations = concentrations(prior)
        # Classes of one kind can swap labels without changing the likelihood.
        free = self.graphs[sample.n_labels :]
        self.kinds = np.array(
            [*range(sample.n_labels), *(sample.n_labels + free.index(graph) for graph in free)], np.int64
        )

    @property
    def log_relabellings(self) -> float:
        return sum(log(factorial(count)) for count in np.bincount(self.kinds))

    def _weight_shape(self, anchored: bool) -> float:
        # The sum of the unnormalized weights is a free parameter. Tying it down as tightly as the data ties down their
        # ratios makes the weights nearly independent in the posterior, as the reference assumes.
        return float(self.concentrations.mean() * self.n_classes + anchored * len(self.sample.values))

    def prior_terms(self, anchored: bool) -> PriorTerms:
        prior, k, d = self.prior, self.n_classes, self.d
        n_parents, n_children = self.layout.edges.sum(axis=2), self.layout.edges.sum(axis=1)
        n_slopes, weight_shape = int(n_parents.sum()), self._weight_shape(anchored)
        each = log(2) - log(prior.mean_sd) - HALF_LN_2PI  # for each class and variable
        constant = weight_shape * (log(weight_shape) - 1) - lgamma(weight_shape) - n_slopes * HALF_LN_2PI
        if self.layout.n_noise == 3:
            constant += lgamma(1 + k * d / 2) - k * d * (log(prior.skew_scale) + HALF_LN_2PI)
        if isinstance(prior, PaperPrior):
            variance = float(prior.variance_shape), float(prior.variance_scale)
            exponent = float(prior.exponent_shape), float(prior.exponent_scale)
            each += sum(shape * log(scale) - lgamma(shape) for shape, scale in (variance, exponent))
            shape, rate = prior.coefficient_shape, prior.coefficient_scale
            powers = np.full(d, shape + n_slopes / 2)
            constant += lgamma(powers[0]) - lgamma(shape) + shape * log(rate)
        else:
            variance = prior.freedom / 2, 0.0
            exponent = log(prior.exponent_median), float(prior.log_exponent_sd)
            each -= log(prior.log_exponent_sd) + HALF_LN_2PI
            shape, rate = prior.scale_shape, prior.scale_shape / prior.scale_mean
            halves = (prior.freedom + n_parents) / 2
            powers = shape + (halves + n_children / 2).sum(axis=0)
            constant += (gammaln(powers) - lgamma(shape) + shape * log(rate)).sum() - (
                halves * log(2) + gammaln(halves)
            ).sum()
        a = self.concentrations
        dirichlet = np.column_stack([a, gammaln(k * a) - k * gammaln(a) - log(len(a))])
        return PriorTerms(
            isinstance(prior, PaperPrior),
            self.centres,
            float(prior.mean_sd),
            variance,
            exponent,
            float(prior.skew_scale**2),
            float(rate),
            powers,
            dirichlet,
            weight_shape,
            float(constant + k * d * each),
        )

    def draw_prior(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """(n, K, W) particles, distributed as ``prior_terms(anchored=False)`` says."""
        prior, size = self.prior, (n, self.n_classes, self.d)
        log_weights = _log_gamma_draws(rng.choice(self.concentrations, (n, 1)), size[:2], rng)
        total = rng.standard_gamma(self._weight_shape(False), (n, 1)) / self._weight_shape(False)
        log_weights -= log_weights.max(axis=1, keepdims=True)
        log_weights += np.log(total / np.exp(log_weights).sum(axis=1, keepdims=True))
        coefficients = np.zeros((*size, self.d))
        coefficients[:, self.layout.edges] = rng.standard_normal((n, self.layout.edges.sum()))
        if isinstance(prior, PaperPrior):
            log_sds = (log(prior.variance_scale) - _log_gamma_draws(prior.variance_shape, size, rng)) / 2
            log_spread = (
                log(prior.coefficient_scale) - _log_gamma_draws(prior.coefficient_shape, (n, 1, 1, 1), rng)
            ) / 2
        else:
            log_t = _log_gamma_draws(prior.scale_shape, (n, 1, self.d), rng) + log(prior.scale_mean / prior.scale_shape)
            halves = (prior.freedom + self.layout.edges.sum(axis=2)) / 2
            log_sds = (log_t - log(2) - _log_gamma_draws(halves, size, rng)) / 2
            log_spread = log_sds[..., None] - log_t[:, :, None, :] / 2
        means = self.centres + prior.mean_sd * rng.standard_normal(size)
        log_shapes, skews = self.draw_shapes(n, rng)
        return self.layout.pack(
            Parameters(log_weights, means, coefficients * np.exp(log_spread), log_sds, log_shapes, skews)
        )

    def draw_shapes(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """(n, K, d) log shapes and skews from the prior."""
        prior, size = self.prior, (n, self.n_classes, self.d)
        if isinstance(prior, PaperPrior):
            log_shapes = log(prior.exponent_scale) - _log_gamma_draws(prior.exponent_shape, size, rng)
        else:
            log_shapes = rng.normal(log(prior.exponent_median), prior.log_exponent_sd, size)
        if self.layout.n_noise == 2:
            return log_shapes, np.zeros(size)
        return log_shapes, rng.standard_normal(size) * prior.skew_scale / np.sqrt(rng.standard_exponential((n, 1, 1)))

    def new_chains(self, rng: np.random.Generator) -> Chains:
        k, d, width, n = self.n_classes, self.d, self.layout.width, len(self.sample.values)
        steps = np.zeros((3, k, d, 4))
        steps[0] = 1.5
        rows = blank(k, d, n), blank(n), blank(k, n), blank(n), blank(d, n)
        return Chains(blank(k, width), new_stream(rng), steps, blank(k, d), *rows, blank(k, 3 * d + 3), blank(2, width))

    def new_reference(self) -> Reference:
        longest = 1 + int(np.diff(self.layout.start).max())
        shape = self.n_classes, self.layout.width
        return Reference(np.zeros(shape), np.zeros((*shape, longest)))
