"""The linear mechanism: in class c,  x_i = mu_ic + sum over parents j of b_ijc (x_j - mu_jc) + noise.

fitted.py is the definition. The sampler uses layout.py, with the compiled likelihood.py and prior_density.py. The
search uses the compiled regression.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fastmix.model.mechanisms.base import Mechanism
from fastmix.structure.graphs import Graph

if TYPE_CHECKING:
    from fastmix.kernels.weighted_rows import WeightedRows
    from fastmix.model.mechanisms.linear.layout import LinearLayout
    from fastmix.model.mechanisms.linear.regression import LinearClasses
    from fastmix.model.priors.unit_free_scoring import FamilyPrior


@dataclass(frozen=True)
class Linear(Mechanism):
    has_gaussian_limit: ClassVar[bool] = True

    def layout(self, graphs: Sequence[Graph], d: int) -> LinearLayout:
        from fastmix.model.mechanisms.linear.layout import LinearLayout

        return LinearLayout(graphs, d, self.noise)

    def score_families(self, rows: WeightedRows, prior: FamilyPrior, families: np.ndarray) -> np.ndarray:
        from fastmix.model.mechanisms.linear.regression import fit_families

        return fit_families(rows, prior, families).log_evidences

    def fit_classes(
        self, rows: WeightedRows, prior: FamilyPrior, parents: Sequence[Sequence[int]], log_weights: np.ndarray
    ) -> tuple[LinearClasses, float]:
        from fastmix.model.mechanisms.linear.regression import fit_classes

        return fit_classes(rows, prior, parents, log_weights)

    def count_parameters(self, graph: Graph, d: int) -> int:
        return d * (1 + self.noise.n_parameters) + len(graph)
