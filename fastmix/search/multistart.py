"""The multistart search through class counts and graphs, for any family of models.

It goes up the class counts for as long as another class may pay, and then back down. A mixture has many modes, and
finding a high one matters more than computing its evidence precisely. So each good fit is the start for its neighbours:
a class more or fewer, or another graph on the same classes. Rival graphs thereby share their error in finding the
classes.
"""

from collections.abc import Iterable, Iterator
from itertools import count
from math import inf

from fastmix.search.family import GAINS_TO_COME, QUICK, Family, Fit, Fits, Move, Start
from fastmix.search.steps import Work, need
from fastmix.structure.candidates import FINALISTS, Model

_FIRST_SPLITS, _MORE_SPLITS = 2, 4  # ways to cut a class in two: at every count, and where it could change the answer
_THOROUGH_GRAPHS = 2  # graphs that get starts of their own in the second case. The others start from their classes
_COMPARED = 10.0  # nats below the lead within which a graph is compared with its equivalent ones


class Search:
    """One search of one family. `run` is its plan, and ``fits`` holds what it has found."""

    def __init__(self, family: Family, number: int, rival: Fit | None) -> None:
        """``number`` seeds the search, and ``rival`` is the best fit of the other families."""
        self.family, self.candidates, self.fits = family, family.candidates, Fits(family.candidates, number, rival)
        self._tried: set[Move | str] = set()  # moves, and their steps
        self._sources: dict[int, Fit] = {}  # by class count, the last fit on whose classes graphs were compared
        self._numbers: Iterator[int] = count()

    def run(self) -> Work[None]:
        """Add classes for as long as one more may pay, and then merge them again for as long as one fewer may."""
        first, counts = yield from self.family.class_counts(self.fits)
        allowed, k = self.candidates.counts, first
        yield from self._add_class(k, is_first=True)
        while k + 1 in counts and (k < allowed[0] or self._may_pay(k, came_from=k - 1)):
            k += 1
            yield from self._add_class(k)
        for fewer in range(k - 1, max(counts[0], allowed[0]) - 1, -1):
            if fewer < first and not self._may_pay(fewer + 1, came_from=fewer + 2):
                break
            yield from self._merge_classes(fewer)
        if (
            counts[0] not in self._sources
        ):  # its graph is only a quick search's, for which more classes may be making up
            yield from self._compare_graphs(counts[0])
            yield from self._try_graph_with_more_classes(counts[0])
        if self.candidates.kinds and self.fits.number != QUICK:
            yield from self._fit_equivalent_graphs()

    def _may_pay(self, k: int, came_from: int) -> bool:
        """Whether to go on beyond k classes, in the direction that leads away from ``came_from``."""
        fits, settings = self.fits, self.family.settings
        if settings.scores_every_count:
            return True
        top, gain = fits.top(), fits.top(k) - fits.top(came_from)
        behind = fits.rival.log_posterior - top if fits.rival and came_from < k >= len(fits.rival.model) else -inf
        if behind > GAINS_TO_COME * max(gain, 0):
            return False
        if came_from < k and fits.evidence_gain(k) < self.family.least_gain(fits, k):
            return False
        if not self.candidates.are_few:
            return any(fit.is_live(top) for fit in fits.ranked(k)[:1])
        tops: dict[Model, float] = {}  # with few graphs, each that is near the lead has its own best count sought
        for fit in fits.ranked():
            tops.setdefault(fit.model[:1], fit.log_posterior)
        near = {graph: own for graph, own in tops.items() if own > top - self.family.margin}
        return any(fit.is_live(near.get(fit.model[:1], top)) for fit in fits.ranked(k))

    def _is_thorough(self, k: int) -> bool:
        """Whether k classes deserve extra starts, as a better fit of k or k + 1 might change the answer."""
        return self.fits.number != QUICK and any(self.fits.is_close(own, self.family.margin) for own in (k, k + 1))

    def _has_choice(self, k: int) -> bool:
        """Whether there is more than one way to put the rows in k classes."""
        return k > 1 and not self.candidates.knows_classes(k)

    def _thorough_graphs(self, k: int) -> list[Fit]:
        """Return the best fits of k classes, which get the extra starts. If one graph will do, it gets them all."""
        if self.family.compares_graphs(self.fits, k):
            return self.fits.leaders(k, _THOROUGH_GRAPHS)
        return self.fits.leaders(k) * _THOROUGH_GRAPHS

    def _has_risen(self, k: int, before: float) -> bool:
        """Whether the best fit of k classes has beaten the log posterior ``before`` by enough to deserve more work."""
        return any(fit.log_posterior > before + self.family.least_progress(fit) for fit in self.fits.ranked(k)[:1])

    def _try(self, moves: Iterable[Move]) -> Work[bool]:
        """Make the moves that have not been made yet, and return whether there were any."""
        moves = [move for move in dict.fromkeys(moves) if move not in self._tried]
        steps = {self.family.step(self.fits, move): move.model for move in moves}
        new = {step: model for step, model in steps.items() if step and step not in self._tried}
        self._tried.update(moves, new)
        values = yield from need(new)
        self.fits.add(filter(None, map(self.family.read, new.values(), new, values)))
        return bool(new)

    def _add_class(self, k: int, *, is_first: bool = False) -> Work[None]:
        """Fit k classes, afresh and by splitting one of k - 1, and compare graphs on the best."""
        fewer, graphs = self.fits.leaders(k - 1), (yield from self.family.first_graphs(self.fits, k))
        moves = [Move((graph,) * k, Start.FRESH, like=fewer[0] if fewer and not is_first else None) for graph in graphs]
        if self.fits.number != QUICK or not self.candidates.searched:  # too costly for a quick look at a large graph
            moves += self._splits(fewer, _FIRST_SPLITS)
        yield from self._try(moves)
        yield from self._compare_graphs(k)
        if self._is_thorough(k):
            yield from self._try(self._splits(self._thorough_graphs(k - 1), _MORE_SPLITS))
            yield from self._improve(k)

    def _splits(self, fits: Iterable[Fit], n: int) -> list[Move]:
        return [
            Move(fit.model + fit.model[:1], Start.SPLIT, fit, next(self._numbers), fit)
            for fit in fits
            for _ in range(n)
        ]

    def _merge_classes(self, k: int) -> Work[None]:
        """Fit k classes by joining two of k + 1."""
        before, is_new = self.fits.top(k), k not in self._sources
        if is_new or (k > 1 and self._is_thorough(k)):
            leaders = self._thorough_graphs(k + 1)[: 1 if is_new else None]
            yield from self._try(Move(fit.model[:k], Start.MERGE, fit, like=fit) for fit in leaders)
        if self._has_risen(k, before):
            yield from self._improve(k)

    def _try_graph_with_more_classes(self, k: int) -> Work[None]:
        """Try the best graph of k classes on the best k + 1 classes, as the k may lead only for their graph."""
        before = self.fits.top(k + 1)
        for lender, fit in zip(self.fits.leaders(k), self.fits.leaders(k + 1), strict=False):
            if lender.log_posterior > before:
                yield from self._try([Move(lender.model + lender.model[:1], Start.SAME, fit)])
        if self._has_risen(k + 1, before):
            yield from self._improve(k + 1)

    def _improve(self, k: int) -> Work[None]:
        """Alternate between trying other graphs and swapping rows among the k classes, for as long as that helps."""
        top = -inf
        while self._has_risen(k, top):
            yield from self._compare_graphs(k)
            if not (self._has_choice(k) and self._is_thorough(k)):
                return
            top, leaders = self.fits.top(k), self._thorough_graphs(k)
            moves = [Move(fit.model, Start.SWAP, fit, next(self._numbers), fit) for fit in leaders]
            moves += [
                Move(fit.model, Start.SAME, other, like=fit) for fit in leaders for other in leaders if other is not fit
            ]
            yield from self._try(moves)

    def _compare_graphs(self, k: int) -> Work[None]:
        """Try other graphs on the best classes, unless those have hardly changed since that was done."""
        for best in self.fits.leaders(k):
            last, least = self._sources.get(k), self.family.least_progress(best)
            if last is None or (self._has_choice(k) and best.log_posterior > last.log_posterior + least):
                self._sources[k] = best
                while (yield from self._try((yield from self.family.propose(self.fits, best)))):
                    pass

    def _fit_equivalent_graphs(self) -> Work[None]:
        """Fit the graphs that are equivalent to the leaders', and so share their evidence."""
        candidates, top, moves = self.candidates, self.fits.top(), dict[Model, Move]()
        leaders = [
            fit for fit in self.fits.ranked() if len(set(fit.model)) == 1 and fit.log_posterior > top - _COMPARED
        ]
        for fit in (fit for fit in leaders[:FINALISTS] if self.family.compares_graphs(self.fits, len(fit.model))):
            for graph in candidates.equivalent_graphs(fit.model[0]):
                if (model := (graph,) * len(fit.model)) not in self.fits.best:
                    moves.setdefault(model, Move(model, Start.SAME, fit))
        yield from self._try(moves.values())
