"""The shards of a job joined into one store.

The result is written as a sweep's is, so a merge that is killed leaves sound tables, and the same command carries on.
The shards are only read.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from fastmix.errors import InputError
from fastmix.readers.validation import listing
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs.plan import Name, Outline
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.storage import manifest
from fastmix.sweep.storage.checkpoints import Checkpoints
from fastmix.sweep.storage.parts import DamagedPart, Parts
from fastmix.sweep.storage.roster import entries_of, read_roster
from fastmix.sweep.storage.shard_folders import check_distinct, find_shards, missing_shards, missing_text, shard_of
from fastmix.sweep.storage.store import Store, open_store
from fastmix.sweep.storage.survey import Survey, as_keyed, rows_of
from fastmix.tables.schemas import SCHEMAS


@dataclass(frozen=True)
class _Piece:
    """A shard's folder, with the tasks that it has settled."""

    folder: Path
    shard: Shard
    finished: set[Name]
    failed: set[Name]
    n_remaining: int
    rules: dict[Name, int]  # of the finished tasks, where they are recorded


def merge(
    folders: Sequence[Path], out: Path, say: Callable[[str], None], partial: bool = False, take_over: bool = False
) -> None:
    """Refuses shards that differ and, unless ``partial``, a set with any that are missing or unfinished.

    ``folders`` are as `find_shards` takes them.
    """
    folders = find_shards(folders, say)
    if any(folder.resolve() in (out.resolve(), *out.resolve().parents) for folder in folders):
        raise InputError(f"{out} is one of the shards, or inside one; give another --out")
    whole, pieces = _examine(folders)
    if gaps := "; ".join(_gaps(pieces)):
        if not partial:
            raise InputError(f"{gaps}. Run those shards, or add --partial to merge what there is")
        say(gaps)
    with open_store(out, whole, True, say, replace=take_over) as store:
        _copy_steps(pieces, store)
        for table in SCHEMAS:  # selections after the other results
            for piece in pieces:
                tasks = (piece.failed if table == "failures" else piece.finished) - store.finished
                wanted = {as_keyed(table, name) for name in tasks}
                for rows in _parts(piece.folder, table) if wanted else ():
                    store.add({table: rows_of(rows, wanted)})
                    store.flush_if_large()
        store.flush()


def _examine(folders: Sequence[Path]) -> tuple[Outline, list[_Piece]]:
    """The whole job, and its shards in order. One outline is in memory at a time, besides the whole."""
    kinds: dict[str, list[Path]] = defaultdict(list)
    absent: set[str] = set()
    pieces = []
    for folder in folders:
        shard, outline = _outline(folder)
        kinds[digest(shard.out_of, outline.models, sorted((e.name, e.digest) for e in outline.entries.values()))] += [
            folder
        ]
        absent |= outline.absent
        pieces.append(_piece(folder, shard, outline))
    usual, *odd = sorted(kinds.values(), key=len, reverse=True)
    if odd:
        differences = (f"{listing(map(str, kind), 4)}: {_difference(kind[0], usual[0])}" for kind in odd[:4])
        raise InputError(f"these shards do not match {usual[0]}: {'; '.join(differences)}")
    check_distinct({piece.folder: piece.shard for piece in pieces})
    rules = {name: version for piece in pieces for name, version in piece.rules.items()}
    return replace(outline, shard=None, absent=absent, rules=rules), sorted(pieces, key=lambda piece: piece.shard)


def _outline(folder: Path) -> tuple[Shard, Outline]:
    shard, run, roster = shard_of(folder), manifest.last_run(folder), read_roster(folder)
    if not roster.num_rows:
        raise InputError(f"{folder} has lost its list of data sets; run shard {shard} again to repair it")
    absent = set(roster.filter(roster["absent"])["dataset"].to_pylist())
    return shard, Outline(
        run["job"], run["path"] and Path(run["path"]), entries_of(roster), run["models"], shard, absent
    )


def _piece(folder: Path, shard: Shard, outline: Outline) -> _Piece:
    survey = Survey.of(folder, thorough=True)
    if spoilt := survey.damaged + survey.copies():
        raise InputError(f"{spoilt[0]} is damaged; run shard {shard} again to repair it")
    finished = {name for name, key in survey.finished().items() if key == outline.key(name)}
    failed = {name for name, key in survey.held("failures").items() if key == outline.key(name)} - finished
    rules = {name: survey.rules[name] for name in finished & survey.rules.keys()}
    return _Piece(folder, shard, finished, failed, len(outline) - len(finished) - len(failed), rules)


def _difference(folder: Path, reference: Path) -> str:
    (shard, outline), (usual_shard, usual) = _outline(folder), _outline(reference)
    if shard.out_of != usual_shard.out_of:
        return f"one of {shard.out_of} shards and not of {usual_shard.out_of}"
    if outline.models != usual.models:
        return "other model settings, another seed or another release of fastmix"
    digests, usual_digests = ({(entry.name, entry.digest) for entry in o.entries.values()} for o in (outline, usual))
    return f"other data ({listing(sorted({name for name, _ in digests ^ usual_digests}), 3)})"


def _gaps(pieces: list[_Piece]) -> Iterator[str]:
    if missing := missing_shards([piece.shard for piece in pieces]):
        yield missing_text(missing)
    for piece in pieces:
        if piece.n_remaining:
            yield f"shard {piece.shard} in {piece.folder} is unfinished, with {piece.n_remaining:,} task(s) remaining"


def _parts(folder: Path, table: str) -> Iterator[pa.Table]:
    parts = Parts(folder / table, SCHEMAS[table])
    try:
        yield from map(parts.read, parts.paths())
    except DamagedPart as error:
        raise InputError(f"{error} is damaged; run its shard again to repair it") from None


def _copy_steps(pieces: list[_Piece], store: Store) -> None:
    """So that the merged store can be finished or widened like any other. A damaged part costs only recomputation."""
    held = {digest(*step) for path in store.checkpoints.parts.paths() for step in store.checkpoints.steps_in(path)}
    for piece in pieces:
        checkpoints = Checkpoints(piece.folder)
        for path in checkpoints.parts.paths():
            for step in checkpoints.steps_in(path):
                if digest(*step) not in held:
                    store.add_steps(*step)
            store.flush_if_large()
