"""The Arrow schemas of the result tables. docs/reference/tables.md describes each column.

``inputs`` has one row per data set. The other tables are keyed by ``dataset`` and ``settings``, which labels one of a
job's model settings. An analysis puts at least one row in each of `RESULT_TABLES` except those in `COUNTED`.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import pyarrow as pa

from fastmix.model.simulation import Simulation

_TEXT, _INT, _REAL, _BOOL = pa.string(), pa.int64(), pa.float64(), pa.bool_()
_TEXTS, _VECTOR = pa.list_(_TEXT), pa.list_(_REAL)
_MATRIX = pa.list_(_VECTOR)
# The field names of these records are part of the store format, whatever the mechanisms call their parameters.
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


def with_limits(name: str) -> tuple[str, str, str]:
    """Return the names of an estimate's column and of the two columns with its interval."""
    return name, f"{name}_low", f"{name}_high"


def _schema(*groups: Mapping[str, pa.DataType], **columns: pa.DataType) -> pa.Schema:
    """Make a schema of the first group's columns, then the named ones, then the other groups'."""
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
        data=_MATRIX,  # one list per variable, in the order of the data set's rows in memberships
        notices=_TEXTS,
        warnings=_TEXTS,
        label_names=_TEXTS,
        variable_types=_TEXTS,
        levels=pa.list_(_TEXTS),  # for each variable, the names of its distinct values in rising order, if discrete
        sample_weight=_VECTOR,  # in the same order as data; null if every row stands for one
        units=pa.list_(_INT),  # likewise, as an index into unit_names; null unless time or units were given
        unit_names=_TEXTS,
        steps=pa.list_(_INT),  # likewise; null unless time was given
        clock=pa.struct({"scale": _TEXT, "origin": _REAL, "step": _REAL}),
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
        log_prior=_REAL,
        posterior=_REAL,
        covariate_edges=_TEXT,
    ),
    "classes": _schema(
        _KEY | {"class_id": _INT, "graph": _TEXT} | dict.fromkeys(with_limits("weight"), _REAL),
        n_members=_INT,
        mixture_weight=_REAL,  # with the five columns below, the fitted mixture
        means=_VECTOR,
        coefficients=_MATRIX,
        scales=_VECTOR,
        shapes=_VECTOR,
        skews=_VECTOR,
        curves=pa.list_(_CURVE),  # one per variable; if there are any, the columns above are only a summary
        sources=_SOURCES,  # likewise, for a pair with a hidden cause
        other_mechanisms=_TEXTS,  # as JSON, for each variable whose type has no field in curves
        transitions=_VECTOR,
    ),
    "changes": _schema(
        _KEY, variable=_TEXT, class_id=_INT, probability=_REAL, label=_TEXT, mechanism_id=_INT, cut_off=_BOOL
    ),
    "effects": _schema(
        _KEY,
        dict.fromkeys(with_limits("coefficient") + with_limits("total_effect"), _REAL),
        dict.fromkeys(with_limits("averaged_effect"), _REAL),
        {"lag": _INT},
        class_id=_INT,
        cause=_TEXT,
        effect=_TEXT,
        selected=_BOOL,
    ),
    "edges": _schema(
        _KEY,
        dict.fromkeys(with_limits("population_effect"), _REAL),
        {"verdict": _TEXT, "reasons": _TEXTS, "reason_messages": _TEXTS},
        {"hidden_cause_probability": _REAL, "robust_probability": _REAL, "approximate": _BOOL},
        dict.fromkeys((*with_limits("averaged_effect"), "path_probability"), _REAL),
        {"link_probability": _REAL, "link_verdict": _TEXT, "direction_basis": _TEXT, "lag": _INT},
        cause=_TEXT,
        effect=_TEXT,
        probability=_REAL,
        selected=_BOOL,
        true_edge=_BOOL,
    ),
    "contrasts": _schema(
        _KEY,
        dict.fromkeys((*with_limits("averaged_effect"), "path_probability"), _REAL),
        class_id=_INT,  # null for the whole population
        cause=_TEXT,
        effect=_TEXT,
        from_level=_TEXT,
        to_level=_TEXT,
        effect_level=_TEXT,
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
        n_contrasts=_INT,
        rules_version=_INT,
        fastmix_version=_TEXT,
        shared_mechanisms=_TEXT,
        randomized=_TEXTS,
        n_changes=_INT,
        design=_TEXT,  # as JSON
    ),
    "failures": _schema(_KEY, kind=_TEXT, message=_TEXT, attempts=_INT, traceback=_TEXT, source=_TEXT, task=_TEXT),
}
RESULT_TABLES = tuple(name for name in SCHEMAS if name != "failures")
# The tables in which an analysis may have no rows, and the columns of ``selections`` that say how many it has.
COUNTED = {"contrasts": "n_contrasts", "changes": "n_changes"}
