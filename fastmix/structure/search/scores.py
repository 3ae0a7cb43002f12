"""Family scores for fixed shares, computed when first asked for."""

from collections.abc import Callable, Sequence

from fastmix.structure.graph_prior import edge_cost
from fastmix.structure.search.dags import Dag


class Scores:
    """A family's log evidence, less its edges' cost in the graph prior."""

    def __init__(self, log_evidences: Callable[[int, Sequence[int]], Sequence[float]], d: int) -> None:
        """``log_evidences`` takes a child and some parent sets, as bits."""
        self._log_evidences, self._edge_cost = log_evidences, edge_cost(d)
        self._known: list[dict[int, float]] = [{} for _ in range(d)]

    def families(self, child: int, masks: Sequence[int]) -> list[float]:
        known = self._known[child]
        if new := [mask for mask in masks if mask not in known]:
            for mask, score in zip(new, self._log_evidences(child, new), strict=True):
                known[mask] = score - self._edge_cost * mask.bit_count()
        return [known[mask] for mask in masks]

    def dag(self, dag: Dag) -> float:
        return sum(self.families(child, [mask])[0] for child, mask in enumerate(dag))
