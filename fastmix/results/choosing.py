"""From the best model of the race to the reported probabilities, and the model that stands for them."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from fastmix.common.cores import spread
from fastmix.diagnostics.battery import Battery, Checks
from fastmix.diagnostics.verdict import fit_reasons, looks_gaussian
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.sharing import SharingPrior, shares_any
from fastmix.posterior.bagging import Bagging
from fastmix.posterior.bayes import Posterior
from fastmix.posterior.linearizing import linear_classes
from fastmix.posterior.misfit import Interaction, direction_probabilities
from fastmix.posterior.reported import Reported
from fastmix.posterior.scores import Score
from fastmix.results.leads import Leads
from fastmix.results.readings import Readings, other_readings
from fastmix.results.selected import Selected
from fastmix.structure.graphs import Edge, Graph, adjacency, from_adjacency

_MOST_ORDERS = 500  # of the most probable graphs, whose causal orders are tried for the consensus


class Choice(NamedTuple):
    """The selected model, with what was found on the way to it that the verdict needs."""

    selected: Selected
    leads: Leads | None = None  # None if the best model's own posterior is reported, and there is no more to know
    bagged: bool = False  # whether the probabilities are averaged over resamples of the rows
    from_independences: np.ndarray | None = (
        None  # (d, d) what the edges' probabilities would be from independences alone
    )
    readings: Readings | None = None  # of the classes, if others fit as well
    interactions: Sequence[Interaction] = ()  # in which no cause acts alone


def choose(best: Selected, battery: Battery, exact: Posterior, columns: Sequence[str]) -> Choice:
    """Work out the reported probabilities, and select the model that stands for them.

    ``battery`` has the checks of the ``best`` model, and ``exact`` is the posterior before widening. A linear model
    that has beaten the curves and passed every check is *trusted*: it is taken to be true, as a published one always
    is.
    """
    table, candidates = best.table, best.table.candidates

    def objections(checks: Checks) -> set[str]:
        return {reason.code for reason in fit_reasons(checks, table.settings.allows_curves, columns)}

    # Gaussian noise is no flaw in a linear model, whose evidence allows for it.
    trusted = best.is_linear and objections(battery.overall()) <= {"gaussian"}
    if table.settings.published or (trusted and (candidates.is_pair or not candidates.searched or not best.is_shared)):
        return Choice(best)

    def fails_check(edge: Edge) -> bool:
        """Whether an edge fails a check. Between Gaussian noises a lead is chance, which would add up along a chain."""
        return bool(objections(battery.about(edge))) or (trusted and looks_gaussian(battery.gaussianity_of(edge)))

    leads = Leads(best, exact, fails_check, trusted)
    if not best.is_shared:
        return Choice(best, leads)
    return _choose_of_pair(best, leads) if best.is_pair else _choose_of_many(best, leads, trusted)


def with_other_readings(choice: Choice) -> Choice:
    """Give other readings of the classes their share of the probabilities, and select one if its graph then leads."""
    selected = choice.selected
    if not (readings := other_readings(selected)):
        return choice
    reported = selected.reported.beside(readings.weights, partial(readings.graph_under, selected.table.candidates))
    score = max([selected.score, *readings.weights], key=lambda each: reported.graphs.get(each.model[:1], 0.0))
    return choice._replace(selected=selected.under(reported, score), readings=readings)


def _choose_of_pair(best: Selected, leads: Leads) -> Choice:
    """Choose for two variables, whose link keeps its probability while the misfit tempers its direction."""
    candidates, edge = best.table.candidates, best.edges[0] if best.edges else (0, 1)
    if not (candidates.includes((edge,)) and candidates.includes((edge[::-1],))):
        return Choice(best, leads)
    lead, posterior = leads.of(edge, (edge,)), best.reported.posterior
    ways, from_independences = [(edge,), (edge[::-1],)], None
    if best.weighs_invariance:
        bagging = _bagging(best, leads, {}, trusted=False)
        graphs, from_independences = (
            bagging.graphs({edge: lead}, {}, ways),
            Reported(posterior, bagging.graphs({}, {}, ways)).edges,
        )
        reported = Reported.of_pair(posterior, edge, (graphs[ways[0]], graphs[ways[1]]))
    else:
        prior = candidates.log_prior(((edge,),)) - candidates.log_prior(((edge[::-1],),))
        reported = Reported.of_pair(posterior, edge, direction_probabilities(lead, edge, candidates.discrete, prior))
    return Choice(
        best.under(reported, _representative(reported, best, leads)), leads, from_independences=from_independences
    )


def _bagging(best: Selected, leads: Leads, gains: Mapping[Edge, float], *, trusted: bool) -> Bagging:
    """Linearize the best model's classes, and set up their resamples."""
    candidates, sampler, graph = best.table.candidates, best.steps.sampler, best.winner[0]
    by_invariance, sharing = best.weighs_invariance, best.classes.sharing
    if by_invariance:
        sharing = leads.informative_sharing()
    elif not (candidates.sharing.chosen and shares_any(sharing)):
        sharing = ()
    rows = linear_classes(sampler.data, best.classes, graph, curved=not best.is_linear, sharing=sharing)
    prior = candidates.sharing if sharing else SharingPrior()
    completions, rng = sampler.data.mixing.completions, sampler.rng("bagging")
    shares, order = completions.pair_shares if completions else None, sampler.data.mixing.order
    # The checks pool the rows, and so cannot see that each unit has slopes of its own.
    resample = not trusted or bool(order and order.unit_names)
    return Bagging(
        rows,
        candidates,
        prior,
        graph,
        gains,
        rng,
        resample=resample,
        by_invariance=by_invariance,
        pair_shares=shares,
        order=order,
        trusted=trusted,
    )


def _choose_of_many(best: Selected, leads: Leads, trusted: bool) -> Choice:
    """Choose for more than two columns, by the bagged posterior over all graphs."""
    candidates, graph = best.table.candidates, best.winner[0]
    bagging = _bagging(best, leads, leads.gains(graph), trusted=trusted)
    edges = [edge for edge in graph if candidates.may_reverse(edge)]
    found = dict(zip(edges, spread(lambda edge: leads.of(edge, graph), edges), strict=True))
    shaped = [*filter(bagging.rests_on_shapes, graph)]
    pairs = [(a, b) for a, b in combinations(shaped, 2) if a[1] == b[1] and not best.is_linear]
    interactions = [*filter(None, spread(lambda edges: leads.interaction(edges, graph), pairs))]
    proxies = dict(zip(shaped, spread(lambda edge: leads.proxy(edge, graph), shaped), strict=True))
    graphs = bagging.graphs(found, {edge: proxy for edge, proxy in proxies.items() if proxy}, (), interactions)
    reported, from_independences = (
        Reported(best.reported.posterior, own) for own in (graphs, bagging.graphs_from_independences())
    )
    # With gaps, the race's graphs were proposed on one imputation, and may have edges that only that one shows.
    is_raced = trusted and not candidates.is_ordered
    score = best.score if is_raced and not candidates.has_gaps else _representative(reported, best, leads)
    return Choice(best.under(reported, score), leads, not is_raced, from_independences.edges, interactions=interactions)


def _representative(reported: Reported, best: Selected, leads: Leads) -> Score:
    """Return the score to select: that of the most probable listed graph, or of the consensus of searched ones.

    A graph that the race did not score is fitted now in the curved family. The linear family keeps to those it has.
    """
    posterior, candidates = reported.posterior, best.table.candidates
    scored = [key[0] for key in posterior.structures if len(key) == 1]
    refits = best.score.family == CURVED_FAMILY
    if not candidates.searched or candidates.is_pair:
        graph = next(key[0] for key in reported.graphs if len(key) == 1 and (refits or key[0] in scored))
    else:
        options = _consensus_graphs(reported, best.winner[0]) if refits else scored
        # The best graph is the one that is expected to be right about the most pairs.
        worth = reported.edges - (1 - reported.edges - reported.edges.T)
        ranked = sorted(options, key=lambda own: -worth[adjacency(own, candidates.d)].sum())
        graph = next(filter(candidates.includes, ranked), best.winner[0])
    if candidates.is_pair and graph in scored:
        return posterior.scores[posterior.best_model((graph,))]
    model = (graph,) * len(best.score.model)
    if model in posterior.scores:
        return posterior.scores[model]
    if not refits:
        return posterior.scores[posterior.best_model((graph,))]
    return best.fitted.refit(best.score, model, leads.form(graph), best.classes.memberships) or best.score


def _consensus_graphs(reported: Reported, best: Graph) -> list[Graph]:
    """Return the links that are more likely than not, directed by the causal order of each probable graph in turn."""
    known, linked = reported.posterior.candidates.constraints, reported.edges + reported.edges.T > 0.5
    graphs = [best, *(key[0] for key in islice(reported.graphs, _MOST_ORDERS))]
    places = (np.argsort(known.causal_order(graph)) for graph in graphs)
    return list(dict.fromkeys(from_adjacency(linked & (own[:, None] > own)) for own in places))
