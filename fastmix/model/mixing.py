"""How rows get their classes. It takes log densities by row and class, and knows nothing of where they come from.

Row n is in class c with probability w_c, independently of the other rows, unless its label is known:

    likelihood of row n = sum over its allowed classes c of  w_c p(row n | c)

Its *responsibilities* are the terms of that sum, divided by their total. kernels/mixing.py is the compiled form.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from math import lgamma
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from fastmix.model.priors.normal import Normal

if TYPE_CHECKING:
    from fastmix.kernels.mixing import IndependentRows

UNKNOWN = -1  # in place of a row's label
LOG_WEIGHT_PRIOR = Normal(1.0, (0.1, 3))  # in every model that is fitted by optimizing


@dataclass(frozen=True, eq=False)
class Mixing:
    known: np.ndarray  # (N,) each row's class, or `UNKNOWN`
    n_labels: int = 0  # the first so many classes are those of the labels
    _compiled: dict[int, IndependentRows] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def unlabelled(cls, n_rows: int) -> Self:
        return cls(np.full(n_rows, UNKNOWN))

    def take(self, rows: np.ndarray | slice) -> Self:
        return type(self)(self.known[rows], self.n_labels)

    def allowed(self, n_classes: int) -> np.ndarray:
        """(N, K) whether each row may be in each class."""
        return (self.known[:, None] == UNKNOWN) | (self.known[:, None] == np.arange(n_classes))

    def impose(self, resp: np.ndarray) -> np.ndarray:
        """These (N, K) responsibilities, with each labelled row wholly in its class."""
        return np.where(self.known[:, None] == UNKNOWN, resp, self.allowed(resp.shape[1])) if self.n_labels else resp

    def log_likelihoods(self, log_joint: np.ndarray) -> np.ndarray:
        """(..., N) of each row and its label, from (..., N, K) logs of a class's weight times its density."""
        return scipy.special.logsumexp(np.where(self.allowed(log_joint.shape[-1]), log_joint, -np.inf), axis=-1)

    def log_relabellings(self, kinds: Sequence[Hashable]) -> float:
        """The log of the number of ways to swap classes that have no label and are of one kind, such as a graph."""
        return sum(lgamma(count + 1) for count in Counter(kinds[self.n_labels :]).values())

    def compiled(self, n_classes: int) -> IndependentRows:
        from fastmix.kernels.mixing import IndependentRows
        from fastmix.kernels.simd.maths import NEVER
        from fastmix.kernels.sums import fill_table, new_table

        if n_classes not in self._compiled:
            present, log_allowed = (
                new_table(len(self.known), 1),
                new_table(len(self.known) * bool(self.n_labels), n_classes),
            )
            present.reshape(-1)[: len(self.known)] = 1
            if self.n_labels:
                fill_table(log_allowed, range(n_classes), NEVER * ~self.allowed(n_classes))
            self._compiled[n_classes] = IndependentRows(present.reshape(len(present), -1), log_allowed)
        return self._compiled[n_classes]
