"""The bagged posterior over all graphs, given the classes. docs/method/posterior.md has the formula.

Independences are scored by the BIC of linear Gaussian regressions, which is blind to shapes. Classes may share a
regression, so a direction under which fewer of them change gains too.

On real data the best graph under that score changes from one sample to the next, so the posterior is averaged over
resamples of the rows (Huggins and Miller 2023). Each resample also has its own draw of the misfit. If the table has
gaps, the resamples take turns among its imputations. Ordered rows are resampled in blocks.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import permutations, product
from math import isqrt

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.logweights import normalize
from fastmix.kernels.graph_scores import GaussianScore, gaussian_score, graph_scores
from fastmix.model.sharing import SharingPrior
from fastmix.posterior.graph_draws import GraphSampler
from fastmix.posterior.linearizing import LinearClass
from fastmix.posterior.misfit import (
    MEDIAN_KNOWN_MISFIT,
    NO_LEAD,
    Interaction,
    Lead,
    Proxy,
    chance_to_count,
    direction_log_odds,
    link_misfits,
)
from fastmix.row_order import RowOrder
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import Edge, Graph, adjacency, among, from_adjacency

_MOST_RESAMPLES, _FEWEST_RESAMPLES = 500, 100  # with the first, a probability near 0.95 is known to 0.01
_WORK = 50_000  # resamples times variables squared, which sets their number between those limits
_BLOCKS = 500  # sets of rows that are resampled together, so that a long table costs no more than a short one
_MOST_MOMENTS = 20_000_000  # of all the blocks together
_FEW_CLASSES = 4  # that may share mechanisms. With more, fewer resamples can afford random restarts
_NOTABLE_GAIN = 1.0  # nats beyond a straight line, from which a link rests on shapes
_PARTS = 16  # of the resamples, that can be worked on side by side


class Bagging:
    """The resamples of one table's linearized classes, over which the posterior of graphs is averaged."""

    def __init__(
        self,
        classes: Sequence[LinearClass],
        candidates: Candidates,
        prior: SharingPrior,
        best: Graph,
        gains: Mapping[Edge, float],
        rng: np.random.Generator,
        *,
        resample: bool,
        by_invariance: bool,
        pair_shares: np.ndarray | None,
        order: RowOrder | None,
        trusted: bool,
    ) -> None:
        """``best`` is the best model's graph, and ``gains`` has what each of its edges adds to its log evidence.

        Without ``resample`` this is the plain posterior. The resamples are the same whatever the seed.

        ``prior`` lets classes share a regression. Unless directions are to be told ``by_invariance``, that only makes
        the best model's links as cheap as they are with sharing. With gaps, ``pair_shares`` (d, d) are the shares of
        the rows that have both of two columns. The links of a ``trusted`` series need not exceed a misfit.
        """
        self.candidates, self.best, self.rng, d = candidates, best, rng, candidates.d
        cost = len(classes) if by_invariance and len(classes) > _FEW_CLASSES else 1
        n = np.clip(_WORK // d**2 // cost, _FEWEST_RESAMPLES, _MOST_RESAMPLES)
        self._restart_every = max(cost, n * d**2 // (2 * _WORK))
        fixed = np.random.default_rng(candidates.n_rows)
        n_imputations = 1 + max(own.positions[-1] for own in classes) // candidates.n_rows
        pieces = order.resampling_blocks if order else np.arange(candidates.n_rows)  # runs of rows that are never split
        n_blocks = min(pieces[-1] + 1, _BLOCKS // isqrt(n_imputations), _MOST_MOMENTS // (len(classes) * d**2))
        blocks = fixed.permutation(pieces[-1] + 1)[pieces] % n_blocks
        blocks = (blocks + n_blocks * np.arange(n_imputations)[:, None]).ravel()
        self._moments = np.stack([_moments(own, blocks) for own in classes], axis=1)  # (blocks, K, d + 1, d + 1)
        self._ridges = np.array([np.diag([0, *own.ridge]) for own in classes])
        free_share = 1 - candidates.n_centred / (candidates.n_rows + 1)
        self._counts = np.array([own.resp.sum() for own in classes]) * free_share
        weights = fixed.exponential(size=(n, n_blocks)) if resample else np.ones((n, n_blocks))  # a Bayesian bootstrap
        turns = np.eye(n_imputations)[np.arange(n) % n_imputations]
        self._weights = (turns[:, :, None] * weights[:, None]).reshape(n, -1)
        labels = [own.label for own in classes]
        self._regressions = prior.regressions(self._moments[0], labels, d)
        # Where classes may share a regression here too, what it fails to see is all from shapes, and may be misfit.
        self._shape_links = self._unseen_gains(gains)
        self._shape_chances = chance_to_count(self._shape_links / candidates.size, MEDIAN_KNOWN_MISFIT * prior.chosen)
        if not by_invariance:
            self._regressions = SharingPrior().regressions(self._moments[0], labels, d)
        self._links = self._unseen_gains(gains)
        self._shape_links = np.minimum(self._shape_links, self._links)
        self._past_chances = self._chances_of_pasts()
        # A resample makes each parameter look half a nat better than it is (Steck and Jaakkola 2003).
        self._regressions = self._regressions._replace(surcharge=resample / 2)
        counts = self._counts.sum(keepdims=True) if by_invariance else self._counts
        # An edge's usual price is its penalty in the BIC and its cost in the prior.
        self._prices = np.sum(np.log(counts + 1) / 2 + self._regressions.surcharge) + candidates.edge_costs
        # Imputed rows repeat what the others show, chance included. If a share f of the rows has both ends, a link
        # gains 1 / f times too much, so its price is raised alike.
        shares = 1.0 if pair_shares is None else np.maximum(pair_shares, 1 / candidates.n_rows)
        self._costs_of_gaps = self._prices * (1 / shares - 1)
        self._link_misfits = partial(link_misfits, candidates.design, order, trusted)

    def _further_costs(self, quantile: float) -> np.ndarray:
        """Return (d, d) what each edge must gain besides its usual price, if the misfit is at this quantile."""
        return np.maximum(self._costs_of_gaps, self._link_misfits(quantile) * self._counts.sum() - self._prices)

    def rests_on_shapes(self, edge: Edge) -> bool:
        """Whether an edge of the best model gains more than a straight line does."""
        return bool(self._links[edge] > _NOTABLE_GAIN)

    def graphs(
        self,
        leads: Mapping[Edge, Lead],
        proxies: Mapping[Edge, Proxy],
        only: Sequence[Graph] = (),
        interactions: Sequence[Interaction] = (),
    ) -> dict[Graph, float]:
        """Return the probabilities of all graphs, or of ``only`` some, from independences and from shapes.

        Resample b of n has the misfit's quantile (b + 1/2) / n. What shapes add to a link goes to the proxy of its
        cause as often as that is the cause. What they add to one of the ``interactions`` goes to the two edges into
        whichever variable is its effect.
        """
        (chances, counted, uncounted), n = self._direction_terms(leads), len(self._weights)
        turns = np.random.default_rng(n).permutation(n) + 0.5

        def terms(b: int) -> np.ndarray:
            quantile = (b + 0.5) / n
            links = self._links - self._shape_links * (self._shape_chances <= quantile)
            for interaction in interactions:
                _point_links(links, interaction, turns[b] / n)
            for edge, proxy in proxies.items():
                if turns[b] < n * proxy.probability:
                    _move_link(links, edge, proxy)
            return links + np.where(chances > quantile, counted, uncounted)

        return self._average(terms, n, only)

    def graphs_from_independences(self) -> dict[Graph, float]:
        """Return the probabilities of graphs from independences alone, on a quarter of the resamples."""
        return self._average(lambda b: self._links, len(self._weights) // 4)

    def _average(self, terms: Callable[[int], np.ndarray], n: int, only: Sequence[Graph] = ()) -> dict[Graph, float]:
        """Average the posterior over the first n resamples. ``terms`` gives the (d, d) log weights of edges in each."""
        candidates, weights = self.candidates, self._weights
        if listed := only or candidates.graphs:
            dags = np.array([adjacency(graph, candidates.d) for graph in listed])
            priors = np.array([candidates.log_prior((graph,)) for graph in listed])
            each = [
                normalize(
                    graph_scores(self._score(weights[b], terms(b) - self._further_costs((b + 0.5) / n)), dags) + priors
                )
                for b in range(n)
            ]
            return dict(zip(listed, np.mean(each, axis=0).tolist(), strict=True))
        cost = candidates.edge_costs
        sampler = GraphSampler(candidates, self.best, self._score(np.ones(len(self._moments)), terms(n // 2) - cost))

        def draw(resamples: range, far: Sequence[np.ndarray]) -> list[np.ndarray]:
            def one(b: int, rng: np.random.Generator) -> np.ndarray:
                score = self._score(weights[b], terms(b) - cost - self._further_costs(quantile := (b + 0.5) / n))
                tied = [edge for edge, chance in self._past_chances.items() if chance <= quantile]
                return sampler.draw(score, rng, far[b % len(far)][-1] if far else None, tied)

            parts = zip(np.array_split(resamples, _PARTS), self.rng.spawn(_PARTS), strict=True)
            return [each for own in spread(lambda part: [one(b, part[1]) for b in part[0]], parts) for each in own]

        restarted = draw(range(-(-n // self._restart_every)), ())
        return _frequencies(np.vstack([*restarted, *draw(range(len(restarted), n), restarted)]))

    def _score(self, weights: np.ndarray, terms: np.ndarray) -> GaussianScore:
        moments = (weights @ self._moments.reshape(len(weights), -1)).reshape(self._moments.shape[1:])
        moments = (moments / np.maximum(moments[:, :1, :1], 1e-300) + self._ridges) * self._counts[:, None, None]
        return gaussian_score(self._regressions._replace(moments=moments), terms)

    def _unseen_gains(self, gains: Mapping[Edge, float]) -> np.ndarray:
        """Return (d, d) what each link gains in the best model beyond a line, as by a U or a changing spread."""
        d = self.candidates.d
        graphs = [self.best, *(tuple(own for own in self.best if own != edge) for edge in gains)]
        score = self._score(np.ones(len(self._moments)), np.zeros((d, d)))
        whole, *without = graph_scores(score, np.array([adjacency(graph, d) for graph in graphs]))
        terms = np.zeros((d, d))
        for (edge, gain), rest in zip(gains.items(), without, strict=True):
            terms[edge] = max(0.0, gain - (whole - rest))
        return terms + terms.T

    def _chances_of_pasts(self) -> dict[Edge, float]:
        """Return, for each instantaneous edge of a series, the chance that its ends' pasts count towards its direction.

        If x -> y, then x's past tells nothing more about y once x is known; but it does if x is measured with error, or
        smoothed. So that is a known flaw, and the lead is what the edge loses by being reversed, with no more edges
        than now: either the pasts stay put, or the lagged edges between its ends are reversed too. A hidden cause makes
        the last a tie.
        """
        candidates, d = self.candidates, self.candidates.d
        score, result = self._score(np.ones(len(self._moments)), np.zeros((d, d))), {}
        for edge in among(self.best, candidates.n_variables) if candidates.design.lags else ():
            into = [(cause, effect) for cause, effect in self.best if effect in edge and cause not in edge]
            pasts = [own for own in into if own[0] in candidates.covariates]
            given = [*product({cause for cause, _ in into if cause < candidates.n_variables}, edge)]
            mirrored = [candidates.design.mirrored(own, edge) for own in pasts]
            ways = (*pasts, edge), (*pasts, edge[::-1]), (*mirrored, edge[::-1])
            own, *turned = graph_scores(score, np.array([adjacency((*given, *way), d) for way in ways]))
            result[edge] = chance_to_count((own - max(turned)) / candidates.size, MEDIAN_KNOWN_MISFIT)
        return result

    def _direction_terms(self, leads: Mapping[Edge, Lead]) -> np.ndarray:
        """Return (3, d, d) the chance that each edge's lead counts, and its log weight if it does and if it does not.

        The terms share out the weight of a link between its directions, and leave the total as it was.
        """
        candidates, result = self.candidates, np.zeros((3, self.candidates.d, self.candidates.d))
        leads = {**leads, **{(effect, cause): lead.reversed() for (cause, effect), lead in leads.items()}}
        for cause, effect in filter(candidates.may_reverse, permutations(range(candidates.d), 2)):
            lead = leads.get((cause, effect), NO_LEAD)
            odds = direction_log_odds(lead, (cause, effect), candidates.discrete)
            result[:, effect, cause] = lead.chance, *(np.log(2) - np.logaddexp(0, np.negative(odds)))
        return result


def _frequencies(dags: np.ndarray) -> dict[Graph, float]:
    """Return the frequency of each distinct graph among these (n, d, d), in the order in which they first come."""
    keys = [*map(bytes, np.packbits(dags.reshape(len(dags), -1), axis=1))]
    examples = dict(zip(keys, dags, strict=True))
    return {from_adjacency(examples[key]): count / len(dags) for key, count in Counter(keys).items()}


def _move_link(links: np.ndarray, edge: Edge, proxy: Proxy) -> None:
    """Move a link's weight, in the (d, d) ``links``, from the edge's cause to its proxy."""
    (cause, effect), other = edge, proxy.variable
    for old, new in ((cause, effect), (other, effect)), ((effect, cause), (effect, other)):
        links[new], links[old] = max(links[new], links[old] * min(1, proxy.share)), 0.0


def _point_links(links: np.ndarray, interaction: Interaction, quantile: float) -> None:
    """Move an interaction's weight, in the (d, d) ``links``, to the two edges into its effect at this quantile."""
    variables, chances = zip(*interaction.chances.items(), strict=True)
    effect = variables[np.searchsorted(np.cumsum(chances)[:-1], quantile)]
    gain, triple = (
        min(links[edge[::-1]] for edge in interaction.edges),
        sorted({i for edge in interaction.edges for i in edge}),
    )
    for edge in interaction.edges:
        links[edge] = links[edge[::-1]] = 0.0
    links[effect, [i for i in triple if i != effect]] += gain


def _moments(own: LinearClass, blocks: np.ndarray) -> np.ndarray:
    """Return (blocks, d + 1, d + 1) the weighted sums of products of 1 and the values."""
    rows = np.column_stack([np.ones(len(own.resp)), own.values]) * np.sqrt(own.resp)[:, None]
    labels = blocks[own.positions]
    ends = np.cumsum(np.bincount(labels, minlength=blocks.max() + 1))
    return np.array([part.T @ part for part in np.split(rows[np.argsort(labels, kind="stable")], ends[:-1])])
