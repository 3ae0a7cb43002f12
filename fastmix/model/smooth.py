"""What inference/smooth/ asks of a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from fastmix.kernels import sums
from fastmix.kernels.interfaces import SmoothLikelihood
from fastmix.kernels.simd.lanes import WIDTH

MOST_JOINT = 320  # parameters up to which all are one group
_LEAST_INFORMANTS = 8192  # rows
_CHEAP_GROUP = 32  # parameters whose outer products cost no more than a few gradients


def sd_grid(least: float, most: float) -> np.ndarray:
    """The values that a term's sd may have, one a lane, evenly spaced in their logs."""
    return np.geomspace(least, most, WIDTH)


class Term(NamedTuple):
    """Parameters that share one prior sd, which is itself unknown: the roughness of a curve, say."""

    members: np.ndarray  # their positions, all in one group
    sds: np.ndarray  # the values that it may have, equally likely. Every term has as many
    first_sd: float  # to start the climb with


class TermTable(NamedTuple):
    """The terms of a model, as arrays."""

    starts: np.ndarray  # (T + 1,) where each one's members begin
    members: np.ndarray
    sds: np.ndarray  # (T, 16)


class SmoothModel(ABC):
    """The parameters are independent normals, given the sd of each term."""

    likelihood: SmoothLikelihood
    n_rows: int
    n_classes: int
    log_constant: float  # what the evidence has besides: Jacobians, and the labellings of the classes
    prior_means: np.ndarray  # (P,)
    prior_sds: np.ndarray  # (P,) of those that are in no term
    terms: list[Term]
    groups: list[slice]  # runs of parameters. Their correlations with other groups are left to Monte Carlo

    thread_safe: ClassVar[bool]  # whether several threads may evaluate the likelihood at once
    batch: ClassVar[int]  # groups of rows whose terms are held at a time

    @property
    @abstractmethod
    def n_groups(self) -> int:
        """Of 16 rows, in the likelihood."""

    @abstractmethod
    def row_terms(self, theta: np.ndarray, first: int, out: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        """For g groups from ``first``: log densities (g, 16), shares (K, g, 16) and gradients (P or 0, g, 16)."""

    @cached_property
    def term_table(self) -> TermTable:
        members = [np.zeros(0, int), *(term.members for term in self.terms)]
        sds = np.array([term.sds for term in self.terms]).reshape(-1, WIDTH)
        return TermTable(np.cumsum([len(each) for each in members]), np.concatenate(members), sds)

    def precisions(self, sds: np.ndarray) -> np.ndarray:
        """(P,) of the prior, when the terms have these sds."""
        result, (starts, members, _) = self.prior_sds.copy(), self.term_table
        result[members] = np.repeat(sds, starts[1:] - starts[:-1])
        return 1 / (result * result)

    def rows(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's log density (N,) and its shares in the classes (N, K)."""
        densities, shares, _ = (np.concatenate(each, axis=-1) for each in zip(*self._batches(theta, 0), strict=True))
        return densities[: self.n_rows].astype(float), shares[:, : self.n_rows].T.astype(float)

    def information(self, theta: np.ndarray) -> list[np.ndarray]:
        """For each group, a guess at minus the Hessian: the sum over rows of the gradient's outer product.

        With many rows and parameters, it is scaled up from evenly spaced batches of the rows.
        """
        sizes, seen = [group.stop - group.start for group in self.groups], 0
        stride = max(1, min(max(sizes) // _CHEAP_GROUP, self.n_rows // _LEAST_INFORMANTS))
        result = [np.zeros((size, size)) for size in sizes]
        for densities, _, scores in self._batches(theta, len(theta), stride):
            scores = scores.astype(float)  # float32's rounding would swamp the prior on what the rows cannot see
            for matrix, group in zip(result, self.groups, strict=True):
                matrix += scores[group] @ scores[group].T
            seen += len(densities)
        return result if stride == 1 else [matrix * (self.n_rows / seen) for matrix in result]

    def _batches(self, theta: np.ndarray, size: int, stride: int = 1) -> Iterator[tuple[np.ndarray, ...]]:
        for first in range(0, self.n_groups, stride * self.batch):
            count = min(self.batch, self.n_groups - first)
            densities, shares, scores = (
                np.empty((*n, count, WIDTH), np.float32) for n in ((), (self.n_classes,), (size,))
            )
            self.row_terms(theta, first, (densities, shares, scores))
            yield densities.ravel(), shares.reshape(len(shares), -1), scores.reshape(size, count * WIDTH)


class SumModel(SmoothModel):
    """One whose parameters act through sums, as kernels/sums.py has them."""

    likelihood: sums.SumLikelihood
    thread_safe, batch = True, 64

    @property
    def n_groups(self) -> int:
        return len(self.likelihood.sums.table)

    def row_terms(self, theta: np.ndarray, first: int, out: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        sums.row_terms(self.likelihood, theta, first, *out)
