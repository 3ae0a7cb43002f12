"""The rows of each class, as the checks see them.

Each row is assigned to a class at random, by its membership probabilities. Under the model the rows of a class are
then an ordinary sample of that class, which the most probable assignment would not give where classes overlap.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastmix.common.cores import spread
from fastmix.common.logweights import sample_assignments
from fastmix.common.samples import FEWEST_CLASS_ROWS
from fastmix.inference.prepared import PreparedData
from fastmix.results.result import Classes
from fastmix.structure.graphs import Edge, Graph

_MOST_ROWS = 20_000  # of all classes together, that the shapes of distributions are checked on


class Test(NamedTuple):
    p: float  # NaN when there was nothing to test
    edge: Edge | None


NO_TEST = Test(np.nan, None)


class ClassRows(NamedTuple):
    label: int
    graph: Graph
    values: np.ndarray  # (n, d)
    residuals: np.ndarray  # (n, d)
    positions: np.ndarray  # (n,) in the table


def class_rows(data: PreparedData, classes: Classes, rng: np.random.Generator) -> list[ClassRows]:
    labels, mixture = sample_assignments(classes.memberships, rng), classes.mixture

    def of_class(c: int) -> ClassRows:
        values = data.values[positions := np.flatnonzero(labels == c)]
        residuals = mixture.residuals(values, c, data.recorded[positions])
        return ClassRows(c, classes.graphs[c], values, residuals, positions)

    return spread(of_class, np.flatnonzero(np.bincount(labels) >= FEWEST_CLASS_ROWS).tolist())


def thinned(groups: list[ClassRows], rng: np.random.Generator) -> list[ClassRows]:
    """Of a long table, the same share of each class's rows, at random."""
    share, result = _MOST_ROWS / max(1, sum(len(group.positions) for group in groups)), []
    for label, graph, *arrays in groups:
        if len(kept := np.flatnonzero(rng.random(len(arrays[0])) < share)) >= FEWEST_CLASS_ROWS:
            result.append(ClassRows(label, graph, *(array[kept] for array in arrays)))
    return result


def normal_scores(column: np.ndarray) -> np.ndarray:
    result = np.empty(len(column))
    result[np.argsort(column)] = ndtri((np.arange(len(column)) + 0.5) / len(column))
    return result
