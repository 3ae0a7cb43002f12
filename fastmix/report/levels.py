"""Words for an edge with a discrete end, where a slope needs explaining or means nothing."""

import numpy as np

from fastmix.dataset import BINARY
from fastmix.model.atoms import is_on_atom
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.report.findings import Findings
from fastmix.report.numbers import number_text

_MOST_ROWS = 2000  # that a change is averaged over
_STEP = 0.1  # sds of a continuous cause


def slope_meaning(findings: Findings, cause: int, effect: int) -> str:
    """What to say after a slope, if anything."""
    parts, of_cause, of_effect = [], findings.levels.get(cause), findings.levels.get(effect)
    if of_effect and of_effect.kind == BINARY and np.ptp(of_effect.values) == 1:
        parts.append(f"in the probability that {findings.columns[effect]} is {of_effect.names[1]}")
    if of_cause and of_cause.kind == BINARY and np.ptp(of_cause.values) == 1:
        parts.append(f"for {of_cause.names[1]} against {of_cause.names[0]}")
    return "".join(f", {part}" for part in parts)


def level_changes(findings: Findings, c: int, cause: int, effect: int) -> list[str]:
    """Point estimates level by level, if an end of the edge is categorical."""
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
