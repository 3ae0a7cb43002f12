"""The result of a series or a panel, in terms of its own variables.

Such a table is analysed *unfolded*: with its lags and other covariates as further columns, and without the rows that
lack them.
"""

from dataclasses import replace

import numpy as np

from fastmix.dataset import Dataset
from fastmix.model.design import Design
from fastmix.model.ordered_mixture import for_all_rows
from fastmix.results.result import Interval, Result, Unfolded
from fastmix.structure.graphs import among


def folded(wide: Result, dataset: Dataset, design: Design, lags: int | None) -> Result:
    """Return the result for the data set's own columns and rows, which keeps the ``wide`` one as ``unfolded``.

    ``wide`` is the result for the ``design`` applied to the data set. ``lags`` is the longest lag, if that was given.
    """
    assert dataset.order
    d, classes, mixture = design.d, wide.classes, wide.classes.mixture

    def corner(interval: Interval) -> Interval:
        return Interval(*(part[..., :d, :d] for part in (interval.estimate, interval.low, interval.high)))

    summaries = {name: getattr(mixture, name)[:, :d] for name in ("means", "scales", "shapes", "skews")}
    narrow = replace(
        classes,
        graphs=tuple(among(graph, d) for graph in classes.graphs),
        mixture=replace(mixture, coefficients=mixture.coefficients[:, :d, :d], **summaries),
        coefficients=corner(classes.coefficients),
        total_effects=corner(classes.total_effects),
        population_effects=corner(classes.population_effects),
        memberships=for_all_rows(classes.memberships, design.modelled_rows(dataset.order), dataset.order),
        shared=classes.shared[:d],
    )
    if lags is None and dataset.order.steps is not None:
        used = {cause for graph in classes.graphs for cause, _ in graph}
        lags = max((own.lag for j, own in design.lags.items() if j in used), default=1)
    return replace(
        wide,
        columns=dataset.columns,
        edge_probabilities=wide.edge_probabilities[:d, :d],
        causal_order=tuple(i for i in wide.causal_order if i < d),
        classes=narrow,
        edge_verdicts={edge: own for edge, own in (wide.edge_verdicts or {}).items() if edge[0] < d},
        possible_paths=None if wide.possible_paths is None else wide.possible_paths[:d, :d],
        column_doubts={i: own for i, own in wide.column_doubts.items() if i < d},
        unfolded=Unfolded(design, wide, lags or 0),
    )


def unfolded(dataset: Dataset, result: Result) -> tuple[Dataset, Result]:
    """Return the table as it was analysed, with any covariates, and its result, which has the same draws."""
    if not result.unfolded:
        return dataset, result
    return result.unfolded.design.applied_to(dataset), result.unfolded.result


def lagged_slopes(result: Result) -> np.ndarray:
    """Return (K, lags, d, d) slopes, in which [c, l, i, j] is the direct effect of j on i, l + 1 steps later."""
    k, d = result.classes.mixture.means.shape
    if not result.unfolded:
        return np.zeros((k, 0, d, d))
    design, wide, n_lags = result.unfolded
    slopes = np.zeros((k, n_lags, d, d))
    for j, own in design.lags.items():
        if own.lag <= n_lags:
            slopes[:, own.lag - 1, :, own.variable] = wide.classes.coefficients.estimate[:, :d, j]
    return slopes
