"""An analysis for other programs: Graphviz, networkx, JSON and plain tables."""

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fastmix.report.findings import DIRECTION_OPEN, Findings, Record, Tables

if TYPE_CHECKING:
    import networkx as nx

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet")


def to_networkx(findings: Findings, min_probability: float | None = None) -> "nx.DiGraph":
    """Return the selected graph for networkx, with any other edges of at least ``min_probability``.

    Each edge has ``probability``, ``selected`` and ``weight``, its coefficient averaged over the classes by their
    weights, and ``coefficient_0``, ``coefficient_1``, ... for the classes. It also has its ``verdict``, its ``reasons``
    as one text, its ``hidden_cause_probability``, ``link_probability``, ``link_verdict`` and ``direction_basis``.

    In a series an edge stands for all the lags from its cause to its effect, so there may be loops and cycles. It has
    those ``lags`` as one text, and the figures of the most probable, its ``lag``.
    """
    import networkx as nx

    graph, mixture = nx.DiGraph(), findings.mixture
    graph.add_nodes_from(findings.columns)
    edges = _shown_edges(findings, min_probability)
    for edge in sorted(edges, key=lambda own: own["probability"]) if findings.has_time else edges:
        slopes = [row["coefficient"] for row in findings.slopes(edge)]
        attributes = {f"coefficient_{c}": slope for c, slope in enumerate(slopes)}
        attributes |= {name: edge[name] for name in ("probability", "selected", "verdict", "hidden_cause_probability")}
        attributes |= {"weight": float(mixture.weights @ slopes), "reasons": ", ".join(edge["reasons"])}
        attributes |= {name: edge[name] or "" for name in ("link_verdict", "direction_basis")}  # GraphML has no None
        attributes["link_probability"] = math.nan if edge["link_probability"] is None else edge["link_probability"]
        if findings.has_time:
            lags = sorted(own["lag"] for own in edges if _dot_ends(own) == _dot_ends(edge))
            attributes |= {"lag": edge["lag"], "lags": ", ".join(map(str, lags))}
        graph.add_edge(edge["cause"], edge["effect"], **attributes)
    return graph


def _shown_edges(findings: Findings, min_probability: float | None) -> list[Record]:
    least = math.inf if min_probability is None else min_probability
    lagged = (edge for edge in findings.lagged_edges if edge["selected"] or edge["probability"] >= least)
    return [*findings.likely_edges(least), *lagged]


def to_dot(findings: Findings, min_probability: float | None = None) -> str:
    """Write the graph of `to_networkx` in Graphviz's language. Edges carry their probability, and each lag its own.

    They are dashed if not selected, and grey with a hollow head if not decided. A decided one says what its direction
    rests on, and a link whose direction is open is one line with no head. A dotted line with two heads joins
    variables that probably share a hidden cause.
    """
    lines = [f"  {_dot_text(name)} [label={_dot_text(name.replace('&', '&amp;'))}];" for name in findings.columns]
    for edge in _shown_edges(findings, min_probability):
        label = f"{edge['probability']:.2f}" if math.isfinite(edge["probability"]) else ""
        label = f"lag {edge['lag']}: {label}" if edge.get("lag") else label
        style = "solid" if edge["selected"] else "dashed"
        tooltip = ": ".join(["undecided", *edge["reasons"]])
        if findings.is_open(edge):
            if not edge["selected"]:
                continue
            label, style = DIRECTION_OPEN, f'solid, dir=none, tooltip="{tooltip}"'
        elif edge["verdict"] == "decided":
            style += f', xlabel="{edge["direction_basis"]}"' if edge["direction_basis"] else ""
        else:
            style += f', color=gray50, arrowhead=empty, tooltip="{tooltip}"'
        lines.append(f'  {_dot_ends(edge)} [label="{label}", style={style}];')
    for edge in findings.confounded():
        label = f"hidden cause {edge['hidden_cause_probability']:.2f}"
        lines.append(f'  {_dot_ends(edge)} [label="{label}", style=dotted, dir=both, constraint=false];')
    return "\n".join(["digraph fastmix {", *lines, "}", ""])


def _dot_ends(edge: Record) -> str:
    return f"{_dot_text(edge['cause'])} -> {_dot_text(edge['effect'])}"


def _dot_text(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def to_json(findings: Findings, **more: Any) -> str:
    """Write the row of ``selections`` and those of the smaller tables as JSON. What was not computed is null."""
    document = {name: value for name, value in findings.selection.items() if value is not None}
    document |= {name: getattr(findings, name) for name in ("columns", "label_names", "notices")}
    document |= {name: getattr(findings, name) for name in ("classes", "changes", "contrasts")}
    document |= {"effects": findings.effects + findings.lagged_effects, "edges": findings.edges + findings.lagged_edges}
    document["evidence"] = findings.evidence.to_pylist()
    return json.dumps(finite(document | more), indent=2, allow_nan=False)


def memberships_frame(tables: Tables) -> pd.DataFrame:
    """Tabulate each row's position in the source, its class, and the probability of each class."""
    table = tables["memberships"]
    probabilities = np.stack(table["probabilities"].to_numpy())
    frame = table.select(["row", "class_id"]).to_pandas().join(pd.DataFrame(probabilities).add_prefix("probability_"))
    return frame.sort_values("row", ignore_index=True)


def table_bytes(frame: pd.DataFrame, suffix: str) -> bytes:
    """Return the content of a file with one of `TABLE_SUFFIXES`."""
    if suffix.lower() == ".parquet":
        return frame.to_parquet(index=False)
    return frame.to_csv(index=False, sep="\t" if suffix.lower() == ".tsv" else ",", lineterminator="\n").encode()


def finite(value: Any) -> Any:
    """Return plain data with None for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
