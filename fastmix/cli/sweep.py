"""Run a job file into a folder of Parquet tables. The same command resumes.

a job file, with one analysis for each site:
  [data]
  files = "trial.csv"
  split_by = "site"
  columns = ["dose", "response"]
  [model]
  max_classes = 3

examples:
  fastmix sweep job.toml --dry-run       count the tasks and estimate the time
  fastmix sweep job.toml --budget 8h     run into results/job for a night
  fastmix sweep job.toml --shard 0/8     one share of a job array

exit status: 0 all done; 1 finished with failures; 2 bad input; 3 stopped early
by the budget, absent input, the disk or the network; 128 + N by signal N.
"""

import argparse
import sys
from pathlib import Path

FAILURES, UNFINISHED = 1, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", type=Path, metavar="JOB.toml", help="the job file")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder of results (default: results/JOB)")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="worker processes (default: one per core, within OMP_NUM_THREADS)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    parser.add_argument("--budget", metavar="TIME", help="stop cleanly after this long, such as 90m or 08:00:00")
    parser.add_argument("--time-limit", metavar="TIME", help="fail a task that has had this much worker time")
    parser.add_argument("--retry-failed", action="store_true", help="try the tasks in the failures table again")
    parser.add_argument("--prune", action="store_true", help="remove the results of data sets that are absent")
    parser.add_argument("--replace", action="store_true", help="take over a folder that holds another job's results")
    parser.add_argument("--shard", metavar="I/N", help="run share I of N, from 0; fastmix merge joins the folders")
    parser.add_argument("--dry-run", action="store_true", help="count the tasks and estimate the time; write nothing")


def run(args: argparse.Namespace) -> int:
    from fastmix.sweep.jobs.job import load_job
    from fastmix.sweep.jobs.shards import Shard
    from fastmix.sweep.running.driver import default_folder, run_sweep
    from fastmix.sweep.running.estimate import estimate
    from fastmix.sweep.storage.status import counts

    given = {name: value for name in ("workers", "budget", "time_limit") if (value := getattr(args, name)) is not None}
    job, shard = load_job(args.job, **given), Shard.parse(args.shard)
    out, choices = args.out or default_folder(args.job, shard), {"prune": args.prune, "replace": args.replace}
    if args.dry_run:
        print(*estimate(job, out, args.retry_failed, shard=shard, **choices), sep="\n")
        return 0
    try:
        summary = run_sweep(job, out, args.scheduler, args.retry_failed, shard=shard, **choices)
    except OSError as error:
        return stopped_by(error, f"the sweep in {out}")
    print(f"{out}: {counts(summary.total, summary.done, summary.failed)}")
    if summary.remaining:
        cause = "a signal" if summary.signal else "the time budget" if summary.out_of_time else "absent data sets"
        print(f"Stopped by {cause}. The same command carries on.")
        return 128 + summary.signal if summary.signal else UNFINISHED
    if summary.failed:
        print(f"The causes are in {out / 'failures'}. Add --retry-failed to try those tasks again.")
        return FAILURES
    return 0


def stopped_by(error: OSError, what: str) -> int:
    """Report a failing disk or network. A path that cannot be used is raised again, as bad input."""
    if isinstance(error, PermissionError | NotADirectoryError):
        raise error
    print(f"fastmix: {what} stopped: {error}. The same command carries on.", file=sys.stderr)
    return UNFINISHED
