"""Which graphs to try on given classes. With each row dealt to a class, a graph's score is a sum over variables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from fastmix.common.logweights import deal
from fastmix.inference.smooth.modes import find_mode
from fastmix.model.mechanisms.curved.features import Features
from fastmix.model.mechanisms.curved.forms import ALL_SHAPES, COARSE, LINE, Shapes, scale_options
from fastmix.model.mechanisms.curved.layout import CurvedModel
from fastmix.selection.curves.additive import AdditiveScores
from fastmix.selection.curves.fits import CurvedData, Scales
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import Graph, adjacency, parents
from fastmix.structure.knowledge import Constraints
from fastmix.structure.search.dags import bits, from_graph, to_graph
from fastmix.structure.search.exploring import Explorer
from fastmix.structure.search.scores import Scores

Ranking = dict[Graph, float]  # log evidence plus log prior, less the best's; best first

_FEWEST_ROWS = 8
_ROUNDS = 3
_CLEAR_CURVE = 2.0  # nats that a curve must gain to stand for a model. A smooth enough one ties with any straight line


class Proposer:
    def __init__(
        self, curved: CurvedData, candidates: Candidates, shares: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.curved, self.candidates, self.shares, self.rng = curved, candidates, shares, rng
        labels = deal(shares, rng)
        self._rows = [curved.features.take(np.flatnonzero(labels == c)) for c in range(shares.shape[1])]
        self._fit = cache(self._fit_family)
        self._search_scales: dict[int, set[int]] = {}

    def _fit_family(self, c: int, child: int, causes: tuple[int, ...], scale: int) -> float:
        if len(rows := self._rows[c]) < _FEWEST_ROWS:
            return 0.0
        layout = self._layout(rows, child, causes, scale, COARSE if self.candidates.d > 2 else ALL_SHAPES)
        return find_mode(layout, layout.start(np.ones((len(rows), 1))), rounds=_ROUNDS).log_evidence

    def _layout(self, rows: Features, child: int, causes: tuple[int, ...], scale: int, shapes: Shapes) -> CurvedModel:
        scales = [scale] * self.candidates.d
        return CurvedModel(rows, [{child: causes}], scales, symmetric=self.curved.symmetric, shapes=shapes)

    def layouts(self, child: int, causes: tuple[int, ...], scale: int) -> list[CurvedModel]:
        """Of one family in full, on the rows of each class that has enough."""
        classes = (rows for rows in self._rows if len(rows) >= _FEWEST_ROWS)
        return [self._layout(rows, child, causes, scale, ALL_SHAPES) for rows in classes]

    def _by_scale(self, classes: Sequence[int], child: int, causes: Iterable[int]) -> dict[int, float]:
        causes = tuple(causes)
        scales = scale_options(self.curved.features, child, [causes])
        return {scale: sum(self._fit(c, child, causes, scale) for c in classes) for scale in scales}

    def _family(self, classes: Sequence[int], child: int, causes: Iterable[int]) -> float:
        return max(self._by_scale(classes, child, causes).values())

    def _families(self, classes: Sequence[int], child: int, masks: Sequence[int]) -> list[float]:
        """For a search. To halve its work, a curve stays on the scale that suits the first parents tried."""
        result = []
        for causes in (tuple(bits(mask)) for mask in masks):
            if not causes:
                result.append(self._family(classes, child, causes))
                continue
            if child not in self._search_scales:
                scores = self._by_scale(classes, child, causes)
                curves = sorted(scores.keys() - {LINE}, key=scores.__getitem__)
                self._search_scales[child] = {*curves[-1:], *scores.keys() & {LINE}}
            scales = self._search_scales[child]
            result.append(max(sum(self._fit(c, child, causes, scale) for c in classes) for scale in scales))
        return result

    def scale(self, graph: Graph, variable: int) -> int:
        """The best under this graph."""
        scores = self._by_scale(range(len(self._rows)), variable, parents(graph, variable))
        return max(scores, key=lambda scale: scores[scale] + _CLEAR_CURVE * (scale == LINE))

    def scales(self, graph: Graph) -> Scales:
        return tuple(self.scale(graph, i) for i in range(self.candidates.d))

    def log_other_scales(self, graph: Graph, scales: Scales) -> float:
        """What summing over the scales adds to the log evidence on these, which are taken to be the best."""
        total = 0.0
        for i, own in enumerate(scales):
            scores = self._by_scale(range(len(self._rows)), i, parents(graph, i))
            gains = np.array([*scores.values()]) - scores[own]
            total += float(np.log(np.exp(np.minimum(gains, _CLEAR_CURVE * (own == LINE))).sum()))
        return total

    def guess(self, start: Graph) -> Graph:
        """One searched graph, quickly."""
        d, additive = self.candidates.d, self._additive
        explorer = Explorer(Scores(additive.families, d), self.candidates.constraints, [(0,) * d, additive.blankets()])
        return next(iter(self._explore(explorer, start, patience=1)))

    @cached_property
    def _additive(self) -> AdditiveScores:
        return AdditiveScores(self.curved.features, self.shares)

    def rank(self, hints: Sequence[Graph], classes: Sequence[int] | None = None) -> Ranking:
        """For all classes together, or for some. A search starts from the first of the ``hints``."""
        candidates, classes = self.candidates, classes or range(len(self._rows))
        if candidates.searched:
            scores, guess = Scores(partial(self._families, classes), candidates.d), self.guess(hints[0])
            neighbours = from_graph((*guess, *(edge[::-1] for edge in guess)), candidates.d)
            explorer = Explorer(scores, self._near(hints, guess), [neighbours])
            return self._explore(explorer, hints[0], patience=candidates.d)
        heights = {
            graph: candidates.log_prior((graph,))
            + sum(self._family(classes, i, parents(graph, i)) for i in range(candidates.d))
            for graph in candidates.graphs
        }
        top = max(heights.values())
        return {graph: heights[graph] - top for graph in sorted(heights, key=lambda graph: -heights[graph])}

    def _near(self, hints: Sequence[Graph], guess: Graph) -> Constraints:
        """The user's knowledge, with edges only between variables that a hint or a quick look has joined."""
        constraints, flares = self.candidates.constraints, tuple(self._additive.spread_edges(guess))
        joined = np.any([adjacency(graph, self.candidates.d) for graph in (*hints, guess, flares)], axis=0)
        return replace(constraints, forbidden=constraints.forbidden | ~(joined | joined.T))

    def _explore(self, explorer: Explorer, start: Graph, patience: int) -> Ranking:
        explorer.climb(from_graph(start, self.candidates.d), 0, self.rng)
        explorer.walk(patience)
        return {to_graph(dag): gap for dag, gap in explorer.graphs.items()}
