"""The part of a summary that has the numbers: edges, classes, slopes and effects."""

import math
from collections.abc import Sequence

import numpy as np

from fastmix.model.mechanisms.conditional import Conditional
from fastmix.model.mechanisms.curved.conditionals import LocationScale
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.model.mechanisms.point_masses.conditionals import Tobit
from fastmix.report.blocks import Block, Indented, Section, Table
from fastmix.report.changes import sets_apart, shared_by_all
from fastmix.report.findings import DIRECTION_OPEN, Findings, Record, arrow, pair
from fastmix.report.levels import level_changes, slope_meaning
from fastmix.report.numbers import interval_text, number_text, probability_text, with_probability
from fastmix.tables.edge_rows import ABSENT

_MOST_CLASSES = 6  # that get a column each
_MOST_EFFECTS = 5


def edge_table(findings: Findings) -> Section:
    """Not for a mere pair. A link has one line, with the direction that is selected or else the likelier."""
    shown: dict[object, Record] = {}
    for edge in sorted(findings.notable_edges, key=_rank):
        shown.setdefault(arrow(edge) if edge["selected"] and pair(edge) in shown else pair(edge), edge)
    lagged = sorted(findings.notable_lagged_edges, key=lambda edge: (edge["cause"] == edge["effect"], _rank(edge)))
    edges = [*shown.values(), *lagged]
    if findings.is_pair or not edges:
        return Section("", [])
    k, slope = len(findings.classes), _slope_word(findings)
    headings = [slope] if k == 1 else [f"{slope}s"] if k > _MOST_CLASSES else [f"class {c}" for c in range(k)]
    known = math.isfinite(findings.selection["probability"])
    linked = known and bool(shown) and edges[0]["link_probability"] is not None  # old stores lack it
    rows = [
        [
            arrow(edge),
            probability_text(edge["probability"]) * known,
            _verdict(findings, edge),
            probability_text(edge["link_probability"]) if linked and not edge.get("lag") else "",
            *_slope_cells(findings, edge),
        ]
        for edge in edges
    ]
    headings = ["edge", "probability" * known, "verdict", "either way" * linked, *headings]
    blocks: list[Block] = [Table(headings, rows, words=(0, 2))]
    if not all(edge["selected"] for edge in edges):
        blocks.append(f"An edge with no {slope} is not in the best graph.")
    for edge in findings.all_selected_edges:
        if meaning := slope_meaning(findings, *findings.ends(edge)):
            blocks += [] if _by_level(findings, edge) else [f"{arrow(edge)}: the {slope} is{meaning[1:]}."]
    return Section(f"Edges, with each class's {slope} given this graph" if k > 1 else "Edges", blocks)


def _rank(edge: Record) -> tuple[bool, bool, bool, float]:
    return not edge["selected"], edge["verdict"] != "decided", edge["link_verdict"] != "decided", -edge["probability"]


def _verdict(findings: Findings, edge: Record) -> str:
    if edge["verdict"] == "decided":
        return f"decided by {edge['direction_basis']}" if edge["direction_basis"] else "decided"
    codes = list(dict.fromkeys(edge["reasons"]))
    verdict = f"undecided: {DIRECTION_OPEN}" if findings.is_open(edge) else edge["verdict"]
    return verdict + (f" ({', '.join(codes)})" if codes else "")


def _slope_cells(findings: Findings, edge: Record) -> list[str]:
    slopes = findings.slopes(edge)
    if not edge["selected"] or _by_level(findings, edge):
        return ["by level" * edge["selected"]] * (1 if len(slopes) > _MOST_CLASSES else len(slopes))
    if len(slopes) == 1:
        return [_estimate(slopes[0], "coefficient")]
    if edge["effect"] in shared_by_all(findings):
        return [
            f"{number_text(_mean_slope(findings, edge))} in all",
            *[""] * (len(slopes) - 1) * (len(slopes) <= _MOST_CLASSES),
        ]
    if len(slopes) > _MOST_CLASSES:
        return [" to ".join(number_text(end(row["coefficient"] for row in slopes)) for end in (min, max))]
    return [number_text(row["coefficient"]) if row["selected"] else "" for row in slopes]


def _shared_slope(findings: Findings, edge: Record) -> str:
    """A shared curve has its average slope over all the classes, whose limits are not known."""
    rows = findings.slopes(edge)
    if math.isclose(min(row["coefficient"] for row in rows), max(row["coefficient"] for row in rows), rel_tol=1e-6):
        return _estimate(rows[0], "coefficient")
    return number_text(_mean_slope(findings, edge))


def _mean_slope(findings: Findings, edge: Record) -> float:
    return sum(row["coefficient"] * findings.classes[row["class_id"]]["weight"] for row in findings.slopes(edge))


def _by_level(findings: Findings, edge: Record) -> bool:
    return any(findings.is_categorical(end) for end in findings.ends(edge))


def classes(findings: Findings) -> Section:
    """With two variables, each class's slope is here too."""
    k, is_pair, blocks = len(findings.classes), findings.is_pair, list[Block]()
    slopes = [effect for effect in (*findings.effects, *findings.lagged_effects) if effect["selected"]]
    shared = shared_by_all(findings)

    def lines(effect: Record, slope: str) -> list[Indented]:
        ends = findings.ends(effect)
        if changes := level_changes(findings, effect["class_id"], *ends):
            return [Indented(f"{arrow(effect)}:"), *(Indented(change, 2) for change in changes)]
        if is_pair and not _by_level(findings, effect):
            return [Indented(f"{arrow(effect)}: {_slope_word(findings)} {slope}{slope_meaning(findings, *ends)}")]
        return []

    for c, row in enumerate(findings.classes):
        weight = f", weight {_estimate(row, 'weight', 2)}" if k > 1 else ""
        blocks += [f"{findings.class_name(c)}: {row['n_members']:,} rows{weight}", *sets_apart(findings, c)]
        for effect in (effect for effect in slopes if effect["class_id"] == c and effect["effect"] not in shared):
            blocks += lines(effect, _estimate(effect, "coefficient"))
    if shared:
        blocks.append(f"All classes share the mechanism{'s' * (len(shared) > 1)} of {', '.join(shared)}.")
        for effect in (effect for effect in slopes if effect["class_id"] == 0 and effect["effect"] in shared):
            blocks += lines(effect, _shared_slope(findings, effect))
    if k > 1 and slopes and is_pair and findings.is_shared and not findings.not_continuous:
        pooled = findings.pooled_slope(*findings.ends(slopes[0]))
        opposite = all(effect["coefficient"] * pooled < 0 for effect in slopes)
        blocks.append(f"With the classes ignored the slope is {pooled:.3g}{', the opposite sign' * opposite}.")
    if slopes and findings.is_curved:
        blocks.append("The mechanisms are curved, so a slope may hide much: look at the plot.")
        if names := _log_scaled(findings):
            blocks.append(f"The causes of {', '.join(names)} act on a log-like scale.")
    if names := _latent(findings):
        blocks.append(f"Slopes and effects on {', '.join(names)} are about the value before it was censored.")
    if names := _jumping(findings):
        blocks.append(f"Slopes in {', '.join(names)} leave out the rows at a bound or at 0, where the effect may jump.")
    limits = ", with 95% intervals given this graph" if math.isfinite(findings.classes[0]["weight_low"]) else ""
    return Section(f"{k} class{'es' * (k > 1)}{with_probability(findings.class_count_probability)}{limits}", blocks)


def _log_scaled(findings: Findings) -> list[str]:
    pairs = zip(findings.columns, _conditionals(findings, 0), strict=True)
    return [name for name, own in pairs if isinstance(own, LocationScale) and own.links and own.scale.bend]


def _conditionals(findings: Findings, c: int) -> Sequence[object]:
    mixture, d = findings.mixture, len(findings.columns)
    return [*mixture.mechanisms[c, :d]] if isinstance(mixture, CurvedMixture) else [None] * d


def _jumping(findings: Findings) -> list[str]:
    """The causes that have atoms."""
    links = (link for own in _conditionals(findings, 0) if isinstance(own, Conditional) for link in own.links)
    return [findings.names[j] for j in sorted({link.parent for link in links if link.jumps})]


def _latent(findings: Findings) -> list[str]:
    """The censored columns that have causes."""
    pairs = zip(findings.columns, _conditionals(findings, 0), strict=True)
    return [name for name, own in pairs if isinstance(own, Tobit) and own.links]


def effects(findings: Findings) -> Section:
    """The largest of the effects that are averaged over all graphs. A store from release 0.1 has none."""
    sds = np.array([np.nanstd(column) for column in findings.values.T]) + 1e-300

    def size(edge: Record) -> tuple[float, float]:
        cause, effect = findings.ends(edge)
        return abs(edge["averaged_effect"]) * sds[cause] / sds[effect], edge["path_probability"]

    possible = [e for e in findings.edges if (e["path_probability"] or 0) >= ABSENT and not _by_level(findings, e)]
    rows = [
        [edge["cause"], edge["effect"], _estimate(edge, "averaged_effect"), probability_text(edge["path_probability"])]
        for edge in sorted(possible, key=size, reverse=True)[:_MOST_EFFECTS]
    ]
    blocks: list[Block] = [Table(["one unit more of", "changes", "by", "probability of any effect"], rows, (0, 1))]
    if len(possible) > len(rows):
        blocks.append(f"These are the strongest of {len(possible)}; effect(cause, outcome) or --effect gives any.")
    heading = f"Total effects{' at the same step' * findings.has_time}, averaged over graphs and classes"
    if findings.lagged_edges:
        blocks.append("For later steps, use effect(cause, outcome, horizon=) or --effect with --horizon.")
    return Section(f"{heading}, with 95% intervals", blocks if rows else [])


def _slope_word(findings: Findings) -> str:
    return "average slope" if findings.is_curved else "slope"


def _estimate(row: Record, name: str, digits: int = 3) -> str:
    return interval_text(row[name], row[f"{name}_low"], row[f"{name}_high"], digits)
