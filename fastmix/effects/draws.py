"""Draws from the posterior over all models, and the total effects in each. They are in the user's units."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from fastmix.common.logweights import sample_assignments
from fastmix.effects.responses import CurvedClass, Move
from fastmix.effects.subgroups import Subgroup
from fastmix.moved import HasResponsibilities
from fastmix.structure.graphs import Edge

N_DRAWS = 1000  # so that 25 lie beyond each limit of a 95% interval
NEGLIGIBLE_SHARE = 0.01  # a share of the draws that would not move a 95% interval


class Curves(NamedTuple):
    """The curves behind the draws of a model of the additive family."""

    classes: tuple[CurvedClass, ...]
    picks: np.ndarray  # (n,) for each draw of the model, its position among the classes' draws
    slopes: np.ndarray  # (n, K, E) the average slopes of these curves, before any was revised


@dataclass(frozen=True, eq=False)
class ModelDraws(HasResponsibilities):
    """The n posterior draws that have the K classes of one model."""

    weights: np.ndarray  # (n, K)
    edges: tuple[Edge, ...]  # that any of the draws has
    slopes: np.ndarray  # (n, K, E), exactly 0 where a draw lacks the edge; of a curve, its average slope
    resp: np.ndarray  # (N, K) of the sampled rows in the classes
    curves: Curves | None = None
    transitions: np.ndarray | None = None  # (n, K, K) from one row's class to the next's, if the rows have an order

    def within(self, subgroup: Subgroup) -> "ModelDraws":
        """Return the draws for a subgroup of the sampled rows, whose class weights are as uncertain as it is small."""
        counts = np.random.default_rng(0).gamma(subgroup.members @ self.resp + 1e-3, size=self.weights.shape)
        weights = self.weights * counts / (self.resp.sum(axis=0) + 1e-3) + 1e-300
        curves = self.curves and self.curves._replace(
            classes=tuple(own.within(subgroup) for own in self.curves.classes)
        )
        return replace(self, weights=weights / weights.sum(axis=1, keepdims=True), curves=curves)

    def totals(self, move: Move, ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (n, K, d) the total effect on each variable, and whether a path leads there.

        ``ordered`` (d,) is False for a categorical variable.
        """
        d, run = len(ordered), move.values[1] - move.values[0] if move.values else 1.0
        totals = _along_paths(self.slopes, self.edges, move.cause, d)
        reached = totals != 0
        if not self.curves or not reached.any():
            return run * totals, reached
        children = {effect for cause, effect in self.edges if cause == move.cause}
        if not (move.values or move.level or move.subgroup or any(cause in children for cause, _ in self.edges)):
            return totals, reached  # every path is one edge, whose average slope is known
        rng = np.random.default_rng(move.cause)
        exact = np.stack([own.responses(move, rng) for own in self.curves.classes], axis=1)[self.curves.picks]
        fitted = _along_paths(self.curves.slopes, self.edges, move.cause, d)
        revision, by_level = run * (totals - fitted), ~(ordered & ordered[move.cause])
        if move.level:
            by_level[move.level[0]] = True
        if move.level or not ordered[move.cause]:  # a slope says nothing of those
            revision[..., by_level] = self._readjusted(self.curves, move, ordered, fitted != 0, rng)[..., by_level]
        return (exact + revision) * reached, reached

    def _readjusted(
        self, curves: Curves, move: Move, ordered: np.ndarray, fitted: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return (n, K, d) how much the effects change from the fitted graph to each draw's, by back-door adjustment.

        ``fitted`` says where the fitted graph has a path.
        """
        into = [place for place, (_, effect) in enumerate(self.edges) if effect == move.cause]
        causes, result = np.array([self.edges[place][0] for place in into], int), np.zeros(fitted.shape)
        for c, own in enumerate(curves.classes):
            before = own.adjusted(move, causes[curves.slopes[0, c, into] != 0], ordered)[0]
            parent_sets, which = np.unique(self.slopes[:, c, into] != 0, axis=0, return_inverse=True)
            found = np.array([own.adjusted(move, causes[chosen], ordered) for chosen in parent_sets])[which.ravel()]
            drawn = found[:, 0] + found[:, 1] * rng.standard_normal(found[:, 1].shape)
            result[:, c] = np.where(fitted[:, c], found[:, 0] - before, drawn)
        return result


class Totals(NamedTuple):
    """Draws of one cause's effect on each variable."""

    overall: np.ndarray  # (S, d)
    by_class: np.ndarray  # (S, K, d)
    reached: np.ndarray  # (S, d) whether a path leads there in any class

    def on(self, outcome: int) -> "Totals":
        """Return the draws for one outcome, and so without the last axis."""
        return Totals(*(each[..., outcome] for each in self))


@dataclass(frozen=True, eq=False)
class PosteriorDraws(HasResponsibilities):
    """S equally likely draws from the posterior over all models.

    "By class" always refers to the K classes of the selected model.
    """

    models: tuple[ModelDraws, ...]
    rows: np.ndarray  # (N,) positions of the sampled rows in the data set
    resp: np.ndarray  # (N, K) of those rows in the selected classes
    ordered: np.ndarray  # (d,) False for a categorical variable

    def totals(self, move: Move) -> Totals:
        """Return the draws of the total effect of a move on every variable."""
        models = (whole.within(move.subgroup.take(self.rows)) if move.subgroup else whole for whole in self.models)
        return self.joined((model, *model.totals(move, self.ordered)) for model in models)

    def joined(self, by_model: Iterable[tuple[ModelDraws, np.ndarray, np.ndarray]]) -> Totals:
        """Join the draws of all the models, each given with its own `ModelDraws.totals`."""
        parts = []
        for model, totals, reached in by_model:
            overall = np.einsum("nk,nki->ni", model.weights, totals)
            parts.append((overall, self.by_class(model, totals), reached.any(axis=1)))
        return Totals(*map(np.concatenate, zip(*parts, strict=True)))

    def by_class(self, model: ModelDraws, values: np.ndarray) -> np.ndarray:
        """Map (n, k, X) values for a model's classes to (n, K, X) values for the selected classes.

        Where the model splits a class, each draw has one of the pieces, picked by weight. Their mean would hide that
        the class may be two, with different effects. The picks are the same for every quantity.
        """
        weights = counterparts(self.resp, model.resp) * (model.weights[:, None] + 1e-300)
        chances = (weights / weights.sum(axis=-1, keepdims=True)).reshape(-1, weights.shape[-1])
        picks = sample_assignments(chances, np.random.default_rng(0)).reshape(weights.shape[:2])
        return np.take_along_axis(values, picks[..., None], axis=1)


def counterparts(resp: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return (K, k) which of another model's classes stand for each class, by the rows that they have in common.

    Classes are first paired off. One that is left over joins the class that has most of its rows.
    """
    overlaps = resp.T @ others
    result = np.zeros(overlaps.shape, bool)
    result[scipy.optimize.linear_sum_assignment(overlaps, maximize=True)] = True
    for c in np.flatnonzero(~result.any(axis=1)):
        result[c, overlaps[c].argmax()] = True
    for other in np.flatnonzero(~result.any(axis=0)):
        result[overlaps[:, other].argmax(), other] = True
    return result


def _along_paths(slopes: np.ndarray, edges: tuple[Edge, ...], cause: int, d: int) -> np.ndarray:
    """Return (n, K, d) the sum over paths from the cause of the products of their slopes; exactly 0 with no path."""
    starts, ends = np.array(edges, int).reshape(-1, 2).T
    total, frontier = np.zeros((*slopes.shape[:2], d)), np.eye(d)[cause]
    for _ in range(d - 1):
        carried = slopes * frontier[..., starts]
        if not carried.any():
            break
        frontier = np.tensordot(carried, np.eye(d)[ends], 1)
        total += frontier
    return total
