"""The status of a job array, which is the sum of its shards' statuses."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fastmix.errors import InputError
from fastmix.sweep.storage import manifest
from fastmix.sweep.storage.roster import read_roster
from fastmix.sweep.storage.shard_folders import check_distinct, missing_shards, shard_of
from fastmix.sweep.storage.status import Status, read_status

_STATES = "running", "damaged", "stopped", "finished"  # the whole is in the first that any shard is in


@dataclass(frozen=True)
class JointStatus(Status):
    """The status of all the shards of a job. The tasks of missing shards count as remaining."""

    shards: dict[str, Status] = field(default_factory=dict)  # by folder, in order of number
    missing_shards: list[str] = field(default_factory=list)


def read_joint_status(folders: Sequence[Path], thorough: bool = False) -> JointStatus:
    numbers = {folder: shard_of(folder) for folder in folders}
    for folder, shard in numbers.items():
        if shard.out_of != (first := numbers[folders[0]]).out_of:
            raise InputError(f"{folders[0]} is shard {first} and {folder} is shard {shard}, so they are of two arrays")
    check_distinct(numbers)
    shards = {str(folder): read_status(folder, thorough) for folder in sorted(folders, key=numbers.__getitem__)}
    each, missing = shards.values(), missing_shards(numbers.values())
    done, failed, total = (sum(getattr(one, name) for one in each) for name in ("done", "failed", "total"))
    if missing:
        total = max(total, *map(_tasks_of_whole_job, folders))
    etas = [one.eta_seconds for one in each if one.remaining]
    return JointStatus(
        state=min([one.state for one in each] + ["stopped"] * bool(missing), key=_STATES.index),
        total=total,
        done=done,
        failed=failed,
        remaining=total - done - failed,
        eta_seconds=max(filter(None, etas), default=None) if all(etas) and not missing else None,
        failure_kinds=dict(sum((Counter(one.failure_kinds) for one in each), Counter())),
        damaged=[path for one in each for path in one.damaged],
        strays=[path for one in each for path in one.strays],
        absent=sorted({name for one in each for name in one.absent}),
        rules=dict(sum((Counter(one.rules) for one in each), Counter())),
        shards=shards,
        missing_shards=missing,
    )


def _tasks_of_whole_job(shard: Path) -> int:
    return read_roster(shard).num_rows * len(manifest.last_run(shard)["models"])
