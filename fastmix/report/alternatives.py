"""The graphs and models that compete with the selected one: their probabilities, and their log evidence."""

import math
from typing import NamedTuple

import numpy as np

from fastmix.report.blocks import Block, Section, Table
from fastmix.report.findings import Findings, Record
from fastmix.report.numbers import probability_text
from fastmix.structure.graphs import NO_EDGES, changes_text

_RUNNERS_UP = 3
_MODELS = 6
_RANKED = 200  # models, among which one of another graph is looked for
_LONGEST = 80  # characters of a graph's name
_EXPLANATION = (
    "The log Bayes factor compares a model's marginal likelihood with the selected model's, in natural logarithms "
    "(nats): -3 is odds of 20 to 1 against it. It is only the starting point. The probabilities also allow for the "
    "prior on the number of classes, for Monte Carlo error and for the misfit of the model, so they are often less "
    "sure, and can rank the models otherwise."
)


class Rival(NamedTuple):
    """A graph with a class count, compared with the selected one."""

    name: str  # of its graph
    n_classes: int
    has_selected_graph: bool
    log_bayes_factor: float
    se: float


def leading_graphs(findings: Findings, longest: int = _LONGEST) -> list[tuple[str, float]]:
    """Name the selected graph and the runners-up, each with its probability. The first is the headline's."""
    selection = findings.selection
    if not math.isfinite(selection["probability"]):
        return []
    others = [row for row in selection["graph_probabilities"] if row["graph"] != selection["graph"]]
    return [
        (_name(findings, row["graph"], selection["graph"], longest), row["probability"])
        for row in (selection, *others[:_RUNNERS_UP])
    ]


def leading_models(findings: Findings, longest: int = _LONGEST) -> list[Rival]:
    """List the selected model, and then the most probable others, among which is one of another graph."""
    selection, table = findings.selection, findings.evidence
    evidence, probabilities = (table[name].to_numpy() for name in ("log_evidence", "probability"))
    scored = np.flatnonzero(np.isfinite(evidence))
    models = table.take(scored[np.lexsort((-evidence[scored], -probabilities[scored]))][:_RANKED]).to_pylist()
    if not models:
        return []
    models.sort(key=lambda model: (model["graph"], model["n_classes"]) != (selection["graph"], selection["n_classes"]))
    other = next((place for place, model in enumerate(models) if model["graph"] != selection["graph"]), 0)
    models = models[:_MODELS] if other < _MODELS else [*models[: _MODELS - 1], models[other]]

    evidence = np.array([model["log_evidence"] for model in models])
    if selection["hidden_causes"] == "model":  # a model may then do better with a hidden cause
        evidence = np.fmax(evidence, [model["log_evidence_hidden"] for model in models])
    best = _all_edges(models[0]) if findings.design else selection["graph"]
    return [
        Rival(
            _name(findings, _all_edges(model), best, longest),
            model["n_classes"],
            model["graph"] == selection["graph"],
            float(own - evidence[0]),
            model["se"],
        )
        for model, own in zip(models, evidence, strict=True)
    ]


def other_graphs(findings: Findings) -> Section:
    """Tabulate the runners-up, and say whether the classes seem to have one graph."""
    blocks = list[Block]()
    if rows := [[name, probability_text(probability)] for name, probability in leading_graphs(findings)[1:]]:
        blocks.append(Table(["graph" if findings.is_pair else "change to the best graph", "probability"], rows))
    if math.isfinite(factor := findings.selection["log_bayes_factor_shared"]):
        side = "one graph for all classes" if factor >= 0 else "a graph for each class"
        blocks.append(f"The evidence favours {side}, with a log Bayes factor of {abs(factor):.1f}.")
    return Section("Other graphs" + " within a step" * findings.has_time, blocks)


def log_evidence_table(findings: Findings) -> Section:
    """Tabulate the leading models' log Bayes factors, and say why the probabilities may differ from them."""
    rows = [
        [own.name, str(own.n_classes), f"{own.log_bayes_factor:,.1f}", f"{own.se:.1f}" * math.isfinite(own.se)]
        for own in leading_models(findings)
    ]
    headings = ["graph", "classes", "log Bayes factor", "standard error"]
    return Section("Evidence of the leading models", [Table(headings, rows), _EXPLANATION] if len(rows) > 1 else [])


def _all_edges(model: Record) -> str:
    parts = [text for text in (model["graph"], model.get("covariate_edges")) if text and text != NO_EDGES]
    return ", ".join(parts) or NO_EDGES


def _name(findings: Findings, graph: str, best: str, longest: int) -> str:
    """Spell out the graph of a pair, and tell a larger one by how it differs from the best."""
    if findings.is_pair:
        return graph
    return "the best graph" if graph == best else changes_text(graph, best, longest)
