"""The best fit of each form to a pair of columns, and the evidence around it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import log
from typing import NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.inference.smooth.bridge import measure
from fastmix.inference.smooth.modes import Mode, find_mode, resume
from fastmix.model.mechanisms.curved.scales import Scale, log_like_scale
from fastmix.model.mechanisms.hidden.forms import ALONE, BESIDE, INSTEAD, SHARES, TAILS
from fastmix.model.mechanisms.hidden.layout import HiddenModel
from fastmix.selection.posterior import reach
from fastmix.settings import Settings

Scales = tuple[Scale, Scale]

MEASURED = 8.0  # nats below the lead within which Laplace's approximation is corrected
LAPLACE_SE = 1.0  # nats, for each class, of one that is not

_FIRST_SHARES = (0.0, 0.0), (-1.5, 1.5), (-1.5, -1.5)  # the sources alike, and each of the cause's two nearly absent
_SEARCH_ROWS = 1000  # of a class, on which its starts are compared
_FEWEST_ROWS = 20
_ROWS_A_NAT = 20  # a hidden cause makes up for a poor scale by no more than this


class Estimate(NamedTuple):
    log_evidence: float
    se: float


@dataclass(frozen=True, eq=False)
class Peak:
    layout: HiddenModel
    mode: Mode
    scales: Scales
    log_constant: float  # the scales' Jacobians and prior

    @property
    def height(self) -> float:
        """Laplace's log evidence of the standardized pair."""
        return self.mode.log_evidence + self.log_constant

    @cached_property
    def shares(self) -> np.ndarray:
        return self.layout.rows(self.mode.theta)[1]

    def estimate(self, measured: bool, precision: float | None, rng: np.random.Generator) -> Estimate:
        if not measured:
            return Estimate(self.height, LAPLACE_SE * self.layout.n_classes**0.5)
        value, se = measure(self.layout, self.mode, precision, rng)
        return Estimate(value + self.log_constant, se)


class Pair:
    def __init__(self, values: np.ndarray, known: np.ndarray | None, *, symmetric: bool, curved: bool) -> None:
        """``values`` (N, 2) are standardized, the cause first. If ``curved``, each may be on a log-like scale."""
        self.values, self.known, self.symmetric = values, known, symmetric
        log_like = [log_like_scale(column) if curved else None for column in values.T]
        of_cause, of_effect = ([Scale(), own] if own else [Scale()] for own in log_like)
        self.options: list[Scales] = list(product(of_cause, of_effect))

    def _scaled(self, scales: Scales) -> np.ndarray:
        return np.column_stack([scale.apply(column) for scale, column in zip(scales, self.values.T, strict=True)])

    def _peak(self, layout: HiddenModel, mode: Mode, scales: Scales) -> Peak:
        jacobian = sum(scale.log_slope(column).sum() for scale, column in zip(scales, self.values.T, strict=True))
        return Peak(layout, mode, scales, float(jacobian) - log(len(self.options)))

    def trial(self, form: int, scales: Scales, shares: np.ndarray, rounds: int = 2) -> Peak:
        """A short climb from classes with these (N, K) shares."""
        layout = HiddenModel(self._scaled(scales), form, shares.shape[1], self.known, symmetric=self.symmetric)
        return self._peak(layout, find_mode(layout, layout.start(shares), rounds=rounds), scales)

    def carry(self, peak: Peak) -> Peak:
        """Climb on from a peak of other rows."""
        old = peak.layout
        layout = HiddenModel(self._scaled(peak.scales), old.form, old.n_classes, self.known, symmetric=self.symmetric)
        return self._peak(layout, find_mode(layout, peak.mode.theta, peak.mode.sds, rounds=2), peak.scales)

    def gaussian(self, like: Peak) -> Peak:
        """With Gaussian sources, on the scales and from the classes of another fit."""
        layout = HiddenModel(like.layout.values, ALONE, like.layout.n_classes, self.known, symmetric=True)
        layout.hold_gaussian()
        return self._peak(layout, find_mode(layout, layout.start(like.shares)), like.scales)

    def peaks(self, shares: np.ndarray, forms: Sequence[int]) -> dict[int, Peak]:
        """Each form on the better of the two scales that suit the arrow alone."""
        options = self.options
        if len(options) > 1:
            trials = sorted((self.trial(ALONE, scales, shares) for scales in options), key=lambda peak: -peak.height)
            options = [each.scales for each in trials[:2] if each.height > trials[0].height - len(shares) / _ROWS_A_NAT]
        found = spread(lambda form: highest(self._climb(form, scales, shares) for scales in options), forms)
        bar = highest(found).height - reach(len(shares))
        return dict(zip(forms, spread(lambda peak: _settle(peak) if peak.height > bar else peak, found), strict=True))

    def _climb(self, form: int, scales: Scales, shares: np.ndarray) -> Peak:
        """A first round, in which each class starts from its best fit to its own rows alone."""
        values, labels = self._scaled(scales), shares.argmax(axis=1)
        layout = HiddenModel(values, form, shares.shape[1], self.known, symmetric=self.symmetric)
        theta = layout.start(shares)
        for c, own in enumerate(layout.by_class(theta)):
            if form != ALONE and len(rows := values[labels == c]) >= _FEWEST_ROWS:
                own[:] = self._best_start(form, rows[:: 1 + len(rows) // _SEARCH_ROWS])
        return self._peak(layout, find_mode(layout, theta, rounds=1), scales)

    def _best_start(self, form: int, rows: np.ndarray) -> np.ndarray:
        layout, modes = HiddenModel(rows, form, 1, symmetric=self.symmetric), []
        theta = layout.start(np.ones((len(rows), 1)))
        for first, second in _FIRST_SHARES:
            theta[SHARES:TAILS] = (second, 0) if form == INSTEAD else (first, second)
            modes.append(find_mode(layout, theta, rounds=1))
        return layout.by_class(max(modes, key=lambda mode: mode.log_evidence).theta)[0]


def _settle(peak: Peak) -> Peak:
    return replace(peak, mode=resume(peak.layout, peak.mode))


def is_contested(close: set[int], settings: Settings) -> bool:
    """Whether Monte Carlo is worth its cost with these forms near the lead. A check asks only if the arrow stands."""
    exacting = settings.precision or settings.resolved_hidden_causes == "model"
    return bool(close - ({ALONE} if exacting else {ALONE, BESIDE}))


def highest(peaks: Iterable[Peak]) -> Peak:
    return max(peaks, key=lambda peak: peak.height)
