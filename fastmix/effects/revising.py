"""Draws whose graph is not quite that of the model whose parameters they have.

That is so for a graph too improbable to bring its own, for an edge whose probability only a search has found, and for
an edge that a hidden cause replaces or reverses. Where a variable's parents change, its slopes change as they do in
least squares on the rows of each class.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fastmix.effects.draws import NEGLIGIBLE_SHARE, ModelDraws, counterparts
from fastmix.model.mechanisms.hidden.forms import INSTEAD, REVERSED
from fastmix.results.hidden.allowing import allowed_chances
from fastmix.results.hidden.slopes import slope_draws
from fastmix.results.hidden.weighing import Weighed, under
from fastmix.results.selected import Selected
from fastmix.search.hidden.rivalry import WHOLE
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Edge, Graph, parents
from fastmix.structure.orientation import is_acyclic

Slopes = dict[Edge, np.ndarray]  # (n, K) for each edge


class Reviser:
    """Gives each draw the slopes that suit its own graph."""

    def __init__(
        self, selected: Selected, hidden: Mapping[Edge, Weighed], rows: np.ndarray, rng: np.random.Generator
    ) -> None:
        """``rows`` are the positions of the rows that the draws have responsibilities for."""
        self.selected, self.hidden, self.rows, self.rng = selected, hidden, rows, rng
        self.values = selected.steps.sampler.data.recorded[rows]
        self._rival_slopes = cache(self._draw_rival_slopes)

    def revise(self, models: Sequence[ModelDraws], graphs: Sequence[Sequence[Model]]) -> list[ModelDraws]:
        """Return the models' draws with revised slopes. ``graphs`` has, for each model, those of its draws."""
        drawn = [own for each in graphs for own in each]
        table = self.selected.table
        if table.candidates.searched and table.settings.shared_graph and not self.selected.reported.is_revised:
            self._match_search(drawn)
        forms = {edge: self._let_in_rivals(drawn, each) for edge, each in self.hidden.items()}
        result, first = [], 0
        for model in models:
            own = slice(first, first := first + len(model.weights))
            slopes = self._regressed(model, drawn[own])
            for edge, chosen in forms.items():
                self._set_rival_slopes(slopes, model, edge, chosen[own])
            result.append(_with_slopes(model, slopes))
        return result

    def _match_search(self, drawn: list[Model]) -> None:
        """Take edges out of some draws and put edges into others, until each is as frequent as it is probable."""
        excess = -self.selected.reported.edges * len(drawn)
        for model in drawn:
            for cause, effect in model[0]:
                excess[effect, cause] += 1
        places = np.argwhere(np.abs(excess) > NEGLIGIBLE_SHARE * len(drawn)).tolist()
        for effect, cause in sorted(places, key=lambda place: -excess[*place]):
            edge, too_many, left = (cause, effect), excess[effect, cause] > 0, round(abs(excess[effect, cause]))
            for s in self.rng.permutation(len(drawn)):
                graph = drawn[s][0]
                if left and (edge in graph) == too_many and edge[::-1] not in graph:
                    changed = tuple(sorted({*graph} ^ {edge}))
                    if too_many or is_acyclic(changed):
                        drawn[s], left = (changed,) * len(drawn[s]), left - 1

    def _let_in_rivals(self, drawn: list[Model], weighed: Weighed) -> np.ndarray:
        """Give each form of hidden cause its share of the draws. Return (S,) each draw's form, or None."""
        forms, order = np.full(len(drawn), None), self.rng.permutation(len(drawn))
        chances = allowed_chances(self.selected.winner[0], weighed, self.selected.table.candidates)

        @cache
        def changed(form: int, graph: Graph) -> Graph | None:
            return own if is_acyclic(own := under(form, graph, weighed.edge)) else None

        for form, chance in chances.items():
            chosen, order = np.split(order, [round(chance * len(drawn)) * (chance > NEGLIGIBLE_SHARE)])
            for s in chosen:
                if (graph := changed(form, drawn[s][0])) is not None:
                    drawn[s], forms[s] = (graph,) * len(drawn[s]), form
        return forms

    def _regressed(self, model: ModelDraws, drawn: Sequence[Model]) -> Slopes:
        """Return the model's slopes, changed as in least squares wherever a draw gives a variable other parents."""
        slopes: Slopes = defaultdict(lambda: np.zeros(model.weights.shape))
        slopes |= {edge: model.slopes[..., place].copy() for place, edge in enumerate(model.edges)}
        alike: dict[Model, list[int]] = defaultdict(list)
        for s, graphs in enumerate(drawn):
            alike[graphs].append(s)
        for c in range(model.weights.shape[1]):
            own = tuple(edge for edge, slope in zip(model.edges, model.slopes[0, c], strict=True) if slope)
            changed: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)  # by variable and new parents
            for graphs, places in alike.items():
                for i in sorted({effect for _, effect in {*own} ^ {*graphs[c]}}):
                    changed[i, tuple(parents(graphs[c], i))] += places
            regression = _Regression(self.values, model.resp[:, c]) if changed else None
            for (i, new), places in changed.items():
                assert regression
                before, after = regression.slopes(i, parents(own, i)), regression.slopes(i, new)
                for j in before.keys() - after.keys():
                    slopes[j, i][places, c] = 0
                for j, (slope, error) in after.items():
                    change = slope - before[j][0] if j in before else self.rng.normal(slope, error, len(places))
                    slopes[j, i][places, c] += change
        return slopes

    def _set_rival_slopes(self, slopes: Slopes, model: ModelDraws, edge: Edge, forms: np.ndarray) -> None:
        for form in sorted(set(forms) - {None, INSTEAD}):
            if not self.hidden[edge].rivalry.rivals[form].fits:  # with a discrete end, it has no slope of its own
                continue
            drawn, resp = self._rival_slopes(edge, form)
            own, places = slopes[edge[::-1] if form == REVERSED else edge], np.flatnonzero(forms == form)
            weights = counterparts(model.resp, resp) * (resp.sum(axis=0) + 1e-12)
            picked = drawn[self.rng.permutation(len(drawn))[np.arange(len(places)) % len(drawn)]]
            for c, mine in enumerate(weights):
                if np.isfinite(values := picked[:, mine > 0] @ mine[mine > 0] / mine.sum()).all():
                    own[places, c] = values

    def _draw_rival_slopes(self, edge: Edge, form: int) -> tuple[np.ndarray, np.ndarray]:
        """Return (n, k) slopes in the rival's classes, and the (N, k) responsibilities of those.

        The slopes are NaN in a class that was too small to be weighed.
        """
        selected, fits = self.selected, self.hidden[edge].rivalry.rivals[form].fits
        if WHOLE in fits:
            units = selected.steps.sampler.data.sd[list(edge)]
            return slope_draws(fits[WHOLE], units, self.rng), fits[WHOLE].resp[self.rows]
        pairs = selected.isolated(edge)
        found = {c: slope_draws(fit, pairs[c].units, self.rng) for c, fit in fits.items()}
        unknown, resp = np.full_like(next(iter(found.values())), np.nan), selected.classes.memberships[self.rows]
        return np.hstack([found.get(c, unknown) for c in range(resp.shape[1])]), resp


class _Regression:
    """Least squares on the rows of one class."""

    def __init__(self, values: np.ndarray, resp: np.ndarray) -> None:
        self.count, self.units = resp.sum() + 1, np.maximum(values.std(axis=0), np.finfo(float).tiny)
        centred = (values - resp @ values / max(resp.sum(), 1e-300)) / self.units
        self.squares = (centred.T * resp) @ centred + 1e-3 * np.eye(len(self.units))  # a class may be nearly empty

    def slopes(self, i: int, causes: Sequence[int]) -> dict[int, tuple[float, float]]:
        """Return the slope of variable i in each cause, with its standard error."""
        given = list(causes)
        inverse = np.linalg.inv(self.squares[np.ix_(given, given)])
        slopes = inverse @ self.squares[given, i]
        variance = (self.squares[i, i] - slopes @ self.squares[given, i]) / max(1, self.count - len(given) - 2)
        errors, units = np.sqrt(variance * inverse.diagonal()), self.units[i] / self.units[given]
        return dict(zip(given, zip(slopes * units, errors * units, strict=True), strict=True))


def _with_slopes(model: ModelDraws, slopes: Slopes) -> ModelDraws:
    """Return the draws with these slopes, in which any new edges come last."""
    if not slopes:
        return model
    revised = replace(model, edges=tuple(slopes), slopes=np.stack([*slopes.values()], axis=-1))
    if not model.curves:
        return revised
    padded = np.pad(model.curves.slopes, ((0, 0), (0, 0), (0, len(slopes) - len(model.edges))))
    return replace(revised, curves=model.curves._replace(slopes=padded))
