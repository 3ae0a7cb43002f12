"""The paper's mechanism: in class c,  x_i = mu_ic + sum over parents j of b_ijc (x_j - mu_jc) + noise.

The noise is a generalized Gaussian, and fitted.py is the definition. As any `Mechanism` it has sums and a kernel
(blocks.py), by which smooth.py fits long tables. It alone can also be annealed, with layout.py and the compiled
likelihood.py and prior_density.py; and it has quick local scores for proposing graphs, in regression.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import log
from typing import TYPE_CHECKING

import numpy as np

from fastmix.model.mechanisms.base import Mechanism, Node, Part, Sum
from fastmix.model.noise import Noise
from fastmix.model.priors.normal import Normal
from fastmix.structure.graphs import Graph

if TYPE_CHECKING:
    from fastmix.kernels.interfaces import SumBlocks
    from fastmix.kernels.weighted_rows import WeightedRows
    from fastmix.model.features import Features
    from fastmix.model.mechanisms.linear.layout import LinearLayout
    from fastmix.model.mechanisms.linear.regression import LinearClasses
    from fastmix.model.priors.unit_free_scoring import LocalPrior

# These only stand in for the real prior, as smooth.py explains.
_LINE = Normal(3.0)
_NOISE = (
    Part("log sd", Normal(2.0, mean=-1.0)),
    Part("log shape", Normal(1.1, mean=log(2.5))),
    Part("skew", Normal(1.0)),
)


@dataclass(frozen=True)
class Linear(Mechanism):
    """The linear mechanism with one kind of noise."""

    noise: Noise

    def sums(self, node: Node) -> list[Sum]:
        slopes = (Part("slope", _LINE, node.features.columns[j].as_cause[:1], j) for j in node.parents)
        return [[Part("intercept", _LINE), *slopes], *([part] for part in _NOISE[: self.noise.n_parameters])]

    @staticmethod
    def kernel(blocks: np.ndarray, features: Features) -> SumBlocks:
        from fastmix.model.mechanisms.linear.blocks import LinearBlocks

        return LinearBlocks(blocks)

    def layout(self, graphs: Sequence[Graph], d: int) -> LinearLayout:
        """Return the annealer's layout of the parameters of the model that has these graphs, one for each class."""
        from fastmix.model.mechanisms.linear.layout import LinearLayout

        return LinearLayout(graphs, d, self.noise)

    def local_scores(self, rows: WeightedRows, prior: LocalPrior, regressions: np.ndarray) -> np.ndarray:
        """Return (F,) rough log evidences. ``regressions`` (F, 3) holds class, child and the parents as bits."""
        from fastmix.model.mechanisms.linear.regression import fit_regressions

        return fit_regressions(rows, prior, regressions).log_evidences

    def fit_classes(
        self, rows: WeightedRows, prior: LocalPrior, parents: Sequence[Sequence[int]], log_weights: np.ndarray
    ) -> tuple[LinearClasses, float]:
        """Make EM's maximization step. Return the classes and their total local score. ``parents`` is (K, d) bits."""
        from fastmix.model.mechanisms.linear.regression import fit_classes

        return fit_classes(rows, prior, parents, log_weights)

    def count_parameters(self, graph: Graph, d: int) -> int:
        """Return the number of free parameters of one class, not counting its weight."""
        return d * (1 + self.noise.n_parameters) + len(graph)
