"""The choice of the edges that are weighed against hidden causes, and the probabilities that come of it."""

from collections.abc import Collection, Mapping, Sequence
from math import inf, log
from typing import NamedTuple

from fastmix.common.cores import spread
from fastmix.common.logweights import normalize
from fastmix.model.mechanisms.hidden.forms import BESIDE, INSTEAD, REVERSED
from fastmix.model.sharing import shares_any
from fastmix.posterior.bayes import THRESHOLD
from fastmix.results.leads import Leads
from fastmix.results.result import Reason
from fastmix.results.selected import Selected
from fastmix.search.hidden.discrete import weigh_discrete
from fastmix.search.hidden.partial import weigh_partial
from fastmix.search.hidden.rivalry import Rivalry
from fastmix.search.hidden.whole import weigh_whole
from fastmix.structure.graphs import Edge, Graph, graph_text
from fastmix.tables.edge_rows import FAVOURED

# An arrow that is undecided in any case is weighed only to say why, if that is cheap and can tell something.
_UNRELATED = {"order", "levels", "point-mass", "class-cap"}  # reasons that a hidden cause does not explain
_FEWEST_ROWS_A_CLASS, _MOST_ROWS_TIMES_CLASSES = 100, 20_000  # for weighing to be cheap


class Weighed(NamedTuple):
    """An edge that has been weighed against its rivals with a hidden cause."""

    edge: Edge
    rivalry: Rivalry
    plain: float  # the edge's probability with no hidden causes
    chances: dict[
        int, float
    ]  # the probability of each rival form. What is left belongs to the models with no hidden cause

    @property
    def hidden(self) -> float:
        """The probability that a hidden cause acts on both ends."""
        return min(1.0, sum(self.chances.values()))

    @property
    def robust(self) -> float:
        """The edge's probability with hidden causes allowed for."""
        return min(1.0, (1 - self.hidden) * self.plain + self.chances[BESIDE])

    @property
    def may_replace(self) -> bool:
        """Whether the hidden cause may be all that joins the two ends."""
        return self.chances.get(INSTEAD, 0.0) > 1 - THRESHOLD

    def reasons(self, columns: Sequence[str]) -> list[Reason]:
        """Return the reason ``hidden`` if the data favours a hidden cause, and the edge may not stand beside it."""
        if self.hidden <= FAVOURED or self.robust >= THRESHOLD:
            return []
        cause, effect = (columns[i] for i in self.edge)
        return [
            Reason(
                "hidden",
                f"something unmeasured probably acts on both {cause} and {effect} (probability {self.hidden:.2f}), and "
                f"{graph_text([self.edge], columns)} then has probability {self.robust:.2f}: add likely common causes "
                "as columns. Error in measuring a cause looks the same",
            )
        ]


def under(form: int, graph: Graph, edge: Edge) -> Graph:
    """Return the graph with the two ends of the edge joined as this form has them."""
    joined = {BESIDE: {edge}, INSTEAD: set(), REVERSED: {edge[::-1]}}[form]
    return tuple(sorted({*graph} - {edge, edge[::-1]} | joined))


def weigh_arrows(
    selected: Selected,
    reasons: Mapping[Edge, Collection[Reason]],
    leads: Leads | None,
) -> dict[Edge, Weighed]:
    """Weigh the selected edges that are worth it. ``reasons`` are those that already stand against each."""
    edges = [edge for edge in selected.edges if _is_worth_weighing(selected, edge, reasons[edge])]
    found = spread(lambda edge: _weigh(selected, edge, leads), edges)
    return {each.edge: each for each in found if each}


def _is_worth_weighing(selected: Selected, edge: Edge, reasons: Collection[Reason]) -> bool:
    """Whether to weigh an edge against hidden causes, given the reasons that already stand against it."""
    mode, n_rows, k = (
        selected.table.settings.resolved_hidden_causes,
        selected.table.n_rows,
        len(selected.classes.graphs),
    )
    candidates = selected.table.candidates
    if edge[0] in candidates.sharing.randomized or not candidates.design.between_variables[edge[::-1]]:
        return False
    if mode != "check" or not reasons:
        return mode != "ignore"
    cheap = _FEWEST_ROWS_A_CLASS * k <= n_rows <= _MOST_ROWS_TIMES_CLASSES / k
    return selected.is_linked(edge) and cheap and _UNRELATED.isdisjoint(reason.code for reason in reasons)


def _weigh(selected: Selected, edge: Edge, leads: Leads | None) -> Weighed | None:
    """Weigh one edge against the rival forms that are open to it; None if no class has enough rows for that."""
    table, steps, candidates = selected.table, selected.steps, selected.table.candidates
    forms = [BESIDE]
    if not (selected.follows_change(edge) and selected.probability(edge) >= THRESHOLD):
        forms += [] if candidates.constraints.required[edge[1], edge[0]] else [INSTEAD]
        forms += [REVERSED] if candidates.may_reverse(edge) else []
    # A pair's rivals have classes that share nothing. Known classes that do share would win for that alone.
    shares_known = candidates.n_labels > 1 and shares_any(selected.classes.sharing)
    if not selected.is_continuous(edge):
        assert leads, "only a model of continuous variables is ever taken to be true"
        rivalry = weigh_discrete(leads.of(edge, selected.graph_of[edge]), edge, candidates.discrete, forms)
    elif selected.is_pair and candidates.has_plain_rows and not shares_known:
        rivalry = weigh_whole(steps, table, edge, forms, selected.classes.memberships)
    elif classes := selected.isolated(edge):
        rivalry = weigh_partial(classes, forms, table.settings, steps.sampler.rng("hidden", *edge))
    else:
        return None
    plain = selected.probability(edge)
    odds = {form: value + _log_prior_ratio(selected, form, edge) for form, value in rivalry.log_odds().items()}
    return Weighed(edge, rivalry, plain, rival_chances(odds, plain))


def rival_chances(log_odds: Mapping[int, float], plain: float) -> dict[int, float]:
    """Return each rival's probability, from its log odds against the edge alone.

    ``plain`` is the edge's probability among the models with no hidden cause.
    """
    log_plain = log(plain) if plain > 0 else -inf
    chances = normalize([*(value + log_plain for value in log_odds.values()), 0.0])
    return dict(zip(log_odds, chances.tolist(), strict=False))


def _log_prior_ratio(selected: Selected, form: int, edge: Edge) -> float:
    """Return the log prior of the graph under this form less the selected one's, by the user's graph weights."""
    candidates, graph = selected.table.candidates, selected.winner[0]
    if candidates.searched or not candidates.includes(changed := under(form, graph, edge)):
        return 0.0
    return candidates.log_prior((changed,)) - candidates.log_prior((graph,))
