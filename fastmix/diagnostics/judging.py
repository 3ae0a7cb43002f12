"""The verdict on the whole graph and on each of its edges."""

from collections.abc import Sequence

from fastmix.diagnostics.battery import Battery, Checks
from fastmix.diagnostics.verdict import edge_posterior_reasons, fit_reasons, lead_reasons, posterior_reasons
from fastmix.posterior.bayes import Posterior
from fastmix.results.hidden.weighing import Weighed, weigh_arrows
from fastmix.results.result import EdgeVerdict, Reason
from fastmix.results.selected import Selected
from fastmix.structure.graphs import Edge


def judge(
    selected: Selected, estimated: Posterior, battery: Battery, columns: Sequence[str]
) -> tuple[tuple[Reason, ...], dict[Edge, EdgeVerdict], dict[Edge, Weighed]]:
    """The reasons against the graph, each edge's verdict, and the edges that were weighed against hidden causes.

    The graph is decided only if all its edges are.
    """

    def with_checks(doubts: list[Reason], checks: Checks) -> list[Reason]:
        curves_raced = selected.table.settings.allows_curves
        if checks.unidentified:  # no precision would break that tie
            doubts = [reason for reason in doubts if reason.code != "monte-carlo"]
        return [*(doubts or lead_reasons(checks, battery.winner, columns)), *fit_reasons(checks, curves_raced, columns)]

    def about(edge: Edge) -> list[Reason]:
        doubts = edge_posterior_reasons(estimated, edge, selected.probability(edge), columns)
        return with_checks([*doubts], battery.about(edge))

    doubts = posterior_reasons(estimated, selected.posterior, selected.edge_probabilities, columns)
    overall = with_checks([*doubts], battery.overall())
    by_edge = {edge: overall if selected.is_pair else about(edge) for edge in selected.edges}

    weighed = weigh_arrows(selected, by_edge)
    verdicts = {edge: EdgeVerdict(tuple(reasons)) for edge, reasons in by_edge.items()}
    for edge, each in weighed.items():
        reasons = (*by_edge[edge], *each.reasons(columns))
        verdicts[edge] = EdgeVerdict(reasons, each.hidden, each.robust, each.rivalry.sampled)
    of_edges = [reason for verdict in verdicts.values() for reason in verdict.reasons]
    hidden = [reason for reason in of_edges if reason.code == "hidden"]
    return tuple([*overall, *hidden[:1]] or of_edges[:1]), verdicts, weighed
