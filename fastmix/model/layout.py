"""One model's parameters as a vector, and its likelihood: a mechanism for each variable in each class, and a mixing.

The vector has the blocks of the first variable, class by class, then those of the next, and last the mixing's
parameters, which end with the log weights. Classes that share a mechanism have one block between them.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from math import log
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from fastmix.dataset import BINARY, CONTINUOUS
from fastmix.kernels.gradients import class_densities
from fastmix.kernels.sums import ONE, BothKernels, SumLikelihood, Sums, fill_table, new_table
from fastmix.model.coupling import Smoothed
from fastmix.model.features import Features
from fastmix.model.mechanisms.base import ALL_SHAPES, AdditiveMechanism, Mechanism, Node, Part, Shapes, Sum, Weights
from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.given import Given
from fastmix.model.mechanisms.registry import mechanism_of
from fastmix.model.mixing import LOG_WEIGHT_PRIOR, Mixing
from fastmix.model.priors.normal import Normal
from fastmix.model.sharing import Sharing, each_alone
from fastmix.model.smooth import MOST_JOINT, SmoothModel, Term, sd_grid

_NORMAL_GRID = np.linspace(-8, 8, 161)
_MOST_LINKED = 4  # variables up to which one's classes are a group, in a large model. With more they seldom overlap
_ALWAYS_COMPILED = CONTINUOUS, BINARY  # so that the usual tables all share one compiled likelihood

Parents = Mapping[int, tuple[int, ...]]  # of each variable that is modelled


class Block(NamedTuple):
    """One variable in the classes that share its mechanism."""

    classes: tuple[int, ...]
    node: Node
    mechanism: Any  # a `Mechanism`; in an `AdditiveLayout`, an additive one
    sums: Sequence[Sum]
    place: slice  # of its parameters


class Placed(NamedTuple):
    """Where a mechanism's `Part` is in the vector."""

    kind: str
    classes: tuple[int, ...]
    variable: int
    parent: int
    place: slice


class Layout(SmoothModel):
    """A mixture whose blocks are given by mechanisms, as a `SmoothModel` with a compiled likelihood."""

    likelihood: SumLikelihood
    thread_safe, batch = True, 128

    def __init__(
        self,
        nodes: Sequence[tuple[tuple[int, ...], Node, Mechanism]],
        mixing: Mixing,
        kernels: Sequence[Callable[[np.ndarray, Features], Any]],
        log_weight_prior: Normal = LOG_WEIGHT_PRIOR,
        log_jacobians: np.ndarray | float = 0.0,
    ) -> None:
        """Lay out the parameters, their prior and the likelihood.

        Parameters
        ----------
        nodes : each block's classes, node and mechanism. Their features have a row for each lane of the ``mixing``
        mixing : how the rows get their classes
        kernels : the `Mechanism.kernel` functions to compile, which include those of the nodes
        log_weight_prior : the prior of each class's log weight
        log_jacobians : (lanes,) the terms of the log density that the kernels leave out
        """
        self.features, self.mixing = nodes[0][1].features, mixing
        self.n_classes = 1 + max(classes[-1] for classes, _, _ in nodes)
        self.n_rows, self.n_groups = len(mixing.known), len(self.features.table)
        self.coupling = mixing.coupling(self.n_classes)
        self.blocks: list[Block] = []
        self.parts: list[Placed] = []
        self._features, self._priors, self._starts, self._owners = list[int](), list[Normal](), [0], list[int]()
        self._partners: list[int] = []
        self._members: dict[tuple[Any, ...], list[int]] = defaultdict(list)  # of each term
        by_kernel: dict[Any, list[tuple[int, ...]]] = {kernel: [] for kernel in kernels}
        owners: dict[tuple[int, ...], int] = {(c,): c for c in range(self.n_classes)}  # as the kernels number them
        for classes, node, mechanism in nodes:
            sums, first, owner = mechanism.sums(node), len(self._features), owners.setdefault(classes, len(owners))
            if sums:
                about = mechanism.response(node), len(self._owners), len(sums), mechanism.flag(node)
                by_kernel[mechanism.kernel].append((owner, node.variable, *about))
            for parts in sums:
                self._add_sum(classes, node.variable, parts)
                self._owners.append(owner)
            self.blocks.append(Block(classes, node, mechanism, sums, slice(first, len(self._features))))
        self._set_prior(log_weight_prior)
        self._set_groups()
        graphs = [tuple(b.node.parents for b in self.blocks if c in b.classes) for c in range(self.n_classes)]
        compiled_mixing, self.row_log_jacobians = mixing.on_scales(self.n_classes, log_jacobians)
        counted = self.row_log_jacobians if mixing.weights is None else self.row_log_jacobians * mixing.weights
        self.log_constant = mixing.log_relabellings(graphs) + float(np.sum(counted))
        compiled = [kernel(np.array(own, np.int64).reshape(-1, 6), self.features) for kernel, own in by_kernel.items()]
        members = [(owner, c) for classes, owner in owners.items() if len(classes) > 1 for c in classes]
        starts, sum_owners, features, partners = map(
            np.array, (self._starts, self._owners, self._features, self._partners)
        )
        all_sums = Sums(
            self.features.table, starts, sum_owners, features, partners, np.array(members, int).reshape(-1, 2)
        )
        self.likelihood = SumLikelihood(all_sums, reduce(BothKernels, compiled), compiled_mixing)

    def smoothed(self, theta: np.ndarray) -> tuple[SumLikelihood, Smoothed | None]:
        if not self.coupling:
            return self.likelihood, None
        k, table = self.n_classes, new_table(self.n_rows, self.n_classes)
        class_densities(self.likelihood, np.ascontiguousarray(theta), table)
        log_densities = table.swapaxes(1, 2).reshape(-1, k)[: self.n_rows].astype(float)
        smoothed = self.coupling.smooth(self.mixing.with_labels(log_densities), theta)
        # The kernels add the log weights to this, and so have each row's own prior in their place.
        fill_table(table, range(k), self.mixing.with_labels(smoothed.log_priors) - theta[-k:])
        return self.likelihood._replace(mixing=self.likelihood.mixing._replace(log_allowed=table)), smoothed

    def rows(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        densities, resp = super().rows(theta)
        return densities + self.row_log_jacobians, resp

    def _add_sum(self, classes: tuple[int, ...], i: int, parts: Sequence[Part]) -> None:
        for kind, prior, features, parent, tied_to, partners in parts:
            first = len(self._features)
            self._features += features
            self._partners += partners or [ONE] * len(features)
            self._priors += [prior] * len(features)
            self.parts.append(Placed(kind, classes, i, parent, slice(first, len(self._features))))
            if prior.sd_range:
                self._members[tied_to or kind, classes, i, parent] += range(first, len(self._features))
        self._starts.append(len(self._features))

    def _set_prior(self, log_weight_prior: Normal) -> None:
        priors = self._priors + (self.coupling.priors if self.coupling else []) + [log_weight_prior] * self.n_classes
        terms = [*self._members.values()]
        self.prior_means, self.prior_sds = np.array([[each.mean for each in priors], [each.sd for each in priors]])
        if log_weight_prior.sd_range and self.n_classes > 1:
            terms.append([*range(len(priors) - self.n_classes, len(priors))])
        self.terms = [
            Term(np.array(members), sd_grid(*prior.sd_range), prior.sd)
            for members in terms
            if members and (prior := priors[members[0]]).sd_range
        ]

    def _set_groups(self) -> None:
        size, blocks = len(self.prior_means), [block for block in self.blocks if block.sums]
        firsts = [block for block in blocks if 0 in block.classes]
        bounds = [block.place.start for block in (firsts if len(firsts) <= _MOST_LINKED else blocks)]
        bounds.append(len(self._priors))
        self.factorizes = self.n_classes == 1 and len(blocks) > 2 and not self.mixing.completions
        is_split = size > MOST_JOINT or self.factorizes
        self.groups = [slice(*ends) for ends in pairwise([*bounds, size] if is_split else [0, size])]


def mechanism_options(features: Features, variable: int, has_parents: Sequence[bool]) -> list[AdditiveMechanism]:
    """Return the mechanisms that a variable may have, the plainest first. ``has_parents`` is by class."""
    if variable >= features.n_variables:
        return [Given()]
    column = features.columns[variable]
    return mechanism_of(column.kind).options(column, features.families, has_parents)


class AdditiveLayout(Layout):
    """The layout of a model of additive mechanisms, which may be curved, shared, or for any type of variable."""

    def __init__(
        self,
        features: Features,
        classes: Sequence[Parents],
        mechanisms: Mapping[int, AdditiveMechanism] | Sequence[AdditiveMechanism],
        mixing: Mixing | None = None,
        *,
        sharing: Sharing = (),
        symmetric: bool = False,
        shapes: Shapes = ALL_SHAPES,
    ) -> None:
        """Lay out the model that has these parents in each of its ``classes``.

        ``mechanisms`` are by variable, and of the same kind in every class. Without ``sharing``, none is shared.
        """
        self.classes, nodes, log_prior = classes, [], 0.0
        self.sharing = sharing or (each_alone(range(len(classes))),) * len(classes[0])
        for i, groups in zip(classes[0], self.sharing, strict=True):
            own = [Node(features, i, parents[i], shapes, symmetric) for parents in classes]
            for group in groups:
                node = own[group.classes[0]]
                mechanism = mechanisms[i].given(node)
                nodes.append((group.classes, node._replace(parents=()) if group.cut_off else node, mechanism))
            log_prior -= log(len(mechanism_options(features, i, [bool(node.parents) for node in own])))
        kinds = (*_ALWAYS_COMPILED, *sorted({column.kind for column in features.columns}))
        kernels = [mechanism_of(kind).kernel for kind in kinds]
        log_jacobians = sum(mechanism.log_jacobians(node) for classes, node, mechanism in nodes if 0 in classes)
        super().__init__(nodes, mixing or features.unlabelled, kernels, log_jacobians=log_jacobians)
        self.log_constant += log_prior

    def start(self, resp: np.ndarray) -> np.ndarray:
        """Return starting parameters (P,) for classes with these (N, K) responsibilities."""
        resp = self.mixing.counts_in_lanes(resp)
        theta, log_counts = self.prior_means.copy(), np.log(resp.sum(axis=0) + 1)
        theta[-self.n_classes :] = log_counts - log_counts.mean()
        if self.coupling:
            theta[-self.coupling.n_parameters :] = self.coupling.start(self.coupling.counts(resp))
        for classes, node, mechanism, sums, place in self.blocks:
            mechanism.start(node, sums, resp[:, classes].sum(axis=1), theta[place])
        return theta

    def conditionals(self, theta: np.ndarray, *, with_roots: bool = True) -> list[dict[int, Conditional]]:
        """Return the distributions by class and variable, for one parameter vector (P,) or for n draws (n, P)."""
        result: list[dict[int, Conditional]] = [{} for _ in self.classes]
        for classes, node, mechanism, sums, place in self.blocks:
            if with_roots or node.parents:
                conditional = mechanism.conditional(node, Weights(node, sums, theta[..., place]))
                for c in classes:
                    result[c][node.variable] = conditional
        return result

    def adopt(self, own: np.ndarray, other: "AdditiveLayout", theirs: np.ndarray, *, blank: bool = False) -> None:
        """Copy the parameters ``theirs`` of an ``other`` model into ``own`` (P,), wherever a block is the same.

        The other model has as many classes, and may have fewer shapes. With ``blank``, the further ones get no weight.
        """
        mine, its = (
            {(block.classes, block.node.variable): (block.node.parents, block.mechanism) for block in each.blocks}
            for each in (self, other)
        )
        alike = {key for key, form in mine.items() if its.get(key) == form}
        for block in self.blocks if blank else ():
            if (block.classes, block.node.variable) in alike:
                own[block.place] = self.prior_means[block.place]
        sides = ([part for part in each.parts if (part.classes, part.variable) in alike] for each in (self, other))
        for target, source in zip(*sides, strict=True):
            own[target.place][: len(theirs[source.place])] = theirs[source.place]
        if (n := len(own) - len(self._priors)) == len(theirs) - len(other._priors):
            own[-n:] = theirs[-n:]

    def class_weights(self, thetas: np.ndarray, resp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return (n, K) the fraction of the rows in each class, for the draws ``thetas`` (n, P)."""
        if self.coupling:
            return self.coupling.weights(resp, len(thetas), rng)
        return softmax(thetas[:, -self.n_classes :], axis=1)

    def transitions(self, thetas: np.ndarray) -> np.ndarray:
        """Return (n, K, K) the probability that a row of class a is followed by one of class b, for each draw."""
        if self.coupling:
            return self.coupling.transitions(thetas)
        return np.repeat(softmax(thetas[:, None, -self.n_classes :], axis=2), self.n_classes, axis=1)

    def log_spare_class(self, theta: np.ndarray) -> float:
        """Return the change in the log evidence from adding a class that gets no rows.

        Such a class keeps its prior and has no mode. All that it costs is the rows' chance of missing it.
        """
        assert LOG_WEIGHT_PRIOR.sd_range
        k, sds = self.n_classes, sd_grid(*LOG_WEIGHT_PRIOR.sd_range)
        centred = theta[-k:] - theta[-k:].mean()
        log_sd_chances = log_softmax(-(centred @ centred) / (2 * sds**2) - (k - 1) * np.log(sds))
        log_odds = sds[:, None] * (1 + 1 / k) ** 0.5 * _NORMAL_GRID - logsumexp(centred)
        log_missed = log_softmax(-(_NORMAL_GRID**2) / 2) - self.mixing.n_draws * np.logaddexp(0, log_odds)
        places = k + 1 - self.mixing.n_labels  # among the classes with no known label
        return log(places) + float(logsumexp(log_sd_chances[:, None] + log_missed))
