"""From a survey's fits to each model's evidence, as plain data."""

from math import hypot
from typing import Any

import numpy as np

from fastmix.common.logweights import log_sum, normalize
from fastmix.inference.smooth.bridge import measure
from fastmix.selection.board import FINALISTS
from fastmix.selection.curves.fits import Fit, Fits
from fastmix.selection.curves.racing import Brief
from fastmix.structure.candidates import Model

MEASURED = 10.0  # nats below the lead within which Laplace's approximation is corrected

_LAPLACE_SE = 2.0  # nats, for each class, of one that is not
_SPARE_SE = 1.0  # nats: a spare class may also take a row or two, and that is not counted


def _worth_measuring(fits: Fits, brief: Brief) -> list[Fit]:
    if brief.exhaustive:
        return fits.ranked()
    if not brief.number or (brief.bar is not None and fits.top() < brief.bar - MEASURED):
        return []
    return fits.leading(MEASURED, None if brief.precision else FINALISTS)


def report(fits: Fits, brief: Brief, rng: np.random.Generator) -> list[dict[str, Any]]:
    """For each model, its evidence and its best fit. Only those that matter get more than Laplace's approximation."""
    # Two surveys must also agree to the precision, which each of them has to beat for that to be likely.
    wanted, precision = _worth_measuring(fits, brief), brief.precision and brief.precision / 2
    entries: dict[Model, dict[str, Any]] = {}
    best_fits = {fit.model: fit for fit in sorted(fits.ranked(), key=lambda fit: len(fit.model))}
    for model, best in best_fits.items():
        fewer = best_fits.get(model[1:]) if len(set(model)) == 1 else None
        options = [_with_spare_class(fewer, entries[fewer.model])] if fewer else []
        peak_height = best.mode.log_evidence + fits.curved.data.log_jacobian
        if all(peak_height > spare["log_evidence"] - _LAPLACE_SE for spare in options):
            options.append(_around_peaks(fits, best, best in wanted, precision, rng))
        entry = max(options, key=lambda each: each["log_evidence"])
        peak = {"scales": best.scales, "theta": best.mode.theta.tolist(), "sds": best.mode.sds.tolist()}
        entries[model] = {"graphs": model, **entry, **peak}
    return list(entries.values())


def _around_peaks(
    fits: Fits, best: Fit, measured: bool, precision: float | None, rng: np.random.Generator
) -> dict[str, Any]:
    """Summed over the scales that were tried."""
    parts = [
        measure(fit.layout, fit.mode, precision, rng)
        if measured and fit.height > best.height - MEASURED / 2
        else (fit.mode.log_evidence, _LAPLACE_SE * len(fit.model) ** 0.5)
        for fit in fits.table.values()
        if fit.model == best.model
    ]
    values, errors = np.transpose(parts)
    return {
        "log_evidence": float(log_sum(values)) + fits.curved.data.log_jacobian,
        "se": float(np.linalg.norm(normalize(values) * errors)),
        "measured": measured,
    }


def _with_spare_class(fewer: Fit, entry: dict[str, Any]) -> dict[str, Any]:
    """With more classes than the data has, most of the evidence lies where one is empty, and not at any peak."""
    return {
        "log_evidence": entry["log_evidence"] + fewer.layout.log_spare_class(fewer.mode.theta),
        "se": hypot(entry["se"], _SPARE_SE),
        "measured": entry["measured"],
    }
