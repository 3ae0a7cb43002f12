"""Show how far a sweep or a job array is, during or after its run.

examples:
  fastmix status results/job
  fastmix status shards          every shard in that folder, and their sum
"""

import argparse
import json
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastmix.sweep.storage.status import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "the sweep's folder of results; or shards, or the folder that holds them"
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help=about)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from fastmix.sweep.storage.admission import absence_notice
    from fastmix.sweep.storage.joint_status import JointStatus
    from fastmix.sweep.storage.rules import rules_notice
    from fastmix.sweep.storage.shard_folders import missing_text
    from fastmix.sweep.storage.status import duration

    status = _read(args.folders)
    if args.json:
        print(json.dumps(asdict(status)))
        return 0
    print(_headline(status))
    if status.eta_seconds is not None:
        print(f"ETA {duration(status.eta_seconds)}" + ("" if status.state == "running" else " once it is resumed"))
    if isinstance(status, JointStatus):
        for folder, shard in status.shards.items():
            print(f"  {folder}: {_headline(shard)}")
        if status.missing_shards:
            print(missing_text(status.missing_shards))
    if status.failed:
        print("failures: " + ", ".join(f"{count:,} {kind}" for kind, count in sorted(status.failure_kinds.items())))
    if status.absent:
        print(absence_notice(status.absent))
    if notice := rules_notice(status.rules):
        print(notice)
    for path in status.strays:
        print(f"{path} does not belong to the table, but pandas would read it; delete it, or run the sweep again")
    for path in status.damaged:
        print(f"{path} is damaged; run the sweep again to repair it")
    return 0


def _read(paths: list[Path]) -> "Status":
    from fastmix.sweep.storage.joint_status import read_joint_status
    from fastmix.sweep.storage.manifest import is_store
    from fastmix.sweep.storage.shard_folders import find_shards
    from fastmix.sweep.storage.status import read_status

    if len(paths) == 1 and is_store(paths[0]):
        return read_status(paths[0], thorough=True)
    return read_joint_status(find_shards(paths, partial(print, file=sys.stderr)), thorough=True)


def _headline(status: "Status") -> str:
    from fastmix.sweep.storage.status import counts

    share = f" in shard {status.shard}" * bool(status.shard)
    return f"{status.state}: {counts(status.total, status.done, status.failed)}{share}"
