"""One model's posterior, in the form that the kernels are handed."""

from collections.abc import Sequence

import numpy as np

from fastmix.inference.prepared import PreparedData
from fastmix.kernels.chains import Chains, new_chains
from fastmix.kernels.moves import Path, log_priors
from fastmix.kernels.reference import new_reference
from fastmix.kernels.simd.lanes import blank, to_lanes
from fastmix.model.mechanisms import Linear
from fastmix.model.priors import Prior
from fastmix.structure.graphs import Graph


class Target:
    """The posterior of one linear model: the data, a graph for each class, a mechanism and a prior."""

    def __init__(
        self,
        data: PreparedData,
        graphs: Sequence[Graph],
        mechanism: Linear,
        prior: Prior,
        centres: np.ndarray | None = None,
    ) -> None:
        """Set up the likelihood. ``centres`` (K, d), in the user's units, are for a prior that places the classes."""
        self.data, self.graphs, self.mechanism, self.prior = data, tuple(graphs), mechanism, prior
        self.n_classes, self.d = len(graphs), len(data.x)
        self.layout = mechanism.layout(graphs, self.d)
        self.likelihood = self.layout.likelihood(data.x, data.known)
        located = np.tile(data.mean, (self.n_classes, 1)) if centres is None else centres
        self.centres = (located - data.origin) / data.unit
        # Classes of one kind can swap labels without changing the likelihood.
        free = self.graphs[data.n_labels :]
        self.kinds = np.array([*range(data.n_labels), *(data.n_labels + free.index(graph) for graph in free)], np.int64)

    @property
    def log_relabellings(self) -> float:
        return self.data.mixing.log_relabellings(self.graphs)

    def hold_gaussian(self) -> None:
        """Make the likelihood treat all noise as Gaussian from now on, whatever its shape and skew."""
        self.likelihood = self.likelihood.with_departure(0.0)

    def path(self, anchored: bool) -> Path:
        """Return the path to the posterior from the prior or, if ``anchored``, from a reference yet to be fitted."""
        # Tying down the weights' sum makes them nearly independent in the posterior, as the reference assumes.
        weights = self.prior.weights(self.n_classes, pinning_rows=len(self.data.values) if anchored else 0)
        prior_density = self.layout.prior_density(self.prior, self.centres, weights)
        return Path(self.likelihood, prior_density, new_reference(self.layout.start), anchored)

    def draw_prior(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw (n, K, W) particles from the prior, which is the start of ``path(anchored=False)``."""
        return self.layout.draw_prior(self.prior, self.centres, self.prior.weights(self.n_classes).draw(n, rng), rng)

    def log_prior(self, particles: np.ndarray) -> np.ndarray:
        """Return the (n,) log prior densities of particles whose weights add up to 1, with that sum integrated out."""
        groups = to_lanes(particles)
        out = blank(len(groups), dtype=float)
        log_priors(self.path(anchored=False), groups, blank(*self.layout.prior_terms_shape), out)
        return out.ravel()[: len(particles)] - self.prior.weights(self.n_classes).log_normalizer()

    def new_chains(self, rng: np.random.Generator) -> Chains:
        return new_chains(self.layout.start, len(self.data.values), blank(*self.layout.prior_terms_shape), rng)
