"""The table of total effects in a summary."""

import numpy as np

from fastmix.report.blocks import Block, Section, Table
from fastmix.report.findings import Findings, Record
from fastmix.report.numbers import estimate_text, probability_text
from fastmix.tables.edge_rows import ABSENT

_MOST_EFFECTS, _MOST_IN_DETAIL = 4, 30
_LIKELY = 0.5


def effect_table(findings: Findings, detail: bool = True) -> Section:
    """Tabulate the largest effects, in standard deviations, averaged over all graphs. Release 0.1 stored none."""
    sds = np.array([np.nanstd(column) for column in findings.values.T]) + 1e-300

    def size(edge: Record) -> tuple[float, float]:
        cause, effect = findings.ends(edge)
        return abs(edge["averaged_effect"]) * sds[cause] / sds[effect], edge["path_probability"]

    # In a series these are the effects within a step, and an improbable one would distract from the lagged edges.
    least = _LIKELY if findings.has_time and not detail else ABSENT
    possible = [e for e in findings.edges if (e["path_probability"] or 0) >= least and not findings.is_by_level(e)]
    shown = sorted(possible, key=size, reverse=True)[: _MOST_IN_DETAIL if detail else _MOST_EFFECTS]
    later = ["For later steps, use effect(cause, outcome, horizon=) or --effect with --horizon."]
    if not shown:
        return Section("Total effects", later if any(e["selected"] for e in findings.lagged_edges) else [])
    rows = [
        [e["cause"], e["effect"], estimate_text(e, "averaged_effect"), probability_text(e["path_probability"])]
        for e in shown
    ]
    blocks: list[Block] = [Table(["one unit more of", "changes", "by", "probability of any effect"], rows, (0, 1))]
    if any(0 in (edge["averaged_effect_low"], edge["averaged_effect_high"]) for edge in shown):
        blocks.append("An interval that ends at 0 allows for the graphs in which there is no such effect.")
    if len(possible) > len(shown):
        blocks.append(f"These are the strongest of {len(possible)}; effect(cause, outcome) or --effect gives any.")
    heading = f"Total effects{' at the same step' * findings.has_time}, averaged over graphs and classes"
    return Section(f"{heading}, with 95% intervals", [*blocks, *later * bool(findings.lagged_edges)])
