"""The reasons for an undecided verdict: the threshold at which each applies, and its words."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from fastmix.diagnostics.battery import Checks
from fastmix.diagnostics.order import Order
from fastmix.diagnostics.rows import Test
from fastmix.model.priors.class_count import MISFIT
from fastmix.model.ties import NOTABLE_MASS
from fastmix.posterior.bayes import RIVAL, THRESHOLD, Posterior
from fastmix.posterior.reported import Reported
from fastmix.results.result import Reason
from fastmix.structure.candidates import Model
from fastmix.structure.graphs import Edge, adjacency, changes_text, class_graphs_text, graph_text

_LINK_REASONS = {"levels", "curved", "class-cap"}  # those that doubt a link, and not only its direction
LOW_ESS = 20  # effective draws, below which their spread says little of the error
# Under a true model a lead has a variance of about twice its size, so one of probability 0.95 wins 9 resamples in 10.
_RESAMPLES_WON = 0.9
_GAUSSIAN_P = 0.01  # strict, because the direction was picked for having the less Gaussian noise
_DEPENDENCE_P = 0.005  # strict, so that a true model is seldom doubted
_ORDER_P, _ORDER_CORRELATION = 0.001, 0.25  # a weaker correlation costs little of the effective sample size
_MOST_SPELT_OUT = 3  # edges of a graph, up to which a message names them all
_CAP_GAIN = 2.0  # nats that one class more than allowed must gain for the cap to be a reason
_FEW_DRAWS = Reason("monte-carlo", "too few prior draws carry the evidence for its error to be known")


def low_ess_warning(ess: float, n_draws: int) -> str:
    """Word the warning that too few prior draws carry the evidence."""
    return (
        f"prior-mc has an effective sample size of {ess:.1f} from {n_draws:,} draws: the evidence is probably far too "
        "low and its standard error far too small; use method='auto'"
    )


def precision_warning(se: float, precision: float) -> str:
    """Word the warning that the precision asked for was not reached."""
    return f"the limit on work was reached at a standard error of {se:.2g} nats, short of the {precision:g} asked for"


def split_reasons(reported: Reported, winner: Model, columns: Sequence[str]) -> Iterator[Reason]:
    """Yield the reason ``split`` if the selected graph, or the presence of some edge, is not probable enough.

    The lagged edges from one variable to another are judged one by one, and those of other covariates not at all.
    """
    graphs, own = reported.variable_graphs, reported.among_variables(winner)
    design = reported.posterior.candidates.design
    rivals = ((key, probability) for key, probability in graphs.items() if key != own)
    if split := split_graphs([(own, graphs.get(own, 0.0)), *islice(rivals, 1)], columns):
        yield from split
    elif len(winner) == 1:
        # After a search, graphs outside the finalists can leave an edge in doubt.
        doubts = np.abs(reported.edges - adjacency(winner[0], len(columns))) * design.between_variables
        effect, cause = divmod(int(doubts.argmax()), len(columns))
        if doubts[effect, cause] > 1 - THRESHOLD:
            yield split_edge((cause, effect), reported.edges[effect, cause], columns)


def split_graphs(ranked: Sequence[tuple[Model, float]], columns: Sequence[str]) -> list[Reason]:
    """Return the reason ``split`` if the first of the ``ranked`` graphs is not probable enough."""
    if ranked[0][1] >= THRESHOLD or len(ranked) < 2:
        return []
    (first, p_first), (second, p_second) = ranked[:2]
    best, rival = (
        "the best graph" if _is_large(first) else class_graphs_text(first, columns),
        _rival(second, first, columns),
    )
    return [Reason("split", f"the posterior is split: {p_first:.2f} for {best} and {p_second:.2f} for {rival}")]


def _is_large(graphs: Model) -> bool:
    return len(graphs) == 1 and len(graphs[0]) > _MOST_SPELT_OUT


def _rival(rival: Model, best: Model, columns: Sequence[str]) -> str:
    """Name a rival graph. If the ``best`` graph is large, say only how the rival differs from it."""
    own, usual = (class_graphs_text(graphs, columns) for graphs in (rival, best))
    return f"another graph ({changes_text(own, usual)})" if _is_large(best) else own


def split_edge(edge: Edge, probability: float, columns: Sequence[str]) -> Reason:
    """Return the reason ``split`` for an edge of this probability."""
    return Reason("split", f"the posterior is split: {graph_text([edge], columns)} has probability {probability:.2f}")


def monte_carlo_reasons(posterior: Posterior, winner: Model, edge: Edge | None = None) -> Iterator[Reason]:
    """Yield the reason ``monte-carlo`` if that error could overturn the winning graph, or one ``edge`` of it.

    ``posterior`` is the one before widening.
    """
    others = [value for key, value in posterior.structures.items() if key != winner]
    if not others or winner not in posterior.structures:
        return
    if edge:
        odds, se = posterior.odds(lambda model: any(edge in graph for graph in model))
        lead = abs(odds)
    else:
        (odds, se), lead = posterior.odds_of(winner), abs(posterior.structures[winner] - max(others))
    if posterior.scores[posterior.selected].ess < LOW_ESS:
        yield _FEW_DRAWS
    elif max(odds, lead) < 2 * se:
        advice = "set a precision, or try fewer classes with max_classes"
        yield Reason(
            "monte-carlo", f"Monte Carlo error ({se:.1f}) could overturn a log Bayes factor of {lead:.1f}: {advice}"
        )


def unsettled_reasons(posterior: Posterior) -> Iterator[Reason]:
    """Yield the reason ``monte-carlo`` if the graphs were compared on classes that better ones may replace.

    It stands against every edge and every link.
    """
    if posterior.scores[posterior.selected].ess < LOW_ESS:
        yield _FEW_DRAWS
    elif (error := _error_of_classes(posterior)) > max(RIVAL, MISFIT * posterior.candidates.n_rows / 2):
        unsettled = f"the classes are unsettled: an error of {error:.0f} in the log evidence is worth a whole class"
        yield Reason("monte-carlo", f"{unsettled}. Try fewer with max_classes, or give known groups as labels")


def _error_of_classes(posterior: Posterior) -> float:
    """Return the largest error of a model with several classes that leads, or is within that error of the lead."""
    chance, top = posterior.log_probabilities, posterior.log_probabilities[posterior.selected]
    near = (score for model, score in posterior.scores.items() if len(model) > 1 and chance[model] + score.se >= top)
    return max((score.se for score in near), default=0.0)


def resampling_reasons(checks: Checks, winner: Model, columns: Sequence[str]) -> Iterator[Reason]:
    """Yield the reason ``resampling`` or ``rival`` if the winner would too often lose on another sample."""
    share, rival, mechanism = checks.challenge
    if share < _RESAMPLES_WON:
        graph = _rival(rival, winner, columns)
        odds = f"the best graph would lose its lead in about {1 - share:.0%} of resamples of the rows"
        if mechanism == checks.mechanism:
            advice = "collect more rows, or rule out what cannot be with prior_knowledge"
            yield Reason("resampling", f"{graph} fits about as well, and {odds}: {advice}")
        else:
            advice = "compare the plots under mechanism='linear' and 'curved', and keep the one that makes sense"
            yield Reason("rival", f"{graph} fits about as well with {mechanism} mechanisms, and {odds}: {advice}")


def slight_reasons(checks: Checks, columns: Sequence[str]) -> Iterator[Reason]:
    """Yield the reason ``slight`` if an edge's lead is one that the misfit could explain."""
    per_row, edge, slight, into_levels = checks.margin
    if not (edge and slight):
        return
    favoured = graph_text([edge if per_row > 0 else edge[::-1]], columns)
    if into_levels:
        yield Reason(
            "slight",
            f"{favoured} fits better, but an arrow into a discrete column can fit any data. More rows will not help: "
            "use prior_knowledge",
        )
    else:
        yield Reason(
            "slight",
            f"{favoured} leads its reverse by only {abs(per_row):.2g} in log likelihood per row, "
            "which a small flaw in the model or in measuring the cause can explain. More rows will not help: try "
            "a more exact measure, or prior_knowledge",
        )


def looks_gaussian(test: Test) -> bool:
    """Whether a test of Gaussianity fails to reject it."""
    return test.p > _GAUSSIAN_P


def _is_notable(order: Order) -> bool:
    return order.p < _ORDER_P and abs(order.correlation) > _ORDER_CORRELATION


def doubts_link(reasons: Iterable[Reason], orders: Iterable[Order], edge: Edge) -> bool:
    """Whether an edge's reasons tell against its link too. Ordered rows can fake a link only if both ends drift."""
    drifting = {order.variable for order in orders if _is_notable(order)}
    return drifting.issuperset(edge) or any(reason.code in _LINK_REASONS for reason in reasons)


def fit_reasons(checks: Checks, curves_raced: bool, columns: Sequence[str]) -> Iterator[Reason]:
    """Yield a reason for each check of fit that fails. ``curves_raced`` says whether curved models were scored."""
    gaussianity, dependence, curve, order = checks.gaussianity, checks.dependence, checks.curve, checks.order
    if checks.unidentified:
        cause, effect = (columns[i] for i in checks.unidentified)
        yield Reason(
            "unidentified",
            f"the direction between {cause} and {effect} is not identified: both are discrete, and their counts fit "
            "either way. More rows will not help: use prior_knowledge, or add a column that affects only one of them",
        )
    if gaussianity.edge and looks_gaussian(gaussianity):
        edge = graph_text([gaussianity.edge], columns)
        if checks.mechanism == "linear":
            yield Reason(
                "gaussian", f"the noise at both ends of {edge} looks Gaussian, which leaves its direction open"
            )
        else:
            yield Reason(
                "gaussian",
                f"on other scales {edge} would be a straight line with Gaussian noise, which leaves its direction "
                "open: only prior_knowledge or an experiment can settle it",
            )
    if dependence.edge and dependence.p < _DEPENDENCE_P:
        edge = graph_text([dependence.edge], columns)
        yield Reason(
            "dependence",
            f"within classes the residual of {edge} still depends on its cause (p = {dependence.p:.1g}): "
            f"the relation may be {'' if curves_raced else 'curved or '}confounded",
        )
    if curve.edge and curve.gain > 0:
        edge = graph_text([curve.edge], columns)
        yield Reason(
            "curved",
            f"one curve for {edge} fits better than {curve.n_classes} of the classes (by {curve.gain:.1f} in log "
            "evidence): they may be pieces of a relation that is not linear, so try mechanism='curved'",
        )
    if checks.copied is not None:
        yield Reason(
            "levels",
            f"the classes copy the levels of {columns[checks.copied]}, which hides what it causes: "
            "try n_classes=1, or give it as labels to study the other columns within its levels",
        )
    if order.variable is not None and _is_notable(order):
        advice = "For a time series give time (--time), and for repeated measurements units (--units); "
        advice += "if the table was only sorted, shuffle it"
        yield Reason(
            "order",
            f"the rows depend on their order: the noise of {columns[order.variable]} has a correlation of "
            f"{order.correlation:.2f} from one to the next. "
            + ("Its past is not all accounted for: try more lags, or differences" if order.has_time else advice),
        )
    if checks.beyond_cap > _CAP_GAIN:
        yield Reason(
            "class-cap",
            f"the class count is at its cap and one more would gain {checks.beyond_cap:.0f} in log evidence: "
            "raise max_classes" + ("" if curves_raced else ", or suspect that classes are standing in for curvature"),
        )
    for i, mass in checks.point_masses.items():
        if mass > NOTABLE_MASS:
            yield Reason(
                "point-mass", f"{mass:.0%} of {columns[i]} is one value, which continuous noise cannot describe"
            )
