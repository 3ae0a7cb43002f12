"""From a survey's fits to each model's evidence, as plain data."""

from math import hypot
from typing import Any, NamedTuple

import numpy as np

from fastmix.inference.smooth.bridge import measure
from fastmix.selection.board import FINALISTS
from fastmix.selection.curves.fits import Fit, Fits
from fastmix.selection.curves.proposing import Proposer
from fastmix.selection.curves.racing import Brief
from fastmix.structure.candidates import Model

MEASURED = 10.0  # nats below the lead within which Laplace's approximation is corrected

_LAPLACE_SE = 2.0  # nats, for each class, of one that is not
_SE_A_MISSING_ROW = 0.15  # nats, from plain tempering on two classes of 30 rows
_SPARE_SE = 1.0  # nats: a spare class may also take a row or two, and that is not counted


class _Estimate(NamedTuple):
    log_evidence: float
    se: float
    measured: bool  # by Monte Carlo, and not by Laplace's approximation alone


def _worth_measuring(fits: Fits, brief: Brief) -> list[Fit]:
    if brief.exhaustive:
        return fits.ranked()
    if not brief.number or (brief.bar is not None and fits.top() < brief.bar - MEASURED):
        return []
    return fits.leading(MEASURED, None if brief.precision else FINALISTS)


def _measure_leaders(fits: Fits, brief: Brief, rng: np.random.Generator) -> dict[Fit, _Estimate]:
    """The highest first."""
    # Two surveys must also agree to the precision, which each of them has to beat for that to be likely.
    precision, proposers, result = brief.precision and brief.precision / 2, dict[int, Proposer](), {}
    for fit in sorted(_worth_measuring(fits, brief), key=lambda fit: -fit.height):
        value, se = measure(fit.layout, fit.mode, precision, rng)
        if len(set(fit.model)) == 1:
            if (k := len(fit.model)) not in proposers:
                proposers[k] = Proposer(fits.curved, fits.candidates, fit.shares, rng)
            value += proposers[k].log_other_scales(fit.model[0], fit.scales)
        result[fit] = _Estimate(value, hypot(se, _doubt_of_few_rows(fit)), measured=True)
    return result


def _doubt_of_few_rows(fit: Fit) -> float:
    """With too few rows the mass is far from the peak, and every survey reads low alike.

    One class needs a row for each parameter, and several need two.
    """
    needed = min(2, len(fit.model)) * len(fit.mode.theta)
    return _SE_A_MISSING_ROW * max(0, needed - len(fit.layout.features))


def _approximate(fit: Fit, measured: dict[Fit, _Estimate]) -> _Estimate:
    """Laplace's, with the correction of the best measured model among those nearest in class count."""
    like = min(measured, key=lambda other: abs(len(other.model) - len(fit.model)), default=None)
    correction = measured[like].log_evidence - like.mode.log_evidence if like else 0.0
    return _Estimate(fit.mode.log_evidence + correction, _LAPLACE_SE * len(fit.model) ** 0.5, measured=False)


def report(fits: Fits, brief: Brief, rng: np.random.Generator) -> list[dict[str, Any]]:
    """For each model, its evidence and its best fit."""
    measured, estimates, entries = _measure_leaders(fits, brief, rng), dict[Model, _Estimate](), []
    best_fits = {fit.model: fit for fit in sorted(fits.ranked(), key=lambda fit: len(fit.model))}
    for model, fit in best_fits.items():
        estimate = measured.get(fit) or _approximate(fit, measured)
        if len(set(model)) == 1 and (fewer := best_fits.get(model[1:])):
            estimate = max(estimate, _with_spare_class(fewer, estimates[fewer.model]))
        estimates[model] = estimate
        in_users_units = estimate._replace(log_evidence=estimate.log_evidence + fits.curved.data.log_jacobian)
        peak = {"scales": fit.scales, "theta": fit.mode.theta.tolist(), "sds": fit.mode.sds.tolist()}
        entries.append({"graphs": model, **in_users_units._asdict(), **peak})
    return entries


def _with_spare_class(fewer: Fit, estimate: _Estimate) -> _Estimate:
    """With more classes than the data has, most of the evidence lies where one is empty, and not at any peak."""
    value = estimate.log_evidence + fewer.layout.log_spare_class(fewer.mode.theta)
    return _Estimate(value, hypot(estimate.se, _SPARE_SE), estimate.measured)
