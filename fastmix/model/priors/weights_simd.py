"""The density of weights.py for 16 particles at once."""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, single
from fastmix.kernels.simd.maths import NEVER, log, log_add


@record
class SimdWeightPrior(NamedTuple):
    """The constants of a `WeightPrior`, with its compiled density."""

    dirichlet: np.ndarray  # (n, 2) the concentrations, each with its log prior plus its log normalizer
    sum_shape: float

    @method
    def add_weights(self, log_density: Any, theta: np.ndarray, weight_sum: Any) -> tuple[Any, Any]:
        """Return ``log_density`` plus that of the log weights, and the log of ``weight_sum``."""
        log_weights, log_sum = single(0), log(weight_sum)
        for c in range(len(theta)):
            log_weights += load(theta, (c, 0))
        dirichlet = single(NEVER)
        for k in range(len(self.dirichlet)):
            density = (log_weights - log_sum * len(theta)) * self.dirichlet[k, 0] + self.dirichlet[k, 1]
            dirichlet = log_add(dirichlet, density) if k else density
        return log_density + dirichlet + (log_sum - (weight_sum - 1)) * self.sum_shape, log_sum

    @method
    def weight_information(self, n_classes: int) -> float:
        return self.sum_shape / n_classes**2 + self.dirichlet[0, 0]
