"""From a survey's fits to each model's evidence, as plain data."""

from collections.abc import Mapping
from math import hypot
from typing import Any

import numpy as np

from fastmix.common.samples import LONG
from fastmix.selection.board import FINALISTS
from fastmix.selection.curves.fits import Fit, Fits
from fastmix.selection.curves.measuring import Estimate, measure_fits
from fastmix.selection.curves.racing import Brief
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Graph

MEASURED = 10.0  # nats below the lead within which Laplace's approximation is corrected

_LAPLACE_SE = 2.0  # nats, for each class, of one that is not
_SPARE_SE = 1.0  # nats: a spare class may also take a row or two, and that is not counted


def _worth_measuring(fits: Fits, brief: Brief) -> list[Fit]:
    if brief.exhaustive:
        return fits.ranked()
    if not brief.number or (brief.bar is not None and fits.top() < brief.bar - MEASURED):
        return []
    leading = fits.leading(MEASURED, None if brief.precision else FINALISTS)
    if len(fits.curved.features) > LONG and not brief.precision:  # dear, and seldom of consequence
        close = {fit.model[0] for fit in leading if fits.paid(fit) > fits.top(paid=True) - MEASURED}
        return leading if len(close) > 1 else []
    return leading


def _approximate(fit: Fit, measured: dict[Fit, Estimate]) -> Estimate:
    """Laplace's, with the correction of the best measured model among those nearest in class count."""
    like = min(measured, key=lambda other: abs(len(other.model) - len(fit.model)), default=None)
    correction = measured[like].log_evidence - like.mode.log_evidence if like else 0.0
    se = _LAPLACE_SE * len(fit.model) ** 0.5
    return Estimate(fit.mode.log_evidence + correction, se, se, measured=False)


def report(fits: Fits, brief: Brief, luck: Mapping[Graph, float], rng: np.random.Generator) -> list[dict[str, Any]]:
    """For each model, its evidence and its best fit. ``luck`` is how far two searches differed on a graph."""
    # Two surveys must also agree to the precision, which each of them has to beat for that to be likely.
    measured = measure_fits(fits, _worth_measuring(fits, brief), brief.precision and brief.precision / 2, rng)
    estimates, entries = dict[Model, Estimate](), []
    best_fits = {fit.model: fit for fit in sorted(fits.ranked(), key=lambda fit: len(fit.model))}
    for model, fit in best_fits.items():
        estimate = measured.get(fit) or _approximate(fit, measured)
        if len(set(model)) == 1 and (fewer := best_fits.get(model[1:])):
            estimate = max(estimate, _with_spare_class(fewer, estimates[fewer.model]))
        estimates[model], doubt = estimate, luck.get(model[0], 0) / 2**0.5
        estimate = estimate._replace(se=hypot(estimate.se, doubt), own_se=hypot(estimate.own_se, doubt))
        in_users_units = estimate._replace(log_evidence=estimate.log_evidence + fits.curved.data.log_jacobian)
        peak = {"scales": fit.scales, "theta": fit.mode.theta.tolist(), "sds": fit.mode.sds.tolist()}
        peak["straight"] = fit.is_straight
        entries.append({"graphs": model, **in_users_units._asdict(), **peak})
    return entries


def _with_spare_class(fewer: Fit, estimate: Estimate) -> Estimate:
    """With more classes than the data has, most of the evidence lies where one is empty, and not at any peak."""
    value = estimate.log_evidence + fewer.layout.log_spare_class(fewer.mode.theta)
    return Estimate(value, hypot(estimate.se, _SPARE_SE), hypot(estimate.own_se, _SPARE_SE), estimate.measured)
