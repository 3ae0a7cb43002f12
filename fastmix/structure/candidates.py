"""The models that an analysis considers, and their prior probabilities.

A sweep plans with this module, so it must not import Numba.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from hashlib import sha256
from itertools import permutations
from math import comb, exp, factorial, floor, log, prod

import numpy as np

from fastmix.common.logweights import log_total
from fastmix.dataset import MAX_ANNEALED, Dataset, Levels
from fastmix.errors import InputError, check_positive
from fastmix.model.design import Design
from fastmix.model.priors.class_count import centring_penalty, class_penalty
from fastmix.model.sharing import SharingPrior
from fastmix.settings import Settings
from fastmix.structure.graph_prior import edge_costs, log_prior_with_covariates
from fastmix.structure.graphs import (
    Edge,
    Graph,
    adjacency,
    all_graphs,
    complete_graphs,
    covered_edges,
    graph_text,
    parse_graph,
    transitive_closure,
    turn,
)
from fastmix.structure.interventions import resolve_interventions

MAX_ENUMERATED = 4  # variables, for graphs="all"
MAX_COMPLETE = 6  # variables, for graphs="complete"
FINALISTS = 8  # graphs that are proposed, fitted or refined at a time
_WIDE = 16  # variables, beyond which the annealer leaves a search that may share mechanisms to the other family
_FEW_GRAPHS = 3  # as with two variables: so cheap that every one is followed up
_MOST_EQUIVALENT = 24  # graphs: as many as four variables can have

Model = tuple[Graph, ...]  # one graph a class. With the data and the settings, this is all that a model is


def class_counts(n_rows: int, settings: Settings, n_labels: int = 0) -> range:
    """Return the class counts to try: by default from 1, or from the number of known classes, to 2 ln N."""
    fixed = 1 if settings.resolved_method.one_class else settings.n_classes
    if (centres := settings.resolved_prior.given_centres()) is not None:
        if fixed not in (None, len(centres)):
            raise InputError(f"the prior has {len(centres)} centres, so there cannot be {fixed} classes")
        fixed = len(centres)
    most = fixed or settings.max_classes or max(1, n_labels, floor(2 * log(n_rows)))
    if most < n_labels:
        raise InputError(f"the labels name {n_labels} classes, but at most {most} are allowed")
    if fixed and fixed > n_rows:
        raise InputError(f"{fixed} classes need at least as many rows, and there are {n_rows}")
    return range(fixed or max(1, n_labels), min(most, n_rows) + 1)


def identifiable_classes(columns: Collection[Levels]) -> int:
    """Return the most classes to try if all the columns are discrete.

    A table of counts has only so many cells, and a class can do the work of any edge. So the classes' weights and level
    probabilities may use up half of the cells, which leaves the rest to tell the two apart.
    """
    sizes = [len(levels.values) for levels in columns]
    return max(1, prod(sizes) // 2 // (1 + sum(sizes) - len(sizes)))


def is_searched(n_variables: int, settings: Settings) -> bool:
    """Whether the graphs come from a search instead of a list."""
    named = settings.graphs if isinstance(settings.graphs, str) else None
    return named == "search" or (named == "all" and n_variables > MAX_ENUMERATED)


def _listed_graphs(columns: Sequence[str], settings: Settings) -> list[Graph]:
    d = len(columns)
    if not isinstance(settings.graphs, Iterable):
        raise InputError(f"graphs must be 'all', 'complete', 'search' or a list of graphs, not {settings.graphs!r}")
    if not isinstance(settings.graphs, str):
        return [parse_graph(edges, columns) for edges in settings.graphs]
    if settings.graphs == "all":
        return list(all_graphs(d))
    if d > MAX_COMPLETE:
        raise InputError(f"graphs='complete' takes at most {MAX_COMPLETE} variables, not {d}; graphs='all' searches")
    return complete_graphs(d)


def count_models(n_rows: int, n_variables: int, settings: Settings) -> int:
    """Return how many pairs of a graph and a class count an analysis covers. A search counts as ten graphs."""
    if not settings.resolved_method.has_evidence:
        n_graphs = 1
    elif is_searched(n_variables, settings):
        n_graphs = 10
    elif isinstance(settings.graphs, str):
        n_graphs = len(all_graphs(n_variables)) if settings.graphs == "all" else factorial(n_variables)
    else:
        n_graphs = len(settings.graphs)
    return n_graphs * len(class_counts(n_rows, settings))


class Candidates:
    """The graphs and class counts that the settings and the prior knowledge allow, with their prior.

    The graphs are either *listed* in ``graphs``, or *searched* among all that ``constraints`` allows.
    """

    def __init__(
        self,
        columns: Sequence[str],
        n_rows: int,
        n_labels: int,
        settings: Settings,
        discrete: Mapping[int, Levels] | None = None,
        kinds: Mapping[int, str] | None = None,
        label_names: Sequence[str] = (),
        all_labelled: bool = False,
        size: float | None = None,
        has_gaps: bool = False,
        design: Design | None = None,
        n_units: int = 0,
    ) -> None:
        """The arguments from ``discrete`` on describe the data set. ``size`` is its total weight, if it has weights."""
        from fastmix.structure.knowledge import resolve_knowledge

        self.d, self.n_rows, self.n_labels, self.all_labelled = len(columns), n_rows, n_labels, all_labelled
        self.size, self.is_weighted, self.has_gaps = size or n_rows, size is not None, has_gaps
        self.is_ordered, self.design = design is not None, design or Design(self.d)
        self.n_variables, self.covariates = self.design.d, range(self.design.d, self.d)  # ``d`` counts both
        self.edge_costs, variables = edge_costs(self.design, n_rows), columns[: self.n_variables]
        self.n_centred = n_units * self.design.has_levels  # units, each of which has spent a row on its level
        self.discrete = discrete or {}
        self.kinds = kinds or {i: levels.kind for i, levels in self.discrete.items()}
        self.counts = class_counts(round(self.size), settings, n_labels)
        if len(self.discrete) == self.d:  # a continuous column could tell any number of classes apart
            self.counts = self.counts[: max(1, identifiable_classes(self.discrete.values()) + 1 - self.counts[0])]
        # One class more than allowed may be tried, to warn that the cap binds.
        capped = len(self.counts) > 1 or (settings.max_classes == 1 and settings.n_classes is None)
        probes = capped and self.counts[-1] < n_rows and not settings.resolved_method.averages_prior_draws
        self.searched_counts = range(self.counts[0], self.counts[-1] + 1 + probes)
        self._penalizes_classes = not settings.published
        self._log_count_total = log_total(-self.class_penalty(k) for k in self.counts)
        self.constraints = resolve_knowledge(settings.prior_knowledge, variables)
        if self.covariates:
            self.constraints = self.constraints.with_covariates(self.design)
        self.searched, randomized = is_searched(self.d, settings) or bool(self.covariates), self.constraints.randomized
        if randomized and settings.published and self.counts[-1] > 1:
            name = columns[min(randomized)]
            raise InputError(
                f"{settings.published} lets the class act on every column, so {name!r} cannot be randomized; "
                "use the default, or call it exogenous"
            )
        targets = resolve_interventions(settings.interventions, variables, label_names, randomized)
        self.sharing = SharingPrior(
            settings.shares_mechanisms, frozenset() if settings.published else randomized, targets, self.covariates
        )
        listed = [] if self.searched else _listed_graphs(columns, settings)
        for graph, count in Counter(listed).items():
            if count > 1:
                raise InputError(f"the graph {graph_text(graph, columns)} is listed {count} times")
        self._weights = self._parse_weights(settings.graph_priors, listed, columns)
        free = settings.prior_knowledge is None
        self.graphs = [g for g in listed if self._weights.get(g, 1) and (free or self.constraints.allows(g))]
        if not self.graphs and not self.searched:
            raise InputError("no candidate graph is left: the list is empty, or prior knowledge rules out every one")
        self._listed, self.are_few = set(self.graphs), 0 < len(self.graphs) <= _FEW_GRAPHS
        self.densest = sorted(self._listed.difference(*map(self.sparser, self.graphs)))
        self._log_total = log(sum(self._weights.get(graph, 1) for graph in self.graphs) or 1)

    @classmethod
    def of(cls, dataset: Dataset, settings: Settings) -> "Candidates":
        """Return the candidates for a data set."""
        return cls(
            dataset.columns,
            len(dataset.values),
            len(dataset.label_names),
            settings,
            discrete=dataset.discrete,
            kinds=dataset.kinds,
            label_names=dataset.label_names,
            all_labelled=dataset.labels is not None and bool(dataset.labels.min() >= 0),
            size=None if dataset.weights is None else dataset.size,
            has_gaps=dataset.has_gaps,
            design=dataset.design,
            n_units=len(dataset.order.unit_sizes) if dataset.order else 0,
        )

    def _parse_weights(self, given: object, listed: list[Graph], columns: Sequence[str]) -> dict[Graph, float]:
        """Check the user's ``graph_priors``, and return the weight of each graph that has one."""
        if given is None:
            return {}
        if self.searched:
            raise InputError("graph_priors needs a list of graphs; in a search use prior_knowledge")
        if isinstance(given, Mapping):
            weights = {parse_graph(graph, columns): weight for graph, weight in given.items()}
        elif isinstance(given, Iterable) and len(given := list(given)) == len(listed):
            weights = dict(zip(listed, given, strict=True))
        else:
            raise InputError(
                f"graph_priors must map graphs to weights, or list one for each of the {len(listed)} graphs"
            )
        for graph, weight in weights.items():
            if graph not in listed:
                raise InputError(f"graph_priors names {graph_text(graph, columns)}, which is not a candidate")
            if weight != 0:
                check_positive(f"the prior weight of {graph_text(graph, columns)}", weight)
        return weights

    @property
    def can_anneal(self) -> bool:
        """Whether the annealer takes part. It needs continuous variables and plain rows, and shares no mechanism.

        It also stays out of a wide table, and of a search with known groups: a copy of every mechanism for each class
        is then slow and seldom right.
        """
        sharing = self.sharing
        is_large = self.d > MAX_ANNEALED or (sharing.chosen and self.searched and (self.n_labels > 1 or self.d > _WIDE))
        return self.has_plain_rows and not (self.kinds or sharing.randomized or sharing.targets or is_large)

    @property
    def has_plain_rows(self) -> bool:
        """Whether the rows are complete, independent and of weight 1."""
        return not (self.is_weighted or self.has_gaps or self.is_ordered)

    @property
    def is_pair(self) -> bool:
        """Whether there are just two variables, and no covariates."""
        return self.d == 2 and not self.covariates

    def knows_classes(self, n_classes: int) -> bool:
        """Whether the labels give every row's class, if there are so many.

        A model that may share no mechanism, such as the paper's, is searched as if they did not.
        """
        return self.all_labelled and n_classes == self.n_labels and not self.sharing.is_plain

    @cached_property
    def digest(self) -> str:
        """A hash of the listed graphs and their weights, for the keys of the steps that depend on them."""
        listed = [(graph, float(self._weights.get(graph, 1))) for graph in self.graphs]
        return sha256(repr((self.searched, listed)).encode()).hexdigest()[:16]

    def includes(self, graph: Graph) -> bool:
        """Whether this graph is a candidate."""
        return self.constraints.allows(graph) if self.searched else graph in self._listed

    def may_reverse(self, edge: Edge) -> bool:
        """Whether some candidate has this edge the other way round."""
        if not self.searched:
            return any(edge[::-1] in graph for graph in self.graphs)
        known, (cause, effect) = self.constraints, edge
        fixed = known.required[effect, cause] or known.required_paths[effect, cause]
        return not (fixed or known.forbidden[cause, effect] or known.forbidden_paths[cause, effect])

    def possible_paths(self) -> np.ndarray:
        """Return (d, d) whether the candidates' edges and the prior knowledge leave room for a path from j to i."""
        edges = tuple(edge for edge in permutations(range(self.d), 2) if self.may_reverse(edge[::-1]))
        paths, known = transitive_closure(adjacency(edges, self.d)) & ~np.eye(self.d, dtype=bool), self.constraints
        return paths & ~known.forbidden_paths & ~known.required_ancestors.T

    def equivalent_graphs(self, graph: Graph) -> list[Graph]:
        """Return this graph, and then the candidates that no data can tell from it.

        A table of counts for two discrete variables with the same other parents is as easily read in either direction.
        """
        found = [graph]
        for known in found:
            turned = (turn(known, edge) for edge in covered_edges(known) if self.discrete.keys() >= set(edge))
            found += [other for other in turned if other not in found and self.includes(other)]
            if len(found) >= _MOST_EQUIVALENT:
                break
        return found

    def sparser(self, graph: Graph) -> list[Graph]:
        """Return the listed graphs that are this one less one edge."""
        return [less for i in range(len(graph)) if (less := graph[:i] + graph[i + 1 :]) in self._listed]

    def reversals(self, graph: Graph) -> list[Graph]:
        """Return the listed graphs that are this one with one edge reversed."""
        return [other for edge in graph if (other := turn(graph, edge)) in self._listed]

    turned = reversals  # its name in earlier releases

    def canonical(self, graphs: Iterable[Graph]) -> Model:
        """Return the model with the graphs of its unlabelled classes sorted, as those classes are interchangeable."""
        graphs = tuple(graphs)
        return graphs[: self.n_labels] + tuple(sorted(graphs[self.n_labels :]))

    def count_specific(self, k: int) -> int:
        """Return how many models of k classes there are when each class picks its own graph."""
        n, free = len(self.graphs), k - self.n_labels
        return n**self.n_labels * comb(n + free - 1, free)

    def _log_graph_prior(self, graph: Graph) -> float:
        if self.searched:
            return log_prior_with_covariates(graph, self.n_variables, self.edge_costs)
        return log(self._weights.get(graph, 1)) - self._log_total

    def class_penalty(self, n_classes: int, n_rows: int | None = None) -> float:
        """Return what so many classes take from the log prior, or the part that falls to a sample of ``n_rows``."""
        share = (n_rows or self.n_rows) / self.n_rows
        penalty = class_penalty(n_classes, round(self.size)) + centring_penalty(n_classes, self.n_rows, self.n_centred)
        return self._penalizes_classes * penalty * share

    def log_prior(self, model: Model, n_rows: int | None = None) -> float:
        """Return ln p(K) + ln p(graphs | K). Give ``n_rows`` to compare fits to a sample of so many rows."""
        return self._log_prior_given_count(model) - self.class_penalty(len(model), n_rows) - self._log_count_total

    def _log_prior_given_count(self, model: Model) -> float:
        """Return ln p(graphs | K), given also whether or not all the classes have the same graph."""
        if len(set(model)) == 1:
            return self._log_graph_prior(model[0])
        free = model[self.n_labels :]
        orders = log(factorial(len(free))) - sum(log(factorial(count)) for count in Counter(free).values())
        alike = sum(exp(self._log_graph_prior(graph) * len(model)) for graph in self.graphs)
        return orders + sum(map(self._log_graph_prior, model)) - log(1 - alike)
