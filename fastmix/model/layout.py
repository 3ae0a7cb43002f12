"""One model's parameters as a vector, and its likelihood: a mechanism for each variable in each class, and a mixing.

The vector has the blocks of the first variable, class by class, then those of the next, and last the log weights.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from math import log
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp

from fastmix.dataset import BINARY, CONTINUOUS
from fastmix.kernels.sums import BothKernels, SumLikelihood, Sums
from fastmix.model.features import Features
from fastmix.model.mechanisms.base import ALL_SHAPES, AdditiveMechanism, Mechanism, Node, Part, Shapes, Sum, Weights
from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.registry import mechanism_of
from fastmix.model.mixing import LOG_WEIGHT_PRIOR, Mixing
from fastmix.model.priors.normal import Normal
from fastmix.model.smooth import MOST_JOINT, SmoothModel, Term, sd_grid

_NORMAL_GRID = np.linspace(-8, 8, 161)
_MOST_LINKED = 4  # variables up to which one's classes are a group, in a large model. With more they seldom overlap
_ALWAYS_COMPILED = CONTINUOUS, BINARY  # so that the usual tables all share one compiled likelihood

Parents = Mapping[int, tuple[int, ...]]  # of each variable that is modelled


class Block(NamedTuple):
    """One variable in one class."""

    c: int
    node: Node
    mechanism: Any  # a `Mechanism`; in an `AdditiveLayout`, an additive one
    sums: Sequence[Sum]
    place: slice  # of its parameters


class Placed(NamedTuple):
    """Where a mechanism's `Part` is in the vector."""

    kind: str
    c: int
    variable: int
    parent: int
    place: slice


class Layout(SmoothModel):
    thread_safe, batch = True, 64

    def __init__(
        self,
        nodes: Sequence[tuple[int, Node, Mechanism]],
        mixing: Mixing,
        kernels: Sequence[Callable[[np.ndarray, Features], Any]],
        log_weight_prior: Normal = LOG_WEIGHT_PRIOR,
    ) -> None:
        """``nodes`` has each block's class, node and mechanism. ``kernels`` include those of the mechanisms."""
        self.features, self.mixing, self.n_classes = nodes[0][1].features, mixing, nodes[-1][0] + 1
        self.n_rows, self.n_groups = len(mixing.known), len(self.features.table)
        self.blocks: list[Block] = []
        self.parts: list[Placed] = []
        self._features, self._priors, self._starts, self._owners = list[int](), list[Normal](), [0], list[int]()
        self._members: dict[tuple[Any, ...], list[int]] = defaultdict(list)  # of each term
        by_kernel: dict[Any, list[tuple[int, ...]]] = {kernel: [] for kernel in kernels}
        for c, node, mechanism in nodes:
            sums, first = mechanism.sums(node), len(self._features)
            about = mechanism.response(node), len(self._owners), len(sums), mechanism.flag(node)
            by_kernel[mechanism.kernel].append((c, node.variable, *about))
            for parts in sums:
                self._add_sum(c, node.variable, parts)
            self.blocks.append(Block(c, node, mechanism, sums, slice(first, len(self._features))))
        self._set_prior(log_weight_prior)
        self._set_groups()
        graphs = [
            tuple(block.node.parents for block in self.blocks[c :: self.n_classes]) for c in range(self.n_classes)
        ]
        self.log_constant = mixing.log_relabellings(graphs)
        compiled = [kernel(np.array(own, np.int64).reshape(-1, 6), self.features) for kernel, own in by_kernel.items()]
        all_sums = Sums(self.features.table, *map(np.array, (self._starts, self._owners, self._features)))
        self.likelihood = SumLikelihood(all_sums, reduce(BothKernels, compiled), mixing.compiled(self.n_classes))

    def _add_sum(self, c: int, i: int, parts: Sequence[Part]) -> None:
        for kind, prior, features, parent, tied_to in parts:
            first = len(self._features)
            self._features += features
            self._priors += [prior] * len(features)
            self.parts.append(Placed(kind, c, i, parent, slice(first, len(self._features))))
            if prior.sd_range:
                self._members[tied_to or kind, c, i, parent] += range(first, len(self._features))
        self._starts.append(len(self._features))
        self._owners.append(c)

    def _set_prior(self, log_weight_prior: Normal) -> None:
        priors, terms = self._priors + [log_weight_prior] * self.n_classes, [*self._members.values()]
        self.prior_means, self.prior_sds = np.array([[each.mean for each in priors], [each.sd for each in priors]])
        if log_weight_prior.sd_range and self.n_classes > 1:
            terms.append([*range(len(self._priors), len(priors))])
        self.terms = [
            Term(np.array(members), sd_grid(*prior.sd_range), prior.sd)
            for members in terms
            if members and (prior := priors[members[0]]).sd_range
        ]

    def _set_groups(self) -> None:
        size, together = (
            len(self.prior_means),
            self.n_classes if len(self.blocks) <= _MOST_LINKED * self.n_classes else 1,
        )
        bounds = [*(block.place.start for block in self.blocks[::together]), len(self._priors)]
        self.groups = [slice(*ends) for ends in pairwise([*bounds, size] if size > MOST_JOINT else [0, size])]


def mechanism_options(features: Features, variable: int, has_parents: Sequence[bool]) -> list[AdditiveMechanism]:
    """Those that a variable may have, by whether it has parents in each class. The first is the plainest."""
    column = features.columns[variable]
    return mechanism_of(column.kind).options(column, features.families, has_parents)


class AdditiveLayout(Layout):
    """Of a model of the curved family, or of a table that has other columns than continuous ones."""

    def __init__(
        self,
        features: Features,
        classes: Sequence[Parents],
        mechanisms: Mapping[int, AdditiveMechanism] | Sequence[AdditiveMechanism],
        mixing: Mixing | None = None,
        *,
        symmetric: bool = False,
        shapes: Shapes = ALL_SHAPES,
    ) -> None:
        """``mechanisms`` are by variable, and are the same in every class."""
        self.classes, nodes, log_prior = classes, [], 0.0
        for i in classes[0]:
            own = [Node(features, i, parents[i], shapes, symmetric) for parents in classes]
            nodes += [(c, node, mechanisms[i].given(node)) for c, node in enumerate(own)]
            log_prior -= log(len(mechanism_options(features, i, [bool(node.parents) for node in own])))
        kinds = (*_ALWAYS_COMPILED, *sorted({column.kind for column in features.columns}))
        super().__init__(nodes, mixing or features.unlabelled, [mechanism_of(kind).kernel for kind in kinds])
        self.log_constant += log_prior + float(np.sum(self.row_log_jacobians()))

    def row_log_jacobians(self) -> np.ndarray | float:
        """(N,) of the scales that the variables are on."""
        return sum(block.mechanism.log_jacobians(block.node) for block in self.blocks[:: self.n_classes])

    def rows(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        densities, resp = super().rows(theta)
        return densities + self.row_log_jacobians(), resp

    def start(self, resp: np.ndarray) -> np.ndarray:
        """Parameters for classes with these (N, K) responsibilities."""
        theta, log_counts = self.prior_means.copy(), np.log(resp.sum(axis=0) + 1)
        theta[-self.n_classes :] = log_counts - log_counts.mean()
        for c, node, mechanism, sums, place in self.blocks:
            mechanism.start(node, sums, resp[:, c], theta[place])
        return theta

    def conditionals(self, theta: np.ndarray, *, with_roots: bool = True) -> list[dict[int, Conditional]]:
        """By class and variable, for one value of the parameters (P,) or for n draws (n, P)."""
        result: list[dict[int, Conditional]] = [{} for _ in self.classes]
        for c, node, mechanism, sums, place in self.blocks:
            if with_roots or node.parents:
                result[c][node.variable] = mechanism.conditional(node, Weights(node, sums, theta[..., place]))
        return result

    def adopt(self, own: np.ndarray, other: "AdditiveLayout", theirs: np.ndarray) -> None:
        """Copy to ``own`` (P,) what ``theirs`` has for another model's parameters, wherever a block is the same.

        The other model has as many classes, and may have fewer shapes.
        """
        alike = {
            (mine.c, mine.node.variable)
            for mine, its in zip(self.blocks, other.blocks, strict=True)
            if (mine.node.parents, mine.mechanism) == (its.node.parents, its.mechanism)
        }
        sides = ([part for part in each.parts if (part.c, part.variable) in alike] for each in (self, other))
        for target, source in zip(*sides, strict=True):
            own[target.place][: len(theirs[source.place])] = theirs[source.place]
        own[-self.n_classes :] = theirs[-self.n_classes :]

    def log_spare_class(self, theta: np.ndarray) -> float:
        """The log evidence of one class more that gets no rows, less this model's.

        Such a class keeps its prior and has no mode. All that it costs is the rows' chance of missing it.
        """
        assert LOG_WEIGHT_PRIOR.sd_range
        k, sds = self.n_classes, sd_grid(*LOG_WEIGHT_PRIOR.sd_range)
        centred = theta[-k:] - theta[-k:].mean()
        log_sd_chances = log_softmax(-(centred @ centred) / (2 * sds**2) - (k - 1) * np.log(sds))
        log_odds = sds[:, None] * (1 + 1 / k) ** 0.5 * _NORMAL_GRID - logsumexp(centred)
        log_missed = log_softmax(-(_NORMAL_GRID**2) / 2) - self.n_rows * np.logaddexp(0, log_odds)
        places = k + 1 - self.mixing.n_labels  # among the classes with no known label
        return log(places) + float(logsumexp(log_sd_chances[:, None] + log_missed))
