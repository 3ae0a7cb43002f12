"""What the best model says of an edge: how much it gains, and how far it leads its reverse and other causes."""

from collections.abc import Callable, Collection, Iterable
from functools import cache, cached_property
from math import exp, inf, isfinite, log, pi

import networkx as nx
import numpy as np
import scipy

from fastmix.common.cores import spread
from fastmix.common.logweights import log_total
from fastmix.common.samples import LONG
from fastmix.model.atoms import NO_ATOM, atom_places
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.sharing import Group, Groups, Sharing, common_refinement, each_alone, largest
from fastmix.model.ties import is_rounded
from fastmix.posterior.bayes import Posterior
from fastmix.posterior.misfit import (
    MEDIAN_KNOWN_MISFIT,
    MEDIAN_MISFIT,
    Interaction,
    Lead,
    Proxy,
    direction_probabilities,
    weak_link_misfit,
)
from fastmix.results.selected import Selected
from fastmix.search.additive.local_scores import Form, LocalScores
from fastmix.structure.graphs import Edge, Graph, parents
from fastmix.structure.proposals.proposal import regression_scorer

_LEAST_NOISE = 1e-6  # the least share of a rounded variable's residual variance that is not due to the rounding
_PURE = 0.25  # of what two causes gain together: if neither gains more alone, they act only by interacting


def _other_parents(edge: Edge, graph: Graph) -> set[int]:
    """Return the parents of either end that do not descend from the cause.

    Given those, independences say nothing of the edge's direction.
    """
    below = {edge[0], *nx.descendants(nx.DiGraph(graph), edge[0])}
    return {parent for end in edge for parent in parents(graph, end)} - below


class Leads:
    """The gains and leads of the best model's edges.

    They come from fits of single variables in that model's classes, on a sample of a long table.
    """

    def __init__(self, best: Selected, exact: Posterior, fails_check: Callable[[Edge], bool], trusted: bool) -> None:
        """``exact`` is the race's posterior. A ``trusted`` model has no misfit, unless an edge fails a check."""
        self._best, self._exact, self._fails_check, self._trusted = best, exact, fails_check, trusted
        candidates, sampler = best.table.candidates, best.steps.sampler
        numbers = (i for i in range(candidates.d) if i not in candidates.discrete)
        self._rounded = {i for i in numbers if is_rounded(sampler.data.recorded[sampler.data.observing([i]), i])}
        self._is_raced = best.is_pair and not best.weighs_invariance  # the race's odds would count invariance twice
        self._data, resp, rows = sampler.data, best.classes.memberships, None
        if len(resp) > LONG:
            rows = sampler.data.sample_rows(LONG, sampler.rng("compared rows"))
            self._data, resp = sampler.data.take(rows), resp[rows]
        self._sizes = self._data.mixing.weighted(resp).sum(axis=0)
        self._observing = cache(self._score_rows_observing)
        self._scores: LocalScores | Callable[[np.ndarray], np.ndarray]
        if best.score.family == CURVED_FAMILY:
            data = best.steps.additive.whole if rows is None else best.steps.additive.whole.take(rows)
            self._scores = LocalScores(
                data.for_sharing(best.classes.sharing), candidates, resp, sampler.rng("compared classes")
            )
        else:
            values, mechanism = self._data.clipped - self._data.clipped.mean(axis=0), best.table.linear.models.mechanism
            self._scores = regression_scorer(values, resp, mechanism, sampler.prior.for_search())

    def _score_rows_observing(self, ends: frozenset[int]) -> LocalScores:
        """Return the local scores on the rows that have both ends of a link.

        An imputed value has the shape of the distribution that it was drawn from, and so would bias a lead.
        """
        return self._score_rows(self._data.observing([*ends]))

    def _score_rows(self, chosen: np.ndarray) -> LocalScores:
        scores = self._scores
        assert isinstance(scores, LocalScores)
        rows, rng = np.flatnonzero(chosen), self._best.steps.sampler.rng("compared classes")
        return LocalScores(scores.data.filled().take(rows), scores.candidates, scores.resp[rows], rng)

    def _size(self, link: Edge) -> float:
        """Return the number of rows that a link is judged on."""
        return max(1.0, float(self._data.mixing.filled.weighted(self._data.observing(link)[:, None]).sum()))

    def form(self, graph: Graph) -> Form:
        """Return the best additive mechanisms and sharing under this graph.

        A variable with the same parents keeps its groups.
        """
        assert isinstance(self._scores, LocalScores)
        best = self._best
        same = (i for i in range(best.table.candidates.d) if parents(graph, i) == parents(best.winner[0], i))
        return self._scores.form(graph, {i: best.classes.sharing[i] for i in same})

    def gains(self, graph: Graph) -> dict[Edge, float]:
        """Return what each edge of the best model's graph adds to the log evidence of the rest.

        A sample's gains are scaled up. It may miss a weak edge, which on all the rows has at least paid its prior.
        """
        sharing = self._best.classes.sharing
        found = spread(lambda edge: self._gain(edge, {*parents(graph, edge[1])} - {edge[0]}, sharing[edge[1]]), graph)
        candidates = self._best.table.candidates
        least = candidates.edge_costs.T - (0 if candidates.n_rows > len(self._data.values) else inf)
        return {
            edge: max(gain * candidates.size / self._size(edge), least[edge])
            for edge, gain in zip(graph, found, strict=True)
        }

    def of(self, edge: Edge, graph: Graph) -> Lead:
        """Return the lead of an edge of this graph over its reverse."""
        given = _other_parents(edge, graph)
        nats, per_row = (self._is_raced and self._raced(edge)) or self._local(edge, given, self._groups(edge))
        return Lead(nats, per_row, self._median_misfit(edge, given, nats))

    def proxy(self, edge: Edge, graph: Graph) -> Proxy | None:
        """Return the variable that is most like the edge's cause and could take its place, if both gain anything."""
        (cause, effect), candidates = edge, self._best.table.candidates
        taken = {effect, *parents(graph, effect), *nx.descendants(nx.DiGraph(graph), effect)}
        others = sorted({*range(candidates.d)} - taken, key=lambda i: -abs(self._correlations[cause, i]))
        swapped = {other: tuple(sorted({*graph, (other, effect)} - {edge})) for other in others}
        if (other := next((i for i in others if candidates.includes(swapped[i])), None)) is None:
            return None
        given, groups = {*parents(graph, effect)} - {cause}, self._best.classes.sharing[effect]
        size = self._size(edge)
        own, instead = (self._gain((i, effect), given, groups) * size / self._size((i, effect)) for i in (cause, other))
        if min(own, instead) <= 0:
            return None
        misfit = 0.0 if self._trusted else MEDIAN_MISFIT
        return Proxy(other, instead / own, Lead(own - instead, (own - instead) / size, misfit))

    def interaction(self, edges: tuple[Edge, Edge], graph: Graph) -> Interaction | None:
        """Return the interaction of two edges into one variable, or None if either does much without the other.

        It is None too if their straight lines gain much. Those can also gain only together, where each cause hides the
        other's effect.
        """
        if not isinstance(self._scores, LocalScores):
            return None
        (first, effect), (second, _), candidates = *edges, self._best.table.candidates
        triple, groups = {first, second, effect}, common_refinement([self._groups(edge) for edge in edges])

        def gain(child: int, causes: set[int]) -> float:
            given = {*parents(graph, child)} - triple
            with_them, without = (self._score(child, own, groups, edges[0]) for own in (given | causes, given))
            return with_them - without

        quick, causes = self._scores.gaussian, {*parents(graph, effect)}
        with_lines, without = (quick.local(effect, own, straight=True) for own in (causes, causes - triple))
        lines = (with_lines - without) * self._size(edges[0]) / self._data.mixing.size
        joint = gain(effect, {first, second})
        if not max(gain(effect, {first}), gain(effect, {second}), lines, 0) < _PURE * joint:
            return None
        odds = {effect: 1.0}
        for other in (i for i in (first, second) if all(candidates.may_reverse((i, j)) for j in triple - {i})):
            nats = joint - max(0.0, gain(other, triple - {other}))
            lead = Lead(nats, nats / self._size(edges[0]), MEDIAN_MISFIT)
            forwards, backwards = direction_probabilities(lead, (other, effect), candidates.discrete, 0.0)
            odds[other] = backwards / max(forwards, 1e-12)
        return Interaction(edges, {i: own / sum(odds.values()) for i, own in odds.items()})

    @cached_property
    def _correlations(self) -> np.ndarray:
        """The (d, d) rank correlations of the columns."""
        return np.corrcoef(scipy.stats.rankdata(self._data.values, axis=0).T)

    def _median_misfit(self, edge: Edge, given: Collection[int], nats: float) -> float:
        """Return the median misfit, in nats a row, for an edge that leads its reverse by so many ``nats``."""
        candidates, usual = self._best.table.candidates, MEDIAN_MISFIT
        if candidates.design.lags:
            usual = weak_link_misfit(self._gain(edge, given, self._groups(edge)) / self._size(edge))
        if self._trusted:
            return (usual if candidates.design.lags else MEDIAN_KNOWN_MISFIT) * self._fails_check(edge)
        rounded, kinds = self._rounded.intersection(edge), candidates.kinds
        losses = [self._rounding_loss(i, {*given, *edge} - {i}, edge) for i in rounded - kinds.keys()]
        least = MEDIAN_KNOWN_MISFIT if rounded or self._fails_check(edge) else usual
        leader = edge if nats > 0 else edge[::-1]
        return max([least, *losses, self._atom_loss(leader[::-1], given), *self._contrary_leads(leader, given)])

    def _contrary_leads(self, edge: Edge, given: Collection[int]) -> list[float]:
        """Return the nats a row by which each group of known classes favours the reverse edge, beyond chance.

        None would if the model were true, so each shows a flaw of at least that size.
        """
        groups, result = self._groups(edge), []
        for group in groups if len(groups) > 1 and self._best.table.candidates.n_labels > 1 else ():
            n_rows = max(1.0, self._sizes[[*group.classes]].sum() * self._size(edge) / self._data.mixing.size)
            result.append((-self._local(edge, given, (group,))[0] - n_rows**0.5) / n_rows)
        return result

    def informative_sharing(self) -> Sharing:
        """Return the best model's sharing, less any that says nothing of a direction.

        One curve can join classes that lie apart whichever way it points. So an effect counts as shared across a change
        of its cause only if the reverse curve could not be shared as well, or if the cause was acted on.
        """
        best, scores, sharing = self._best, self._scores, self._best.classes.sharing
        if best.is_linear or not isinstance(scores, LocalScores):
            return sharing

        def informative(edge: Edge) -> Groups:
            (cause, effect), result = edge, list[Group]()
            given, targets = (
                sorted({effect, *_other_parents(edge, best.winner[0])}),
                best.table.candidates.sharing.targets,
            )
            for group in sharing[effect]:
                pieces = [own for own in self._groups(edge) if own.classes[0] in group.classes]
                main, is_common = largest(pieces), group == largest(sharing[effect])
                kept = [*main.classes]
                for other in (own for own in pieces if own != main):
                    joined = (Group(tuple(sorted(main.classes + other.classes))),)
                    was_acted_on = is_common and (other.classes[0], cause) in targets
                    if was_acted_on or scores.best_score(cause, given, joined) < scores.best_score(
                        cause, given, (main, other)
                    ):
                        kept += other.classes
                    else:
                        result.append(other)
                result.append(Group(tuple(sorted(kept))))
            return tuple(result)

        found = dict(zip(best.edges, spread(informative, best.edges), strict=True))

        def refined(i: int) -> Groups:
            cut_off = {group.classes for group in sharing[i] if group.cut_off}
            groups = common_refinement([sharing[i], *(own for edge, own in found.items() if edge[1] == i)])
            return tuple(Group(group.classes, group.classes in cut_off) for group in groups)

        return tuple(map(refined, range(len(sharing))))

    def _groups(self, link: Edge) -> Groups:
        """Return the classes that have the link, grouped where they share both ends, so that only shapes orient it."""
        best = self._best
        if best.is_shared:
            return common_refinement([best.classes.sharing[i] for i in link])
        return each_alone(c for c, own in enumerate(best.classes.graphs) if {link, link[::-1]} & {*own})

    def _score(self, child: int, causes: Iterable[int], groups: Groups, link: Edge) -> float:
        """Return the log evidence of one variable, on the rows that this link is judged on."""
        if not self._data.observing(link).all():
            return self._observing(frozenset(link)).best_score(child, sorted(causes), groups)
        if isinstance(self._scores, LocalScores):
            return self._scores.best_score(child, sorted(causes), groups)
        mask = sum(1 << cause for cause in causes)
        return float(self._scores(np.array([(group.classes[0], child, mask) for group in groups], np.int64)).sum())

    def _gain(self, edge: Edge, given: Iterable[int], groups: Groups) -> float:
        """Return what an edge adds to the log evidence of its effect, given these other parents; 0 if a fit fails."""
        gain = self._score(edge[1], {*given, edge[0]}, groups, edge) - self._score(edge[1], given, groups, edge)
        return gain if isfinite(gain) else 0.0

    def _rounding_loss(self, child: int, causes: Iterable[int], link: Edge) -> float:
        """Return the nats a row that an effect loses by being rounded, as if its noise were Gaussian.

        A cause loses none. So where one column nearly fixes the other, the finer one would win as the effect.
        """
        data = self._data
        entropy = -self._score(child, causes, self._groups(link), link) / self._size(link)  # in sds of the variable
        rounding = np.mean(((data.values - data.recorded)[data.observing([child]), child] / data.sd[child]) ** 2)
        share = rounding * 2 * pi * exp(1 - 2 * entropy)  # of the noise's variance
        return -log(max(1 - share, _LEAST_NOISE)) / 2

    def _atom_loss(self, edge: Edge, given: Collection[int]) -> float:
        """Return the nats a row that an edge loses by having the same noise on its cause's point masses as off them.

        Beyond a cap the cause's values are unknown, and add a skewed noise of their own. As an effect it loses nothing.
        """
        (cause, effect), data, groups = edge, self._data, self._groups(edge)
        if cause not in data.atoms:
            return 0.0
        origin, unit = data.mean[cause], data.sd[cause]
        atoms = [atom.standardized(origin, unit) for atom in data.atoms[cause]]
        places, observed = atom_places(atoms, (data.recorded[:, cause] - origin) / unit), data.observing(edge)
        apart = 0.0
        for place in np.unique(places[observed]):
            causes = sorted({*given, cause} if place == NO_ATOM else given)
            apart += self._score_rows(observed & (places == place)).best_score(effect, causes, groups)
        loss = (apart - self._score(effect, {*given, cause}, groups, edge)) / self._size(edge)
        return loss if isfinite(loss) else 0.0

    def _local(self, edge: Edge, given: Collection[int], groups: Groups) -> tuple[float, float]:
        """Return an edge's lead, in nats and in nats a row, from local fits with the other parents ``given``.

        An edge can do nothing, so a gain below 0 shows only that its effect has a more flexible density as a root.
        """
        forwards, backwards = (max(0.0, self._gain(way, given, groups)) for way in (edge, edge[::-1]))
        return forwards - backwards, (forwards - backwards) / self._size(edge)

    def _raced(self, edge: Edge) -> tuple[float, float] | None:
        """Return the lead of a pair's edge in the race, or None unless both directions were scored there.

        The nats are those of the widened posterior. The nats a row are of the best family, unless it disagrees.
        """
        best, candidates, keys = self._best, self._exact.candidates, (((edge,),), ((edge[::-1],),))
        own = [(set(s.model), value) for s, value in self._exact.weighted.items() if s.family == best.score.family]
        forwards, backwards = (log_total(value for graphs, value in own if graphs == set(key)) for key in keys)
        if min(forwards, backwards) == -inf:
            return None
        prior, widened = candidates.log_prior(keys[0]) - candidates.log_prior(keys[1]), best.reported.posterior
        nats, within = widened.structures[keys[0]] - widened.structures[keys[1]] - prior, forwards - backwards - prior
        return nats, (within if np.sign(within) == np.sign(nats) else nats) / candidates.size
