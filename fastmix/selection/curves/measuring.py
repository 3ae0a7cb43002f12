"""The evidence of leading fits, by Monte Carlo.

Graphs of three or more variables have most of their families in common. So only the best fit of each class count is
measured whole, and the others in the families by which they differ from it. They then share most of their error too.
"""

from collections.abc import Iterable
from functools import cache
from math import hypot
from typing import NamedTuple

import numpy as np

from fastmix.inference.smooth.bridge import measure
from fastmix.inference.smooth.modes import find_mode
from fastmix.model.mechanisms.curved.forms import COARSE
from fastmix.selection.curves.fits import Fit, Fits
from fastmix.selection.curves.proposing import Proposer
from fastmix.structure.graphs import parents

_SE_A_MISSING_ROW = 0.15  # nats, from plain tempering on two classes of 30 rows
_MOST_WORK = 5e9  # rows times parameters squared, for measuring a model whole: some seconds
_DEALT_SE = 1.0  # nats, for each variable in each class of one that is not


class Estimate(NamedTuple):
    log_evidence: float
    se: float
    own_se: float  # leaving out the error that it shares with the best fit of as many classes
    measured: bool  # by Monte Carlo, and not by Laplace's approximation alone


class _Family(NamedTuple):
    child: int
    causes: tuple[int, ...]
    scale: int


def measure_fits(
    fits: Fits, chosen: Iterable[Fit], precision: float | None, rng: np.random.Generator
) -> dict[Fit, Estimate]:
    """The highest first."""
    by_count, result = dict[int, _Measurer](), {}
    for fit in sorted(chosen, key=lambda fit: -fit.height):
        if len(set(fit.model)) > 1:
            value, se = measure(fit.layout, fit.mode, precision, rng)
            own_se = se
        else:
            if (k := len(fit.model)) not in by_count:
                by_count[k] = _Measurer(fits, fit, precision, rng)
            value, se, own_se = by_count[k].measure(fit)
        result[fit] = Estimate(value, hypot(se, _doubt_of_few_rows(fit)), own_se, measured=True)
    return result


def _doubt_of_few_rows(fit: Fit) -> float:
    """With too few rows the mass is far from the peak, and every survey reads low alike.

    One class needs a row for each parameter of its two largest families, and several classes need two. That was found
    on pairs. The rough shapes of many parents keep their prior, so in a larger table they do not count.
    """
    parts, k = [part for part in fit.layout.parts if part.variable >= 0], len(fit.model)
    most = COARSE.bends if len(fit.scales) > 2 else None
    sizes = np.bincount([part.variable for part in parts], [len(fit.mode.theta[part.place][:most]) for part in parts])
    needed = min(2, k) * (np.sort(sizes)[-2:].sum() + k)
    return _SE_A_MISSING_ROW * max(0.0, float(needed) - len(fit.layout.features))


def _families(fit: Fit) -> set[_Family]:
    return {_Family(i, tuple(parents(fit.model[0], i)), scale) for i, scale in enumerate(fit.scales)}


class _Measurer:
    """For the fits of one class count whose classes share their graph."""

    def __init__(self, fits: Fits, best: Fit, precision: float | None, rng: np.random.Generator) -> None:
        self.best, self.precision, self.rng = best, precision, rng
        self.proposer = Proposer(fits.curved, fits.candidates, best.shares, rng)
        self._family = cache(self._measure_family)
        self._whole = cache(lambda fit: measure(fit.layout, fit.mode, precision, rng))

    def measure(self, fit: Fit) -> tuple[float, float, float]:
        """Its log evidence, summed over the scales, with its error and its own part of that."""
        own, best = _families(fit), _families(self.best)
        if len(fit.scales) == 2:
            value, se = self._whole(fit)
            own_se = se
        elif len(fit.model) == 1:  # with no classes the families are independent
            value, _, variance = self._total(own)
            se, own_se = variance**0.5, self._total(own ^ best)[2] ** 0.5
        else:
            value, se = self._whole(self.best) if self._is_affordable() else self._by_families(self.best)
            value += fit.mode.log_evidence - self.best.mode.log_evidence
            value += self._total(own - best)[1] - self._total(best - own)[1]
            own_se = self._total(own ^ best)[2] ** 0.5
            se = hypot(se, own_se)
        return value + self.proposer.log_other_scales(fit.model[0], fit.scales), se, own_se

    def _is_affordable(self) -> bool:
        layout = self.best.layout
        return bool(self.precision) or len(layout.features) * len(layout.prior_means) ** 2 <= _MOST_WORK

    def _by_families(self, fit: Fit) -> tuple[float, float]:
        """With the rows dealt to the classes. That leaves out the doubt about their classes, so the error is wider."""
        _, correction, variance = self._total(_families(fit))
        return fit.mode.log_evidence + correction, (variance + _DEALT_SE**2 * len(fit.model) * len(fit.scales)) ** 0.5

    def _total(self, families: set[_Family]) -> list[float]:
        return sum(map(self._family, sorted(families)), np.zeros(3)).tolist()

    def _measure_family(self, family: _Family) -> np.ndarray:
        """Over the classes: its log evidence, how far that is above Laplace's, and its variance."""
        result, precision = np.zeros(3), self.precision and self.precision / len(self.best.scales) ** 0.5
        for layout in self.proposer.layouts(*family):
            mode = find_mode(layout, layout.start(np.ones((len(layout.features), 1))))
            value, se = measure(layout, mode, precision, self.rng)
            result += value, value - mode.log_evidence, se**2
        return result
