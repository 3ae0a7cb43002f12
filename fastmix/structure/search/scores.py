"""Family scores for fixed shares, computed when first asked for."""

from collections.abc import Sequence

import numpy as np

from fastmix.kernels.weighted_rows import WeightedRows
from fastmix.model.mechanisms import Mechanism
from fastmix.model.priors.unit_free_scoring import FamilyPrior
from fastmix.structure.graph_prior import edge_cost
from fastmix.structure.search.dags import Dag


class Scores:
    """A family's log evidence, summed over ``classes``, less its edges' cost in the graph prior."""

    def __init__(self, mechanism: Mechanism, rows: WeightedRows, prior: FamilyPrior, classes: Sequence[int]) -> None:
        self._mechanism, self._rows, self._prior, self._classes = mechanism, rows, prior, classes
        self._known: list[dict[int, float]] = [{} for _ in prior.scales]
        self._edge_cost = edge_cost(len(prior.scales))

    def families(self, child: int, masks: Sequence[int]) -> list[float]:
        known = self._known[child]
        if new := [mask for mask in masks if mask not in known]:
            families = np.array([(c, child, mask) for mask in new for c in self._classes], np.int64)
            sums = self._mechanism.score_families(self._rows, self._prior, families).reshape(len(new), -1).sum(axis=1)
            for mask, score in zip(new, sums.tolist(), strict=True):
                known[mask] = score - self._edge_cost * mask.bit_count()
        return [known[mask] for mask in masks]

    def dag(self, dag: Dag) -> float:
        return sum(self.families(child, [mask])[0] for child, mask in enumerate(dag))
