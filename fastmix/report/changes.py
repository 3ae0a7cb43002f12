"""Words for what the classes share, and for what sets each apart."""

from fastmix.report.blocks import Indented
from fastmix.report.findings import Findings, Record
from fastmix.report.numbers import probability_text

_LIKELY = 0.5
_MOST_NAMED = 4  # variables, in the short summary


def sets_apart(findings: Findings, c: int, detail: bool) -> list[Indented]:
    """Name the variables whose mechanism in class c is not the common one, if the classes were allowed to share."""
    if not _is_weighed(findings):
        return []
    changes = [row for row in findings.changes if row["class_id"] == c and row["probability"] > _LIKELY]
    if not changes:
        return [Indented("has the common mechanisms")]
    changes.sort(key=lambda row: (not row["cut_off"], -row["probability"]))
    named = changes if detail else changes[:_MOST_NAMED]
    rest = f" and {len(changes) - len(named)} more" * (len(named) < len(changes))
    return [Indented(f"differs in {', '.join(map(_change, named))}{rest}")]


def _change(row: Record) -> str:
    return f"{row['variable']} ({probability_text(row['probability'])}{', cut off from its causes' * row['cut_off']})"


def shared_by_all(findings: Findings) -> list[str]:
    """Name the variables that have one mechanism in the selected model, if that has several classes."""
    apart = {row["variable"] for row in findings.changes if row["mechanism_id"]}
    return [name for name in findings.columns if name not in apart] if _is_weighed(findings) else []


def _is_weighed(findings: Findings) -> bool:
    return len(findings.classes) > 1 and bool(findings.changes) and findings.selection["shared_mechanisms"] == "auto"
