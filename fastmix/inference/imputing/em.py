"""A Gaussian mixture for points with missing coordinates, fitted by EM (Ghahramani and Jordan 1994)."""

from collections.abc import Iterator
from dataclasses import replace
from math import log, pi
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import log_sum, sample_assignments
from fastmix.common.samples import LONG
from fastmix.inference.gaussians import fit_gaussians
from fastmix.inference.prepared import PreparedData
from fastmix.model.mixing import Mixing

_MOST_ITERATIONS = 60
_TOLERANCE = 2e-4  # nats a row, in one iteration
_MOST_HIDDEN = 8  # components besides those of the labels
_RESTARTS = 2  # each from the gaps as the fit before it fills them
_CELL_VARIANCE = 0.03  # added for a column with cells, as a component may lie within one
_PIECE = 2048  # rows


class Proposal(NamedTuple):
    """A Gaussian mixture on the columns' axes."""

    log_weights: np.ndarray  # (K,)
    means: np.ndarray  # (K, d)
    covariances: np.ndarray  # (K, d, d)


class Conditioned(NamedTuple):
    """The mixture given the observed coordinates of n rows that each have g gaps."""

    rows: np.ndarray  # (n,) positions
    gaps: np.ndarray  # (n, g) their missing columns
    log_likelihoods: np.ndarray  # (n,) of what was observed
    resp: np.ndarray  # (K, n)
    means: np.ndarray  # (K, n, d) the observed coordinates, and the means of the others
    covariances: np.ndarray  # (K, n, g, g) of those


def conditioned(proposal: Proposal, points: np.ndarray, mixing: Mixing) -> Iterator[Conditioned]:
    """Yield the mixture conditioned on each of the (N, d) ``points``, in batches with equally many gaps."""
    (k, d), missing = proposal.means.shape, np.isnan(points)
    precisions, sizes = np.linalg.inv(proposal.covariances), missing.sum(axis=1)
    constants = proposal.log_weights + np.linalg.slogdet(precisions)[1] / 2
    barred = np.where(mixing.allowed(k), 0, -np.inf).T
    for g in np.unique(sizes):
        for rows in np.array_split(own := np.flatnonzero(sizes == g), 1 + len(own) // _PIECE):
            gaps, each = np.nonzero(missing[rows])[1].reshape(len(rows), g), np.arange(len(rows))[:, None]
            centred = np.where(missing[rows], 0, points[rows] - proposal.means[:, None])
            pulls, within = centred @ precisions, precisions[:, gaps[:, :, None], gaps[:, None]]
            covariances = np.linalg.inv(within)
            centred[:, each, gaps] = -(covariances @ pulls[:, each, gaps, None])[..., 0]
            distances = (centred * pulls).sum(axis=-1) + np.linalg.slogdet(within)[1] + (d - g) * log(2 * pi)
            joint = constants[:, None] + barred[:, rows] - distances / 2
            total = log_sum(joint, axis=0)
            yield Conditioned(rows, gaps, total, np.exp(joint - total), centred + proposal.means[:, None], covariances)


def fit_proposal(data: PreparedData, points: np.ndarray, rng: np.random.Generator) -> Proposal:
    """Fit the proposal, adding components while BIC improves. ``points`` (N, d) are the rows on their axes."""
    rows = data.sample_rows(LONG, rng)
    scarce = (np.flatnonzero(~np.isnan(column)) for column in points.T)  # a sample could miss a column's few values
    rows = np.union1d(rows, np.concatenate([rng.permutation(own)[:200] for own in scarce]))
    fitter, d = _Fitter(data.take(rows), points[rows], rng), points.shape[1]
    alone = replace(fitter.data.mixing, known=np.full(len(rows), -1), n_labels=0)
    best, value = fitter.optimize(Proposal(np.zeros(1), np.zeros((1, d)), np.eye(d)[None]), alone)
    price = (1 + d + d * (d + 1) / 2) * log(max(fitter.data.mixing.filled.size, 2)) / 2
    for k in range(max(2, data.n_labels), data.n_labels + _MOST_HIDDEN + 1):
        if k > data.n_labels > 0 and (data.known >= 0).all():
            break
        more, gained = fitter.restarted(best, k)
        if k > data.n_labels and gained - value < price:
            break
        best, value = more, gained
    return best


class _Fitter:
    def __init__(self, data: PreparedData, points: np.ndarray, rng: np.random.Generator) -> None:
        self.data, self.points, self.rng, (n, d) = data, points, rng, points.shape
        # With hardly more rows than columns, a covariance shows by chance what looks like an exact relation.
        self._ridge = np.diag([1e-6 + (d / n) ** 3 + _CELL_VARIANCE * (i in data.kinds) for i in range(d)])

    def restarted(self, proposal: Proposal, k: int) -> tuple[Proposal, float]:
        """Return the best of a few fits with k components, and its log likelihood."""
        found = []
        for _ in range(_RESTARTS):
            fits = fit_gaussians(replace(self.data, clipped=self._filled(proposal)), k, self.rng)
            start = Proposal(np.log(fits.weights[0] + 1e-9), fits.means[0], fits.covariances[0] + self._ridge)
            found.append(self.optimize(start, self.data.mixing))
            proposal = found[-1][0]
        return max(found, key=lambda pair: pair[1])

    def _filled(self, proposal: Proposal) -> np.ndarray:
        """Return the points with one draw from the proposal in their gaps."""
        result, mixing = self.points.copy(), self.data.mixing
        if len(proposal.means) < mixing.n_labels:
            mixing = Mixing.unlabelled(len(result))
        for own in conditioned(proposal, self.points, mixing):
            picked = sample_assignments(own.resp.T, self.rng), np.arange(len(own.rows))
            noise = np.linalg.cholesky(own.covariances[picked]) @ self.rng.standard_normal((*own.gaps.shape, 1))
            result[own.rows] = own.means[picked]
            result[own.rows[:, None], own.gaps] += noise[..., 0]
        return result

    def optimize(self, proposal: Proposal, mixing: Mixing) -> tuple[Proposal, float]:
        value = -np.inf
        for _ in range(_MOST_ITERATIONS):
            before, (proposal, value) = value, self._step(proposal, mixing)
            if abs(value - before) < _TOLERANCE * mixing.size:
                break
        return proposal, value

    def _step(self, proposal: Proposal, mixing: Mixing) -> tuple[Proposal, float]:
        """Make one EM step. Return the next proposal, and the log likelihood of the given one."""
        (k, d), weights = proposal.means.shape, mixing.weighted(np.ones((len(self.points), 1)))[:, 0]
        counts, sums, squares, value = np.full(k, 1e-9), np.zeros((k, d)), np.zeros((k, d, d)), 0.0
        for own in conditioned(proposal, self.points, mixing):
            resp, cells = own.resp * weights[own.rows], (d * own.gaps[:, :, None] + own.gaps[:, None]).ravel()
            weighted = own.means * resp[..., None]
            counts, sums = counts + resp.sum(axis=1), sums + weighted.sum(axis=1)
            squares += weighted.swapaxes(1, 2) @ own.means
            for c, unseen in enumerate(own.covariances * resp[..., None, None]):
                squares[c] += np.bincount(cells, unseen.ravel(), d * d).reshape(d, d)
            value += float(own.log_likelihoods @ weights[own.rows])
        means = sums / counts[:, None]
        scatter = squares - sums[:, :, None] * means[:, None]
        # A small component borrows rows' worth of the common covariance, and a large one next to none.
        borrowed, common = (d * d / counts)[:, None, None], scatter.sum(axis=0) / counts.sum()
        covariances = (scatter + borrowed * common) / (counts[:, None, None] + borrowed) + self._ridge
        return Proposal(np.log(counts / counts.sum()), means, covariances), value
