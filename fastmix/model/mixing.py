"""How rows get their classes. It takes log densities by row and class, and knows nothing of where they come from.

Row n is in class c with probability w_c, independently of the other rows, unless its label is known:

    likelihood of row n = sum over its allowed classes c of  w_c p(row n | c)

Its *responsibilities* are the terms of that sum, divided by their total. A row's weight is the power that its
likelihood is raised to. For a row with gaps, the sum is also over its completions (completions.py). In a series
or a panel the rows' classes depend on each other (coupling.py).

kernels/mixing.py is the compiled form. It has a *lane* for each completion of each incomplete row, and after those one
for each complete row.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import lgamma
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from fastmix.model.completions import N_COMPLETIONS, Completions
from fastmix.model.coupling import Coupling, MarkovChain, SharedClass
from fastmix.model.priors.normal import Normal
from fastmix.row_order import RowOrder

if TYPE_CHECKING:
    from fastmix.kernels.mixing import IndependentRows

UNKNOWN = -1  # in place of a row's label
LOG_WEIGHT_PRIOR = Normal(1.0, (0.1, 3))  # in every model that is fitted by optimizing
_LEAST_FRACTION = 0.05  # of a row that each counts for, once its gaps are filled
_RULED_OUT = -1e9  # a log density that can still be added up, and taken off again


@dataclass(frozen=True, eq=False)
class Mixing:
    """What is known about how one table's rows get their classes: labels, weights, gaps and order."""

    known: np.ndarray  # (N,) each row's class, or `UNKNOWN`
    n_labels: int = 0  # the first so many classes are those of the labels
    weights: np.ndarray | None = None  # (N,) of the rows, unless all are 1
    completions: Completions | None = None  # if there are gaps
    order: RowOrder | None = None  # of a series or a panel, which has neither weights nor gaps
    _compiled: dict[int, IndependentRows] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def unlabelled(cls, n_rows: int, weights: np.ndarray | None = None) -> Self:
        """Return the mixing of independent, complete rows with no known labels."""
        return cls(np.full(n_rows, UNKNOWN), weights=weights)

    def take(self, rows: np.ndarray | slice) -> Self:
        """Return the mixing of these rows alone."""
        weights = None if self.weights is None else self.weights[rows]
        completions, order = self.completions and self.completions.take(rows), self.order and self.order.take(rows)
        return type(self)(self.known[rows], self.n_labels, weights, completions, order)

    def coupling(self, n_classes: int) -> Coupling | None:
        """Return what ties the rows' classes together, or None if nothing does or a unit has differing labels."""
        if self.order is None or n_classes == 1:
            return None
        if self.order.steps is not None:
            return MarkovChain(self.order, n_classes)
        labelled = np.column_stack([self.order.units, self.known])[self.known != UNKNOWN]
        is_split = ((labelled[1:] != labelled[:-1]) == [False, True]).all(axis=1).any()
        return None if is_split else SharedClass(self.order, n_classes)

    def with_labels(self, log_densities: np.ndarray) -> np.ndarray:
        """Return the (N, K) log densities, made as good as minus infinity where a row's label rules a class out."""
        if not self.n_labels:
            return log_densities
        return np.where(self.allowed(log_densities.shape[1]), log_densities, _RULED_OUT)

    @cached_property
    def size(self) -> float:
        """The sample size, which is the sum of the rows' weights."""
        return len(self.known) if self.weights is None else float(self.weights.sum())

    @property
    def n_draws(self) -> float:
        """The number of times that a class is drawn: once a row, or once a unit in a panel with no time."""
        return len(self.order.unit_sizes) if self.order and self.order.steps is None else self.size

    @cached_property
    def filled(self) -> Mixing:
        """A quick substitute for this mixing, for the rows with one imputation in their gaps.

        Imputed rows hold no more than was observed. So each is weighted by the fraction of the rows in which an average
        pair of columns is observed.
        """
        if not self.completions:
            return self
        fractions = self.completions.pair_shares
        fraction = max(_LEAST_FRACTION, fractions[np.triu_indices(len(fractions), 1)].mean())
        weights = np.ones(len(self.known)) if self.weights is None else self.weights
        return Mixing(self.known, self.n_labels, fraction * weights)

    def weighted(self, resp: np.ndarray) -> np.ndarray:
        """Return the (N, K) responsibilities times the rows' weights."""
        return resp if self.weights is None else resp * self.weights[:, None]

    def allowed(self, n_classes: int) -> np.ndarray:
        """Return (N, K) whether each row may be in each class."""
        return (self.known[:, None] == UNKNOWN) | (self.known[:, None] == np.arange(n_classes))

    def impose(self, resp: np.ndarray) -> np.ndarray:
        """Return the (N, K) responsibilities with each labelled row wholly in its class."""
        return np.where(self.known[:, None] == UNKNOWN, resp, self.allowed(resp.shape[1])) if self.n_labels else resp

    def log_likelihoods(self, log_joint: np.ndarray) -> np.ndarray:
        """Return the (..., N) log likelihoods of rows and their labels, from (..., N, K) logs of weight x density."""
        return scipy.special.logsumexp(np.where(self.allowed(log_joint.shape[-1]), log_joint, -np.inf), axis=-1)

    def log_relabellings(self, kinds: Sequence[Hashable]) -> float:
        """Return the log of the number of permutations of unlabelled classes of one kind, such as one graph."""
        return sum(lgamma(count + 1) for count in Counter(kinds[self.n_labels :]).values())

    @property
    def n_incomplete(self) -> int:
        return len(self.completions.incomplete) if self.completions else 0

    @cached_property
    def lane_rows(self) -> np.ndarray | slice:
        """The index of the row in each of the kernels' lanes."""
        if not self.completions:
            return slice(None)
        complete = np.flatnonzero(~self.completions.gaps.any(axis=1))
        return np.r_[np.repeat(self.completions.incomplete, N_COMPLETIONS), complete]

    def in_lanes(self, values: np.ndarray) -> np.ndarray:
        """Arrange the (N, d) ``values``, in the user's units, as (lanes, d), with the completions in their gaps."""
        result = values[self.lane_rows]
        if self.completions:
            result[: N_COMPLETIONS * self.n_incomplete] = self.completions.of_rows(values).reshape(-1, values.shape[1])
        return result

    def counts_in_lanes(self, resp: np.ndarray) -> np.ndarray:
        """Return (lanes, K) `weighted` responsibilities, with each row's divided evenly among its completions."""
        result = self.weighted(resp)[self.lane_rows]
        if self.completions:
            result[: N_COMPLETIONS * self.n_incomplete] /= N_COMPLETIONS
        return result

    def by_row(self, terms: np.ndarray) -> np.ndarray:
        """Turn the kernels' (..., lanes) ``terms`` into (..., N) for each row, as if its weight were 1."""
        result = terms[..., : len(self.known)].astype(float)
        if self.completions:
            rows = np.asarray(self.lane_rows)
            result = np.array([np.bincount(rows, own[: len(rows)]) for own in np.atleast_2d(terms)])
        return result.reshape(*terms.shape[:-1], -1) / (1 if self.weights is None else self.weights)

    def scores_to_square(self, scores: np.ndarray, first: int, n_classes: int) -> np.ndarray:
        """Return (P, rows) each row's gradient times the root of its weight, so that outer products add up.

        ``scores`` (P, g, 16) are the kernels', for the groups from ``first``, and are overwritten.
        """
        if self.weights is not None:
            scores /= np.sqrt(np.maximum(self.compiled(n_classes).weights[first : first + scores.shape[1]], 1e-30))
        if (n := self.n_incomplete - first) <= 0:
            return scores.reshape(len(scores), -1)
        return np.hstack([scores[:, :n].sum(axis=2), scores[:, n:].reshape(len(scores), -1)])

    def compiled(self, n_classes: int) -> IndependentRows:
        """Return the record that the kernels use for this many classes."""
        from fastmix.kernels.mixing import IndependentRows
        from fastmix.kernels.simd.maths import NEVER
        from fastmix.kernels.sums import fill_table, new_table

        if n_classes not in self._compiled:
            own = (np.ones(len(self.known)) if self.weights is None else self.weights)[self.lane_rows]
            weights, log_allowed = new_table(len(own), 1), new_table(len(own) * bool(self.n_labels), n_classes)
            weights.reshape(-1)[: len(own)] = own
            if self.n_labels:
                fill_table(log_allowed, range(n_classes), NEVER * ~self.allowed(n_classes)[self.lane_rows])
            log_ratios = new_table(N_COMPLETIONS * self.n_incomplete, 1)[: self.n_incomplete, 0]
            log_ratios[:] = self.completions.log_weights if self.completions else 0
            self._compiled[n_classes] = IndependentRows(weights.reshape(len(weights), -1), log_allowed, log_ratios)
        return self._compiled[n_classes]

    def on_scales(
        self, n_classes: int, log_jacobians: np.ndarray | float
    ) -> tuple[IndependentRows, np.ndarray | float]:
        """Return `compiled` for densities that lack these (lanes,) log Jacobians, and what each row then still lacks.

        The terms of an incomplete row differ from one completion to the next, so the kernel has to have those.
        """
        compiled, n = self.compiled(n_classes), N_COMPLETIONS * self.n_incomplete
        if not (self.completions and isinstance(log_jacobians, np.ndarray)):
            return compiled, log_jacobians
        log_ratios = compiled.log_ratios + log_jacobians[:n].reshape(-1, N_COMPLETIONS).astype(np.float32)
        lacking = np.zeros(len(self.known))
        lacking[~self.completions.gaps.any(axis=1)] = log_jacobians[n:]
        return compiled._replace(log_ratios=log_ratios), lacking
