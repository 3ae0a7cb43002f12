"""Words for an edge with a discrete end, where a slope needs explaining or means nothing."""

from collections.abc import Sequence

import numpy as np

from fastmix.dataset import BINARY
from fastmix.model.atoms import is_on_atom
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.report.findings import Findings
from fastmix.report.numbers import number_text

_MOST_ROWS = 2000  # that a change is averaged over
_STEP = 0.1  # sds of a continuous cause


def slope_meaning(findings: Findings, cause: int, effect: int) -> str:
    """Give the words that follow a slope with a binary end, and none for any other."""
    of_cause, of_effect = _binary_names(findings, cause), _binary_names(findings, effect)
    into = f", in the probability that {findings.names[effect]} is {of_effect[1]}" if of_effect else ""
    return into + (f", for {of_cause[1]} against {of_cause[0]}" if of_cause else "")


def binary_slopes_note(findings: Findings, edges: Sequence[tuple[int, int]]) -> list[str]:
    """Say in one note what the slopes of these edges mean where an end is binary."""
    causes, events = dict[tuple[str, ...], list[str]](), []
    for i in sorted({cause for cause, _ in edges}):
        if levels := _binary_names(findings, i):
            causes.setdefault(levels, []).append(findings.names[i])
    for i in sorted({effect for _, effect in edges}):
        if levels := _binary_names(findings, i):
            events.append(f"{findings.names[i]} is {levels[1]}")
    parts = [f"from {', '.join(names)} are for {high} against {low}" for (low, high), names in causes.items()]
    parts += [f"into a binary column are in the probability that {', or that '.join(events)}"] * bool(events)
    return [f"Slopes {'; those '.join(parts)}."] if parts else []


def _binary_names(findings: Findings, i: int) -> tuple[str, ...]:
    """Name the two levels of a binary column, if one unit more leads from the first to the second."""
    levels = findings.levels.get(i)
    return levels.names if levels and levels.kind == BINARY and np.ptp(levels.values) == 1 else ()


def level_changes(findings: Findings, c: int, cause: int, effect: int) -> list[str]:
    """Write an edge's effect in class c level by level, if an end is categorical."""
    of_cause, of_effect, mixture = findings.levels.get(cause), findings.levels.get(effect), findings.mixture
    if not (isinstance(mixture, CurvedMixture) and any(map(findings.is_categorical, (cause, effect)))):
        return []
    if not len(rows := findings.members(c, _MOST_ROWS)):
        return []

    def mean_at(value: float | np.ndarray) -> np.ndarray:
        moved = rows.copy()
        moved[:, cause] = value
        return mixture.expected(moved, c, effect).mean(axis=0)

    def text(change: np.ndarray) -> str:
        if not of_effect:
            return "+" * bool(change[0] >= 0) + number_text(change[0])
        pairs = list(zip(of_effect.names, change, strict=True))[of_effect.kind == BINARY :]
        return "probability of " + ", ".join(f"{name} {own:+.2g}" for name, own in pairs)

    if of_cause:
        base, others = mean_at(of_cause.values[0]), zip(of_cause.names[1:], of_cause.values[1:], strict=True)
        return [f"{name} against {of_cause.names[0]}: {text(mean_at(value) - base)}" for name, value in others]
    step = _STEP * np.nanstd(findings.table[:, cause])
    reached = (rows[:, cause] + [[-step], [0], [step]] - mixture.origins[c, cause]) / mixture.units[c, cause]
    if not len(rows := rows[~is_on_atom(mixture.mechanisms[c, effect].jumps_at(cause), reached).any(axis=0)]):
        return []
    return [f"for each unit: {text((mean_at(rows[:, cause] + step) - mean_at(rows[:, cause] - step)) / (2 * step))}"]
