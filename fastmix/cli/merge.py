"""Join the folders that ``fastmix sweep --shard`` wrote into one. The same command resumes.

example:
  fastmix merge results/job-shard-* --out results/job

exit status: 0 all done; 1 merged, with failed tasks; 2 refused; 3 tasks
remain, or the disk failed.
"""

import argparse
from pathlib import Path

from fastmix.cli.sweep import FAILURES, UNFINISHED, stopped_by


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "shards", type=Path, nargs="+", metavar="SHARD", help="the shards' folders, or the folder that holds them"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder of merged results")
    parser.add_argument("--partial", action="store_true", help="merge although shards are missing or unfinished")
    parser.add_argument("--replace", action="store_true", help="take over a folder that holds other results")


def run(args: argparse.Namespace) -> int:
    from fastmix.sweep.running.progress import say
    from fastmix.sweep.storage.merge import merge
    from fastmix.sweep.storage.rules import mixture_notice
    from fastmix.sweep.storage.status import counts, read_status

    try:
        merge(args.shards, args.out, say, args.partial, args.replace)
    except OSError as error:
        return stopped_by(error, f"the merge into {args.out}")
    status = read_status(args.out)
    if notice := mixture_notice(status.rules):
        say(notice)
    print(f"{args.out}: {counts(status.total, status.done, status.failed)}")
    return UNFINISHED if status.remaining else FAILURES if status.failed else 0
