"""The rows of each class, as the checks see them.

Each row is assigned to a class at random, by its membership probabilities. Under the model the rows of a class are
then an ordinary sample of that class, which the most probable assignment would not give where classes overlap. Likewise
a row's gaps are filled by a draw from the model, and a row of weight below 1 is there with that chance.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from fastmix.common.cores import spread
from fastmix.common.logweights import sample_assignments
from fastmix.common.samples import FEWEST_CLASS_ROWS
from fastmix.inference.prepared import PreparedData
from fastmix.model.mixture import FittedMixture
from fastmix.results.result import Classes
from fastmix.structure.graphs import Edge, Graph

_MOST_ROWS = 20_000  # in all classes together, on which the shapes of distributions are checked


class Test(NamedTuple):
    """The p-value of a test about one edge."""

    p: float  # NaN when there was nothing to test
    edge: Edge | None


NO_TEST = Test(np.nan, None)


class ClassRows(NamedTuple):
    """The rows that were assigned to one class, with their residuals under its mechanisms."""

    label: int
    graph: Graph
    values: np.ndarray  # (n, d)
    residuals: np.ndarray  # (n, d)
    positions: np.ndarray  # (n,) in the table

    def take(self, places: np.ndarray) -> "ClassRows":
        return ClassRows(self.label, self.graph, self.values[places], self.residuals[places], self.positions[places])


def class_rows(data: PreparedData, classes: Classes, rng: np.random.Generator) -> list[ClassRows]:
    """Assign the rows to classes at random, and return those of each class that gets enough."""
    labels, mixture = sample_assignments(classes.memberships, rng), classes.mixture
    if data.mixing.weights is not None:
        labels[rng.random(len(labels)) >= data.mixing.weights] = -1
    if data.mixing.completions:
        data = data.with_fill(_posterior_picks(data, mixture, labels, rng))

    def of_class(c: int) -> ClassRows:
        values = data.values[positions := np.flatnonzero(labels == c)]
        residuals = mixture.residuals(values, c, data.recorded[positions])
        return ClassRows(c, classes.graphs[c], values, residuals, positions)

    return spread(of_class, np.flatnonzero(np.bincount(labels[labels >= 0]) >= FEWEST_CLASS_ROWS).tolist())


def _posterior_picks(
    data: PreparedData, mixture: FittedMixture, labels: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw one completion for each incomplete row, by its probability in the row's class."""
    completions = data.mixing.completions
    assert completions
    completed, log_weights = completions.of_rows(data.recorded), completions.log_weights.copy()
    for c in range(len(mixture.weights)):
        if len(own := np.flatnonzero(labels[completions.incomplete] == c)):
            densities = mixture.log_conditionals(np.concatenate(completed[own]), c).sum(axis=1)
            log_weights[own] += densities.reshape(len(own), -1)
    return sample_assignments(softmax(log_weights, axis=1), rng)


def thinned(samples: list[ClassRows], rng: np.random.Generator) -> list[ClassRows]:
    """Cut a long table down to a random sample, with the same share of each class's rows."""
    share, result = _MOST_ROWS / max(1, sum(len(sample.positions) for sample in samples)), []
    for sample in samples:
        if len(kept := np.flatnonzero(rng.random(len(sample.positions)) < share)) >= FEWEST_CLASS_ROWS:
            result.append(sample.take(kept))
    return result


def normal_scores(column: np.ndarray) -> np.ndarray:
    """Replace each value by the normal quantile of its rank."""
    result = np.empty(len(column))
    result[np.argsort(column)] = ndtri((np.arange(len(column)) + 0.5) / len(column))
    return result
