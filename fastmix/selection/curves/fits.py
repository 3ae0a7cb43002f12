"""The best fit so far of each curved model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastmix.inference.prepared import PreparedData
from fastmix.inference.smooth.modes import Mode, find_mode, resume
from fastmix.model.mechanisms.curved.features import Features
from fastmix.model.mechanisms.curved.forms import ALL_SHAPES, COARSE, LINE, Shapes, scale_options
from fastmix.model.mechanisms.curved.layout import CurvedModel
from fastmix.selection.posterior import TOLL, reach
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import parents

Scales = tuple[int, ...]  # each variable's form, as model/mechanisms/curved/forms.py has them


@dataclass(frozen=True, eq=False)
class CurvedData:
    data: PreparedData
    symmetric: bool  # whether the noise is held symmetric
    families: tuple[str, ...] = ("curved",)  # the settings'. Continuous tables have a better way to fit straight lines
    shapes: Shapes = ALL_SHAPES
    _taken: Features | None = None  # the features, if the rows are part of a larger table

    @cached_property
    def features(self) -> Features:
        if self._taken:
            return self._taken
        data, kinds = self.data, {i: levels.kind for i, levels in self.data.discrete.items()}
        recorded, spread = ((values - data.mean) / data.sd for values in (data.recorded, data.values))
        return Features(recorded, spread, kinds, self.families if kinds else ("curved",))

    def take(self, rows: np.ndarray) -> "CurvedData":
        """These rows alone. Parameters mean the same as for the whole."""
        return replace(self, data=self.data.take(rows), _taken=self.features.take(rows))

    def coarse(self) -> "CurvedData":
        return replace(self, shapes=COARSE, _taken=self.features)

    def layout(self, model: Model, scales: Scales) -> CurvedModel:
        classes = [{i: tuple(parents(graph, i)) for i in range(len(scales))} for graph in model]
        return CurvedModel(
            self.features, classes, scales, self.data.known, symmetric=self.symmetric, shapes=self.shapes
        )

    def usable_scales(self, model: Model, scales: Sequence[int] | None = None) -> Scales:
        """These where the model allows them, and otherwise the plainest."""
        variables = range(len(self.features.columns))
        allowed = [scale_options(self.features, i, [parents(graph, i) for graph in model]) for i in variables]
        return tuple(scales[i] if scales and scales[i] in own else own[0] for i, own in enumerate(allowed))


class Start(NamedTuple):
    model: Model
    scales: Scales | None
    shares: np.ndarray  # (N, K)


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    scales: Scales
    layout: CurvedModel
    mode: Mode
    height: float  # Laplace's log evidence in the user's units, plus the model's log prior

    @cached_property
    def shares(self) -> np.ndarray:
        return self.layout.rows(self.mode.theta)[1]

    @property
    def is_straight(self) -> bool:
        lines = all(self.scales[effect] == LINE for graph in self.model for _, effect in graph)
        return lines and "linear" in self.layout.features.families


class Fits:
    def __init__(self, curved: CurvedData, candidates: Candidates) -> None:
        self.curved, self.candidates, n_rows = curved, candidates, len(curved.features)
        self.toll, self.reach = TOLL * n_rows, reach(n_rows)
        self.table: dict[tuple[Model, Scales], Fit] = {}

    def ranked(self, n_classes: int | None = None) -> list[Fit]:
        """Each model's fit on its best scales, the best model first."""
        best: dict[Model, Fit] = {}
        for fit in sorted(self.table.values(), key=lambda fit: -fit.height):
            if n_classes in (None, len(fit.model)):
                best.setdefault(fit.model, fit)
        return list(best.values())

    def paid(self, fit: Fit) -> float:
        """Its height after the toll on classes."""
        return fit.height - self.toll * len(fit.model)

    def top(self, n_classes: int | None = None, *, paid: bool = False) -> float:
        """The greatest height with so many classes, or with any number that is allowed."""
        fits = [fit for fit in self.ranked(n_classes) if n_classes or len(fit.model) in self.candidates.counts]
        return max((self.paid(fit) if paid else fit.height for fit in fits), default=-np.inf)

    def leading(self, within: float, most: int | None) -> list[Fit]:
        """Those that bear on the graph, with the best of another graph; and those that carry the family's weight."""
        by_height, top, paid_top = self.ranked(), self.top(), self.top(paid=True)
        by_paid = sorted(by_height, key=lambda fit: -self.paid(fit))
        allowed = [fit for fit in by_paid if len(fit.model) in self.candidates.counts]
        close = [fit for fit in by_paid if self.paid(fit) > paid_top - within][:most]
        rival = [fit for fit in allowed if fit.model[0] != allowed[0].model[0]][:1]
        weighty = [fit for fit in by_height if fit.height > top - within][: most and (most + 1) // 2]
        return list(dict.fromkeys([*close, *allowed[:1], *rival, *weighty]))

    def carry_over(self, rough: Iterable[Fit], rounds: int | None = None) -> None:
        """Climb on from fits to a sample of the rows, or from coarse ones. The best come first.

        The others take up what they have in common with the best of as many classes, and so share its luck.
        """
        firsts: dict[int, tuple[Fit, Fit]] = {}
        for fit in rough:
            layout, sources = self.curved.layout(fit.model, fit.scales), [fit]
            if (k := len(fit.model)) in firsts and ((fit.shares.T @ firsts[k][0].shares).argmax(1) == range(k)).all():
                sources.append(firsts[k][1])
            theta, precisions = layout.prior_means.copy(), np.ones(len(layout.prior_means))
            for source in sources:
                layout.adopt(theta, source.layout, source.mode.theta)
                layout.adopt(precisions, source.layout, source.layout.precisions(source.mode.sds))
            sds = np.array([precisions[term.members[0]] ** -0.5 for term in layout.terms])
            mode = find_mode(layout, theta, sds, rounds)
            self.table[fit.model, fit.scales] = self._fit(fit.model, fit.scales, layout, mode)
            firsts.setdefault(k, (fit, self.table[fit.model, fit.scales]))

    def absorb(self, other: "Fits") -> None:
        """Take on the fits to the same rows that are better than these."""
        for key, fit in other.table.items():
            if key not in self.table or fit.height > self.table[key].height:
                self.table[key] = fit

    def attempt(self, starts: Iterable[Start]) -> None:
        """Climb a little from each start, and to the top from the best of them if it shows promise."""
        if (fit := max(map(self._trial, starts), key=lambda fit: fit.height, default=None)) is None:
            return
        holder = self.table.get((fit.model, fit.scales))
        if holder is None or fit.height > holder.height - 2 * self.reach:
            fit = self._fit(fit.model, fit.scales, fit.layout, resume(fit.layout, fit.mode))
            if np.isfinite(fit.height) and (holder is None or fit.height > holder.height):
                self.table[fit.model, fit.scales] = fit

    def _trial(self, start: Start) -> Fit:
        known, labelled = self.curved.data.known, self.candidates.n_labels
        order = [*range(labelled), *sorted(range(labelled, len(start.model)), key=start.model.__getitem__)]
        model, scales = self.candidates.canonical(start.model), self.curved.usable_scales(start.model, start.scales)
        shares = np.where(known[:, None] >= 0, known[:, None] == np.arange(len(model)), start.shares[:, order])
        layout = self.curved.layout(model, scales)
        mode = find_mode(layout, layout.start(shares), rounds=1)
        return self._fit(model, scales, layout, mode)

    def _fit(self, model: Model, scales: Scales, layout: CurvedModel, mode: Mode) -> Fit:
        height = mode.log_evidence + self.curved.data.log_jacobian + self.candidates.log_prior(model)
        return Fit(model, scales, layout, mode, height)
