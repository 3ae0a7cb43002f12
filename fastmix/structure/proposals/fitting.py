"""EM for a mixture with given graphs, and its approximate evidence.

The evidence is that of Cheeseman and Stutz: the evidence of the data completed with the responsibilities,
which is a sum over regressions, plus the entropy of those responsibilities.
"""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma

import numpy as np
from scipy.special import gammaln

from fastmix.kernels.assignment import ScoredClasses
from fastmix.kernels.weighted_rows import WeightedRows, gather
from fastmix.model.mechanisms import Linear
from fastmix.model.priors import UnitFreePrior
from fastmix.model.priors.unit_free_scoring import LocalPrior
from fastmix.structure.graph_prior import log_graph_prior
from fastmix.structure.graphs import adjacency
from fastmix.structure.proposals.dags import Dag, to_graph
from fastmix.structure.proposals.table import Table

_TOLERANCE = 0.05  # nats an iteration, at 300 rows; it grows with the square root of the rows


@dataclass(frozen=True, eq=False)
class Fit:
    """A state of EM, with its score."""

    dags: tuple[Dag, ...]  # one a class
    resp: np.ndarray  # (K, N)
    scales: np.ndarray  # (d,) the prior's scale matrix
    score: float = -np.inf  # log evidence + log prior of the graphs


def first_scales(rows: WeightedRows) -> np.ndarray:
    """Return a diagonal scale matrix for the prior that depends on no graph: the variances within classes."""
    return (np.einsum("cii->i", rows.scatter) + 1e-6) / (rows.counts.sum() + 1)


@dataclass(frozen=True, eq=False)
class Problem:
    """The rows, the prior and the mechanism, which stay the same throughout a search."""

    table: Table
    prior: UnitFreePrior
    mechanism: Linear
    shared: bool

    def rows(self, resp: np.ndarray) -> WeightedRows:
        return gather(self.table.columns, resp)

    def local_prior(self, scales: np.ndarray) -> LocalPrior:
        return self.prior.given_scales(scales, self.mechanism.noise)

    def classes(self, dags: tuple[Dag, ...], resp: np.ndarray, scales: np.ndarray) -> tuple[ScoredClasses, float]:
        """Make EM's maximization step. Return the classes, and their log evidence less what `refit` adds."""
        rows = self.rows(resp)
        counts = rows.counts + self._concentration
        classes, score = self.mechanism.fit_classes(rows, self.local_prior(scales), dags, np.log(counts))
        return classes, score + gammaln(counts).sum()

    @cached_property
    def _concentration(self) -> float:
        """The median of the concentrations in the class weights' prior, which will do for proposing graphs."""
        return float(np.median(self.prior.weights(len(self.table.barred)).concentrations))

    def refit(self, dags: tuple[Dag, ...], start: Fit, iterations: int) -> Fit:
        """Run EM from the responsibilities of ``start``, and return the best state that it passes through."""
        (k, n), d = start.resp.shape, len(start.scales)
        graphs = [to_graph(dag) for dag in dags]
        edges = np.array([adjacency(graph, d) for graph in graphs])
        a = self._concentration
        constant = lgamma(k * a) - k * lgamma(a) - lgamma(k * a + n)
        constant += self.table.mixing.log_relabellings([()] * k)
        constant += sum(log_graph_prior(graph, d) for graph in (graphs[:1] if self.shared else graphs))

        resp, scales, best = start.resp, start.scales, Fit(dags, start.resp, start.scales)
        entropy, stalls = -np.inf, 0  # the responsibilities of the start may leave rows out, so they are not scored
        for _ in range(iterations + 1):
            classes, score = self.classes(dags, resp, scales)
            score += constant + entropy + self.prior.log_scale_factor(edges, scales)
            stalls += score < best.score + _TOLERANCE * (n / 300) ** 0.5
            if score > best.score:
                best = Fit(dags, resp, scales, float(score))
            if stalls == 2:
                break
            scales = self.prior.best_scales(edges, classes.scale_squares())
            resp, _, entropy = self.table.assign(classes)
        return best
