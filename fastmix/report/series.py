"""Words for a series or a panel: its answer, and how time and units were allowed for."""

from fastmix.model.design import COSINE, SINE, TREND
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.report.blocks import Headline, Indented, Section
from fastmix.report.findings import DIRECTION_OPEN, Findings
from fastmix.report.numbers import counted, number_text, with_probability


def series_answer(findings: Findings) -> Section:
    """Give the answer for a series, which is about the edges from one variable to another, at any lag."""
    edges = [edge for edge in findings.all_selected_edges if edge["cause"] != edge["effect"]]
    decided, k = findings.selection["verdict"] == "decided", len(findings.classes)
    if len(findings.columns) == 1:
        regimes = f"{counted(k, 'regime')}{with_probability(findings.class_count_probability)}"
        return Section("", [Headline(f"{findings.columns[0]} has {regimes}.")])
    if len(edges) > 1:
        later, sure = (sum(map(test, edges)) for test in (lambda e: e["lag"] > 0, lambda e: e["verdict"] == "decided"))
        counts = f"{len(edges)} edges between variables, {later or 'none'} of them lagged"
        count = f"{sure or 'none'} {'are' if sure > 1 else 'is'} decided"
        count = "each is decided, but there may be more" if sure == len(edges) else count
        words = f"Undecided. The best graph has {counts}; {count}."
        return Section("", [Headline(f"Decided: the graph has {counts}." if decided else words)])
    claim, detail = "no column causes another, at the same step or later", []
    for edge in edges:
        when = f"{counted(edge['lag'], 'step')} later" if edge["lag"] else "at the same step"
        claim = f"{edge['cause']} causes {edge['effect']} {when}{with_probability(edge['probability'])}"
        detail = [Indented(f"The two are {DIRECTION_OPEN}.")] * findings.is_open(edge)
        if edge["verdict"] == "decided" and not decided:
            detail.append(Indented("That edge is decided, but there may be more."))
    opening = "Decided:" if decided else "Undecided. The best guess is that"
    return Section("", [Headline(f"{opening} {claim}."), *detail])


def time_and_units(findings: Findings) -> Section:
    order, design, lines = findings.order, findings.design, []
    if not (order and design):
        return Section("", [])
    if order.unit_names:
        levels = "Each has its own level, so effects are those within a unit." if design.has_levels else ""
        lines.append(f"{len(order.unit_sizes):,} units. {levels or 'Their levels do not differ.'}")
    if order.clock:
        lags = sorted({own.lag for own in design.lags.values()})
        weighed = f"The lags that were weighed are {', '.join(map(str, lags))}." if lags else "No lag was weighed."
        lines += [f"A step of time is {order.clock.step_text()}. {weighed}", *_drifts(findings), *_regimes(findings)]
    if n_left := len(order.units) - len(design.modelled_rows(order)):
        lines.append(f"Rows that have no others to be compared with serve only as a past: here, {n_left:,}.")
    return Section("Time" if not order.unit_names else "Time and units" if order.clock else "Units", lines)


def _drifts(findings: Findings) -> list[str]:
    mixture, design, found = findings.mixture, findings.design, dict[str, dict[str, None]]()
    assert design and isinstance(mixture, CurvedMixture)
    for j, own in enumerate(design.covariates, design.d):
        if own.kind in (TREND, SINE, COSINE):
            what = "A trend" if own.kind == TREND else f"A season of {own.period:.4g} steps"
            acted_on = (i for i in range(design.d) if any(j in each.parents for each in mixture.mechanisms[:, i]))
            found.setdefault(what, {}).update(dict.fromkeys(findings.columns[i] for i in acted_on))
    return [f"{what} is allowed for in {', '.join(names)}." for what, names in found.items() if names]


def _regimes(findings: Findings) -> list[str]:
    if len(findings.classes) == 1:
        return []
    leaving = (max(1 - row["transitions"][c], 1e-9) for c, row in enumerate(findings.classes))
    spells = ", ".join(f"{number_text(1 / own, 2)} steps in class {c}" for c, own in enumerate(leaving))
    return [f"The classes are regimes. A spell lasts on average {spells}."]
