"""The result tables: their Arrow schemas, and the rows that one analysis adds. docs/tables.md describes each column.

``inputs`` has one row a data set. The other tables are keyed by ``dataset`` and ``settings``, the label of a member of
a job's grid of model settings. An analysis puts at least one row in each of `RESULT_TABLES`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from fastmix.dataset import Dataset
from fastmix.model.simulation import Simulation
from fastmix.results.edge_rows import edge_verdict_columns
from fastmix.structure.graphs import adjacency, graph_text

if TYPE_CHECKING:  # these load SciPy, which a sweep's parent has no use for
    import pandas as pd

    from fastmix.results.result import Interval, Result

_TEXT, _INT, _REAL, _BOOL = pa.string(), pa.int64(), pa.float64(), pa.bool_()
_TEXTS, _VECTOR = pa.list_(_TEXT), pa.list_(_REAL)
_MATRIX = pa.list_(_VECTOR)
_SCALE = pa.struct(dict.fromkeys(("end", "bend", "level", "stretch"), _REAL))
_LINK = pa.struct({"parent": _INT, "knots": _VECTOR, "slope": _REAL, "bends": _VECTOR, "flares": _VECTOR})
_ROOT = pa.struct({"knots": _VECTOR, "pull": _REAL, "precision": _REAL, "ripples": _VECTOR})
_EFFECT = pa.struct({"scale": _SCALE, "level": _REAL, "width": _REAL, "links": pa.list_(_LINK), "shape": _VECTOR})
_CHOICE = pa.struct({"levels": _VECTOR, "intercepts": _VECTOR, "sums": pa.list_(pa.list_(_LINK))})
_CURVE = pa.struct({"origin": _REAL, "unit": _REAL, "root": _ROOT, "effect": _EFFECT, "choice": _CHOICE})
_SOURCES = pa.struct(
    dict.fromkeys(("origins", "units", "means"), _VECTOR)
    | dict.fromkeys(("loadings", "piece_means", "piece_sds"), _MATRIX)
    | {"scales": pa.list_(_SCALE), "first": _INT}
)
_RECIPE_TYPES: dict[Any, pa.DataType] = {int: _INT, int | None: _INT, float: _REAL, str: _TEXT, bool: _BOOL}


def _limits(name: str) -> tuple[str, str, str]:
    return name, f"{name}_low", f"{name}_high"


def _schema(*groups: Mapping[str, pa.DataType], **columns: pa.DataType) -> pa.Schema:
    """The first group's columns, then the named ones, then the other groups'."""
    return pa.schema([item for group in (groups[0], columns, *groups[1:]) for item in group.items()])


_KEY = {"dataset": _TEXT, "settings": _TEXT}
_TRUTH = {"true_graph": _TEXT, "true_n_classes": _INT}
_RECIPE = {f"sim_{item.name}": _RECIPE_TYPES[item.type] for item in fields(Simulation)} | {"replicate": _INT}

SCHEMAS: dict[str, pa.Schema] = {
    "inputs": _schema(
        {"dataset": _TEXT},
        _TRUTH,
        {"true_coefficients": pa.list_(_MATRIX)},  # [class][i][j] = effect of j on i
        _RECIPE,
        source=_TEXT,
        digest=_TEXT,
        n_rows=_INT,
        n_variables=_INT,
        n_dropped=_INT,
        variables=_TEXTS,
        data=_MATRIX,  # one list a variable, in the order of the data set's rows in memberships
        notices=_TEXTS,
        warnings=_TEXTS,
        label_names=_TEXTS,
        variable_types=_TEXTS,
        levels=pa.list_(_TEXTS),  # for each variable, the names of its distinct values in rising order, if discrete
    ),
    "evidence": _schema(
        _KEY,
        graph=_TEXT,
        n_classes=_INT,
        prior=_TEXT,
        method=_TEXT,
        log_evidence=_REAL,
        se=_REAL,
        probability=_REAL,
        status=_TEXT,
        seconds=_REAL,
        mechanism=_TEXT,
        log_evidence_linear=_REAL,
        log_evidence_curved=_REAL,
        log_evidence_hidden=_REAL,
    ),
    "classes": _schema(
        _KEY | {"class_id": _INT, "graph": _TEXT} | dict.fromkeys(_limits("weight"), _REAL),
        n_members=_INT,
        mixture_weight=_REAL,  # with the five columns below, the fitted mixture
        means=_VECTOR,
        coefficients=_MATRIX,
        scales=_VECTOR,
        shapes=_VECTOR,
        skews=_VECTOR,
        curves=pa.list_(_CURVE),  # one a variable; if there are any, the columns above only sum them up
        sources=_SOURCES,  # likewise, for a pair with a hidden cause
    ),
    "effects": _schema(
        _KEY,
        dict.fromkeys(_limits("coefficient") + _limits("total_effect"), _REAL),
        class_id=_INT,
        cause=_TEXT,
        effect=_TEXT,
        selected=_BOOL,
    ),
    "edges": _schema(
        _KEY,
        dict.fromkeys(_limits("population_effect"), _REAL),
        {"verdict": _TEXT, "reasons": _TEXTS, "reason_messages": _TEXTS},
        {"hidden_cause_probability": _REAL, "robust_probability": _REAL, "approximate": _BOOL},
        cause=_TEXT,
        effect=_TEXT,
        probability=_REAL,
        selected=_BOOL,
        true_edge=_BOOL,
    ),
    "memberships": _schema(
        _KEY,
        row=_INT,
        class_id=_INT,
        probability=pa.float32(),
        probabilities=pa.list_(pa.float32()),
        known_label=_TEXT,
        true_class=_INT,
    ),
    "selections": _schema(
        _KEY,
        _TRUTH,
        dict.fromkeys(("correct", "top_correct", "order_correct"), _BOOL),
        _RECIPE,
        graph=_TEXT,
        n_classes=_INT,
        probability=_REAL,
        verdict=_TEXT,
        reasons=_TEXTS,
        reason_messages=_TEXTS,
        warnings=_TEXTS,
        top_graph=_TEXT,
        top_n_classes=_INT,
        causal_order=_TEXTS,
        graph_probabilities=pa.list_(pa.struct({"graph": _TEXT, "probability": _REAL})),
        class_count_probabilities=pa.list_(pa.struct({"n_classes": _INT, "probability": _REAL})),
        approximate=_BOOL,
        dependence_p=_REAL,
        curve_gain=_REAL,
        gaussian_p=_REAL,
        point_mass=_REAL,
        cap_probability=_REAL,
        log_bayes_factor_shared=_REAL,
        n_rows=_INT,
        n_variables=_INT,
        n_dropped=_INT,
        prior=_TEXT,
        method=_TEXT,
        noise=_TEXT,
        seed=_INT,
        task=_TEXT,
        seconds=_REAL,
        mechanism=_TEXT,
        curved_probability=_REAL,
        resampling_share=_REAL,
        direction_margin=_REAL,
        order_correlation=_REAL,
        hidden_causes=_TEXT,
        hidden_cause_probability=_REAL,
    ),
    "failures": _schema(_KEY, kind=_TEXT, message=_TEXT, attempts=_INT, traceback=_TEXT, source=_TEXT, task=_TEXT),
}
RESULT_TABLES = tuple(name for name in SCHEMAS if name != "failures")


@dataclass(frozen=True)
class Origin:
    """Where a data set came from."""

    source: str | None = None  # its file, as the job names it
    digest: str | None = None  # changes whenever the data does
    recipe: Simulation | None = None
    replicate: int | None = None


@dataclass(frozen=True)
class Rows:
    """Some rows of a table: whole ``columns``, and values that they all share. One row if there are no columns."""

    constants: Mapping[str, Any]
    columns: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()))) if self.columns else 1

    def array(self, column: pa.Field) -> pa.Array:
        if column.name in self.columns:
            return pa.array(self.columns[column.name], column.type)
        return pa.repeat(pa.scalar(self.constants.get(column.name), column.type), len(self))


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
) -> dict[str, Rows]:
    """The rows of one analysis in each of `RESULT_TABLES`. ``task`` is the key under which a sweep files them."""
    key = {"dataset": name, "settings": settings}
    about = key | _description(dataset, origin or Origin())
    run = {"seed": seed, "task": task, "seconds": seconds}
    model = {"prior": result.prior, "method": result.method, "noise": result.noise}
    evidence = {item.name: [getattr(row, item.name) for row in result.evidence] for item in fields(result.evidence[0])}
    return {
        "inputs": Rows(about | _input(dataset)),
        "evidence": Rows(key | model, evidence),
        "classes": Rows(key, _classes(result)),
        "effects": Rows(key, _effects(result)),
        "edges": Rows(key, _edges(dataset, result)),
        "memberships": Rows(key, _memberships(dataset, result)),
        "selections": Rows(about | model | run | _selection(dataset, result)),
    }


def result_tables(name: str, dataset: Dataset, result: Result, **context: Any) -> dict[str, pa.Table]:
    """`result_rows` as Arrow tables."""
    return {table: build_table(table, [rows]) for table, rows in result_rows(name, dataset, result, **context).items()}


def edges_frame(dataset: Dataset, result: Result) -> pd.DataFrame:
    """The rows of ``edges`` that are not absent: those of the selected graph first, and then by probability."""
    frame = build_table("edges", [Rows({}, _edges(dataset, result))]).to_pandas()
    for name in ("reasons", "reason_messages"):
        frame[name] = frame[name].map(list)
    first = ["cause", "effect", "probability", "verdict", "reasons", "hidden_cause_probability"]
    rest = [name for name in frame if name not in (*first, *_KEY) and (dataset.truth or name != "true_edge")]
    frame = frame.loc[frame["verdict"] != "absent", first + rest]
    return frame.sort_values(["selected", "probability"], ascending=False, kind="stable", ignore_index=True)


def build_table(name: str, pieces: Sequence[Rows]) -> pa.Table:
    """One table from the rows of many analyses, which is much cheaper than one each. What they do not give is null."""
    schema, whole = SCHEMAS[name], {column for piece in pieces for column in piece.columns}
    owners = pa.array(np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces]))
    arrays = [
        pa.concat_arrays([piece.array(column) for piece in pieces])
        if column.name in whole
        else pa.array([piece.constants.get(column.name) for piece in pieces], column.type).take(owners)
        for column in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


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
        "notices": dataset.notices,
        "warnings": dataset.warnings,
        "label_names": dataset.label_names,
        "variable_types": [*dataset.variable_types.values()],
        "levels": [levels.names if levels else () for levels in dataset.levels or [None] * len(dataset.columns)],
        "true_coefficients": dataset.truth.coefficients.tolist() if dataset.truth else None,
    }


def _selection(dataset: Dataset, result: Result) -> dict[str, Any]:
    plain = "graph n_classes probability verdict warnings top_graph top_n_classes approximate log_bayes_factor_shared"
    names = *plain.split(), "mechanism", "curved_probability", "hidden_causes"
    row = result.checks | {name: getattr(result, name) for name in names}
    row |= {
        "reasons": [reason.code for reason in result.reasons],
        "reason_messages": [reason.message for reason in result.reasons],
        "causal_order": [result.columns[i] for i in result.causal_order],
        "graph_probabilities": list(result.graph_probabilities.items()),
        "class_count_probabilities": list(result.class_count_probabilities.items()),
    }
    if dataset.truth:
        true_graph, place = graph_text(dataset.truth.graph, dataset.columns), result.causal_order.index
        row["correct"], row["top_correct"] = result.graph == true_graph, result.top_graph == true_graph
        row["order_correct"] = all(place(cause) < place(effect) for cause, effect in dataset.truth.graph)
    return row


def _interval(name: str, interval: Interval, index: Any = ...) -> dict[str, np.ndarray]:
    parts = interval.estimate, interval.low, interval.high
    return {column: part[index].ravel() for column, part in zip(_limits(name), parts, strict=True)}


def _classes(result: Result) -> dict[str, Any]:
    classes, k = result.classes, len(result.classes.graphs)
    return {
        "class_id": np.arange(k),
        "graph": [graph_text(graph, result.columns) for graph in classes.graphs],
        **_interval("weight", classes.weights),
        "n_members": np.bincount(classes.memberships.argmax(axis=1), minlength=k),
        **classes.mixture.to_columns(),
    }


def _pairs(result: Result) -> tuple[tuple[Any, ...], dict[str, list[str]], np.ndarray]:
    """Every ordered pair of variables: an index into (..., d, d) matrices, the names, and (K, pairs) selected edges."""
    d = len(result.columns)
    causes, effects = np.nonzero(~np.eye(d, dtype=bool))
    names = {"cause": [result.columns[j] for j in causes], "effect": [result.columns[i] for i in effects]}
    index = ..., effects, causes
    return index, names, np.array([adjacency(graph, d) for graph in result.classes.graphs])[index]


def _effects(result: Result) -> dict[str, Any]:
    index, names, selected = _pairs(result)
    k, n_pairs = selected.shape
    return {
        "class_id": np.arange(k).repeat(n_pairs),
        **{end: column * k for end, column in names.items()},
        "selected": selected.ravel(),
        **_interval("coefficient", result.classes.coefficients, index),
        **_interval("total_effect", result.classes.total_effects, index),
    }


def _edges(dataset: Dataset, result: Result) -> dict[str, Any]:
    index, names, selected = _pairs(result)
    columns: dict[str, Any] = {
        **names,
        "probability": result.edge_probabilities[index],
        "selected": selected.any(axis=0),
        **_interval("population_effect", result.classes.population_effects, index),
        **edge_verdict_columns(result, zip(index[2].tolist(), index[1].tolist(), strict=True)),
    }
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
        columns["known_label"] = pa.array(dataset.label_names, _TEXT).take(
            pa.array(dataset.labels, mask=dataset.labels < 0)
        )
    if dataset.truth:
        columns["true_class"] = dataset.truth.labels
    return columns
