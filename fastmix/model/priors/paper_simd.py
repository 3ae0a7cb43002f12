"""The density of paper.py for 16 particles at once: a `SimdPrior` with one pool, for the slopes' variance."""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, single, store
from fastmix.kernels.simd.maths import exp, rounded


@record
class SimdPaperPrior(NamedTuple):
    """The constants of a `PaperPrior`, as a `SimdPrior`."""

    sd_power: float
    pool_rate: float
    pool_powers: np.ndarray  # (1,)
    variance_scale: float
    exponent_shape: float
    exponent_scale: float

    @method
    def add_slope(self, local: Any, pools: np.ndarray, cause: int, slope: Any, log_sd: Any, precision: Any) -> Any:
        store(pools, 0, load(pools, 0) + slope * slope * 0.5)
        return local

    @method
    def add_noise(self, local: Any, pools: np.ndarray, variable: int, log_shape: Any, precision: Any) -> Any:
        local -= rounded(precision * self.variance_scale) + log_shape * self.exponent_shape
        return local - exp(0 - log_shape) * self.exponent_scale

    @method
    def slope_information(self, leverage: Any) -> Any:
        return single(1)
