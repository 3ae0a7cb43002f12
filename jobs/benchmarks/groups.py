"""Time the parent's share of a sweep over a long table: planning it, and cutting out each group for a worker.

    python jobs/benchmarks/groups.py [--groups 5000 50000] [--rows 20]

The time for one group should not grow with the table.
"""

import argparse
import pickle
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from fastmix.sweep.jobs.job import load_job

SAMPLE = 2000  # groups that are cut out


def measure(folder: Path, n_groups: int, n_rows: int) -> str:
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(n_groups * n_rows, 2)).round(4), columns=["x", "y"])
    frame["site"] = np.repeat([f"site{i}" for i in range(n_groups)], n_rows)
    frame.to_csv(folder / "long.csv", index=False)
    (folder / "job.toml").write_text('[data]\nfiles = "long.csv"\nsplit_by = "site"\n')
    started = time.process_time()
    sources = list(load_job(folder / "job.toml").sources())
    planned = time.process_time()
    for source in (sample := sources[:SAMPLE]):
        pickle.dumps(source.loader(shared_disk=True))
    each = (time.process_time() - planned) / len(sample)
    return f"| {n_groups:,} | {planned - started:.1f} | {1000 * each:.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--groups", type=int, nargs="+", default=[5_000, 50_000])
    parser.add_argument("--rows", type=int, default=20, help="in each group")
    args = parser.parse_args()
    print("| groups | seconds to plan | ms to cut out a group |\n|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="fastmix-groups-") as folder:
        for n_groups in args.groups:
            print(measure(Path(folder), n_groups, args.rows), flush=True)


if __name__ == "__main__":
    main()
