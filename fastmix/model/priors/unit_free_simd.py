"""The density of unit_free.py for 16 particles at once: a `SimdPrior` with a pool for each variable's scale."""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, store

# The density fades out below this sd, where the prior has next to no mass. In a column that spans dozens of powers of
# ten, float32 cannot tell most rows apart, and a class's sd would shrink onto them without end.
_LEAST_SD = 1e-8


@record
class SimdUnitFreePrior(NamedTuple):
    """The constants of a `UnitFreePrior`, as a `SimdPrior`."""

    sd_power: float
    pool_rate: float
    pool_powers: np.ndarray  # (d,)
    log_shape_mean: float
    log_shape_sd: float

    @method
    def add_slope(self, local: Any, pools: np.ndarray, cause: int, slope: Any, log_sd: Any, precision: Any) -> Any:
        store(pools, cause, load(pools, cause) + slope * slope * precision * 0.5)
        return local - 2 * log_sd  # one s from the slope's density, and one from the variance's added freedom

    @method
    def add_noise(self, local: Any, pools: np.ndarray, variable: int, log_shape: Any, precision: Any) -> Any:
        store(pools, variable, load(pools, variable) + precision * 0.5)
        z = (log_shape - self.log_shape_mean) * (1 / self.log_shape_sd)
        return local - z * z * 0.5 - precision * _LEAST_SD**2

    @method
    def slope_information(self, leverage: Any) -> Any:
        return 2 * leverage  # t_j / s^2, with t_j at about twice the cause's variance in the class
