"""How far a sweep is, and whether its folder is sound."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from fastmix.sweep.storage.checkpoints import Checkpoints
from fastmix.sweep.storage.lock import read_heartbeat
from fastmix.sweep.storage.manifest import last_run
from fastmix.sweep.storage.parts import Parts
from fastmix.sweep.storage.roster import absent_in, read_roster
from fastmix.sweep.storage.rules import count_rules
from fastmix.sweep.storage.survey import Inventory
from fastmix.tables.schemas import SCHEMAS


@dataclass(frozen=True)
class Status:
    """How far a sweep is, counted from what is safely on disk.

    Attributes
    ----------
    state : {"running", "damaged", "stopped", "finished"}
        "stopped" means that tasks remain. Running the sweep again completes it, and repairs a damaged one.
    total, done, failed, remaining : int
        Counts of tasks.
    eta_seconds : float or None
        The time that the remaining tasks would take at the pace of the latest run.
    failure_kinds : dict
        The number of failed tasks of each kind.
    damaged : list of str
        Files that cannot be read, or that repeat another's rows.
    strays : list of str
        Foreign files in the tables' folders, which pandas would read too.
    absent : list of str
        Data sets that the latest run could not find.
    shard : str or None
        The shard that the folder holds, such as "0/8".
    rules : dict
        The number of finished tasks under each version of the decision rules.
    """

    state: str
    total: int
    done: int
    failed: int
    remaining: int
    eta_seconds: float | None
    failure_kinds: dict[str, int]
    damaged: list[str]
    strays: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)
    shard: str | None = None
    rules: dict[str, int] = field(default_factory=dict)


def read_status(folder: Path, thorough: bool = False) -> Status:
    """Read the status of the sweep in a folder. Nothing is written or locked.

    ``thorough`` checks every byte of a sweep that is not running, and not only that each part is whole.
    """
    run, (running, rate) = last_run(folder), read_heartbeat(folder)
    inventory = Inventory.of(folder, ("selections", "failures") if running else None, thorough and not running)
    finished = inventory.finished()
    kinds = Counter(inventory.failure_kinds[name] for name in inventory.held("failures") if name not in finished)
    total = max(run.get("tasks", 0), len(finished) + kinds.total())
    remaining = total - len(finished) - kinds.total()
    damaged = inventory.damaged + inventory.copies()
    if thorough and not running:
        damaged += [path for path, steps in Checkpoints(folder).parts.scan() if steps is None]
    strays = [path for name, schema in SCHEMAS.items() for path in Parts(folder / name, schema).strays()]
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
        absent=absent_in(read_roster(folder)),
        shard=run.get("shard"),
        rules=count_rules(inventory, finished),
    )


def duration(seconds: float) -> str:
    """Format seconds as text such as ``42s``, ``3m 05s`` or ``26h 10m``."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60}h {minutes % 60:02d}m"
    return f"{minutes}m {rest:02d}s" if minutes else f"{rest}s"


def counts(total: int, done: int, failed: int) -> str:
    return f"{done:,} of {total:,} done, {failed:,} failed, {total - done - failed:,} remaining"
