"""A log-like scale for a skewed column, on which effects multiply instead of adding."""

from typing import NamedTuple

import numpy as np
import scipy

from fastmix.common.samples import quantile_sample

_OFFSETS = np.geomspace(1e-4, 10, 41)  # sds from the column's short end to the logarithm's pole
_WORTH_TRYING = 5.0  # nats by which the scale must make the column more Gaussian


class Scale(NamedTuple):
    """A monotone map of a column, u = level + stretch * ln(1 + bend (x - end)) / bend.

    It goes on straight beyond the ``end`` of the data. ``bend`` is positive for a long right tail and negative for a
    long left one. At 0 the scale is a straight line.
    """

    end: float = 0.0
    bend: float = 0.0
    level: float = 0.0
    stretch: float = 1.0

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return u, given x."""
        t = x - self.end
        if self.bend:
            t = np.where(self.bend * t > 0, np.log1p(np.maximum(self.bend * t, 0)) / self.bend, t)
        return self.level + self.stretch * t

    def undo(self, u: np.ndarray) -> np.ndarray:
        """Return x, given u."""
        t = (u - self.level) / self.stretch
        if self.bend:
            t = self.bend * t
            t = (np.expm1(np.clip(t, 0, 200)) + np.minimum(t, 0)) / self.bend
        return self.end + t

    def log_slope(self, x: np.ndarray) -> np.ndarray:
        """Return the log Jacobian, ln du/dx."""
        return np.log(self.stretch) - np.log1p(np.maximum(self.bend * (x - self.end), 0))


def log_like_scale(column: np.ndarray, least_gain: float = _WORTH_TRYING) -> Scale | None:
    """Return the scale on which a standardized column is nearest to a standard normal.

    Return None if that gains no more than ``least_gain`` nats of Gaussian log likelihood.
    """
    best, sample = None, quantile_sample(column)
    side = 1 if np.mean((sample - sample.mean()) ** 3) > 0 else -1
    for bent in _bent_scales(column, side) if np.ptp(sample) else ():
        raw = bent.apply(sample)
        scale = bent._replace(level=float(-raw.mean() / raw.std()), stretch=float(1 / raw.std()))
        if (gain := (scale.log_slope(sample).mean() + np.log(sample.std())) * len(column)) > least_gain:
            best, least_gain = scale, gain
    return best


def censored_log_scale(column: np.ndarray, n_below: int, n_above: int) -> Scale | None:
    """Return the `log_like_scale` of the values between bounds, given the numbers of rows beyond each bound.

    Each normal is fitted by a Q-Q plot. Only a long right tail is tried, as a cap would itself pass for a long left
    one.
    """
    sample, n = np.sort(quantile_sample(column)), len(column)
    scores = scipy.special.ndtri((n_below + (np.arange(len(sample)) + 0.5) * n / len(sample)) / (n_below + n + n_above))

    def fitted(bent: Scale) -> tuple[float, Scale]:
        sd, mean = np.polyfit(scores, bent.apply(sample), 1)
        scale = bent._replace(level=float(-mean / sd), stretch=float(1 / sd))
        z = scale.apply(sample)
        beyond = n_below * scipy.special.log_ndtr(z[0]) + n_above * scipy.special.log_ndtr(-z[-1])
        return n * float(np.mean(scale.log_slope(sample) - z**2 / 2)) + beyond, scale

    value, best = max(map(fitted, [Scale(), *_bent_scales(column, 1)]))
    return best if value > fitted(Scale())[0] + _WORTH_TRYING else None


def _bent_scales(column: np.ndarray, side: int) -> list[Scale]:
    """Return the scales to try for a long tail on this ``side``, which is 1 for the right and -1 for the left."""
    ordered = np.sort(column)[::side]
    # A pole nearer than the next few rows would only turn the last row into a spike.
    nearest = abs(ordered[min(3, len(column) - 1)] - ordered[0]) / 3
    return [Scale(float(ordered[0]), float(side / own)) for own in _OFFSETS[np.searchsorted(_OFFSETS, nearest) :]]
