"""One edge of a larger graph, studied as a pair of columns in one class."""

from functools import cache

import numpy as np

from fastmix.inference.smooth.modes import find_mode
from fastmix.model.mechanisms.curved.features import Features
from fastmix.model.mechanisms.curved.forms import LINE, scale_options
from fastmix.model.mechanisms.curved.layout import CurvedModel
from fastmix.model.mixture import FittedMixture
from fastmix.structure.graphs import Edge

FORWARDS, BACKWARDS = 0, 1


class Isolated:
    """The edge's cause and effect, less what their other parents do to them under the selected model.

    If that model is right, this is a pair with an arrow and nothing else. If it is wrong about this edge, the pair
    shows it: exactly so for straight lines, unless the cause also affects the other parents.
    """

    def __init__(
        self, mixture: FittedMixture, c: int, edge: Edge, values: np.ndarray, recorded: np.ndarray, symmetric: bool
    ) -> None:
        """``recorded`` are the class's rows before their ties were spread, and ``values`` after."""
        before, after = (mixture.isolate(rows, c, edge, recorded) for rows in (recorded, values))
        self.symmetric, self.units = symmetric, np.maximum(after.std(axis=0), np.finfo(float).tiny)
        self.features = Features(*((rows - after.mean(axis=0)) / self.units for rows in (before, after)))
        self.log_evidence = cache(self._log_evidence)

    def _log_evidence(self, direction: int, curved: bool) -> float:
        """Laplace's, of an arrow with no hidden cause, with each end on its best scale."""
        total, features = 0.0, self.features
        for i, causes in ((direction, ()), (1 - direction, (direction,))):
            layouts = [
                CurvedModel(features, [{i: causes}], [scale] * 2, symmetric=self.symmetric)
                for scale in (scale_options(features, i, [causes]) if curved else [LINE])
            ]
            total += max(find_mode(each, each.start(np.ones((len(features), 1)))).log_evidence for each in layouts)
        return total
