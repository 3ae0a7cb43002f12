"""A result with the hidden-cause rivals let into its posterior.

With two columns this is Bayes' rule. With more, each weighed edge is revised as if the others were not.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastmix.common.logweights import normalize
from fastmix.diagnostics.verdict import split_edge, split_graphs
from fastmix.model.mechanisms.hidden.forms import BESIDE, INSTEAD, REVERSED
from fastmix.posterior.bayes import THRESHOLD
from fastmix.results.hidden.slopes import RivalWeight, revise_classes
from fastmix.results.hidden.weighing import Weighed, under
from fastmix.results.result import EdgeVerdict, ModelEvidence, Reason, Result
from fastmix.results.selected import Selected
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import Edge, Graph, causal_order, graph_text
from fastmix.structure.orientation import is_acyclic

_MOST_GRAPHS = 600  # whose probabilities are kept; four variables have 543


def allow_for_hidden_causes(result: Result, selected: Selected, weighed: Mapping[Edge, Weighed]) -> Result:
    """Return the result with its graph, probabilities, verdicts and classes revised for the ``weighed`` edges."""
    candidates, columns = selected.table.candidates, result.columns

    def revised(graphs: dict[Graph, float]) -> dict[Graph, float]:
        for each in weighed.values():
            graphs = _revise_graphs(graphs, each, candidates)
        return graphs

    graphs = revised({key[0]: probability for key, probability in selected.reported.graphs.items()})
    # A consensus of searched graphs may itself be improbable, and is revised alone.
    best = next(iter(revised({selected.winner[0]: 1.0}) if candidates.searched else graphs))
    graphs = {best: 0.0} | graphs
    chances = {edge: allowed_chances(best, each, candidates) for edge, each in weighed.items()}
    edges = _revise_edges(result.edge_probabilities, chances)
    rivals = [_rival_weight(best, each, chances[edge], edges) for edge, each in weighed.items()]
    classes, own_classes = revise_classes(selected, best, rivals)

    verdicts = {edge: _edge_verdict(result, edge, weighed, edges) for edge in best}
    dropped = {edge: result.edge_verdict(edge) for edge in weighed if {edge, edge[::-1]}.isdisjoint(best)}
    kept = _kept_reasons(result.reasons, [each for edge, each in weighed.items() if edge[::-1] in best], columns)
    ranked = [(graph_text(graph, columns), probability) for graph, probability in graphs.items()]
    split = split_graphs([((graph,), probability) for graph, probability in graphs.items()], columns)
    weakened = [each for each in weighed.values() if _is_unsettled(each, edges)]
    if split and result.probability >= THRESHOLD:  # the rivals alone have split it
        split, weakened = [], list(weighed.values())
    if weakened and not any(reason.code == "hidden" for reason in kept):
        kept.append(_hidden_reason(max(weakened, key=lambda each: each.plain - each.robust), edges, columns))
    reasons = [*split, *kept] or [reason for each in verdicts.values() for reason in each.reasons][:1]
    result = replace(
        result,
        graph=ranked[0][0],
        probability=ranked[0][1],
        graph_probabilities=dict(ranked),
        edge_probabilities=edges,
        edge_verdicts=verdicts | dropped,
        reasons=tuple(reasons or result.reasons[:1]),
        approximate=result.approximate or not selected.is_pair,
        causal_order=tuple(causal_order(best, candidates.d)),
        classes=classes,
        n_classes=len(classes.graphs),
        mechanism="linear" if own_classes else result.mechanism,
    )
    if selected.is_pair:
        (edge,) = weighed
        return _revise_models(result, weighed[edge], chances[edge], candidates)
    return replace(result, evidence=_with_graph_probabilities(result))


def _with_graph_probabilities(result: Result) -> tuple[ModelEvidence, ...]:
    """Return the rows of evidence, rescaled so that those of each graph add up to its revised probability."""
    totals = defaultdict[str, float](float)
    for row in result.evidence:
        totals[row.graph] += row.probability

    def revised(row: ModelEvidence) -> float:
        overall = result.class_count_probabilities.get(row.n_classes, 0.0)
        given_graph = row.probability / totals[row.graph] if totals[row.graph] else overall
        return result.graph_probabilities.get(row.graph, 0.0) * given_graph

    total = sum(map(revised, result.evidence))  # below 1 after a search, which leaves most graphs without a row
    return tuple(replace(row, probability=revised(row) / total) if total else row for row in result.evidence)


def allowed_chances(graph: Graph, weighed: Weighed, candidates: Candidates) -> dict[int, float]:
    """Return the probability of each rival form, given that the graph under it must be a candidate."""
    graphs = {form: under(form, graph, weighed.edge) for form in weighed.chances}
    allowed = {
        form: weighed.chances[form] for form, own in graphs.items() if is_acyclic(own) and candidates.includes(own)
    }
    total = 1 - weighed.hidden + sum(allowed.values())
    return {form: chance / total for form, chance in allowed.items()} if total > 0 else {}


def _revise_graphs(graphs: Mapping[Graph, float], weighed: Weighed, candidates: Candidates) -> dict[Graph, float]:
    """Return the graphs' probabilities once one edge's rivals have their share, the most probable first."""
    result: dict[Graph, float] = defaultdict(float)
    for graph, probability in graphs.items():
        chances = allowed_chances(graph, weighed, candidates)
        result[graph] += probability * max(0, 1 - sum(chances.values()))
        for form, chance in chances.items():
            result[under(form, graph, weighed.edge)] += probability * chance
    return dict(sorted(result.items(), key=lambda item: -item[1])[:_MOST_GRAPHS])


def _revise_edges(plain: np.ndarray, chances: Mapping[Edge, Mapping[int, float]]) -> np.ndarray:
    edges = plain.copy()
    for (cause, effect), own in chances.items():
        for place, form in (((effect, cause), BESIDE), ((cause, effect), REVERSED)):
            edges[place] = plain[place] * (1 - sum(own.values())) + own.get(form, 0)
    return edges.clip(0, 1)


def _rival_weight(best: Graph, weighed: Weighed, chances: Mapping[int, float], edges: np.ndarray) -> RivalWeight:
    """Return the rival that agrees with the best graph, and its weight in the slope.

    Estimates without a hidden cause exist only for the edge as it was first selected. Otherwise the rival has it all.
    """
    cause, effect = edge = weighed.edge
    if edge in best:
        return RivalWeight(edge, BESIDE, weighed.rivalry, min(1, chances.get(BESIDE, 0) / edges[effect, cause]))
    return RivalWeight(edge, REVERSED if edge[::-1] in best else INSTEAD, weighed.rivalry, 1.0)


def _edge_verdict(result: Result, edge: Edge, weighed: Mapping[Edge, Weighed], edges: np.ndarray) -> EdgeVerdict:
    """Return an edge's revised verdict.

    The rivals can take ``decided`` away, but never give it: the checks of fit are about the models without them.
    """
    probability, own = edges[edge[1], edge[0]], weighed.get(edge) or weighed.get(edge[::-1])
    split = split_edge(edge, probability, result.columns)
    if own is None:
        return (result.edge_verdicts or {}).get(edge, EdgeVerdict((split,)))
    plain = result.edge_verdict(own.edge)
    reasons = _kept_reasons(plain.reasons, [own] * (edge != own.edge), result.columns)
    if not _is_unsettled(own, edges):
        reasons = [split] * bool(probability < THRESHOLD) + reasons
    elif not any(reason.code == "hidden" for reason in reasons):
        reasons.append(_hidden_reason(own, edges, result.columns))
    if not reasons and (plain.reasons or edge != own.edge):
        unchecked = "leads only if one hidden cause acts in straight lines, which is unchecked"
        reasons = [Reason("hidden", f"{graph_text([edge], result.columns)} {unchecked}")]
    return replace(plain, reasons=tuple(reasons), robust_probability=probability)


def _kept_reasons(reasons: Sequence[Reason], reversals: Sequence[Weighed], columns: Sequence[str]) -> list[Reason]:
    """Return the reasons that outlast the revision. Those about an edge that it reversed now speak of the new edge."""
    reworded = {
        old: Reason(
            "hidden",
            f"something unmeasured probably acts on both {' and '.join(columns[i] for i in each.edge[::-1])} "
            f"(probability {each.hidden:.2f}), and {graph_text([each.edge[::-1]], columns)} leads only once that is "
            "allowed for: add likely common causes as columns",
        )
        for each in reversals
        for old in each.reasons(columns)
    }
    return [reworded.get(reason, reason) for reason in reasons if reason.code != "split"]


def _is_unsettled(weighed: Weighed, edges: np.ndarray) -> bool:
    """Whether the arrow would be sure but for the hidden cause. More rows are then not the first thing to try."""
    return bool(weighed.plain >= THRESHOLD > edges[weighed.edge[::-1]])


def _hidden_reason(weighed: Weighed, edges: np.ndarray, columns: Sequence[str]) -> Reason:
    cause, effect = (columns[i] for i in weighed.edge)
    return Reason(
        "hidden",
        f"something unmeasured may act on both {cause} and {effect} (probability {weighed.hidden:.2f}), which takes "
        f"{graph_text([weighed.edge], columns)} from probability {weighed.plain:.2f} to "
        f"{edges[weighed.edge[::-1]]:.2f}: add likely common causes as columns",
    )


def _revise_models(result: Result, weighed: Weighed, chances: Mapping[int, float], candidates: Candidates) -> Result:
    """Revise a pair's probabilities of each graph with each class count, and of the class counts."""
    added: dict[tuple[str, int], float] = {}
    for form, chance in chances.items():
        by_count = weighed.rivalry.rivals[form].by_count or {result.n_classes: weighed.rivalry.rivals[form].estimate}
        text = graph_text(under(form, (), weighed.edge), result.columns)
        totals = [each.log_evidence - candidates.class_penalty(k) for k, each in by_count.items()]
        added |= {(text, k): chance * share for k, share in zip(by_count, normalize(totals).tolist(), strict=True)}
    rest = max(0, 1 - sum(chances.values()))

    def revised(row: ModelEvidence) -> ModelEvidence:
        return replace(row, probability=rest * row.probability + added.get((row.graph, row.n_classes), 0))

    counts = {
        k: rest * probability + sum(chance for (_, own), chance in added.items() if own == k)
        for k, probability in result.class_count_probabilities.items()
    }
    return replace(result, evidence=tuple(map(revised, result.evidence)), class_count_probabilities=counts)
