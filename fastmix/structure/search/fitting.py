"""EM for a mixture with given graphs, and its approximate evidence.

The evidence is that of Cheeseman and Stutz: the evidence of the data completed with the rows' shares in the classes,
which is a sum over families, plus the entropy of those shares.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np
from scipy.special import gammaln

from fastmix.model.priors import UnitFreePrior, concentrations
from fastmix.structure.search.assignment import LinearClasses, Table
from fastmix.structure.search.dags import Dag, log_graph_prior, to_graph
from fastmix.structure.search.regression import N_NOISE, ClassRows, FamilyPrior, fit_families, gather

_SKEW_SD = 0.5  # stands in for the prior's heavy-tailed one, which does not factorize over families
_TOLERANCE = 0.05  # nats an iteration, at 300 rows; it grows with the square root of the rows


@dataclass(frozen=True, eq=False)
class Fit:
    dags: tuple[Dag, ...]  # one a class
    shares: np.ndarray  # (K, N)
    scales: np.ndarray  # (d,) the prior's scale matrix
    entropy: float = 0.0  # of the shares
    score: float = -np.inf  # log evidence + log prior of the graphs


def fit_classes(
    rows: ClassRows, prior: FamilyPrior, dags: Sequence[Dag], log_weights: np.ndarray
) -> tuple[LinearClasses, float]:
    """The maximization step, and the sum of the families' log evidences."""
    k, d = rows.means.shape
    families = np.array([(c, child, mask) for c, dag in enumerate(dags) for child, mask in enumerate(dag)], np.int64)
    scores, noises, slopes = fit_families(rows, prior, families)
    unmixing = np.eye(d) - slopes.reshape(k, d, d)
    return LinearClasses(log_weights, rows.means, unmixing, noises.reshape(k, d, N_NOISE)), float(scores.sum())


def first_scales(rows: ClassRows) -> np.ndarray:
    """A scale matrix that depends on no graph: the variances within classes."""
    return (np.einsum("cii->i", rows.scatter) + 1e-6) / (rows.counts.sum() + 1)


@dataclass(frozen=True, eq=False)
class Model:
    """What stays the same throughout a search."""

    table: Table
    prior: UnitFreePrior
    skewed: bool
    shared: bool

    def rows(self, shares: np.ndarray) -> ClassRows:
        return gather(self.table.columns, shares)

    def family_prior(self, scales: np.ndarray) -> FamilyPrior:
        prior = self.prior
        constants = prior.freedom, prior.mean_sd, log(prior.exponent_median), prior.log_exponent_sd
        return FamilyPrior(scales, *map(float, (*constants, _SKEW_SD * self.skewed)))

    def refit(self, dags: tuple[Dag, ...], start: Fit, iterations: int) -> Fit:
        """The best state that EM passes through, from the shares of ``start``."""
        (k, n), d, prior = start.shares.shape, len(start.scales), self.prior
        graphs = [to_graph(dag) for dag in dags[: 1 if self.shared else k]]
        degrees = (
            np.bincount([end for graph in graphs for edge in graph for end in edge], minlength=d) * k / len(graphs)
        )
        # Given the rest, each entry of the scale matrix is Gamma. It is taken at its mode, with Laplace's factor.
        shape, rate = prior.scale_shape, prior.scale_shape / prior.scale_mean
        a = float(np.median(concentrations(prior)))  # one value will do for proposing graphs
        powers = shape + (k * prior.freedom + degrees) / 2
        constant = d * (shape * log(rate) - lgamma(shape)) + np.log(2 * pi / powers).sum() / 2
        constant += lgamma(k * a) - k * lgamma(a) - lgamma(k * a + n)
        constant += lgamma(1 + k - np.count_nonzero(np.bincount(self.table.labels + 1)[1:]))  # relabellings
        constant += sum(log_graph_prior(graph, d) for graph in graphs)

        shares, scales, best = start.shares, start.scales, Fit(dags, start.shares, start.scales)
        entropy, stalls = -np.inf, 0  # the shares of the start may leave rows out, so they are not scored
        for _ in range(iterations + 1):
            rows = self.rows(shares)
            classes, score = fit_classes(rows, self.family_prior(scales), dags, np.log(rows.counts + a))
            score += (
                constant + entropy + gammaln(rows.counts + a).sum() + (shape * np.log(scales) - rate * scales).sum()
            )
            stalls += score < best.score + _TOLERANCE * (n / 300) ** 0.5
            if score > best.score:
                best = Fit(dags, shares, scales, entropy, float(score))
            if stalls == 2:
                break
            scales = powers / (rate + ((classes.unmixing / classes.noise_scales[..., None]) ** 2).sum(axis=(0, 1)) / 2)
            shares, _, entropy = self.table.assign(classes)
        return best
