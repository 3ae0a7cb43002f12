"""Whether a job may use a folder, and which of the folder's data sets stay in the job although they are absent.

Only an edit to a folder's own job, or a flag, takes results out of its tables. Nothing here writes.
"""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fastmix.common.lists import listing
from fastmix.errors import InputError
from fastmix.sweep.jobs.plan import Outline, Plan
from fastmix.sweep.jobs.sources import Entry
from fastmix.sweep.storage import durable, manifest
from fastmix.sweep.storage.lock import LOCK
from fastmix.sweep.storage.roster import entries_of, read_roster
from fastmix.sweep.storage.survey import Inventory

_IGNORED_FILES = (
    LOCK,
    durable.TEMPORARY,
    ".DS_Store",
    "._",
    "desktop.ini",
    "Thumbs.db",
)  # no reason to refuse a folder


def check_folder(folder: Path) -> None:
    """Refuse a path that holds anything but a store that this release can write."""
    if manifest.is_store(folder):
        manifest.read_manifest(folder)
    elif folder.exists() and (
        not folder.is_dir() or any(not p.name.startswith(_IGNORED_FILES) for p in folder.iterdir())
    ):
        raise InputError(f"{folder} exists and is not a folder of fastmix results; give a new or empty one with --out")


def admit(folder: Path, plan: Outline, prune: bool, replace: bool) -> list[str]:
    """Refuse another job's folder, or add the absent data sets to the plan. Returns notices for the user."""
    if not manifest.is_store(folder):
        return []
    run, inventory = manifest.last_run(folder), Inventory.of(folder, ("selections", "failures", "inputs"))
    known, results = inventory.inputs | entries_of(read_roster(folder)), inventory.held("selections")
    at_stake = [name for name, key in results.items() if key != plan.key(name)]
    shard = plan.shard_text
    if not isinstance(plan, Plan) or run.get("shard") != shard or not _same_job(folder, run, plan, known):
        if not replace and (at_stake or (shard and run.get("shard") not in (None, shard))):
            raise InputError(_refusal(folder, run, plan, len(at_stake)))
        return []
    if not prune:
        failed = {dataset for (dataset, _), kind in inventory.failure_kinds.items() if kind != "io"}
        only_failed = failed - {dataset for dataset, _ in results}
        for entry in known.values():
            if entry.name not in only_failed:
                plan.keep_if_absent(entry)
    notices = [absence_notice(sorted(plan.absent))] if plan.absent else []
    return notices if "path" in run else notices + _renaming_notices(plan, known, {dataset for dataset, _ in at_stake})


def absence_notice(names: list[str]) -> str:
    """Tell the user which data sets could not be found, and how to remove their results."""
    return (
        f"data sets that are absent or unreadable: {len(names):,} ({listing(names, 3)}); their results stay in the "
        "tables. To remove them, sweep with --prune (in Python, prune=True)"
    )


def _same_job(folder: Path, run: dict[str, Any], plan: Plan, known: dict[str, Entry]) -> bool:
    """Whether the folder's last run was of this job file, however it was edited. The two may have moved together."""
    shared = known.keys() & plan.entries.keys()
    if "path" not in run:  # the first release did not note the file
        same_data = any(known[name].digest == plan.entries[name].digest for name in shared)
        same_sources = bool(shared) or not _tables(known.values()).isdisjoint(_tables(plan.entries.values()))
        return same_data or (same_sources and _data_sections(run.get("job", "")) == _data_sections(plan.text))
    if run["path"] is None or plan.path is None:  # tables in Python are known only by their names
        return run["path"] is None and plan.path is None and bool(shared)
    return any(run.get(form) == place for form, place in manifest.job_places(folder, plan.path).items())


def _tables(entries: Iterable[Entry]) -> set[str]:
    return {entry.source for entry in entries if entry.source is not None}


def _data_sections(text: str) -> object:
    try:
        document = tomllib.loads(text)
    except ValueError:
        return None
    return document.get("data"), document.get("simulation")


def _refusal(folder: Path, run: dict[str, Any], plan: Outline, n_at_stake: int) -> str:
    if not isinstance(plan, Plan):
        owner = "results that these shards do not"
    elif run.get("shard") != plan.shard_text:
        owner = f"shard {run['shard']} of a job" if run.get("shard") else "a job that is not in shards"
    else:
        where = f", {run['path']}" if run.get("path") else " that was given in Python" if "path" in run else ""
        owner = f"the results of another job{where}"
    return (
        f"{folder} holds {owner}; give another --out, or add --replace (in Python, replace=True) to take the folder "
        f"over and move {n_at_stake:,} result(s) to _superseded"
    )


def _renaming_notices(plan: Plan, known: dict[str, Entry], datasets: set[str]) -> list[str]:
    """Explain changed names in a store of the first release, which read ids as numbers and quoted no names."""
    split = {entry.source for entry in plan.entries.values() if entry.name.endswith("]")}
    old = sorted(
        name for name in datasets if name in known and known[name].source in split and name not in plan.entries
    )
    new = [name for name, entry in plan.entries.items() if entry.source in split and name not in known]
    if not old and not (new and any(name in known and known[name].source in split for name in datasets)):
        return []
    changes = [f"{word}: {listing(names, 3)}" for word, names in (("gone", old), ("new", new)) if names]
    return [
        "an earlier fastmix wrote this folder. Ids are now kept as they are written and ambiguous names are quoted, "
        f"so data sets may have changed names ({'; '.join(changes)})"
    ]


absence = absence_notice  # its name in earlier releases
