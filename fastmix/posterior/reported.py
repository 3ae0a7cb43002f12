"""The probabilities that a result reports."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from math import exp, inf
from typing import NamedTuple, Self

import numpy as np

from fastmix.posterior.bayes import Posterior, structure
from fastmix.posterior.scores import Score
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Edge, Graph, adjacency, among


class Parts(NamedTuple):
    """How the probabilities were made up, once models outside the posterior were given a share of them."""

    before: "Reported"
    kept: dict[Model, float]  # the share that each graph keeps of its probability ``before``
    moved: list[tuple[Score, Graph, float]]  # the other models, each with a graph and its probability


class Reported:
    """A probability for each graph with each class count, whether or not that model was scored."""

    def __init__(
        self, posterior: Posterior, shared: Mapping[Graph, float] | None = None, edges: np.ndarray | None = None
    ) -> None:
        """Report the ``posterior``. If ``shared`` is given, it replaces that among the graphs that all classes share.

        ``edges`` (d, d) has the probability of j -> i in a class picked at random. By default it follows the graphs'.
        """
        self.posterior, self.is_revised = posterior, shared is not None
        graphs = {key: exp(value) for key, value in posterior.structures.items()}
        if shared is not None:
            mass = sum(probability for key, probability in graphs.items() if len(key) == 1)
            graphs = {key: probability * (len(key) > 1) for key, probability in graphs.items()}
            graphs |= {(graph,): min(1.0, mass * probability) for graph, probability in shared.items()}
        self.graphs: dict[Model, float] = dict(sorted(graphs.items(), key=lambda item: -item[1]))
        self.edges = self._edges() if edges is None else edges
        self.parts: Parts | None = None  # if it was made by `beside`

    @classmethod
    def of_pair(cls, posterior: Posterior, edge: Edge, shares: tuple[float, float]) -> Self:
        """Report a pair of variables. Their link keeps its probability, which its two directions share as given."""
        candidates, forwards, backwards = posterior.candidates, (edge,), (edge[::-1],)
        masses = np.exp([posterior.structures.get((graph,), -inf) for graph in ((), forwards, backwards)])
        empty, link = masses[0] / masses.sum(), masses[1:].sum() / masses.sum()
        graphs = {forwards: link * shares[0], backwards: link * shares[1], (): empty}
        return cls(posterior, {graph: float(value) for graph, value in graphs.items() if candidates.includes(graph)})

    def beside(self, others: Mapping[Score, float], changed: Callable[[Graph, Score], Graph | None]) -> Self:
        """Give these shares of each graph's probability to models that the posterior does not hold.

        ``changed`` says what a graph becomes under such a model, or None if it has no such reading.
        """
        own = {key[0]: probability for key, probability in self.graphs.items() if len(key) == 1}
        total, shared, parts = sum(own.values()), defaultdict[Graph, float](float), Parts(self, {}, [])
        for graph, probability in own.items():
            found = {score: new for score in others if (new := changed(graph, score)) is not None}
            parts.kept[graph,] = 1 - sum(others[score] for score in found)
            shared[graph] += probability / total * parts.kept[graph,]
            for score, new in found.items():
                shared[new] += probability / total * others[score]
                parts.moved.append((score, new, probability * others[score]))
        result = type(self)(self.posterior, shared)
        result.parts = parts
        return result

    @cached_property
    def models(self) -> dict[Model, float]:
        """The probability of each graph with each class count.

        A revised graph of three or more variables was weighed given the classes, and so says nothing of their count.
        """
        posterior, result = self.posterior, dict[Model, float]()
        counts, own_counts = defaultdict[int, float](float), set()
        for model, value in posterior.log_probabilities.items():
            key = structure(model)
            if len(key) == 1:
                counts[len(model)] += exp(value)
            if len(key) > 1 or posterior.candidates.is_pair or not self.is_revised:
                result[model] = self.graphs[key] * exp(value - posterior.structures[key])
                own_counts.add(key)
        total = sum(counts.values())
        for key in (key for key in self.graphs if key not in own_counts):
            result |= {key * k: self.graphs[key] * weight / total for k, weight in counts.items() if weight}
        return result

    def among_variables(self, model: Model) -> Model:
        """Return the distinct graphs of a model, without the edges of any covariates."""
        return structure(tuple(among(graph, self.posterior.candidates.n_variables) for graph in model))

    @cached_property
    def variable_graphs(self) -> dict[Model, float]:
        """The `graphs` with the edges of any covariates summed out, the most probable first."""
        result = defaultdict[Model, float](float)
        for key, probability in self.graphs.items():
            result[self.among_variables(key)] += probability
        return {key: min(1.0, result[key]) for key in sorted(result, key=lambda key: -result[key])}

    def class_counts(self) -> dict[int, float]:
        """Return the reported probability of each class count."""
        result = defaultdict[int, float](float)
        for model, probability in self.models.items():
            result[len(model)] += probability
        return {k: min(1.0, probability) for k, probability in result.items()}

    def _edges(self) -> np.ndarray:
        d = self.posterior.candidates.d
        result = np.zeros((d, d))
        for key, probability in self.graphs.items():
            if len(key) == 1:
                result += probability * adjacency(key[0], d)
        for model, value in self.posterior.log_probabilities.items():
            if len(set(model)) > 1:
                result += exp(value) * np.mean([adjacency(graph, d) for graph in model], axis=0)
        return np.minimum(result, 1)
