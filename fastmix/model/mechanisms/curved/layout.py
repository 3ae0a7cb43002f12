"""The parameters of one curved model, and a place to start from."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import lgamma, log
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp

from fastmix.dataset import CATEGORICAL, CONTINUOUS
from fastmix.kernels.sums import ONE, SumLikelihood, new_sums
from fastmix.model.mechanisms.curved.features import Features
from fastmix.model.mechanisms.curved.forms import ALL_SHAPES, FREE, LINE, NO_SHAPES, Shapes, scale_options
from fastmix.model.mechanisms.curved.likelihood import ROOT, CurvedBlocks
from fastmix.model.mechanisms.curved.priors import PRIORS, SDS
from fastmix.model.smooth import MOST_JOINT, SumModel, Term

_NORMAL_GRID = np.linspace(-8, 8, 161)
_MOST_LINKED = 4  # variables up to which one's classes are a group, in a large model. With more they seldom overlap


Parents = Mapping[int, tuple[int, ...]]  # of each variable that is modelled
_Run = tuple[str, int, Sequence[int]]  # a part's kind, parent and features


class Part(NamedTuple):
    """A run of parameters with one meaning."""

    kind: str  # a key of PRIORS
    c: int
    variable: int  # -1 for the weights
    parent: int  # -1 unless it is about one
    place: slice


class CurvedModel(SumModel):
    def __init__(
        self,
        features: Features,
        classes: Sequence[Parents],
        scales: Sequence[int],
        known: np.ndarray | None = None,
        *,
        symmetric: bool = False,
        shapes: Shapes = ALL_SHAPES,
    ) -> None:
        """``scales`` has each variable's form, which is the same in every class."""
        self._shapes = shapes
        self.features, self.classes, self.scales, self.symmetric = features, classes, tuple(scales), symmetric
        self.known = np.zeros(0, int) if known is None else known
        self.parts: list[Part] = []
        self._features: list[int] = []
        self._starts, self._owners = [0], list[int]()
        blocks, bounds = [], [0]
        for i in classes[0]:
            for c, parents in enumerate(classes):
                free, column = not parents[i] and self.scales[i] == FREE, features.columns[i]
                n_levels = 0 if column.kind == CONTINUOUS else len(column.knots)
                response = ROOT if free else self._response(i)
                blocks.append((c, i, response, len(self._owners), n_levels, column.kind != CATEGORICAL))
                if n_levels:
                    self._add_choice(c, i, parents[i])
                elif free:
                    self._add_root(c, i)
                else:
                    self._add_effect(c, i, parents[i])
                if c == len(classes) - 1 or len(classes[0]) > _MOST_LINKED:
                    bounds.append(len(self._features))
        for c in range(len(classes)):
            self._add_sum(c, -1, [("weight", -1, [ONE])])
        size = len(self._features)
        self.groups = [slice(*ends) for ends in pairwise([*bounds, size] if size > MOST_JOINT else [0, size])]
        self._blocks = np.array(blocks)
        self._set_prior()
        self.n_rows, self.n_classes, self.likelihood = len(features), len(classes), self._likelihood()
        self.log_constant = self._log_scale_factor() + self._log_labellings()

    def _response(self, i: int) -> int:
        return self.features.columns[i].as_effect[max(self.scales[i], 0)]

    def _add_root(self, c: int, i: int) -> None:
        own = self.features.columns[i].as_root
        self._add_sum(c, i, [("pull", -1, own[:1]), ("precision", -1, own[1:2]), ("ripples", -1, own[2:])])

    def _links(self, i: int, parents: tuple[int, ...]) -> tuple[list[_Run], list[_Run]]:
        """What the parents add to a median or to log odds, and what they add to the log of a spread."""
        columns, shapes = self.features.columns, NO_SHAPES if self.scales[i] == LINE else self._shapes
        slope, contrasts = ("slope", "contrasts") if columns[i].kind == CONTINUOUS else ("odds", "odds")
        lines, bends, flares = list[_Run](), list[_Run](), list[_Run]()
        for j in parents:
            line, own_shapes = columns[j].as_cause[:1], columns[j].as_cause[2:]
            if columns[j].kind == CATEGORICAL:
                lines.append((contrasts, j, own_shapes))
                flares.append(("flares", j, own_shapes if shapes.flares != 0 else ()))
            else:
                lines.append((slope, j, line))
                bends.append(("bends", j, own_shapes[: shapes.bends] if len(own_shapes) > 2 else ()))
                flares.append(("flares", j, own_shapes[: shapes.flares]))
        return lines + bends, flares

    def _add_choice(self, c: int, i: int, parents: tuple[int, ...]) -> None:
        column, (links, _) = self.features.columns[i], self._links(i, parents)
        if column.kind == CATEGORICAL:
            for _ in column.knots:
                self._add_sum(c, i, [("intercepts", -1, [ONE]), *links])
        else:
            self._add_sum(c, i, links)
            for _ in column.knots[1:]:
                self._add_sum(c, i, [("intercepts", -1, [ONE])])

    def _add_effect(self, c: int, i: int, parents: tuple[int, ...]) -> None:
        links, flares = self._links(i, parents)
        self._add_sum(c, i, [("level", -1, [ONE]), *links])
        self._add_sum(c, i, [("width", -1, [ONE]), *flares])
        self._add_sum(c, i, [("right", -1, [ONE])])
        self._add_sum(c, i, [] if self.symmetric else [("left", -1, [ONE])])
        self._add_sum(c, i, [("flatness", -1, [ONE])])

    def _add_sum(self, c: int, i: int, parts: Sequence[_Run]) -> None:
        for kind, parent, features in parts:
            first = len(self._features)
            self._features += features
            self.parts.append(Part(kind, c, i, parent, slice(first, len(self._features))))
        self._starts.append(len(self._features))
        self._owners.append(c)

    def _set_prior(self) -> None:
        self.prior_means, self.prior_sds = np.empty((2, len(self._features)))
        members: dict[tuple[str, int, int, int], list[int]] = defaultdict(list)
        for kind, c, i, parent, place in self.parts:
            self.prior_means[place], self.prior_sds[place] = PRIORS[kind].mean, PRIORS[kind].sd
            if kind in SDS and (kind != "weight" or len(self.classes) > 1):
                members["pull" if kind == "precision" else kind, i, parent, 0 if kind == "weight" else c] += range(
                    place.start, place.stop
                )
        self.terms = [
            Term(np.array(places), SDS[kind], PRIORS[kind].sd) for (kind, *_), places in members.items() if places
        ]

    def _likelihood(self) -> SumLikelihood:
        own, most_levels = self.features, int(self._blocks[:, 4].max())
        return SumLikelihood(
            new_sums(own.table, self.known, len(self.classes), self._starts, self._owners, self._features),
            CurvedBlocks(self._blocks, own.nodes, own.node_log_weights, own.node_groups, most_levels),
        )

    def row_log_jacobians(self) -> np.ndarray:
        """(N,) of the scales."""
        columns, spread = self.features.columns, self.features.spread
        warped = [i for i in self.classes[0] if self.scales[i] > 0]
        slopes = [columns[i].scales[self.scales[i]].log_slope(spread[:, i]) for i in warped]
        return sum(slopes, np.zeros(len(spread)))

    def _log_scale_factor(self) -> float:
        """The scales' Jacobians, and their prior: a variable's options are equally likely."""
        classes = self.classes
        choices = sum(
            log(len(scale_options(self.features, i, [parents[i] for parents in classes]))) for i in classes[0]
        )
        return float(self.row_log_jacobians().sum()) - choices

    def _log_labellings(self) -> float:
        """A peak has a copy for each way to swap classes that have the same graph and no known label."""
        alike = Counter(tuple(parents.values()) for parents in self.classes[self.known.max(initial=-1) + 1 :])
        return sum(lgamma(count + 1) for count in alike.values())

    def log_spare_class(self, theta: np.ndarray) -> float:
        """The log evidence of one class more that gets no rows, less this model's.

        Such a class keeps its prior and has no peak. All that it costs is the rows' chance of missing it.
        """
        k, sds = len(self.classes), SDS["weight"]
        centred = theta[-k:] - theta[-k:].mean()
        log_sd_chances = log_softmax(-(centred @ centred) / (2 * sds**2) - (k - 1) * np.log(sds))
        log_odds = sds[:, None] * (1 + 1 / k) ** 0.5 * _NORMAL_GRID - logsumexp(centred)
        log_missed = log_softmax(-(_NORMAL_GRID**2) / 2) - len(self.features) * np.logaddexp(0, log_odds)
        places = k - self.known.max(initial=-1)  # among the classes with no known label
        return log(places) + float(logsumexp(log_sd_chances[:, None] + log_missed))

    def rows(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        densities, shares = super().rows(theta)
        return densities + self.row_log_jacobians(), shares

    def adopt(self, own: np.ndarray, other: "CurvedModel", theirs: np.ndarray) -> None:
        """Copy to ``own`` (P,) what ``theirs`` has for another model's parameters, wherever a family is the same.

        The other model has as many classes, and may have fewer shapes.
        """
        alike = {
            (c, i)
            for c, parents in enumerate(self.classes)
            for i in parents
            if (parents[i], self.scales[i]) == (other.classes[c][i], other.scales[i])
        }
        sides = ([part for part in each.parts if part.variable < 0 or part[1:3] in alike] for each in (self, other))
        for target, source in zip(*sides, strict=True):
            own[target.place][: len(theirs[source.place])] = theirs[source.place]

    def start(self, shares: np.ndarray) -> np.ndarray:
        """Parameters for classes with these (N, K) shares: Gaussian roots, medians by penalized least squares, and
        the levels' frequencies.
        """
        theta, counts = self.prior_means.copy(), shares.sum(axis=0) + 1
        theta[-len(counts) :] = np.log(counts) - np.log(counts).mean()
        for c, i, response, s, n_levels, ordered in self._blocks:
            place, weights = slice(self._starts[s], self._starts[s + 1]), shares[:, c]
            if n_levels:
                logs = np.log(np.bincount(self.features.read([response])[:, 0].astype(int), weights, n_levels) + 0.5)
                theta[self._starts[s + ordered : s + n_levels]] = np.diff(logs) if ordered else logs - logs.mean()
                continue
            if response == ROOT:
                x = self.features.spread[:, i]
                mean = weights @ x / counts[c]
                precision = counts[c] / (weights @ (x - mean) ** 2 + 0.5 + 0.005 * counts[c])
                theta[place.start : place.start + 2] = mean * precision, precision
                continue
            design, y = self.features.read(self._features[place]), self.features.read([response])[:, 0]
            weighted, variance = design.T * weights, 0.3
            gram = weighted @ design
            for _ in range(2):
                theta[place] = np.linalg.solve(gram + np.diag(variance / self.prior_sds[place] ** 2), weighted @ y)
                variance = (weights @ (y - design @ theta[place]) ** 2 + 0.1) / counts[c]
            theta[place.stop] = np.log(variance) / 2
        return theta
