"""The choice of the covariates (model/design.py) that a series or a panel gets.

The first few lags and a trend are always offered. Longer lags and seasonal waves are too many for that, so they are
screened by least squares. The search then weighs each edge of those that are offered. docs/method/mixing.md has the
rules.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import log
from typing import NamedTuple

import numpy as np
import scipy

from fastmix.dataset import Dataset
from fastmix.errors import InputError
from fastmix.model.design import COSINE, LAG, SINE, TREND, Covariate, Design, unit_means_of
from fastmix.posterior.misfit import MEDIAN_MISFIT, centring_bias
from fastmix.row_order import NO_ROW, RowOrder

MOST_COLUMNS = 56  # with the covariates, as a set of parents is held in the bits of one number
_COMFORTABLE_COLUMNS = 40  # beyond which lags are screened, as the search would be slow
_USUAL_LAGS, _LONGEST_LAG = 3, 24  # the longest lag that is offered unscreened, and the longest that is screened
_USUAL_SHARE, _LEAST_SHARE = 0.9, 0.5  # of the rows with a first lag, the shares that must have those two lags
_ROWS_A_LAG = 10  # so that a short series is not searched for long lags
_FEWEST_ROWS = 10  # that must be left once the first of each unit are lost to the lags
_SCREENED_ROWS = 20_000  # of a long series, on which lags are screened
_LEVEL_GAIN = 2.0  # nats that units' levels must gain. Needless centring costs little, but its lack can fake a link
_MOST_WAVES, _FEWEST_CYCLES = 6, 3
_RESOLUTION = 2  # cycles in the whole series. A peak that is nearer to a wave is that wave wandering, and no season
_WHOLE_PERIOD = 2.0  # nats that a period may lose by being rounded to whole steps, as that saves a parameter
_PADDING = 4  # of the periodogram, whose peaks would otherwise fall between its frequencies
_SPARSEST = 20  # steps for each row, up to which waves are sought
_FAR = 5.0  # sds, beyond which a value is pulled in


def choose_design(dataset: Dataset, lags: int | None) -> Design:
    """Choose the covariates of ordered rows. ``lags`` is the longest lag to offer, or None to choose that too."""
    order, d = dataset.order, len(dataset.columns)
    assert order
    design = _for_unit_levels(dataset, order)
    if order.steps is not None:
        usual, longest = _lag_limits(order, design, lags)
        usual = min(usual, max(1, (_COMFORTABLE_COLUMNS - d) // d))
        design = _with(design, [Covariate(TREND), *_lags(d, range(1, usual + 1))])
    if (width := d + len(design.covariates)) > MOST_COLUMNS:
        raise InputError(
            f"with their lags and their units' means, {d} variables make {width} columns, and the limit is "
            f"{MOST_COLUMNS}; choose fewer with the columns option"
        )
    if len(design.modelled_rows(order)) < max(_FEWEST_ROWS, d + 2):
        raise InputError("too few rows have an earlier row of their unit; check time and units, or set lags=0")
    if order.steps is not None:
        design = _with(design, _waves(dataset, design))
        design = _with(design, _screened_lags(dataset, design, _lags(d, range(usual + 1, longest + 1))))
    return _without_constants(replace(design, covariates=design.covariates[: MOST_COLUMNS - d]), dataset)


def _with(design: Design, more: Sequence[Covariate]) -> Design:
    return replace(design, covariates=(*design.covariates, *more))


def _lags(d: int, lags: range) -> list[Covariate]:
    return [Covariate(LAG, i, lag) for lag in lags for i in range(d)]


def _modelled_table(design: Design, dataset: Dataset) -> np.ndarray:
    """Return the variables and their covariates, in the rows that have them all."""
    assert dataset.order
    return design.table(dataset.values, dataset.order)[design.modelled_rows(dataset.order)]


def _without_constants(design: Design, dataset: Dataset) -> Design:
    table = _modelled_table(design, dataset)[:, design.d :]
    varies = np.ptp(table, axis=0) > 1e-9 * np.abs(table).max(axis=0)
    return replace(design, covariates=tuple(own for own, kept in zip(design.covariates, varies, strict=True) if kept))


def _for_unit_levels(dataset: Dataset, order: RowOrder) -> Design:
    """Return a design that allows for a level in each unit, if any variable has one.

    All the variables are then treated alike, as a cause that was not centred would not match its effect.
    """
    d, kinds = len(dataset.columns), dataset.kinds
    if not 1 < len(order.unit_sizes) < len(order.units):
        return Design(d)
    if all(_gain_of_levels(column, order) < _LEVEL_GAIN for column in _standardized(dataset.values).T):
        return Design(d)
    means = tuple(own for i in sorted(kinds) for own in unit_means_of(i, dataset.discrete.get(i)))
    return Design(d, means, tuple((i, float(dataset.values[:, i].mean())) for i in range(d) if i not in kinds))


def _gain_of_levels(column: np.ndarray, order: RowOrder) -> float:
    """Return what a normal level for each unit gains in log likelihood, by a balanced analysis of variance."""
    n, n_units, means = len(column), len(order.unit_sizes), order.unit_means(column)
    within = np.sum((column - means) ** 2) / (n - n_units) + 1e-300
    between = np.sum((means - column.mean()) ** 2) / (n_units - 1)
    if between <= within:
        return 0.0
    return float((n - 1) * log(column.var(ddof=1)) - (n - n_units) * log(within) - (n_units - 1) * log(between)) / 2


def _lag_limits(order: RowOrder, design: Design, lags: int | None) -> tuple[int, int]:
    """Return the longest lag that is offered in any case, and the longest that screening may add.

    A centred unit's rows add up to a constant, so the others would give one away if nearly all were its lags.
    """
    size = int(np.median(order.unit_sizes[order.unit_numbers]))
    most = (size - 1) // 2 if design.has_levels else size - 1
    if lags is not None:
        if lags > most:
            needed, why = (2 * lags + 1, " to tell a level from a past") if design.has_levels else (lags + 1, "")
            raise InputError(
                f"lags={lags} needs {needed} rows in a series{why}, and most rows are in one of {size} or fewer; "
                "give fewer lags"
            )
        return lags, lags
    has_past, counts = np.ones(len(order.units), bool), []
    for lag in range(1, min(most, _LONGEST_LAG, max(1, len(has_past) // _ROWS_A_LAG)) + 1):
        has_past &= order.earlier(lag) != NO_ROW
        counts.append(np.count_nonzero(has_past))
    usual, longest = (sum(count >= share * counts[0] for count in counts) for share in (_USUAL_SHARE, _LEAST_SHARE))
    return min(int(usual), _USUAL_LAGS), int(longest)


def _standardized(table: np.ndarray) -> np.ndarray:
    centred = table - table.mean(axis=0)
    centred /= np.abs(centred).max(axis=0) + 1e-300
    return (centred / (centred.std(axis=0) + 1e-300)).clip(-_FAR, _FAR)


def _screened_lags(dataset: Dataset, design: Design, further: Sequence[Covariate]) -> list[Covariate]:
    """Return the ``further`` lags that forward selection adds to some variable's regression, the clearest first.

    Each must pay for being one of many, for the misfit, and twice for its slope, as it takes rows from every model.
    """
    order, d, first = dataset.order, design.d, design.d + len(design.covariates)
    assert order
    if not further:
        return []
    sample = (
        order.sample(_SCREENED_ROWS, np.random.default_rng(0)) if len(order.units) > _SCREENED_ROWS else slice(None)
    )
    table = _with(design, further).table(dataset.values[sample], order.take(sample))
    table = table[kept := ~np.isnan(table).any(axis=1)]
    if (n := len(table)) < first + _FEWEST_ROWS:
        return []
    products = (table := _standardized(table)).T @ table + 1e-6 * n * np.eye(table.shape[1])
    price = max(log(n) + log(d * len(further)), MEDIAN_MISFIT * n)
    price, found = price + n * centring_bias(design, order.take(sample).take(kept)) ** 2, dict[int, float]()
    for j in range(d, first):
        products = _given(products, j)
    for i in range(d):
        rest = products
        while True:
            explained = rest[i, first:] ** 2 / (rest[i, i] * rest.diagonal()[first:] + 1e-300)
            gains = -(n - first + d) / 2 * np.log1p(-explained.clip(0, 1 - 1e-12))
            if gains[best := int(gains.argmax())] < price:
                break
            found[best], rest = max(found.get(best, 0), gains[best]), _given(rest, first + best)
    return [further[place] for place in sorted(found, key=found.__getitem__, reverse=True)]


def _given(products: np.ndarray, j: int) -> np.ndarray:
    """Return the sums of products of what is left once column j is regressed out."""
    result = products - np.outer(products[j], products[j]) / products[j, j]
    result[j] = result[:, j] = 0
    return result


class _Wave(NamedTuple):
    gain: float  # nats
    period: float


def _waves(dataset: Dataset, design: Design) -> list[Covariate]:
    """Return a sine and a cosine for each spectral line that lags and a trend do not explain, the strongest first."""
    assert dataset.order and dataset.order.steps is not None
    rows = design.modelled_rows(dataset.order)
    table, steps = _standardized(_modelled_table(design, dataset)), dataset.order.steps[rows]
    if not 2 * _FEWEST_CYCLES <= np.ptp(steps) <= _SPARSEST * len(rows):
        return []
    others = [j for j, own in enumerate(design.covariates, design.d) if own.kind != LAG]
    drift, waves = np.column_stack([np.ones(len(rows)), table[:, others]]), list[Covariate]()
    pasts = {i: table[:, [j for j, own in design.lags.items() if own.variable == i]] for i in range(design.d)}
    for _ in range(_MOST_WAVES):
        found = {i: _strongest_wave(table[:, i], drift, past, steps) for i, past in pasts.items()}
        # Two weights and a frequency cost 3/2 ln n, and another 1/2 ln n keeps chance peaks out of a short series.
        price, taken = max(2 * log(len(rows)), MEDIAN_MISFIT * len(rows)), np.array([1 / own.period for own in waves])
        is_new = {i: (np.abs(1 / own.period - taken) * np.ptp(steps) > _RESOLUTION).all() for i, own in found.items()}
        if not (pasts := {i: past for i, past in pasts.items() if found[i].gain > price and is_new[i]}):
            break
        period = max(found[i] for i in pasts).period
        waves += [Covariate(SINE, period=period), Covariate(COSINE, period=period)]
        drift = np.column_stack([drift, *(own.at(steps) for own in waves[-2:])])
    return waves


def _strongest_wave(x: np.ndarray, drift: np.ndarray, past: np.ndarray, steps: np.ndarray) -> _Wave:
    """Return the wave that gains most in the regression of x on the ``drift`` and its ``past``.

    Lags can all but cancel a strong wave, and hide a weak one if left out. So the peak of the periodogram is sought
    both with them and without.
    """
    basis, span = scipy.linalg.orth(np.hstack([drift, past])), int(np.ptp(steps)) + 1
    residuals = x - basis @ (x @ basis)

    def gain(frequency: float) -> float:
        angles = 2 * np.pi * frequency * steps
        wave = np.column_stack([np.sin(angles), np.cos(angles)])
        wave -= basis @ (basis.T @ wave)
        moments = residuals @ wave
        share = moments @ np.linalg.solve(wave.T @ wave + 1e-6 * np.eye(2), moments) / (residuals @ residuals + 1e-9)
        return float(-len(x) / 2 * np.log1p(-min(share, 1 - 1e-12)))

    def peak(rest: np.ndarray) -> _Wave:
        size, first = scipy.fft.next_fast_len(_PADDING * span, real=True), _PADDING * _FEWEST_CYCLES
        rough = (first + np.abs(scipy.fft.rfft(np.bincount(steps - steps.min(), rest), size))[first:].argmax()) / size
        bounds, options = (rough - 1 / size, min(0.5, rough + 1 / size)), {"xatol": 1e-3 / size}
        best = scipy.optimize.minimize_scalar(lambda own: -gain(own), bounds=bounds, options=options)
        whole = round(1 / best.x)
        return _Wave(-best.fun, float(whole if gain(1 / whole) > -best.fun - _WHOLE_PERIOD else 1 / best.x))

    return max(peak(residuals), peak(x - drift @ np.linalg.lstsq(drift, x)[0]))
