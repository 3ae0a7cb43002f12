"""How far a sweep is, and whether its folder is sound."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from fastmix.sweep.storage.checkpoints import Checkpoints
from fastmix.sweep.storage.lock import read_note
from fastmix.sweep.storage.manifest import last_run
from fastmix.sweep.storage.parts import Parts
from fastmix.sweep.storage.roster import read_roster
from fastmix.sweep.storage.rules import count_rules
from fastmix.sweep.storage.survey import Survey
from fastmix.tables.schemas import SCHEMAS


@dataclass(frozen=True)
class Status:
    state: str  # "running", "damaged", "stopped" or "finished"
    total: int
    done: int
    failed: int
    remaining: int
    eta_seconds: float | None  # at the pace of the latest run
    failure_kinds: dict[str, int]
    damaged: list[str]  # parts that cannot be read, or that repeat another's rows
    strays: list[str] = field(default_factory=list)  # other files among the parts, which pandas would read too
    absent: list[str] = field(default_factory=list)  # data sets that the latest run could not find
    shard: str | None = None
    rules: dict[str, int] = field(default_factory=dict)  # finished tasks, by the version of their rules


def read_status(folder: Path, thorough: bool = False) -> Status:
    """Counts are of what is safely on disk. Nothing is written or locked.

    ``thorough`` checks every byte of a sweep that is not running, and not only that each part is whole.
    """
    run, (running, rate) = last_run(folder), read_note(folder)
    survey = Survey.of(folder, ("selections", "failures") if running else None, thorough and not running)
    finished = survey.finished()
    kinds = Counter(survey.failure_kinds[name] for name in survey.held("failures") if name not in finished)
    total = max(run.get("tasks", 0), len(finished) + kinds.total())
    remaining = total - len(finished) - kinds.total()
    damaged = survey.damaged + survey.copies()
    if thorough and not running:
        damaged += [path for path, steps in Checkpoints(folder).parts.scan() if steps is None]
    strays = [path for name, schema in SCHEMAS.items() for path in Parts(folder / name, schema).strays()]
    roster = read_roster(folder)
    return Status(
        state="running" if running else "damaged" if damaged or strays else "stopped" if remaining else "finished",
        total=total,
        done=len(finished),
        failed=kinds.total(),
        remaining=remaining,
        eta_seconds=remaining / rate if rate and remaining else None,
        failure_kinds=dict(kinds),
        damaged=sorted(map(str, damaged)),
        strays=sorted(map(str, strays)),
        absent=roster.filter(roster["absent"])["dataset"].to_pylist(),
        shard=run.get("shard"),
        rules=count_rules(survey, finished),
    )


def duration(seconds: float) -> str:
    """Such as ``42s``, ``3m 05s`` or ``26h 10m``."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60}h {minutes % 60:02d}m"
    return f"{minutes}m {rest:02d}s" if minutes else f"{rest}s"


def counts(total: int, done: int, failed: int) -> str:
    return f"{done:,} of {total:,} done, {failed:,} failed, {total - done - failed:,} remaining"
