"""Words for what the classes share, and for what sets each apart."""

from fastmix.report.blocks import Indented
from fastmix.report.findings import Findings, Record
from fastmix.report.numbers import probability_text

_LIKELY = 0.5


def sets_apart(findings: Findings, c: int) -> list[Indented]:
    """A line about one class, if it was weighed what the classes share."""
    if not _is_weighed(findings):
        return []
    changes = [row for row in findings.changes if row["class_id"] == c and row["probability"] > _LIKELY]
    if not changes:
        return [Indented("has the common mechanisms")]
    return [Indented("differs in " + ", ".join(map(_change, sorted(changes, key=lambda row: -row["probability"]))))]


def _change(row: Record) -> str:
    return f"{row['variable']} ({probability_text(row['probability'])}{', cut off from its causes' * row['cut_off']})"


def shared_by_all(findings: Findings) -> list[str]:
    """The variables that have one mechanism in the selected model, if that has several classes."""
    apart = {row["variable"] for row in findings.changes if row["mechanism_id"]}
    return [name for name in findings.columns if name not in apart] if _is_weighed(findings) else []


def _is_weighed(findings: Findings) -> bool:
    return len(findings.classes) > 1 and bool(findings.changes) and findings.selection["shared_mechanisms"] == "auto"
