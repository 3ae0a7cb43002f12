"""The best mechanisms for given classes, and their evidence.

With each row assigned to a class, a graph's evidence is a product over its variables. Each factor is a *local score*:
the evidence of one variable given its parents, with one mechanism for each group of classes that share it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.logweights import log_total, sample_assignments
from fastmix.common.samples import FEWEST_CLASS_ROWS
from fastmix.inference.smooth.modes import Mode, find_mode, resume
from fastmix.model.features import Features
from fastmix.model.layout import AdditiveLayout, mechanism_options
from fastmix.model.mechanisms.base import ALL_SHAPES, COARSE, AdditiveMechanism, Shapes
from fastmix.model.sharing import Group, Groups, Sharing, common_refinement, each_alone
from fastmix.search.additive.data import AdditiveData, Mechanisms
from fastmix.search.additive.gaussian_scores import AdditiveScores
from fastmix.search.additive.partitioning import Partitioner
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Graph, parents

_ROUNDS = 3  # of the optimizer
_KEPT_GROUPS, _SMALL_TABLE = 4, 4 << 20  # groups whose features are cached; the most bytes of features for that
_CLEAR_CURVE = 2.0  # nats that a curve must gain to stand for a model. A smooth enough one ties with any straight line


def local_layout(
    rows: Features,
    child: int,
    causes: tuple[int, ...],
    mechanism: AdditiveMechanism,
    symmetric: bool,
    shapes: Shapes = ALL_SHAPES,
) -> AdditiveLayout:
    """Return the parameter layout of one variable given its parents, in one class."""
    return AdditiveLayout(rows, [{child: causes}], {child: mechanism}, symmetric=symmetric, shapes=shapes)


def fit_locally(
    rows: Features,
    child: int,
    causes: tuple[int, ...],
    mechanism: AdditiveMechanism,
    symmetric: bool,
    shapes: Shapes = ALL_SHAPES,
    rounds: int | None = None,
) -> tuple[AdditiveLayout, Mode]:
    """Return the `local_layout` and its mode, after at most so many ``rounds`` of the optimizer."""
    layout = local_layout(rows, child, causes, mechanism, symmetric, shapes)
    return layout, find_mode(layout, layout.start(np.ones((len(rows), 1))), rounds=rounds)


class Form(NamedTuple):
    """The mechanisms and the sharing of a model: all that it has besides its graphs."""

    mechanisms: Mechanisms
    sharing: Sharing


class LocalScores:
    """The local scores on one assignment of the rows to classes. Each is fitted when it is first asked for."""

    def __init__(self, data: AdditiveData, candidates: Candidates, resp: np.ndarray, rng: np.random.Generator) -> None:
        """``rng`` assigns the rows to the classes. Nothing else depends on chance, or on what was asked before."""
        self.data, self.candidates, self.resp, self._labels = data, candidates, resp, sample_assignments(resp, rng)
        self._sizes = np.bincount(self._labels, minlength=resp.shape[1])
        self.may_share = len(self._sizes) > 1 and not data.prior.is_plain
        self._shapes = COARSE if candidates.d > 2 else ALL_SHAPES
        self._rough_mode, self.mode = cache(self._fit), cache(self._find_mode)
        self._members, self._own_features = cache(self._find_members), lru_cache(_KEPT_GROUPS)(self._take_group)
        self._log_likelihoods = cache(self._sum_by_class)

    @cached_property
    def gaussian(self) -> AdditiveScores:
        """The quick scores of the same classes."""
        return AdditiveScores(self.data.features, self.data.features.unlabelled.weighted(self.resp), self.data.prior)

    def has_enough_rows(self, classes: tuple[int, ...]) -> bool:
        """Whether these classes together have enough rows to be fitted.

        A known class that may share always has, as the smallest gain most by sharing.
        """
        is_known = self.may_share and classes[0] < self.candidates.n_labels
        return self._sizes[[*classes]].sum() >= (1 if is_known else FEWEST_CLASS_ROWS)

    def rows(self, child: int, causes: tuple[int, ...], classes: tuple[int, ...]) -> Features:
        """Return the rows of some classes, with at least the features of a variable and its parents."""
        features, rows = self.data.features, self._members(classes)
        if len(rows) == len(features):
            return features
        return self._own_features(classes) if features.n_bytes < _SMALL_TABLE else features.take(rows, (child, *causes))

    def _find_members(self, classes: tuple[int, ...]) -> np.ndarray:
        return np.flatnonzero(np.isin(self._labels, classes))

    def _take_group(self, classes: tuple[int, ...]) -> Features:
        return self.data.features.take(self._members(classes))

    def _find_mode(
        self, child: int, causes: tuple[int, ...], mechanism: AdditiveMechanism, classes: tuple[int, ...]
    ) -> tuple[Mode, float]:
        """Return a group's converged mode with the data's spline terms, and the constant that its evidence includes."""
        form = self.rows(child, causes, classes), child, causes, mechanism, self.data.symmetric, self.data.shapes
        if self.data.shapes == self._shapes:
            layout = local_layout(*form)
            mode = resume(layout, self._rough_mode(child, causes, mechanism, classes))
        else:
            layout, mode = fit_locally(*form)
        return mode, layout.log_constant

    def _fit(self, child: int, causes: tuple[int, ...], mechanism: AdditiveMechanism, classes: tuple[int, ...]) -> Mode:
        """Return a group's rough mode, after a few rounds of the optimizer."""
        kept = self.data.pooled_modes if len(classes) == len(self._sizes) else {}
        if (key := (child, causes, mechanism, frozenset(self.data.features.families))) not in kept:
            rows = self.rows(child, causes, classes)
            mode = fit_locally(rows, child, causes, mechanism, self.data.symmetric, self._shapes, _ROUNDS)[1]
            kept[key] = replace(mode, covariance=None)
        return kept[key]

    def _sum_by_class(
        self, child: int, causes: tuple[int, ...], mechanism: AdditiveMechanism, classes: tuple[int, ...]
    ) -> np.ndarray:
        """Return (K,) the log likelihood of each class of a group, at the group's rough mode."""
        rows = self.rows(child, causes, classes)
        layout = local_layout(rows, child, causes, mechanism, self.data.symmetric, self._shapes)
        densities = layout.rows(self._rough_mode(child, causes, mechanism, classes).theta)[0]
        densities = layout.mixing.weighted(densities[:, None])[:, 0]
        return np.bincount(self._labels[self._members(classes)], densities, len(self._sizes))

    def _log_evidence(self, child: int, causes: tuple[int, ...], mechanism: AdditiveMechanism, group: Group) -> float:
        if child in self.candidates.covariates or not self.has_enough_rows(group.classes):
            return 0.0
        return self._rough_mode(child, () if group.cut_off else causes, mechanism, group.classes).log_evidence

    def score(self, child: int, causes: tuple[int, ...], mechanism: AdditiveMechanism, groups: Groups) -> float:
        """Return the local score. It includes the prior of the ``groups`` if they hold all the classes."""
        total = sum(self._log_evidence(child, causes, mechanism, group) for group in groups)
        is_whole = sum(len(group.classes) for group in groups) == len(self._sizes)
        return total + (self.data.prior.log_prior(child, groups, bool(causes)) if is_whole else 0.0)

    def quick_groups(self, child: int, causes: Iterable[int]) -> Groups:
        """Return the groups of classes that share a mechanism, as far as means and a constant spread can tell."""
        if child in self.candidates.covariates:
            return (Group(tuple(range(len(self._sizes)))),)
        if not self.may_share:
            return each_alone(range(len(self._sizes)))
        return self.gaussian.groups(child, [*causes])

    def by_mechanism(self, child: int, causes: Iterable[int], groups: Groups | None) -> dict[AdditiveMechanism, float]:
        """Return the local score under each possible mechanism, with these ``groups`` or, if None, the quick ones."""
        causes = tuple(causes)
        groups = groups or self.quick_groups(child, causes)
        options = mechanism_options(self.data.features, child, [bool(causes)])
        return {own: self.score(child, causes, own, groups) for own in options}

    def best_score(self, child: int, causes: Iterable[int], groups: Groups | None) -> float:
        """Return the local score under the best mechanism, with these ``groups`` or, if None, the quick ones."""
        return max(self.by_mechanism(child, causes, groups).values())

    def partitioner(self, child: int, causes: Iterable[int], mechanism: AdditiveMechanism) -> Partitioner:
        """Return the search for the classes that share this mechanism of the variable."""
        causes = tuple(causes)

        def log_likelihood(group: Group, c: int) -> float:
            if not self.has_enough_rows((c,)):  # which has no evidence of its own either
                return 0.0
            return float(self._log_likelihoods(child, causes, mechanism, group.classes)[c])

        log_evidence = partial(self._log_evidence, child, causes, mechanism)
        return Partitioner(self.data.prior, child, bool(causes), self._sizes, log_evidence, log_likelihood)

    def best_mechanism(self, child: int, causes: Sequence[int], groups: Groups) -> AdditiveMechanism:
        """Return the mechanism with the highest local score. A curve must beat a straight line clearly."""
        if len(options := mechanism_options(self.data.features, child, [bool(causes)])) == 1:
            return options[0]
        scores = self.by_mechanism(child, causes, groups)
        return max(scores, key=lambda own: scores[own] - _CLEAR_CURVE * own.curved)

    def form(self, graph: Graph, known: Mapping[int, Groups] | None = None) -> Form:
        """Return the best mechanisms under this graph, and the best groups for the variables that are not ``known``."""
        known = known or {}

        def best(i: int) -> tuple[AdditiveMechanism, Groups]:
            causes = parents(graph, i)
            groups = known.get(i) or self.quick_groups(i, causes)
            mechanism = self.best_mechanism(i, causes, groups)
            if i in known or i in self.candidates.covariates or not self.may_share:
                return mechanism, groups
            groups = self.partitioner(i, causes, mechanism).improve(groups)
            return self.best_mechanism(i, causes, groups), groups

        mechanisms, sharing = zip(*spread(best, range(self.candidates.d)), strict=True)
        return Form(mechanisms, self._with_distinct_classes(graph, sharing))

    def quick_sharing(self, model: Model) -> Sharing:
        """Return the quick groups of every variable. One whose parents differ from class to class is not shared."""

        def groups(i: int) -> Groups:
            parent_sets = {tuple(parents(graph, i)) for graph in model}
            return self.quick_groups(i, *parent_sets) if len(parent_sets) == 1 else each_alone(range(len(model)))

        return self._with_distinct_classes(model[0], tuple(map(groups, range(self.candidates.d))))

    def _with_distinct_classes(self, graph: Graph, sharing: Sharing) -> Sharing:
        """Return a sharing in which each hidden class differs from every other class.

        If this one does not have that, the variable that loses least by it gets a mechanism for each class.
        """
        k, free = len(self._sizes), [i for i in range(len(sharing)) if self.data.prior.is_free(i)]
        identical = (group.classes for group in common_refinement(sharing) if len(group.classes) > 1)
        if not (free and any(classes[-1] >= self.candidates.n_labels for classes in identical)):
            return sharing
        i = min(free, key=lambda i: self.gaussian.sharing_gain(i, parents(graph, i)))
        return (*sharing[:i], each_alone(range(k)), *sharing[i + 1 :])

    def log_other_mechanisms(
        self, child: int, causes: tuple[int, ...], own: AdditiveMechanism, groups: Groups
    ) -> float:
        """Return what the sum over a variable's mechanisms adds to the log evidence of the best, ``own``."""
        scores = self.by_mechanism(child, causes, groups)
        return log_total(min(score - scores[own], _CLEAR_CURVE * (not own.curved)) for score in scores.values())
