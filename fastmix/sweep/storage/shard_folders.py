"""Finding the folders of a job array's shards among its logs and whatever else lies beside them."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

from fastmix.common.lists import listing
from fastmix.errors import InputError
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.storage import manifest

_MOST_NAMED = 100


def find_shards(paths: Sequence[Path], say: Callable[[str], None]) -> list[Path]:
    """Return the shards among the paths, each of which is a shard or a folder of shards.

    Any other path is skipped with a notice. That hides no shard, as each says how many there are. A path that does not
    exist, or no shard at all, is refused.
    """
    found, others = dict[Path, Path](), []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} is not a folder of fastmix results: it does not exist")
        inside = [path] if manifest.is_store(path) or not path.is_dir() else sorted(path.iterdir())
        if shards := [folder for folder in inside if _is_shard(folder)]:
            found |= {folder.resolve(): folder for folder in shards}
        else:
            others.append(path)
    if not found:
        shard_of(others[0])  # which says why it is none
    if others:
        say(f"skipped, as they are not shards: {listing(map(str, others), 4)}")
    return list(found.values())


def shard_of(folder: Path) -> Shard:
    if not (shard := Shard.parse(manifest.last_run(folder).get("shard"))):
        raise InputError(f"{folder} is not a shard: its sweep was not run with --shard")
    return shard


def check_distinct(shards: Mapping[Path, Shard]) -> None:
    for shard, count in Counter(shards.values()).items():
        if count > 1:
            folders = listing(str(folder) for folder, own in shards.items() if own == shard)
            raise InputError(f"shard {shard} is given more than once: {folders}")


def missing_shards(shards: Collection[Shard]) -> list[str]:
    """Return the shards of the same job array that are not among these, as texts such as ``3/8``."""
    out_of, numbers = next(iter(shards)).out_of, {shard.number for shard in shards}
    return [str(Shard(number, out_of)) for number in range(out_of) if number not in numbers]


def missing_text(missing: Sequence[str]) -> str:
    more = len(missing) - _MOST_NAMED
    return f"missing shards: {', '.join(missing[:_MOST_NAMED])}" + f" and {more:,} more" * (more > 0)


def _is_shard(folder: Path) -> bool:
    return manifest.is_store(folder) and bool(manifest.last_run(folder).get("shard"))
