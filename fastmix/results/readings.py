"""Readings of a hidden class beside a treatment with levels: as a common cause, as a modifier of its effect, or both.

If half of the treated respond, the table looks just as if a class of high outcomes had all been treated, to no effect.
The readings give the same distribution, and their evidence differs only by how many parameters each spends on it. So
they are weighed by their fit alone, and where that is the same they are equally likely.
"""

from collections.abc import Iterator, Sequence
from math import exp
from typing import NamedTuple

import numpy as np

from fastmix.effects.draws import NEGLIGIBLE_SHARE
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.sharing import Group, Groups, each_alone
from fastmix.posterior.scores import Score
from fastmix.posterior.widening import narrowed
from fastmix.results.result import Reason
from fastmix.results.selected import Selected
from fastmix.search.additive.local_scores import Form
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import Graph
from fastmix.structure.orientation import is_acyclic

# The readings agree only if at some level a class is missing, or cannot be told from the others. Either counts as so
# below this share of what is usual.
_FAINT = 0.25


class Readings(NamedTuple):
    """The readings other than the selected model's, each as a scored model with its probability."""

    treatment: int
    outcomes: list[int]
    weights: dict[Score, float]

    def graph_under(self, candidates: Candidates, graph: Graph, reading: Score) -> Graph | None:
        """Return the graph with the reading's edges from the treatment to the outcomes, or None if they cannot be."""
        edges = {(self.treatment, i) for i in self.outcomes}
        most, own = (tuple(sorted({*graph} - edges | more)) for more in (edges, edges.intersection(reading.model[0])))
        return own if is_acyclic(most) and candidates.includes(own) else None

    def reason(self, columns: Sequence[str]) -> Reason:
        """Return the reason, which is that the data cannot tell the readings apart."""
        treatment, outcomes = columns[self.treatment], ", ".join(columns[i] for i in self.outcomes)
        return Reason(
            "hidden",
            f"the classes may be a hidden common cause of {treatment} and {outcomes}, or may only modify the effect of "
            f"{treatment}; the data fits both, and the total effect allows for both. If {treatment} was assigned at "
            f"random, PriorKnowledge(randomized=[{treatment!r}]) or --randomized settles it",
        )


class _Start(NamedTuple):
    """A start for fitting the reading that is opposite to the selected model's."""

    faintness: float
    treatment: int
    outcomes: list[int]
    graph: Graph
    resp: np.ndarray


def other_readings(selected: Selected) -> Readings | None:
    """Return the other readings for the likeliest treatment, if any fits about as well as the selected model."""
    candidates, classes, fitted = selected.table.candidates, selected.classes, selected.fitted
    is_hidden = (k := len(classes.graphs)) > max(1, candidates.n_labels)
    if not (is_hidden and candidates.sharing.chosen and selected.is_shared and selected.score.family == CURVED_FAMILY):
        return None
    treatments = sorted(i for i in candidates.discrete if not candidates.sharing.is_common(i))
    starts = [own for i in treatments for own in _starts(selected, i) if own.faintness < _FAINT and own.outcomes]
    if not starts:
        return None
    start = min(starts, key=lambda each: each.faintness)

    def fit(graph: Graph, resp: np.ndarray, groups: Groups) -> dict[Score, float]:
        """Refit with the treatment's mechanism shared by these ``groups``.

        Return the odds against the selected model.
        """
        sharing = tuple(groups if i == start.treatment else own for i, own in enumerate(classes.sharing))
        form, resp = Form(fitted.optimum(selected.score).mechanisms, sharing), fitted.sampler.data.mixing.impose(resp)
        if not (score := fitted.refit(selected.score, (graph,) * k, form, resp)):
            return {}
        ratios = fitted.row_densities(score)[0] - fitted.row_densities(selected.score)[0]
        odds = exp(narrowed(min(0.0, candidates.size * ratios.mean()), candidates.size * ratios.var()))
        return {score: odds} if odds > NEGLIGIBLE_SHARE else {}

    if len(classes.sharing[start.treatment]) == 1:
        odds = fit(selected.winner[0], classes.memberships, each_alone(range(k)))
        odds |= fit(start.graph, start.resp, each_alone(range(k))) if candidates.includes(start.graph) else {}
    elif odds := fit(start.graph, start.resp, (Group(tuple(range(k))),)):
        # A class that is both includes the selected reading, so its own fit says nothing.
        odds |= dict.fromkeys(fit(start.graph, start.resp, each_alone(range(k))), *odds.values())
    weights = {score: own / (1 + sum(odds.values())) for score, own in odds.items()}
    return Readings(start.treatment, start.outcomes, weights) if weights else None


def _starts(selected: Selected, treatment: int) -> Iterator[_Start]:
    """Yield a start for each level of the treatment."""
    sharing, column = selected.classes.sharing, selected.steps.sampler.data.recorded[:, treatment]
    changed = [i for i, groups in enumerate(sharing) if len(groups) > 1 and i != treatment]
    for level in np.unique(column):
        start = _as_modifier if len(sharing[treatment]) > 1 else _as_common_cause
        yield start(selected, treatment, changed, column == level)


def _as_modifier(selected: Selected, treatment: int, changed: list[int], at_level: np.ndarray) -> _Start:
    """Start from the class as a modifier of the treatment's effect.

    The class that this level lacks gets its usual share of it, and the treatment acts on what the classes change.
    """
    resp, graph = selected.classes.memberships.copy(), selected.winner[0]
    usual = resp[~at_level].mean(axis=0) + 1e-9
    c = int(np.argmin(present := resp[at_level].mean(axis=0) / usual))
    resp[at_level] = (1 - usual[c]) * resp[at_level] + usual[c] * np.eye(len(usual))[c]
    for i in changed:
        if is_acyclic(more := tuple(sorted({*graph, (treatment, i)}))) and selected.table.candidates.includes(more):
            graph = more
    return _Start(present[c], treatment, [i for i in changed if (treatment, i) in graph], graph, resp)


def _as_common_cause(selected: Selected, treatment: int, changed: list[int], at_level: np.ndarray) -> _Start:
    """Start from the class as a common cause.

    The class that responds most loses its rows at this level, and the treatment loses its edges.
    """
    resp, graph = selected.classes.memberships.copy(), selected.winner[0]
    outcomes = [i for i in changed if (treatment, i) in graph]
    slopes = selected.classes.coefficients.estimate[:, outcomes, treatment] / selected.steps.sampler.data.sd[outcomes]
    c = int(np.abs(slopes).sum(axis=1).argmax())
    own = resp[at_level, c]
    clarity = own.var() / (own.mean() * (1 - own.mean()) + 1e-9)  # 1 if every row is surely in the class or out of it
    resp[at_level] = (resp[at_level] + 1e-9) * (np.arange(resp.shape[1]) != c)
    fewer = tuple(edge for edge in graph if edge[0] != treatment or edge[1] not in outcomes)
    return _Start(clarity, treatment, outcomes, fewer, resp / resp.sum(axis=1, keepdims=True))
