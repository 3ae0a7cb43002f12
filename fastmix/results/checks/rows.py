"""The rows of each class, as the checks see them.

Each row is assigned to a class at random, by its membership probabilities. Under the model the rows of a class are
then an ordinary sample of that class, which the most probable assignment would not give where classes overlap.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastmix.results.result import Classes
from fastmix.structure.graphs import Edge, Graph

_FEWEST_ROWS = 8


class Test(NamedTuple):
    p: float  # NaN when there was nothing to test
    edge: Edge | None


class ClassRows(NamedTuple):
    label: int
    graph: Graph
    values: np.ndarray  # (n, d)
    residuals: np.ndarray  # (n, d)


def class_rows(values: np.ndarray, classes: Classes, rng: np.random.Generator) -> Iterator[ClassRows]:
    labels = (np.cumsum(classes.memberships, axis=1)[:, :-1] < rng.random((len(values), 1))).sum(axis=1)
    for c, graph in enumerate(classes.graphs):
        if len(rows := values[labels == c]) >= _FEWEST_ROWS:
            yield ClassRows(c, graph, rows, classes.mixture.residuals(rows, c))
