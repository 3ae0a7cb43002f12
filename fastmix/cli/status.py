"""Show how far a sweep is, during or after its run.

example:
  fastmix status results/job
"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the sweep's folder of results")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from fastmix.sweep.storage.admission import absence
    from fastmix.sweep.storage.status import counts, duration, read_status

    status = read_status(args.folder, thorough=True)
    if args.json:
        print(json.dumps(asdict(status)))
        return 0
    print(
        f"{status.state}: {counts(status.total, status.done, status.failed)}"
        + f" in shard {status.shard}" * bool(status.shard)
    )
    if status.eta_seconds is not None:
        print(f"ETA {duration(status.eta_seconds)}" + ("" if status.state == "running" else " once it is resumed"))
    if status.failed:
        print("failures: " + ", ".join(f"{count:,} {kind}" for kind, count in sorted(status.failure_kinds.items())))
    if status.absent:
        print(absence(status.absent))
    for path in status.strays:
        print(f"{path} is no part of the table, but pandas would read it; delete it, or run the sweep again")
    for path in status.damaged:
        print(f"{path} is damaged; run the sweep again to repair it")
    return 0
