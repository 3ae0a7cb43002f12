"""The rows of each class, as the checks see them.

Each row is assigned to a class at random, by its membership probabilities. Under the model the rows of a class are
then an ordinary sample of that class, which the most probable assignment would not give where classes overlap.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastmix.common.logweights import deal
from fastmix.inference.prepared import PreparedData
from fastmix.model.mechanisms.curved.fitted import CurvedMixture
from fastmix.results.result import Classes
from fastmix.structure.graphs import Edge, Graph

_FEWEST_ROWS = 8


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


def class_rows(data: PreparedData, classes: Classes, rng: np.random.Generator) -> Iterator[ClassRows]:
    labels, mixture = deal(classes.memberships, rng), classes.mixture
    for c, graph in enumerate(classes.graphs):
        if len(positions := np.flatnonzero(labels == c)) >= _FEWEST_ROWS:
            values = data.values[positions]
            if isinstance(mixture, CurvedMixture):
                residuals = mixture.residuals(values, c, causes=data.recorded[positions])
            else:
                residuals = mixture.residuals(values, c)
            yield ClassRows(c, graph, values, residuals, positions)


def normal_scores(column: np.ndarray) -> np.ndarray:
    return ndtri((np.argsort(np.argsort(column)) + 0.5) / len(column))
