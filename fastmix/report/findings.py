"""One analysis's rows from each of the result tables."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import nan
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastmix.dataset import CATEGORICAL, CONTINUOUS, LEVEL_TYPES, Levels
from fastmix.errors import InputError
from fastmix.model.design import Design
from fastmix.model.mechanisms import read_mixture
from fastmix.model.mixture import FittedMixture
from fastmix.row_order import Clock, RowOrder
from fastmix.tables.edge_rows import ABSENT, FAVOURED, KNOWLEDGE
from fastmix.tables.schemas import COUNTED, RESULT_TABLES, SCHEMAS

Record = dict[str, Any]
Tables = Mapping[str, pa.Table]

DIRECTION_OPEN = "linked, direction open"

_FEW_VARIABLES = 5
_NOTABLE = 0.3  # the probability from which an edge outside the best graph is shown, among more variables


@dataclass(frozen=True, eq=False)
class Findings:
    """One analysis, read from the result tables. Its records are rows of the table of the same name."""

    selection: Record
    columns: list[str]
    values: np.ndarray  # (N, d), NaN in any gaps
    labels: np.ndarray  # (N,) most probable class of each row
    label_names: list[str]  # of the first classes, where labels were given
    notices: list[str]
    levels: dict[int, Levels]  # of the discrete columns
    evidence: pa.Table  # not records, as four variables give thousands of rows
    classes: list[Record]
    effects: list[Record]  # those with no lag
    edges: list[Record]  # likewise
    not_continuous: frozenset[int] = frozenset()  # the columns that have levels, or are of any other such type
    contrasts: list[Record] = field(default_factory=list)
    changes: list[Record] = field(default_factory=list)
    weights: np.ndarray | None = None  # (N,) unless all are 1
    order: RowOrder | None = None  # of a series or a panel
    design: Design | None = None  # likewise. ``levels`` and ``not_continuous`` then cover its lags too
    lagged_effects: list[Record] = field(default_factory=list)
    lagged_edges: list[Record] = field(default_factory=list)

    @cached_property
    def table(self) -> np.ndarray:
        """(N, D) the values as the `mixture` takes them: with any covariates, and all NaN in a row that lacks one."""
        if not (self.design and self.order):
            return self.values
        table = self.design.table(self.values, self.order)
        return np.where(np.isnan(table).any(axis=1, keepdims=True), np.nan, table)

    @cached_property
    def is_modelled(self) -> np.ndarray:
        """(N,) whether the `table` has anything in each row."""
        return ~np.isnan(self.table).all(axis=1)

    @cached_property
    def names(self) -> Sequence[str]:
        """The names of the columns of the `table`."""
        return self.design.names(self.columns) if self.design else self.columns

    @property
    def has_time(self) -> bool:
        return bool(self.order and self.order.clock)

    @property
    def is_pair(self) -> bool:
        """Whether one edge is all that there can be."""
        return len(self.columns) == 2 and not self.has_time

    @property
    def class_count_probability(self) -> float:
        """The probability of the selected number of classes."""
        counts = self.selection["class_count_probabilities"]
        return next((row["probability"] for row in counts if row["n_classes"] == len(self.classes)), nan)

    @cached_property
    def mixture(self) -> FittedMixture:
        return read_mixture(self.classes)

    @cached_property
    def selected_edges(self) -> list[Record]:
        return [edge for edge in self.edges if edge["selected"]]

    @cached_property
    def all_selected_edges(self) -> list[Record]:
        """The selected edges, with the lagged ones."""
        return self.selected_edges + [edge for edge in self.lagged_edges if edge["selected"]]

    @property
    def notable_lagged_edges(self) -> list[Record]:
        """The lagged edges that are shown: the selected ones, and probable ones from one variable to another."""
        least = ABSENT if len(self.columns) == 2 else _NOTABLE
        likely = (
            edge for edge in self.lagged_edges if edge["probability"] >= least and edge["cause"] != edge["effect"]
        )
        return [
            *self.all_selected_edges[len(self.selected_edges) :],
            *(edge for edge in likely if not edge["selected"]),
        ]

    @property
    def is_small(self) -> bool:
        """Whether there is room to show every possible edge."""
        return len(self.columns) <= _FEW_VARIABLES

    @property
    def notable_edges(self) -> list[Record]:
        """The edges that the summary lists and the graph shows."""
        return self.likely_edges(ABSENT if self.is_small else _NOTABLE)

    @cached_property
    def open_links(self) -> list[Record]:
        """The selected edges whose ends are surely linked, but whose direction is neither decided nor given."""
        linked = (edge for edge in self.selected_edges if edge["link_verdict"] == "decided")
        undecided = (edge for edge in linked if edge["verdict"] != "decided" and edge["direction_basis"] != KNOWLEDGE)
        return [edge for edge in undecided if self.is_shared]

    @cached_property
    def _open_pairs(self) -> set[frozenset[str]]:
        return set(map(pair, self.open_links))

    def is_open(self, edge: Record) -> bool:
        """Whether an edge is one of the `open_links`, either way round."""
        return not edge.get("lag") and pair(edge) in self._open_pairs

    @property
    def is_curved(self) -> bool:
        return self.selection.get("mechanism") == "curved"

    @property
    def is_shared(self) -> bool:
        """Whether all classes have one graph."""
        return len({row["graph"] for row in self.classes}) == 1

    def is_categorical(self, i: int) -> bool:
        return i in self.levels and self.levels[i].kind == CATEGORICAL

    def is_by_level(self, edge: Record) -> bool:
        """Whether an end of the edge is categorical, so that it has an effect for each level and no slope."""
        return any(self.is_categorical(end) for end in self.ends(edge))

    def class_name(self, c: int) -> str:
        return f"class {c}" + (f" ({self.label_names[c]})" if c < len(self.label_names) else "")

    def likely_edges(self, min_probability: float) -> list[Record]:
        """List the selected graph's edges, and others of at least this probability."""
        return [edge for edge in self.edges if edge["selected"] or edge["probability"] >= min_probability]

    def ends(self, edge: Record) -> tuple[int, int]:
        """Find the positions of a row's cause and effect in the `table`."""
        cause, effect = self.columns.index(edge["cause"]), self.columns.index(edge["effect"])
        if self.design and edge.get("lag"):
            pasts = (j for j, own in self.design.lags.items() if (own.variable, own.lag) == (cause, edge["lag"]))
            cause = next(pasts, self.design.d)  # the trend, in a lone series with no lags
        return cause, effect

    def confounded(self) -> list[Record]:
        """List an edge for each pair of variables that probably has a hidden cause."""
        likely = (edge for edge in (*self.lagged_edges, *self.edges) if edge["hidden_cause_probability"] > FAVOURED)
        by_pair = {pair(e): e for e in sorted(likely, key=lambda edge: edge["selected"])}
        return list(by_pair.values())

    def slopes(self, edge: Record) -> list[Record]:
        """List an edge's rows of ``effects``, one for each class."""
        rows = (row for row in self.lagged_effects if row["lag"] == edge["lag"]) if edge.get("lag") else self.effects
        return [row for row in rows if (row["cause"], row["effect"]) == (edge["cause"], edge["effect"])]

    def pooled_line(self, x: int, y: int) -> tuple[float, float]:
        """Fit the least-squares slope and intercept of one column on another, with the classes ignored."""
        pairs, weights = self.table[:, [x, y]], np.ones(len(self.values)) if self.weights is None else self.weights
        kept = ~np.isnan(pairs).any(axis=1)
        if not kept.any() or not np.ptp(pairs[kept, 0]):
            return nan, nan
        means = np.average(pairs[kept], axis=0, weights=weights[kept])
        cause, effect = (pairs[kept] - means).T * np.sqrt(weights[kept])
        slope = float(cause @ effect / (cause @ cause))
        return slope, float(means[1] - slope * means[0])

    def pooled_slope(self, x: int, y: int) -> float:
        return self.pooled_line(x, y)[0]

    def members(self, c: int, most: int) -> np.ndarray:
        """Return (n, D) about ``most`` of a class's rows at most, with their gaps filled by the class's means."""
        rows = np.flatnonzero((self.labels == c) & self.is_modelled)
        values = self.table[rows[:: 1 + len(rows) // most]]
        return np.where(np.isnan(values), self.mixture.means[c], values) if np.isnan(values).any() else values


def arrow(edge: Record) -> str:
    past = f"[t-{edge['lag']}]" if edge.get("lag") else ""
    return f"{edge['cause']}{past} -> {edge['effect']}"


def pair(edge: Record) -> frozenset[str]:
    return frozenset((edge["cause"], edge["effect"]))


def each_findings(tables: Tables) -> Iterator[Findings | None]:
    """Yield the findings of each row of ``selections``, or None if a running sweep has since taken rows away."""
    tables = {name: SCHEMAS[name].empty_table() for name in COUNTED} | dict(tables)  # a caller may not know of those
    groups = {
        name: _Groups(tables[name], by_settings=name != "inputs") for name in RESULT_TABLES if name != "selections"
    }
    for selection in tables["selections"].to_pylist():
        rows = {name: group[selection] for name, group in groups.items()}
        counted = {name: rows.pop(name).to_pylist() for name in COUNTED}
        if not all(map(len, rows.values())) or len(rows["memberships"]) != rows["inputs"]["n_rows"][0].as_py():
            yield None
            continue
        source = rows["inputs"]
        columns = source["variables"][0].as_py()
        values = source["data"][0].values.flatten().to_numpy().reshape(len(columns), -1).T
        effects, edges = rows["effects"].to_pylist(), [_with_verdict(e, selection) for e in rows["edges"].to_pylist()]
        findings = Findings(
            selection,
            columns,
            values,
            rows["memberships"]["class_id"].to_numpy(),
            source["label_names"][0].as_py(),
            source["notices"][0].as_py(),
            _levels(source, values),
            rows["evidence"],
            rows["classes"].to_pylist(),
            [row for row in effects if not row.get("lag")],
            [row for row in edges if not row.get("lag")],
            frozenset(i for i, kind in enumerate(source["variable_types"][0].as_py() or ()) if kind != CONTINUOUS),
            **counted,
            weights=_weights(source),
            lagged_effects=[row for row in effects if row.get("lag")],
            lagged_edges=[row for row in edges if row.get("lag")],
        )
        yield _with_order(findings, source) if selection.get("design") else findings


def _with_order(findings: Findings, source: pa.Table) -> Findings:
    """Add the order and the covariates of a series or a panel. Its levels become those of the modelled rows."""
    design, clock = Design.from_record(json.loads(findings.selection["design"])), source["clock"][0].as_py()
    units, names = source["units"][0].values.to_numpy(), tuple(source["unit_names"][0].as_py())
    order = RowOrder(units, names, clock and source["steps"][0].values.to_numpy(), clock and Clock(**clock))
    findings = replace(findings, order=order, design=design)
    return replace(
        findings,
        levels=design.levels(findings.levels, findings.table),
        not_continuous=frozenset(j for j, i in design.sources.items() if i in findings.not_continuous),
    )


def _weights(source: pa.Table) -> np.ndarray | None:
    if "sample_weight" not in source.column_names or not source["sample_weight"][0].is_valid:
        return None
    return source["sample_weight"][0].values.to_numpy()


def _levels(source: pa.Table, values: np.ndarray) -> dict[int, Levels]:
    kinds, names = (source[name][0].as_py() or [] for name in ("variable_types", "levels"))
    discrete = {i: np.unique(values[~np.isnan(values[:, i]), i]) for i, kind in enumerate(kinds) if kind in LEVEL_TYPES}
    return {i: Levels(kinds[i], tuple(own.tolist()), tuple(names[i])) for i, own in discrete.items()}


def _with_verdict(edge: Record, selection: Record) -> Record:
    """Old stores have no verdicts on edges. There the selected ones get that of the whole graph."""
    edge = dict.fromkeys(("link_probability", "link_verdict", "direction_basis")) | edge
    if edge.get("verdict") is not None:
        return edge
    own = {name: selection[name] for name in ("verdict", "reasons", "reason_messages")}
    if not edge["selected"]:
        own = {
            "verdict": "absent" if edge["probability"] < ABSENT else "undecided",
            "reasons": [],
            "reason_messages": [],
        }
    return edge | own | {"hidden_cause_probability": nan, "robust_probability": nan}


class _Groups:
    """A table's rows by data set and settings, without those two columns."""

    def __init__(self, table: pa.Table, by_settings: bool) -> None:
        self._keys = ["dataset", "settings"] if by_settings else ["dataset"]
        self._table = table.drop_columns(self._keys)
        self._runs: dict[tuple[str, ...], list[tuple[int, int]]] = {}
        if not len(table):
            return
        changes = [pc.not_equal(table[key][1:], table[key][:-1]).to_numpy() for key in self._keys]
        starts = np.flatnonzero(np.r_[True, np.any(changes, axis=0)])
        names = zip(*(table[key].take(starts).to_pylist() for key in self._keys), strict=True)
        for name, start, length in zip(names, starts, np.diff(starts, append=len(table)), strict=True):
            self._runs.setdefault(name, []).append((int(start), int(length)))

    def __getitem__(self, selection: Record) -> pa.Table:
        runs = self._runs.get(tuple(selection[key] for key in self._keys), [(0, 0)])
        return pa.concat_tables([self._table.slice(*run) for run in runs])


def only_findings(tables: Tables) -> Findings:
    """Return the findings in tables that hold one analysis."""
    (findings,) = each_findings(tables)
    if findings is None:
        raise InputError("this data set's results are incomplete; run the sweep again, or wait for it")
    return findings
