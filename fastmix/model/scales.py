"""A log-like scale for a skewed column, on which effects multiply instead of adding."""

from typing import NamedTuple

import numpy as np

from fastmix.common.samples import quantile_sample

_OFFSETS = np.geomspace(1e-4, 10, 41)  # sds from the column's short end to the logarithm's pole
_WORTH_TRYING = 5.0  # nats by which the scale must make the column more Gaussian


class Scale(NamedTuple):
    """u = level + stretch * ln(1 + bend (x - end)) / bend, which goes on straight beyond the ``end`` of the data.

    ``bend`` is positive for a long right tail and negative for a long left one. At 0 the scale is a straight line.
    """

    end: float = 0.0
    bend: float = 0.0
    level: float = 0.0
    stretch: float = 1.0

    def apply(self, x: np.ndarray) -> np.ndarray:
        t = x - self.end
        if self.bend:
            t = np.where(self.bend * t > 0, np.log1p(np.maximum(self.bend * t, 0)) / self.bend, t)
        return self.level + self.stretch * t

    def undo(self, u: np.ndarray) -> np.ndarray:
        t = (u - self.level) / self.stretch
        if self.bend:
            t = np.where(self.bend * t > 0, np.expm1(np.clip(self.bend * t, 0, 200)) / self.bend, t)
        return self.end + t

    def log_slope(self, x: np.ndarray) -> np.ndarray:
        """The log of the Jacobian."""
        return np.log(self.stretch) - np.log1p(np.maximum(self.bend * (x - self.end), 0))


def log_like_scale(column: np.ndarray) -> Scale | None:
    """The scale on which a standardized column is nearest to a standard normal, unless that is about its own."""
    best, best_gain = None, _WORTH_TRYING
    ordered, sample = np.sort(column), quantile_sample(column)
    side = 1 if np.mean((sample - sample.mean()) ** 3) > 0 else -1
    end = float(ordered[::side][0])
    # A pole nearer than the next few rows would only turn the last row into a spike.
    nearest = abs(ordered[::side][min(3, len(column) - 1)] - end) / 3
    for offset in _OFFSETS[np.searchsorted(_OFFSETS, nearest) :]:
        raw = Scale(end, side / offset).apply(sample)
        scale = Scale(end, float(side / offset), float(-raw.mean() / raw.std()), float(1 / raw.std()))
        if (gain := scale.log_slope(sample).mean() * len(column)) > best_gain:
            best, best_gain = scale, gain
    return best
