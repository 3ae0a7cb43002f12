"""Rows with gaps. The likelihood of one is the integral of the model's density over its missing cells:

    p(observed cells) = mean over completions of  p(completed row) / q(its missing cells | its observed cells)

That is importance sampling. The completions are drawn once from a proposal q (inference/imputing/), and every model is
scored on the same ones. Taken together, the m-th completions of all the rows are one *imputation* of the table.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

N_COMPLETIONS = 16  # of each row: one for each lane of the kernels' vectors


@dataclass(frozen=True, eq=False)
class Completions:
    """The importance draws for the missing cells of one table."""

    gaps: np.ndarray  # (N, d) true where a value is missing
    draws: np.ndarray  # (n, 16, d) for the n incomplete rows, in the user's units. Only those in gaps count
    log_weights: np.ndarray  # (n, 16) minus the log of q, and of the number of completions

    @cached_property
    def incomplete(self) -> np.ndarray:
        """The (n,) positions of the rows with gaps."""
        return np.flatnonzero(self.gaps.any(axis=1))

    @cached_property
    def pair_shares(self) -> np.ndarray:
        """The (d, d) fraction of the rows in which both of two columns are observed."""
        observed = ~self.gaps * 1.0
        return observed.T @ observed / len(observed)

    def take(self, rows: np.ndarray | slice) -> "Completions":
        places = np.full(len(self.gaps), -1)
        places[self.incomplete] = np.arange(len(self.incomplete))
        kept = places[rows][places[rows] >= 0]
        return Completions(self.gaps[rows], self.draws[kept], self.log_weights[kept])

    def fill(self, values: np.ndarray, picks: np.ndarray | int) -> np.ndarray:
        """Return the (N, d) ``values`` with the completions ``picks`` in their gaps: one a row, or one for all."""
        result, rows = values.copy(), self.incomplete
        result[rows] = np.where(self.gaps[rows], self.draws[np.arange(len(rows)), picks], values[rows])
        return result

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        """Return (n, 16, d) the incomplete rows of the (N, d) ``values``, with each of their completions."""
        return np.where(self.gaps[self.incomplete, None], self.draws, values[self.incomplete, None])
