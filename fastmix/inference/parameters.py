"""Between named parameter arrays and the kernels' particles (see kernels/layout.py)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmix.kernels.layout import Model
from fastmix.structure.graphs import Graph, causal_order, parents


class Parameters(NamedTuple):
    """n particles, in the kernels' units."""

    log_weights: np.ndarray  # (n, K), unnormalized
    means: np.ndarray  # (n, K, d)
    coefficients: np.ndarray  # (n, K, d, d); entries that are not edges are ignored
    log_sds: np.ndarray  # (n, K, d)
    log_shapes: np.ndarray  # (n, K, d)
    skews: np.ndarray  # (n, K, d); ignored for symmetric noise


class Layout:
    """Where each parameter of a model sits in a particle."""

    def __init__(self, graphs: Sequence[Graph], d: int, skewed: bool) -> None:
        k = len(graphs)
        self.n_noise = 3 if skewed else 2
        self.width = 1 + d * (self.n_noise + 1) + max(map(len, graphs))
        self.variable = np.empty((k, d), np.int64)
        self.start = np.empty((k, d + 1), np.int64)
        self.parent = np.full((k, self.width), -1, np.int64)
        self.slot = np.empty((k, d), np.int64)  # the log sd of each variable
        self.edges = np.zeros((k, d, d), bool)
        effect = np.zeros((k, self.width), np.int64)
        for graph in dict.fromkeys(graphs):
            rows = [c for c in range(k) if graphs[c] == graph]
            slot = 1
            for block, i in enumerate(causal_order(graph, d)):
                self.variable[rows, block], self.start[rows, block], self.slot[rows, i] = i, slot, slot
                slot += self.n_noise + 1
                for j in parents(graph, i):
                    self.parent[rows, slot], effect[rows, slot], self.edges[rows, i, j] = j, i, True
                    slot += 1
            self.start[rows, d] = slot
        self._classes = np.arange(k)[:, None]
        classes, slots = np.nonzero(self.parent >= 0)
        self._slope_slots = np.s_[:, classes, slots]
        self._slope_entries = np.s_[:, classes, effect[classes, slots], self.parent[classes, slots]]

    def model(self, x: np.ndarray, known: np.ndarray) -> Model:
        return Model(x, known, self.variable, self.start, self.parent, self.n_noise)

    def pack(self, parameters: Parameters) -> np.ndarray:
        """(n, K, W) particles."""
        theta = np.zeros((*parameters.log_weights.shape, self.width))
        theta[..., 0] = parameters.log_weights
        pull = np.einsum("nkij,nkj->nki", parameters.coefficients * self.edges, parameters.means)
        noise = (parameters.log_sds, parameters.log_shapes, parameters.skews)[: self.n_noise]
        for offset, values in enumerate((*noise, parameters.means - pull)):
            theta[:, self._classes, self.slot + offset] = values
        theta[self._slope_slots] = parameters.coefficients[self._slope_entries]
        return theta

    def unpack(self, theta: np.ndarray) -> Parameters:
        """The inverse of `pack`."""
        log_sds, log_shapes, *skews, intercepts = (
            theta[:, self._classes, self.slot + k] for k in range(self.n_noise + 1)
        )
        coefficients = np.zeros((len(theta), *self.edges.shape))
        coefficients[self._slope_entries] = theta[self._slope_slots]
        means = np.linalg.solve(np.eye(self.edges.shape[1]) - coefficients, intercepts[..., None])[..., 0]
        return Parameters(theta[..., 0], means, coefficients, log_sds, log_shapes, skews[0] if skews else 0 * log_sds)
