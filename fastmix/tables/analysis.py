"""The rows that one analysis adds to each of the result tables, whose columns are in schemas.py."""

from __future__ import annotations

import json
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from fastmix.dataset import Dataset
from fastmix.effects.back_door import BackDoor
from fastmix.effects.matrices import EffectMatrices, effect_matrices
from fastmix.model.simulation import Simulation
from fastmix.results.folding import unfolded
from fastmix.row_order import RowOrder
from fastmix.structure.graphs import adjacency, graph_text
from fastmix.tables.contrast_rows import contrast_columns
from fastmix.tables.edge_rows import edge_verdict_columns
from fastmix.tables.rows import Rows, as_columns, build_table
from fastmix.tables.schemas import RESULT_TABLES, SCHEMAS, with_limits

if TYPE_CHECKING:
    import pandas as pd

    from fastmix.results.result import Interval, Result

__all__ = [
    "RESULT_TABLES",
    "SCHEMAS",
    "Origin",
    "Rows",
    "build_table",
    "changes_frame",
    "edges_frame",
    "result_rows",
    "result_tables",
]

_SELECTION_FIELDS = (  # the fields of a Result that go into ``selections`` as they are
    *("graph", "n_classes", "probability", "verdict", "warnings", "top_graph", "top_n_classes", "approximate"),
    *("log_bayes_factor_shared", "mechanism", "curved_probability", "hidden_causes", "shared_mechanisms"),
    *("randomized", "rules_version", "fastmix_version"),
)


@dataclass(frozen=True)
class Origin:
    """Where a data set came from: a file or a table in Python, or a simulation."""

    source: str | None = None  # its file, as the job names it
    digest: str | None = None  # changes whenever the data does
    recipe: Simulation | None = None
    replicate: int | None = None


def result_rows(
    name: str,
    dataset: Dataset,
    result: Result,
    *,
    settings: str = "",
    origin: Origin | None = None,
    seed: int | None = None,
    task: str | None = None,
    seconds: float | None = None,
    with_contrasts: bool = True,
) -> dict[str, Rows]:
    """Return the rows of one analysis in each of `RESULT_TABLES`. ``task`` is its key in a sweep's store.

    Contrasts among many levels take seconds, so a caller that shows none can turn off ``with_contrasts``.
    """
    key = {"dataset": name, "settings": settings}
    about = key | _description(dataset, origin or Origin())
    run = {"seed": seed, "task": task, "seconds": seconds}
    model = {"prior": result.prior, "method": result.method, "noise": result.noise}
    evidence = {item.name: [getattr(row, item.name) for row in result.evidence] for item in fields(result.evidence[0])}
    back_door = BackDoor(*(analysed := unfolded(dataset, result)))
    averaged = effect_matrices(result.draws, back_door, len(result.columns)) if result.draws else None
    contrasts = Rows(key, contrast_columns(analysed[0], result.draws if with_contrasts else None, averaged, back_door))
    changes = Rows(key, _changes(dataset, result))
    counts = {"n_contrasts": len(contrasts), "n_changes": len(changes)}
    return {
        "inputs": Rows(about | _input(dataset)),
        "evidence": Rows(key | model, evidence),
        "classes": Rows(key, _classes(result)),
        "changes": changes,
        "effects": Rows(key, _effects(result, averaged)),
        "edges": Rows(key, _edges(dataset, result, averaged)),
        "contrasts": contrasts,
        "memberships": Rows(key, _memberships(dataset, result)),
        "selections": Rows(about | model | run | _selection(dataset, result) | counts),
    }


def result_tables(name: str, dataset: Dataset, result: Result, **context: Any) -> dict[str, pa.Table]:
    """Return the rows of one analysis as Arrow tables. The keywords are those of `result_rows`."""
    return {table: build_table(table, [rows]) for table, rows in result_rows(name, dataset, result, **context).items()}


def edges_frame(dataset: Dataset, result: Result) -> pd.DataFrame:
    """Return the estimator's ``edges_``: the selected edges, and then the other possible ones by probability.

    The model-averaged effects are left out, so that a fit need not compute them.
    """
    frame = build_table("edges", [Rows({}, _edges(dataset, result, None))]).to_pandas()
    for name in ("reasons", "reason_messages"):
        frame[name] = frame[name].map(list)
    first = ["cause", "effect", "probability", "verdict", "reasons", "hidden_cause_probability"]
    first += ["link_probability", "link_verdict", "direction_basis", "lag"]
    unwanted = ["dataset", "settings", *with_limits("averaged_effect"), "path_probability"]
    rest = [name for name in frame if name not in first + unwanted and (dataset.truth or name != "true_edge")]
    frame = frame.loc[frame["verdict"] != "absent", first + rest]
    return frame.sort_values(["selected", "probability"], ascending=False, kind="stable", ignore_index=True)


def changes_frame(dataset: Dataset, result: Result) -> pd.DataFrame:
    """Return the estimator's ``changes_``: how probable it is that each class has its own mechanisms."""
    return (
        build_table("changes", [Rows({}, _changes(dataset, result))]).drop_columns(["dataset", "settings"]).to_pandas()
    )


def _description(dataset: Dataset, origin: Origin) -> dict[str, Any]:
    n_rows, n_variables = dataset.values.shape
    about: dict[str, Any] = {"n_rows": n_rows, "n_variables": n_variables, "n_dropped": dataset.n_dropped}
    about |= {"source": origin.source, "digest": origin.digest, "replicate": origin.replicate}
    if origin.recipe:
        about |= {f"sim_{name}": value for name, value in vars(origin.recipe).items()}
    if truth := dataset.truth:
        about |= {"true_graph": graph_text(truth.graph, dataset.columns), "true_n_classes": truth.n_classes}
    return about


def _input(dataset: Dataset) -> dict[str, Any]:
    return {
        "variables": dataset.columns,
        "data": list(np.ascontiguousarray(dataset.values.T)),
        "sample_weight": dataset.weights,
        "notices": dataset.notices,
        "warnings": dataset.warnings,
        "label_names": dataset.label_names,
        "variable_types": [*dataset.variable_types.values()],
        "levels": [levels.names if levels else () for levels in dataset.levels or [None] * len(dataset.columns)],
        "true_coefficients": dataset.truth.coefficients.tolist() if dataset.truth else None,
        **(_order(dataset.order) if dataset.order else {}),
    }


def _order(order: RowOrder) -> dict[str, Any]:
    clock = order.clock and order.clock._asdict()
    return {"units": order.units, "unit_names": order.unit_names, "steps": order.steps, "clock": clock}


def _selection(dataset: Dataset, result: Result) -> dict[str, Any]:
    row = result.checks | {name: getattr(result, name) for name in _SELECTION_FIELDS}
    row |= {
        "reasons": [reason.code for reason in result.reasons],
        "reason_messages": [reason.message for reason in result.reasons],
        "causal_order": [result.columns[i] for i in result.causal_order],
        "graph_probabilities": list(result.graph_probabilities.items()),
        "class_count_probabilities": list(result.class_count_probabilities.items()),
        "design": result.unfolded and json.dumps(result.unfolded.design.to_record()),
    }
    if dataset.truth:
        true_graph, position = graph_text(dataset.truth.graph, dataset.columns), result.causal_order.index
        row["correct"], row["top_correct"] = result.graph == true_graph, result.top_graph == true_graph
        row["order_correct"] = all(position(cause) < position(effect) for cause, effect in dataset.truth.graph)
    return row


def _interval(name: str, interval: Interval, index: Any = ...) -> dict[str, np.ndarray]:
    parts = interval.estimate, interval.low, interval.high
    return {column: part[index].ravel() for column, part in zip(with_limits(name), parts, strict=True)}


def _classes(result: Result) -> dict[str, Any]:
    classes, k = result.classes, len(result.classes.graphs)
    return {
        "class_id": np.arange(k),
        "graph": [graph_text(graph, result.columns) for graph in classes.graphs],
        **_interval("weight", classes.weights),
        "n_members": np.bincount(classes.memberships.argmax(axis=1), minlength=k),
        **classes.mixture.to_columns(),
        "transitions": classes.transitions.tolist(),
    }


def _changes(dataset: Dataset, result: Result) -> dict[str, Any]:
    """Return a row for each variable and class, or none for a method without evidence."""
    rows, names = [], dict(enumerate(dataset.label_names))
    if result.changes is not None:
        for name, groups, probabilities in zip(result.columns, result.classes.sharing, result.changes.T, strict=True):
            members = sorted((c, number, group.cut_off) for number, group in enumerate(groups) for c in group.classes)
            rows += [(name, c, probabilities[c], names.get(c), number, cut_off) for c, number, cut_off in members]
    return as_columns(("variable", "class_id", "probability", "label", "mechanism_id", "cut_off"), rows)


def _pairs(result: Result) -> tuple[Result, tuple[Any, ...], dict[str, list[Any]], np.ndarray]:
    """List the possible edges: every ordered pair of variables, and then each candidate lag with each variable.

    Returns the result that has them all, an index into its (..., D, D) matrices, the columns that name the pairs, and
    (K, pairs) the selected edges.
    """
    d, (design, wide) = len(result.columns), result.unfolded[:2] if result.unfolded else (None, result)
    sources = {j: (j, 0) for j in range(d)}
    if design:
        sources |= {j: (lag.variable, lag.lag) for j, lag in design.lags.items()}
    # A single variable with no lags still needs a row. Its lag past is then absent, as the diagonal is.
    pairs = [(j, i, *source) for j, source in sources.items() for i in range(d) if i != j] or [(0, 0, 0, 1)]
    causes, effects, variables, lags = np.array(pairs).T
    names = {"cause": [result.columns[j] for j in variables], "effect": [result.columns[i] for i in effects]}
    index = ..., effects, causes
    selected = np.array([adjacency(graph, len(wide.columns)) for graph in wide.classes.graphs])[index]
    return wide, index, names | {"lag": lags.tolist()}, selected


def _padded(matrices: np.ndarray, size: int) -> np.ndarray:
    """Pad (..., d, d) matrices to ``size`` with NaN for the lags, whose effects are not averaged."""
    more = size - matrices.shape[-1]
    return np.pad(matrices, [(0, 0)] * (matrices.ndim - 2) + [(0, more)] * 2, constant_values=np.nan)


def _averaged(interval: Interval, size: int, index: Any) -> dict[str, np.ndarray]:
    parts = (_padded(part, size) for part in (interval.estimate, interval.low, interval.high))
    return _interval("averaged_effect", type(interval)(*parts), index)


def _effects(result: Result, averaged: EffectMatrices | None) -> dict[str, Any]:
    result, index, names, selected = _pairs(result)
    k, n_pairs = selected.shape
    return {
        "class_id": np.arange(k).repeat(n_pairs),
        **{end: column * k for end, column in names.items()},
        "selected": selected.ravel(),
        **_interval("coefficient", result.classes.coefficients, index),
        **_interval("total_effect", result.classes.total_effects, index),
        **(_averaged(averaged.by_class, len(result.columns), index) if averaged else {}),
    }


def _edges(dataset: Dataset, result: Result, averaged: EffectMatrices | None) -> dict[str, Any]:
    result, index, names, selected = _pairs(result)
    columns: dict[str, Any] = {
        **names,
        "probability": result.edge_probabilities[index],
        "selected": selected.any(axis=0),
        **_interval("population_effect", result.classes.population_effects, index),
        **edge_verdict_columns(result, zip(index[2].tolist(), index[1].tolist(), strict=True)),
    }
    if averaged:
        columns |= _averaged(averaged.overall, len(result.columns), index)
        columns["path_probability"] = _padded(averaged.path_probabilities, len(result.columns))[index]
    if dataset.truth:
        columns["true_edge"] = adjacency(dataset.truth.graph, len(result.columns))[index]
    return columns


def _memberships(dataset: Dataset, result: Result) -> dict[str, Any]:
    probabilities = result.classes.memberships.astype(np.float32)
    n, k = probabilities.shape
    columns = {
        "row": dataset.rows,
        "class_id": result.classes.memberships.argmax(axis=1),
        "probability": probabilities.max(axis=1),
        "probabilities": pa.ListArray.from_arrays(np.arange(n + 1, dtype=np.int32) * k, probabilities.ravel()),
    }
    if dataset.labels is not None:
        columns["known_label"] = pa.array(dataset.label_names, pa.string()).take(
            pa.array(dataset.labels, mask=dataset.labels < 0)
        )
    if dataset.truth:
        columns["true_class"] = dataset.truth.labels
    return columns
