"""The best fit of each form to a pair of columns, and the evidence around it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import log
from typing import NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.samples import FEWEST_PAIR_ROWS
from fastmix.inference.smooth.bridge import measure
from fastmix.inference.smooth.modes import LAPLACE_SE, Mode, find_mode, resume
from fastmix.model.mechanisms.hidden.forms import ALONE, BESIDE, INSTEAD, SHARES, TAILS
from fastmix.model.mechanisms.hidden.layout import HiddenModel
from fastmix.model.mixing import Mixing
from fastmix.model.scales import Scale, log_like_scale
from fastmix.search.family import pruning_margin
from fastmix.settings import Settings

Scales = tuple[Scale, Scale]

MEASURED = 8.0  # nats below the lead within which Laplace's approximation is corrected

_FIRST_SHARES = (0.0, 0.0), (-1.5, 1.5), (-1.5, -1.5)  # the sources alike, and each of the cause's two nearly absent
_START_ROWS = 1000  # of a class, on which its starts are compared
_ROWS_A_NAT = 20  # a hidden cause makes up for a poor scale by no more than one nat in so many rows


class Estimate(NamedTuple):
    """A log evidence with its standard error."""

    log_evidence: float
    se: float


@dataclass(frozen=True, eq=False)
class PairFit:
    """One form at its mode, with the scales on which it takes the two columns."""

    layout: HiddenModel
    mode: Mode
    scales: Scales
    log_constant: float  # the scales' Jacobians and prior

    @property
    def log_evidence(self) -> float:
        """Laplace's log evidence of the standardized pair."""
        return self.mode.log_evidence + self.log_constant

    @cached_property
    def resp(self) -> np.ndarray:
        return self.layout.rows(self.mode.theta)[1]

    def estimate(self, measured: bool, precision: float | None, rng: np.random.Generator) -> Estimate:
        """Return the log evidence: by sampling if it is to be ``measured``, and otherwise by Laplace."""
        if not measured:
            return Estimate(self.log_evidence, LAPLACE_SE * self.layout.n_classes**0.5)
        value, se = measure(self.layout, self.mode, precision, rng)
        return Estimate(value + self.log_constant, se)


class Pair:
    """Two columns, to which each form can be fitted."""

    def __init__(self, values: np.ndarray, mixing: Mixing | None, *, symmetric: bool, curved: bool) -> None:
        """``values`` (N, 2) are standardized, the cause first. If ``curved``, each may be on a log-like scale."""
        self.values, self.mixing, self.symmetric = values, mixing, symmetric
        log_like = [log_like_scale(column) if curved else None for column in values.T]
        of_cause, of_effect = ([Scale(), own] if own else [Scale()] for own in log_like)
        self.options: list[Scales] = list(product(of_cause, of_effect))

    def _scaled(self, scales: Scales) -> np.ndarray:
        return np.column_stack([scale.apply(column) for scale, column in zip(scales, self.values.T, strict=True)])

    def _fit(self, layout: HiddenModel, mode: Mode, scales: Scales) -> PairFit:
        jacobian = sum(scale.log_slope(column).sum() for scale, column in zip(scales, self.values.T, strict=True))
        return PairFit(layout, mode, scales, float(jacobian) - log(len(self.options)))

    def trial(self, form: int, scales: Scales, resp: np.ndarray, rounds: int = 2) -> PairFit:
        """Optimize a form for a few rounds, from classes with these (N, K) responsibilities."""
        layout = HiddenModel(self._scaled(scales), form, resp.shape[1], self.mixing, symmetric=self.symmetric)
        return self._fit(layout, find_mode(layout, layout.start(resp), rounds=rounds), scales)

    def carry(self, fit: PairFit) -> PairFit:
        """Optimize a fit to other rows again on these."""
        old = fit.layout
        layout = HiddenModel(self._scaled(fit.scales), old.form, old.n_classes, self.mixing, symmetric=self.symmetric)
        return self._fit(layout, find_mode(layout, fit.mode.theta, fit.mode.sds, rounds=2), fit.scales)

    def gaussian(self, like: PairFit) -> PairFit:
        """Fit the edge alone with Gaussian noise, on the scales and from the classes of another fit."""
        layout = HiddenModel(like.layout.values, ALONE, like.layout.n_classes, self.mixing, symmetric=True)
        layout.hold_gaussian()
        return self._fit(layout, find_mode(layout, layout.start(like.resp)), like.scales)

    def fits(self, resp: np.ndarray, forms: Sequence[int]) -> dict[int, PairFit]:
        """Fit each form, on the better of the two pairs of scales that best suit the edge alone."""
        options = self.options
        if len(options) > 1:
            trials = sorted((self.trial(ALONE, scales, resp) for scales in options), key=lambda fit: -fit.log_evidence)
            options = [
                each.scales
                for each in trials[:2]
                if each.log_evidence > trials[0].log_evidence - len(resp) / _ROWS_A_NAT
            ]
        found = spread(lambda form: highest(self._optimize(form, scales, resp) for scales in options), forms)
        floor = highest(found).log_evidence - pruning_margin(len(resp))
        return dict(
            zip(forms, spread(lambda fit: _settle(fit) if fit.log_evidence > floor else fit, found), strict=True)
        )

    def _optimize(self, form: int, scales: Scales, resp: np.ndarray) -> PairFit:
        """Optimize a form for one round, in which each class starts from the best fit to its own rows."""
        values, labels = self._scaled(scales), resp.argmax(axis=1)
        layout = HiddenModel(values, form, resp.shape[1], self.mixing, symmetric=self.symmetric)
        theta = layout.start(resp)
        for c, own in enumerate(layout.by_class(theta)):
            if form != ALONE and len(rows := values[labels == c]) >= FEWEST_PAIR_ROWS:
                own[:] = self._best_start(form, rows[:: 1 + len(rows) // _START_ROWS])
        return self._fit(layout, find_mode(layout, theta, rounds=1), scales)

    def _best_start(self, form: int, rows: np.ndarray) -> np.ndarray:
        layout, modes = HiddenModel(rows, form, 1, symmetric=self.symmetric), []
        theta = layout.start(np.ones((len(rows), 1)))
        for first, second in _FIRST_SHARES:
            theta[SHARES:TAILS] = (second, 0) if form == INSTEAD else (first, second)
            modes.append(find_mode(layout, theta, rounds=1))
        return layout.by_class(max(modes, key=lambda mode: mode.log_evidence).theta)[0]


def _settle(fit: PairFit) -> PairFit:
    return replace(fit, mode=resume(fit.layout, fit.mode))


def is_contested(close: set[int], settings: Settings) -> bool:
    """Whether sampling is worth its cost, given the forms that are ``close`` to the lead.

    Under ``hidden_causes="check"`` it matters only whether the edge stands, with a hidden cause beside it or without.
    """
    is_precise = settings.precision or settings.resolved_hidden_causes == "model"
    return bool(close - ({ALONE} if is_precise else {ALONE, BESIDE}))


def highest(fits: Iterable[PairFit]) -> PairFit:
    """Return the fit with the highest Laplace evidence."""
    return max(fits, key=lambda fit: fit.log_evidence)
