"""Joining the shards of a job into one store.

The result is written as a sweep's is, so a merge that is killed leaves sound tables, and the same command carries on.
The shards are only read.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from fastmix.common.lists import listing
from fastmix.errors import InputError
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs.plan import Name, Outline
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.storage import manifest
from fastmix.sweep.storage.checkpoints import Checkpoints
from fastmix.sweep.storage.parts import DamagedPart, Parts
from fastmix.sweep.storage.roster import absent_in, entries_of, read_roster
from fastmix.sweep.storage.shard_folders import check_distinct, find_shards, missing_shards, missing_text, shard_of
from fastmix.sweep.storage.store import Store, open_store
from fastmix.sweep.storage.survey import Inventory, as_keyed, rows_of
from fastmix.tables.schemas import SCHEMAS


@dataclass(frozen=True)
class _ShardContents:
    """A shard's folder, with the tasks that have finished or failed in it."""

    folder: Path
    shard: Shard
    finished: set[Name]
    failed: set[Name]
    n_remaining: int
    rules: dict[Name, int]  # of the finished tasks, where they are recorded


def merge(
    folders: Sequence[Path], out: Path, say: Callable[[str], None], partial: bool = False, take_over: bool = False
) -> None:
    """Copy the results and steps of the shards that `find_shards` finds among ``folders`` into the store ``out``.

    Shards of different jobs are refused, and so is a set with missing or unfinished shards unless ``partial``.
    """
    folders = find_shards(folders, say)
    if any(folder.resolve() in (out.resolve(), *out.resolve().parents) for folder in folders):
        raise InputError(f"{out} is one of the shards, or inside one; give another --out")
    whole, shards = _examine(folders)
    if missing := "; ".join(_what_is_missing(shards)):
        if not partial:
            raise InputError(f"{missing}. Run those shards, or add --partial to merge what there is")
        say(missing)
    with open_store(out, whole, True, say, replace=take_over) as store:
        _copy_steps(shards, store)
        for table in SCHEMAS:  # selections after the other results
            for each in shards:
                tasks = (each.failed if table == "failures" else each.finished) - store.finished
                wanted = {as_keyed(table, name) for name in tasks}
                for rows in _parts(each.folder, table) if wanted else ():
                    store.add({table: rows_of(rows, wanted)})
                    store.flush_if_large()
        store.flush()


def _examine(folders: Sequence[Path]) -> tuple[Outline, list[_ShardContents]]:
    """Return the whole job's outline and its shards in order. Only one shard's outline is in memory at a time."""
    by_job: dict[str, list[Path]] = defaultdict(list)
    absent: set[str] = set()
    shards = []
    for folder in folders:
        shard, outline = _outline(folder)
        datasets = sorted((entry.name, entry.digest) for entry in outline.entries.values())
        by_job[digest(shard.out_of, outline.models, datasets)].append(folder)
        absent |= outline.absent
        shards.append(_contents(folder, shard, outline))
    usual, *odd = sorted(by_job.values(), key=len, reverse=True)
    if odd:
        differences = (f"{listing(map(str, group), 4)}: {_difference(group[0], usual[0])}" for group in odd[:4])
        raise InputError(f"these shards do not match {usual[0]}: {'; '.join(differences)}")
    check_distinct({each.folder: each.shard for each in shards})
    rules = {name: version for each in shards for name, version in each.rules.items()}
    return replace(outline, shard=None, absent=absent, rules=rules), sorted(shards, key=lambda each: each.shard)


def _outline(folder: Path) -> tuple[Shard, Outline]:
    shard, run, roster = shard_of(folder), manifest.last_run(folder), read_roster(folder)
    if not roster.num_rows:
        raise InputError(f"{folder} has lost its list of data sets; run shard {shard} again to repair it")
    path = run["path"] and Path(run["path"])
    return shard, Outline(run["job"], path, entries_of(roster), run["models"], shard, set(absent_in(roster)))


def _contents(folder: Path, shard: Shard, outline: Outline) -> _ShardContents:
    inventory = Inventory.of(folder, thorough=True)
    if damaged := inventory.damaged + inventory.copies():
        raise InputError(f"{damaged[0]} is damaged; run shard {shard} again to repair it")
    finished = {name for name, key in inventory.finished().items() if key == outline.key(name)}
    failed = {name for name, key in inventory.held("failures").items() if key == outline.key(name)} - finished
    rules = {name: inventory.rules[name] for name in finished & inventory.rules.keys()}
    return _ShardContents(folder, shard, finished, failed, len(outline) - len(finished) - len(failed), rules)


def _difference(folder: Path, reference: Path) -> str:
    (shard, outline), (usual_shard, usual) = _outline(folder), _outline(reference)
    if shard.out_of != usual_shard.out_of:
        return f"one of {shard.out_of} shards and not of {usual_shard.out_of}"
    if outline.models != usual.models:
        return "other model settings, another seed or another release of fastmix"
    digests, usual_digests = ({(entry.name, entry.digest) for entry in o.entries.values()} for o in (outline, usual))
    return f"other data ({listing(sorted({name for name, _ in digests ^ usual_digests}), 3)})"


def _what_is_missing(shards: list[_ShardContents]) -> Iterator[str]:
    if missing := missing_shards([each.shard for each in shards]):
        yield missing_text(missing)
    for each in shards:
        if each.n_remaining:
            yield f"shard {each.shard} in {each.folder} is unfinished, with {each.n_remaining:,} task(s) remaining"


def _parts(folder: Path, table: str) -> Iterator[pa.Table]:
    parts = Parts(folder / table, SCHEMAS[table])
    try:
        yield from map(parts.read, parts.paths())
    except DamagedPart as error:
        raise InputError(f"{error} is damaged; run its shard again to repair it") from None


def _copy_steps(shards: list[_ShardContents], store: Store) -> None:
    """Copy saved steps, so that the merged store can be finished or widened. A damaged part is skipped."""
    held = {digest(*step) for path in store.checkpoints.parts.paths() for step in store.checkpoints.steps_in(path)}
    for each in shards:
        checkpoints = Checkpoints(each.folder)
        for path in checkpoints.parts.paths():
            for step in checkpoints.steps_in(path):
                if digest(*step) not in held:
                    store.add_steps(*step)
            store.flush_if_large()
