"""One edge of a larger graph, studied as a pair of columns in one class."""

import numpy as np

from fastmix.model.features import Features
from fastmix.model.layout import mechanism_options
from fastmix.model.mechanisms.curved import Continuous
from fastmix.model.mixture import FittedMixture
from fastmix.search.additive.local_scores import fit_locally
from fastmix.structure.graphs import Edge


class Isolated:
    """The edge's cause and effect, less what their other parents do to them under the selected model.

    If that model is right, this is a pair with an arrow and nothing else. If it is wrong about this edge, the pair
    shows it: exactly so for straight lines, unless the cause also affects the other parents.
    """

    def __init__(
        self, mixture: FittedMixture, c: int, edge: Edge, values: np.ndarray, recorded: np.ndarray, symmetric: bool
    ) -> None:
        """Take the rows of class ``c``: ``recorded`` as they were read, and ``values`` with their ties jittered."""
        before, after = (mixture.isolate(rows, c, edge, recorded) for rows in (recorded, values))
        self.symmetric, self.units = symmetric, np.maximum(after.std(axis=0), np.finfo(float).tiny)
        self.features = Features(*((rows - after.mean(axis=0)) / self.units for rows in (before, after)))

    def log_evidence(self, curved: bool) -> float:
        """Return the Laplace log evidence of the edge with no hidden cause, with each end on its best scale."""
        total, features = 0.0, self.features
        for i, causes in ((0, ()), (1, (0,))):
            options = mechanism_options(features, i, [bool(causes)]) if curved else [Continuous(curved=False)]
            total += max(fit_locally(features, i, causes, own, self.symmetric)[1].log_evidence for own in options)
        return total
