"""The response of a curved class to a change in one variable.

Rows of the class are each put in two *arms*, which differ in the cause. What the cause does not reach stays as it was
measured. A variable on the way takes its counterfactual value, or if it has levels it *branches* into them, each with
its chance; one with atoms, into those and the rest. Arrays are (2 arms, branches, draws, rows), or broadcast to that.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.logweights import sample_assignments
from fastmix.dataset import nearest_places
from fastmix.effects.subgroups import Subgroup
from fastmix.model.atoms import is_on_atom
from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.discrete import Logit
from fastmix.model.mechanisms.point_masses.conditionals import WithAtoms
from fastmix.moved import HasResponsibilities
from fastmix.structure.graphs import Edge, causal_order

_ROWS = 100  # of a class, that a response is averaged over
_LEAST_STEP = 0.02  # sds by which a cause is moved each way to find a slope
_RIDGE = 1e-3  # for least squares, as a class may lack a level
_MOST_BRANCHES = 12  # beyond which a level is drawn at random, the same in both arms


class Move(NamedTuple):
    """An intervention on one cause, in the user's units, with the level and the rows in which its effect is sought."""

    cause: int
    values: tuple[float, float] | None = None  # it is set to each; or else nudged, for the change per unit
    level: tuple[int, int] | None = None  # a discrete variable and the number of a level, to watch in place of its mean
    subgroup: Subgroup | None = None  # of the data set's rows, unless it is all of them


@dataclass(frozen=True, eq=False)
class CurvedClass(HasResponsibilities):
    """Draws of one class's curves, with the sample of rows that their effects are averaged over."""

    curves: dict[int, Conditional]  # of the variables that have parents, each with all the draws
    n_draws: int
    rows: np.ndarray  # (N, d) a sample of the table, standardized
    resp: np.ndarray  # (N,) of those rows in this class
    origins: np.ndarray  # (d,) what the table was standardized by
    units: np.ndarray
    levels: Mapping[int, np.ndarray] | None = None  # of the variables that have them, standardized

    def within(self, subgroup: Subgroup) -> "CurvedClass":
        """Return the class with only a subgroup of its sampled rows."""
        rows = self.rows.copy()
        for i, value in subgroup.held.items():
            rows[subgroup.members, i] = (value - self.origins[i]) / self.units[i]
        return replace(self, rows=rows, resp=self.resp * subgroup.members)

    def responses(self, move: Move, rng: np.random.Generator) -> np.ndarray:
        """Return (n, d) the change in each variable's mean that the move brings about, in each draw."""
        d = len(self.units)
        result, edges = np.zeros((self.n_draws, d)), tuple((j, i) for i in self.curves for j in self.curves[i].parents)
        causes = {cause for cause, _ in edges}
        if move.cause not in causes:
            return result
        arms, runs = self._arms(move)
        for i in causal_order(edges, d):
            if i not in self.curves or arms.moved.isdisjoint(self.curves[i].parents):
                continue
            own, passes_on, unit = self.curves[i], i in causes, self.units[i]
            if not isinstance(own, Logit):
                changes = arms.follow(i, own, passes_on, rng)
            elif move.level and move.level[0] == i:
                changes, unit = arms.follow_levels(i, own, np.eye(len(own.levels))[move.level[1]], passes_on, rng), 1
            else:
                changes = arms.follow_levels(i, own, own.levels, passes_on, rng)
            mean, error = arms.average(changes / runs)
            result[:, i] = unit * (mean + error * rng.standard_normal(len(mean)))
        return result

    def adjusted(self, move: Move, given: Iterable[int], ordered: np.ndarray) -> np.ndarray:
        """Return (2, d) the change in each variable's mean by least squares adjusted for ``given``, and its error.

        It stands in for `responses` under a graph that was not fitted. ``ordered`` (d,) is False where categorical.
        """

        def coded(i: int, values: np.ndarray) -> np.ndarray:
            if ordered[i]:
                return values[:, None]
            levels = np.unique(self.rows[:, i])
            return np.eye(len(levels))[nearest_places(levels, values)][:, 1:]

        watched, units, cause = self.rows.copy(), self.units.copy(), move.cause
        if move.level:
            i, level = move.level
            levels = self.levels[i] if self.levels else np.unique(watched[:, i])  # an old pickle lacks them
            watched[:, i], units[i] = nearest_places(levels, watched[:, i]) == level, 1
        design = np.hstack([*(coded(i, self.rows[:, i]) for i in (cause, *given)), np.ones((len(watched), 1))])
        weighted = design.T * self.resp
        inverse = np.linalg.inv(weighted @ design + _RIDGE * np.eye(design.shape[1]))
        slopes = inverse @ weighted @ watched
        variances = self.resp @ (watched - design @ slopes) ** 2 / max(1, self.resp.sum() - len(slopes))
        before, after = coded(cause, (np.array(move.values or (0, 1)) - self.origins[cause]) / self.units[cause])
        change = np.pad(after - before, (0, len(slopes) - len(after)))
        return units * np.array([change @ slopes, np.sqrt(variances * (change @ inverse @ change))])

    def average_slopes(self, edges: Sequence[Edge]) -> np.ndarray:
        """Return (2, n, E) the average partial slope of each effect's mean in its cause, and its standard error.

        The ``edges`` must include all that the class has.
        """
        result, places = np.zeros((2, self.n_draws, len(edges))), {edge: place for place, edge in enumerate(edges)}
        for cause in sorted({j for own in self.curves.values() for j in own.parents}):
            arms, runs = self._arms(Move(cause))
            for i in (i for i, own in self.curves.items() if cause in own.parents):
                change = arms.change(self.curves[i].mean(arms.values))
                result[..., places[cause, i]] = arms.average(self.units[i] * change / runs)
        return result

    def _arms(self, move: Move) -> tuple["_Arms", np.ndarray | float]:
        """Return the two arms, on rows spread evenly along the cause, and what a change is to be divided by."""
        column, origin, unit = self.rows[:, move.cause], self.origins[move.cause], self.units[move.cause]
        if move.values:
            ends, resp = np.repeat((np.array(move.values)[:, None] - origin) / unit, len(column), 1), self.resp
        else:
            ends, resp = self._nudged(move.cause)
        order = np.argsort(column, kind="stable")
        below = np.cumsum(resp[order])
        picks = order[np.searchsorted(below, below[-1] * (np.arange(_ROWS) + 0.5) / _ROWS)]
        runs = 1.0 if move.values else np.maximum(ends[1, picks] - ends[0, picks], 1e-12) * unit
        return _Arms(self.rows[picks], move.cause, ends[:, picks], below[-1]), runs

    def _nudged(self, cause: int) -> tuple[np.ndarray, np.ndarray]:
        """Return (2, N) the cause a little lower and a little higher, and (N,) each row's weight in a slope.

        There is no slope at a jump, so the rows on an atom or next to it do not count.
        """
        column = self.rows[:, cause]
        gaps = np.diff(np.unique(column))  # so that three doses are compared with each other, and not with no dose
        step = max(_LEAST_STEP, float(np.median(gaps))) if len(gaps) else 0.0
        ends = np.clip(column + np.array([[-step], [step]]), column.min(), column.max())
        if not (atoms := {atom for own in self.curves.values() for atom in own.jumps_at(cause)}):
            return ends, self.resp
        is_smooth = ~is_on_atom([*atoms], np.vstack([column, ends])).any(axis=0)
        return np.where(is_smooth, ends, column), (self.resp + 1e-12) * is_smooth


def drawn_slopes(classes: Sequence[CurvedClass], edges: Sequence[Edge], rng: np.random.Generator) -> np.ndarray:
    """Return (2, n, K, E) the average slopes in each draw, without and with the error of sampling the rows."""
    means, errors = np.stack(spread(lambda own: own.average_slopes(edges), classes), axis=2)
    return np.array([means, means + errors * rng.standard_normal(errors.shape)])


class _Arms:
    """The same rows under two values of the cause, as the change spreads through the graph."""

    def __init__(self, rows: np.ndarray, cause: int, ends: np.ndarray, size: float) -> None:
        """``ends`` (2, rows) are the cause's values, and the rows stand for ``size`` measured ones."""
        self.measured = {i: column[None, None, None] for i, column in enumerate(rows.T)}
        self.values = self.measured | {cause: ends[:, None, None]}
        self.moved, self.size = {cause}, size
        self.weights = np.ones((1, 1, 1, 1))  # of the branches

    def average(self, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (n,) the mean over the rows, and its error from the size of the data and of this sample of it."""
        unlike_neighbours = (np.diff(changes, axis=1) ** 2).mean(axis=1) / 2
        variances = changes.var(axis=1) / max(1, self.size) + unlike_neighbours / _ROWS
        return changes.mean(axis=1), np.sqrt(variances)

    def follow(self, i: int, own: Conditional, passes_on: bool, rng: np.random.Generator) -> np.ndarray:
        """Return (n, rows) the change in the mean of variable i, and move the variable too if it ``passes_on``."""
        change = self.change(own.mean(self.values))
        if not passes_on:
            return change
        if isinstance(own, WithAtoms):
            self._branch(i, *own.branches(self.measured, self.measured[i], self.values), rng)
        else:
            self.values[i] = own.counterfactual(self.measured, self.measured[i], self.values)
        self.moved.add(i)
        return change

    def follow_levels(
        self, i: int, own: Logit, scores: np.ndarray, passes_on: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """Do the same for a variable with levels, whose mean is that of the levels' ``scores``."""
        chances = np.exp(own.log_chances(self.values))
        change = self.change(chances @ scores)
        if passes_on:
            self._branch(i, own.levels, chances, rng)
            self.moved.add(i)
        return change

    def change(self, means: np.ndarray) -> np.ndarray:
        """Return (n, rows) the change in these means from the first arm to the second, over all the branches."""
        centred = means - means.mean(axis=(0, 1, 3), keepdims=True)  # or weights that were drawn would add to the error
        first, second = (self.weights * centred).sum(axis=1)
        return second - first

    def _branch(self, i: int, outcomes: np.ndarray, chances: np.ndarray, rng: np.random.Generator) -> None:
        """Split each branch by the ``outcomes`` of variable i. Those and their ``chances`` have one more, last axis."""
        n_branches, (n_rows, n) = self.weights.shape[1], chances.shape[-2:]
        outcomes = outcomes + np.zeros((1, n_branches, 1, n_rows, n))
        if n_branches > 1 and n_branches * n > _MOST_BRANCHES:
            between = chances.mean(axis=0, keepdims=True)
            drawn = sample_assignments(between.reshape(-1, n), rng).reshape(between.shape[:-1])
            ratios = chances / np.maximum(between, 1e-300)
            self.weights = self.weights * np.take_along_axis(ratios, drawn[..., None], axis=-1)[..., 0]
            self.values[i] = np.take_along_axis(outcomes, drawn[..., None], axis=-1)[..., 0]
            return
        for j, values in self.values.items():
            if values.shape[1] > 1:
                self.values[j] = np.repeat(values, n, axis=1)
        split = (np.moveaxis(each, -1, 2) for each in (self.weights[..., None] * chances, outcomes))
        self.weights, self.values[i] = (each.reshape(len(each), -1, *each.shape[3:]) for each in split)
