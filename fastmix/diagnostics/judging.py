"""The verdict on the whole graph and on each of its edges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from fastmix.diagnostics.battery import Battery, Checks
from fastmix.diagnostics.margin import margins
from fastmix.diagnostics.resampling import resample
from fastmix.diagnostics.verdict import (
    doubts_link,
    fit_reasons,
    monte_carlo_reasons,
    resampling_reasons,
    slight_reasons,
    split_edge,
    split_reasons,
    unsettled_reasons,
)
from fastmix.posterior.bayes import THRESHOLD, Posterior
from fastmix.results.choosing import Choice
from fastmix.results.hidden.weighing import Weighed, weigh_arrows
from fastmix.results.result import EdgeVerdict, Reason
from fastmix.structure.graphs import Edge
from fastmix.tables.edge_rows import INVARIANCE, SHAPES


def with_rivals(battery: Battery, choice: Choice, bases: Mapping[Edge, str], estimated: Posterior) -> Battery:
    """Add the two checks that compare the selected graph with others: resampling and the margin.

    A bagged posterior needs no more resampling. An edge that rests on invariance needs no shapes, so it is not doubted
    for a lack of them.
    """
    selected = choice.selected
    noisy = selected.table.settings.resolved_method.averages_prior_draws  # its leads are mostly Monte Carlo error
    if not (noisy or choice.bagged) and selected.winner == selected.reported.posterior.winner:
        battery = battery._replace(resampled=resample(estimated, selected.winner, selected.fitted))
    invariant = {edge for edge, basis in bases.items() if basis == INVARIANCE}
    # Among three discrete columns that act only together, any may be the effect.
    triples = [{*own.chances} & selected.table.candidates.discrete.keys() for own in choice.interactions]
    unidentified = [
        *battery.unidentified,
        *(edge for edge in selected.edges if any({*edge} <= own for own in triples)),
    ]
    gaussianities = [test for test in battery.gaussianities if test.edge not in invariant]
    if selected.table.candidates.covariates:  # which make every edge look compelled
        gaussianities = [
            battery.gaussianity_of(edge)
            for edge, basis in bases.items()
            if basis == SHAPES and selected.is_continuous(edge)
        ]
    return battery._replace(
        margins=margins(selected, choice.leads, bases) if choice.leads else [],
        gaussianities=gaussianities,
        unidentified=[edge for edge in unidentified if edge not in invariant],
    )


def judge(
    choice: Choice, bases: Mapping[Edge, str], estimated: Posterior, battery: Battery, columns: Sequence[str]
) -> tuple[tuple[Reason, ...], dict[Edge, EdgeVerdict], dict[Edge, Weighed]]:
    """Return the reasons against the graph, each edge's verdict, and the edges weighed against hidden causes.

    The graph is decided only if all its edges are.
    """
    selected, unsettled = choice.selected, [*unsettled_reasons(estimated)]

    def reasons(split: list[Reason], errors: list[Reason], checks: Checks, linked: bool) -> list[Reason]:
        """List the reasons in order. If the ends are surely ``linked``, a slight lead explains a split by itself."""
        slight = [*slight_reasons(checks, columns)]
        doubts = [*([] if slight and linked else split), *([] if checks.unidentified else errors)]
        doubts = doubts or [*resampling_reasons(checks, battery.winner, columns)]
        return [*doubts, *slight, *fit_reasons(checks, selected.table.settings.allows_curves, columns)]

    def errors_of(edge: Edge | None) -> list[Reason]:
        """Return any Monte Carlo reasons. A bagged posterior has none, as it does not rest on the race's scores."""
        return [] if choice.bagged else [*monte_carlo_reasons(estimated, selected.winner, edge)]

    def about(edge: Edge) -> list[Reason]:
        probability = selected.probability(edge)
        split = [split_edge(edge, probability, columns)] * (probability < THRESHOLD)
        return reasons(split, unsettled or errors_of(edge), battery.about(edge), selected.is_linked(edge))

    split = [*split_reasons(selected.reported, selected.winner, columns)]
    errors = unsettled if unsettled and selected.table.candidates.covariates else errors_of(None)  # it may have no edge
    overall = reasons(split, errors, battery.overall(), selected.is_pair and selected.is_linked((0, 1)))
    by_edge = {edge: overall if selected.is_pair else about(edge) for edge in selected.edges}

    verdicts = {}
    for edge, own in by_edge.items():
        doubted = any(reason in unsettled for reason in own) or doubts_link(own, battery.orders, edge)
        verdicts[edge] = EdgeVerdict(tuple(own), basis=bases[edge], link_checked=not doubted)
    if (readings := choice.readings) and sum(readings.weights.values()) >= 1 - THRESHOLD:
        overall = [readings.reason(columns), *overall]
        for edge in verdicts.keys() & {(readings.treatment, i) for i in readings.outcomes}:
            by_edge[edge] = [overall[0], *by_edge[edge]]
            verdicts[edge] = replace(verdicts[edge], reasons=tuple(by_edge[edge]), link_checked=False)
    for edge in (edge for edge in verdicts if edge[0] in selected.table.candidates.sharing.randomized):
        verdicts[edge] = replace(
            verdicts[edge], hidden_cause_probability=0.0, robust_probability=selected.probability(edge)
        )
    weighed = weigh_arrows(selected, by_edge, choice.leads)
    for edge, each in weighed.items():
        hidden = [] if any(reason.code == "hidden" for reason in by_edge[edge]) else each.reasons(columns)
        verdicts[edge] = replace(
            verdicts[edge],
            reasons=(*by_edge[edge], *hidden),
            link_checked=verdicts[edge].link_checked and not (hidden and each.may_replace),
            hidden_cause_probability=each.hidden,
            robust_probability=each.robust,
            sampled=each.rivalry.sampled,
        )
    counted = selected.table.candidates.design.between_variables
    of_edges = [reason for edge, verdict in verdicts.items() if counted[edge[::-1]] for reason in verdict.reasons]
    hidden = [reason for reason in of_edges if reason.code == "hidden"]
    hidden = [] if any(reason.code == "hidden" for reason in overall) else hidden
    return tuple([*overall, *hidden[:1]] or of_edges[:1]), verdicts, weighed
