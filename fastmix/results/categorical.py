"""The removal of slopes along a categorical variable, which mean nothing as its levels have no order."""

from dataclasses import replace

import numpy as np

from fastmix.dataset import CATEGORICAL, Dataset
from fastmix.results.estimates import total_effects
from fastmix.results.result import Interval, Result
from fastmix.structure.graphs import adjacency


def without_categorical_slopes(result: Result, dataset: Dataset) -> Result:
    """Put NaN for each edge that has a categorical end, and for each total effect along a path with such an edge."""
    categorical = np.array([kind == CATEGORICAL for kind in dataset.variable_types.values()])
    if not categorical.any():
        return result
    classes = result.classes
    edges = np.array([adjacency(graph, len(categorical)) for graph in classes.graphs], bool)
    direct = edges & (categorical | categorical[:, None])
    n_paths, n_ordered_paths = (total_effects(each.astype(float)) for each in (edges, edges & ~direct))
    total = n_paths > n_ordered_paths
    blanked = replace(
        classes,
        mixture=replace(classes.mixture, coefficients=np.where(direct, np.nan, classes.mixture.coefficients)),
        coefficients=_blanked(classes.coefficients, direct),
        total_effects=_blanked(classes.total_effects, total),
        population_effects=_blanked(classes.population_effects, total.any(axis=0)),
    )
    return replace(result, classes=blanked)


def _blanked(interval: Interval, where: np.ndarray | np.bool_) -> Interval:
    return Interval(*(np.where(where, np.nan, part) for part in (interval.estimate, interval.low, interval.high)))
