"""The search within a survey: up the class counts and back down."""

from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import normalize
from fastmix.model.mechanisms.curved.forms import FREE, scale_options
from fastmix.selection.board import FINALISTS
from fastmix.selection.curves.fits import CurvedData, Fit, Fits, Scales, Start
from fastmix.selection.curves.partitions import gaussian_shares, merges, splits, swaps
from fastmix.selection.curves.proposing import Proposer
from fastmix.selection.curves.racing import Brief
from fastmix.selection.curves.scoring import MEASURED
from fastmix.selection.screening import FEW_GRAPHS
from fastmix.structure.candidates import Candidates, Model
from fastmix.structure.graphs import Graph, adjacency, parents

_ROWS_A_CLASS = 25  # a curved class has about as many parameters
_GAIN = 1.0  # nats: a smaller rise ends a search


class Effort(NamedTuple):
    graphs: int  # that get starts of their own; the others start from those graphs' classes
    splits: int
    swaps: int  # and as many merges


_LIGHT, _CLASSES, _FULL = Effort(1, 2, 0), Effort(1, 3, 2), Effort(2, 4, 3)


class Search:
    """Heights are log evidence plus log prior. The family's weight rests on the highest, and the graph on the highest
    after the toll on classes, so both are sought.
    """

    def __init__(self, curved: CurvedData, candidates: Candidates, brief: Brief, rng: np.random.Generator) -> None:
        self.curved, self.candidates, self.brief, self.rng = curved, candidates, brief, rng
        self.fits = Fits(curved, candidates)
        self.reach, self.toll, self._top = self.fits.reach, self.fits.toll, self.fits.top
        self.few = not candidates.searched and len(candidates.graphs) < FEW_GRAPHS
        self.bar = -inf if brief.bar is None else brief.bar
        self.edges: dict[int, np.ndarray] = {}  # by class count, where graphs were ranked
        self.crowded = False
        self.turned: set[Model] = set()  # the best graph's twins and reversals
        self._compared: dict[int, float] = {}  # by class count, the height of the last fit that graphs were tried on

    def run(self) -> Fits:
        fewest, counts = max(self.brief.first_count, self.candidates.n_labels), self.candidates.counts
        most = min(self.brief.most_classes, max(counts[0], len(self.curved.features) // _ROWS_A_CLASS))
        self._begin(fewest)
        k = fewest
        while k < most and (k <= counts[0] or self.brief.exhaustive or self._is_rising(k)):
            k += 1
            self._add_class(k)
        for fewer in range(k - 1, max(counts[0], 2, fewest) - 1, -1):
            self._drop_class(fewer)
        for fewer in range(fewest - 1, counts[0] - 1, -1):
            if not self._go_below(fewer):
                break
        if self.candidates.discrete and self.brief.number:
            self._turn_edges()
        return self.fits

    def _leaders(self, k: int, effort: Effort) -> list[Fit]:
        return [fit for fit in self.fits.ranked(k) if len(set(fit.model)) == 1][: effort.graphs]

    def _effort(self, k: int) -> Effort:
        """By what a better fit of k classes might change: the graph, only the class count, or nothing."""
        hope = max(self._top(k), self._top(k + 1)) + self.reach
        matters = hope > self.bar and hope - self.toll * k > self._top(paid=True)
        counts = hope > max(self.bar, self._top())
        return _LIGHT if not self.brief.number else _FULL if matters else _CLASSES if counts else _LIGHT

    def _is_close(self, k: int, reaches: float = 1) -> bool:
        return self._top(k) >= max(self._top(), self.bar) - reaches * self.reach

    def _is_rising(self, k: int) -> bool:
        """Whether the last class gained enough for another to be tried."""
        gain, behind = self._top(k) - self._top(k - 1), self.bar - self._top()
        if behind < -self.reach:  # the linear models are beaten, so only a class that could pay its toll matters
            return gain > self.toll / 2
        return gain > _GAIN and (k < self.brief.linear_classes or behind < 2 * gain)

    def _begin(self, k: int) -> None:
        starts = gaussian_shares(self.curved.data, k, self.rng)
        self.fits.attempt(Start((self.brief.hint,) * k, None, shares) for shares in starts)
        self._improve(k)

    def _add_class(self, k: int) -> None:
        for fit in self._leaders(k - 1, _LIGHT):
            for shares in gaussian_shares(self.curved.data, k, self.rng):
                for graph in self._graphs_for(shares, fit.model[0]):
                    self._try_classes((graph,) * k, fit.scales, shares)
            if self.brief.number or not self.candidates.searched:  # too dear for a quick look at a large graph
                self._split(fit, _LIGHT)
        self._compare_graphs(k)
        if (effort := self._effort(k)) is not _LIGHT:
            for fit in self._leaders(k - 1, effort):
                self._split(fit, effort)
            self._improve(k)

    def _graphs_for(self, shares: np.ndarray, leader: Graph) -> list[Graph]:
        """To try on fresh classes. ``leader`` is the best graph with one class fewer."""
        if self.few:
            return [leader]
        if self.brief.number or not self.candidates.searched:
            return [*dict.fromkeys([self.brief.hint, leader])]
        if self.brief.linear_classes:
            return [self.brief.hint]
        return [Proposer(self.curved, self.candidates, shares, self.rng).guess(leader)]

    def _split(self, fit: Fit, effort: Effort) -> None:
        for shares in islice(splits(self.curved.features, fit.model[0], fit.shares, self.rng), effort.splits):
            self._try_classes(fit.model + fit.model[:1], fit.scales, shares)

    def _try_classes(self, model: Model, scales: Scales, shares: np.ndarray) -> None:
        """With plain roots at first: a spline can gather rows from all over, and so does little to guide the search."""
        self.fits.attempt([Start(model, tuple(0 if scale == FREE else scale for scale in scales), shares)])

    def _merge(self, k: int, effort: Effort) -> None:
        for fit in self._leaders(k + 1, effort):
            joined = islice(merges(fit.shares, self.candidates.n_labels), effort.swaps)
            self.fits.attempt(Start(fit.model[:k], fit.scales, shares) for shares in joined)

    def _drop_class(self, k: int) -> None:
        before, effort = self._top(k), self._effort(k)
        self._merge(k, effort)
        if self._top(k) > before + _GAIN:
            self._improve(k)

    def _go_below(self, k: int) -> bool:
        """Try fewer classes than the survey began with, as those may have made up for a poor graph. Says if it paid."""
        self._merge(k, _CLASSES)
        self._compare_graphs(k)
        return self._is_close(k)

    def _improve(self, k: int) -> None:
        """Trade classes among graphs, and rows among classes, for as long as that helps."""
        height = -inf
        while self._top(k) > height + _GAIN:
            self._compare_graphs(k)
            height, effort = self._top(k), self._effort(k)
            if k == 1 or effort is _LIGHT:
                return
            for fit, other in zip(leaders := self._leaders(k, effort), leaders[::-1], strict=True):
                trades = islice(swaps(self.curved.features, fit.model[0], fit.shares, self.rng), effort.swaps)
                borrowed = [] if other is fit else [other.shares]
                self.fits.attempt(Start(fit.model, fit.scales, shares) for shares in (*borrowed, *trades))

    def _compare_graphs(self, k: int) -> None:
        """Try other graphs and scales on the best classes, unless that has been done."""
        for best in self._leaders(k, _LIGHT):
            if best.height > self._compared.get(k, -inf) + _GAIN:
                self._compared[k] = best.height
                if self.few:
                    self._try_every_graph(best)
                else:
                    self._try_proposals(best)
                if not self.brief.shared and k > 1:
                    self._try_specific(best)

    def _try_every_graph(self, best: Fit) -> None:
        """Each on the classes of ``best``: on the scales that have suited it so far, and with an effect's changed."""
        proposer = Proposer(self.curved, self.candidates, best.shares, self.rng)
        for graph in self.candidates.graphs:
            model = (graph,) * len(best.model)
            known = next((fit.scales for fit in (best, *self.fits.ranked()) if fit.model[0] == graph), None)
            usual = self.curved.usable_scales(model, known)
            scales = tuple(own if parents(graph, i) else proposer.scale(graph, i) for i, own in enumerate(usual))
            options = [scales]
            for i in sorted({effect for _, effect in graph}):
                others = scale_options(self.curved.features, i, [parents(graph, i)])
                options += [(*scales[:i], other, *scales[i + 1 :]) for other in others if other != scales[i]]
            starts = [Start(model, option, best.shares) for option in options]
            starts = [start for start in starts if (start.model, start.scales) != (best.model, best.scales)]
            # One class is cheap and sets the scales for all that follow, so each of its starts gets a full climb.
            for group in [starts] if len(model) > 1 else [[start] for start in starts]:
                self.fits.attempt(group)

    def _try_proposals(self, best: Fit) -> None:
        k, graph = len(best.model), best.model[0]
        proposer = Proposer(self.curved, self.candidates, best.shares, self.rng)
        if self.brief.finalists:
            for graph in self.brief.finalists:
                if graph != best.model[0] and self._is_close(k):
                    self.fits.attempt([Start((graph,) * k, proposer.scales(graph), best.shares)])
            return
        if self.candidates.searched:
            if (guess := proposer.guess(graph)) != graph:
                self.fits.attempt([Start((guess,) * k, best.scales, best.shares)])
            graph = self._leaders(k, _LIGHT)[0].model[0]
            in_doubt = k < self.brief.first_count  # a class may stand in for edges that only a search brings back
            if not self.brief.number or not (in_doubt or self._is_close(k, self.candidates.d**0.5)):
                return  # ranking is too dear for a quick look, or for such poor classes
        ranking = proposer.rank([graph, self.brief.hint])
        close = [graph for rank, (graph, gap) in enumerate(ranking.items()) if rank < 2 or gap > -self.reach]
        for rank, graph in enumerate(close[:FINALISTS]):
            start = Start((graph,) * k, proposer.scales(graph), best.shares)
            if (start.model, start.scales) != (best.model, best.scales):
                self.fits.attempt([start])
            if not self._is_close(k) or (rank and not self.brief.number):
                break
        self.crowded |= any(gap > -MEASURED / 2 for gap in list(ranking.values())[FINALISTS:])
        edges = np.array([adjacency(graph, self.candidates.d) for graph in ranking])
        self.edges[k] = np.tensordot(normalize(list(ranking.values())), edges, 1)

    def _turn_edges(self) -> None:
        """Fit the leading graphs' twins, and the best one's reversals, which the verdict needs however they fare."""
        leaders = [fit for fit in self.fits.leading(MEASURED, FINALISTS) if len(set(fit.model)) == 1]
        for fit in leaders:
            graph, proposer = fit.model[0], Proposer(self.curved, self.candidates, fit.shares, self.rng)
            reversals = self.candidates.reversals(graph).values() if fit is leaders[0] else ()
            fitted = {other.model for other in self.fits.ranked()}
            for other in dict.fromkeys([*self.candidates.twins(graph), *reversals]):
                if (model := (other,) * len(fit.model)) not in fitted:
                    self.fits.attempt([Start(model, proposer.scales(other), fit.shares)])
                if fit is leaders[0]:
                    self.turned.add(model)

    def _try_specific(self, best: Fit) -> None:
        """Each class with the graph that suits it best, and that with each class's second best in turn."""
        proposer, k = Proposer(self.curved, self.candidates, best.shares, self.rng), len(best.model)
        choices = [list(proposer.rank([best.model[0]], [c]))[:2] for c in range(k)]
        first: Model = tuple(graphs[0] for graphs in choices)
        for model in dict.fromkeys([first, *((*first[:c], choices[c][-1], *first[c + 1 :]) for c in range(k))]):
            if len(set(model)) > 1:
                self.fits.attempt([Start(model, best.scales, best.shares)])
