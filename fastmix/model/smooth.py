"""The interface of a model with a differentiable likelihood and a normal prior, as inference/smooth/ needs it."""

from functools import cache, cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.kernels.gradients import row_terms
from fastmix.kernels.interfaces import SmoothLikelihood
from fastmix.kernels.simd.lanes import WIDTH
from fastmix.model.coupling import Coupling, Smoothed
from fastmix.model.mixing import Mixing

MOST_JOINT = 320  # parameters up to which all are one group
_LEAST_INFORMANTS, _AMPLE = 8192, 100_000  # rows
_PARTS = 8  # into which a long sum over rows is split, whatever the number of cores
_MOST_SINGLE = 1e5  # times the prior's precision, that a sum of squares in float32 may be
_CHEAP_GROUP = 32  # parameters whose outer products cost no more than a few gradients


@cache
def sd_grid(least: float, most: float) -> np.ndarray:
    """Return the 16 values that a term's sd may have, one for each lane, evenly spaced in their logs."""
    return np.geomspace(least, most, WIDTH)


class Term(NamedTuple):
    """Parameters that share one prior sd, which is itself unknown: the roughness of a curve, say."""

    members: np.ndarray  # their positions, all in one group
    sds: np.ndarray  # the values that it may have, equally likely. Every term has as many
    first_sd: float  # to start the optimizer with


class TermTable(NamedTuple):
    """The terms of a model, as arrays."""

    starts: np.ndarray  # (T + 1,) where each one's members begin
    members: np.ndarray
    sds: np.ndarray  # (T, 16)


class SmoothModel:
    """A model whose parameters are one vector. A priori they are independent normals, given each `Term`'s sd."""

    likelihood: SmoothLikelihood
    mixing: Mixing
    n_rows: int
    n_groups: int  # of 16 lanes, in the likelihood
    n_classes: int
    log_constant: float  # what the evidence has besides: Jacobians, and the labellings of the classes
    prior_means: np.ndarray  # (P,)
    prior_sds: np.ndarray  # (P,) used for the parameters that are in no term
    terms: list[Term]
    groups: list[slice]  # runs of parameters. Their correlations with other groups are left to Monte Carlo
    factorizes = False  # whether the groups are independent in the posterior
    coupling: Coupling | None = None  # of the rows' classes. The likelihood is then to be used only through `smoothed`

    thread_safe: ClassVar[bool]  # whether several threads may evaluate the likelihood at once
    batch: ClassVar[int]  # groups of rows whose terms are held at a time

    @cached_property
    def term_table(self) -> TermTable:
        members = [np.zeros(0, int), *(term.members for term in self.terms)]
        sds = np.array([term.sds for term in self.terms]).reshape(-1, WIDTH)
        return TermTable(np.cumsum([len(each) for each in members]), np.concatenate(members), sds)

    def precisions(self, sds: np.ndarray) -> np.ndarray:
        """Return the (P,) prior precisions when the terms have these sds."""
        result, (starts, members, _) = self.prior_sds.copy(), self.term_table
        result[members] = np.repeat(sds, starts[1:] - starts[:-1])
        return 1 / (result * result)

    def smoothed(self, theta: np.ndarray) -> tuple[SmoothLikelihood, Smoothed | None]:
        """Return a likelihood with the right responsibilities at ``theta``, and what any `coupling` infers there."""
        return self.likelihood, None

    def rows(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's log density (N,) and its responsibilities (N, K)."""
        likelihood, smoothed = self.smoothed(theta)
        batches = (self._batch(likelihood, theta, 0, first) for first in range(0, self.n_groups, self.batch))
        densities, resp, _ = (np.concatenate(each, axis=-2) for each in zip(*batches, strict=True))
        densities = smoothed.log_likelihoods if smoothed else self.mixing.by_row(densities.ravel())
        return densities, self.mixing.by_row(resp.reshape(len(resp), -1)).T

    def information(self, theta: np.ndarray, precisions: np.ndarray) -> list[np.ndarray]:
        """Estimate minus the Hessian for each group, as the sum over rows of the gradient's outer product.

        With many rows and parameters, it is scaled up from evenly spaced batches of the rows. It is exact
        enough to add the prior's ``precisions`` to.
        """
        likelihood, smoothed = self.smoothed(theta)
        matrices = self._sum_over_rows(likelihood, theta, precisions)
        if self.coupling and smoothed:
            own = slice(-self.coupling.n_parameters, None)
            matrices[-1][own, own] = self.coupling.information(theta, smoothed.counts)
        return matrices

    def _sum_over_rows(
        self, likelihood: SmoothLikelihood, theta: np.ndarray, precisions: np.ndarray
    ) -> list[np.ndarray]:
        largest = max(group.stop - group.start for group in self.groups)
        stride = max(1, min(largest // _CHEAP_GROUP, self.n_rows // _LEAST_INFORMANTS), self.n_rows // _AMPLE)
        stride = 1 if self.mixing.completions else stride  # incomplete rows come first, so no batch is typical
        firsts = range(0, self.n_groups, stride * self.batch)
        if stride == 1 and (len(firsts) < 2 * _PARTS or not self.thread_safe):
            return self._outer_products(likelihood, theta, precisions, firsts)
        shards = [firsts[i::_PARTS] for i in range(_PARTS)] if self.thread_safe else [firsts]
        seen = sum(min(self.batch * WIDTH, self.n_rows - first * WIDTH) for first in firsts)
        parts = spread(partial(self._outer_products, likelihood, theta, precisions), shards)
        growth = self.n_rows / seen if stride > 1 else 1.0
        return [np.sum(matrices, axis=0) * growth for matrices in zip(*parts, strict=True)]

    def _outer_products(
        self, likelihood: SmoothLikelihood, theta: np.ndarray, precisions: np.ndarray, firsts: range
    ) -> list[np.ndarray]:
        result = [np.zeros((group.stop - group.start,) * 2) for group in self.groups]
        for first in firsts:
            scores = self._batch(likelihood, theta, len(theta), first)[2]
            if self.coupling:
                scores[-self.coupling.n_parameters :] = 0
            scores = self.mixing.scores_to_square(scores, first, self.n_classes)
            swamps_prior = np.einsum("pn,pn->p", scores, scores) > _MOST_SINGLE * precisions
            for matrix, group in zip(result, self.groups, strict=True):
                # Where the prior is dwarfed, float32's rounding would swamp it in the directions that no row sees.
                own = scores[group].astype(float) if swamps_prior[group].any() else scores[group]
                matrix += own @ own.T
        return result

    def _batch(
        self, likelihood: SmoothLikelihood, theta: np.ndarray, size: int, first: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = min(self.batch, self.n_groups - first)
        densities, resp, scores = (np.empty((*n, count, WIDTH), np.float32) for n in ((), (self.n_classes,), (size,)))
        row_terms(likelihood, theta, first, densities, resp, scores)
        return densities, resp, scores
