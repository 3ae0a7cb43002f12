"""Local scores for fixed responsibilities, computed when first asked for."""

from collections.abc import Callable, Sequence
from functools import cache
from math import fsum

import numpy as np
from scipy.special import chdtri

from fastmix.structure.proposals.dags import Dag, bits

_PROMISING_P = 0.1  # lenient, as the full score has the last word

Shortlist = Callable[[int, int], int]  # for a child and its parents, the variables worth trying as one more; as bits


class Scores:
    """Cached local scores: a regression's log evidence, less its edges' cost in the graph prior."""

    def __init__(
        self,
        log_evidences: Callable[[int, Sequence[int]], Sequence[float]],
        edge_costs: np.ndarray,
        promising: Shortlist | None = None,
    ) -> None:
        """``log_evidences`` takes a child and some parent sets, as bits. ``edge_costs`` are (d, d)."""
        self._log_evidences, self._costs, d = log_evidences, edge_costs.tolist(), len(edge_costs)
        self._known: list[dict[int, float]] = [{} for _ in range(d)]
        self.promising: Shortlist = cache(promising) if promising else lambda child, mask: (1 << d) - 1

    def local(self, child: int, masks: Sequence[int]) -> list[float]:
        """Return a variable's score with each of these parent sets."""
        known = self._known[child]
        if new := [mask for mask in masks if mask not in known]:
            for mask, score in zip(new, self._log_evidences(child, new), strict=True):
                known[mask] = score - fsum(self._costs[child][j] for j in bits(mask))
        return [known[mask] for mask in masks]

    def dag(self, dag: Dag) -> float:
        """Return the score of a whole graph."""
        return sum(self.local(child, [mask])[0] for child, mask in enumerate(dag))


def correlated(scatter: np.ndarray, counts: np.ndarray, child: int, mask: int) -> int:
    """Return, as bits, the variables with even a hint of a partial correlation with the child, given its parents.

    With the classes' ``scatter`` (K, d, d) and ``counts`` bound, this is a `Shortlist`.
    """
    given, scatter = [*bits(mask)], scatter + 1e-6 * np.eye(scatter.shape[1])
    rest = scatter - scatter[:, :, given] @ np.linalg.solve(scatter[:, given][:, :, given], scatter[:, given])
    variances = np.maximum(np.einsum("cii->ci", rest), 1e-12)
    statistics = counts @ (rest[:, child] ** 2 / (variances * variances[:, child, None]))
    return sum(1 << j for j in np.flatnonzero(statistics > chdtri(len(counts), _PROMISING_P)).tolist())
