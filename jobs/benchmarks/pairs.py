"""Weighted accuracy on the Tübingen cause-effect pairs, in both column orders. The same command resumes.

    python jobs/benchmarks/pairs.py FOLDER [--python lingam-env/bin/python]

FOLDER holds pair0001.txt, ... and pairmeta.txt (Mooij, Peters, Janzing, Zscheischler and Schölkopf, JMLR 2016).
With --python, lingam's DirectLiNGAM runs too. A pair that fastmix refuses counts as a coin toss.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

JOB = """
data = [{{ files = {files} }}, {{ name = "reversed", files = {files}, columns = ["x1", "x0"] }}]
model = {{ graphs = "complete" }}
"""


def weighted(right: pd.Series, weights: pd.Series) -> str:
    """With a 95% bootstrap interval over the pairs."""
    scores, masses = right.to_numpy(float), weights[right.index].to_numpy()
    picks = np.random.default_rng(0).integers(len(scores), size=(10_000, len(scores)))
    low, high = np.quantile(np.average(scores[picks], axis=1, weights=masses[picks]), [0.025, 0.975])
    return f"{np.average(scores, weights=masses):.2f} ({low:.2f}-{high:.2f}) on {len(scores)} pairs"


def report(name: str, table: pd.DataFrame, meta: pd.DataFrame) -> None:
    table = table.set_index(table.dataset.str.extract(r"pair(\d+)\.txt")[0].astype(int))
    for order, rows in table.groupby(table.dataset.str.match("reversed").map({False: "as given", True: "reversed"})):
        right = rows.graph == meta.cause[rows.index].map({1: "x0->x1", 2: "x1->x0"})
        line = (
            f"{name}, {order}: forced {weighted(right.astype(float).reindex(meta.index, fill_value=0.5), meta.weight)}"
        )
        if "verdict" in rows:
            line += f"; decided {weighted(right[rows.verdict == 'decided'], meta.weight)}"
        print(line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--python", help="the Python of an environment that has lingam")
    parser.add_argument("--out", type=Path, default=Path("results", "pairs"))
    args = parser.parse_args()
    job, peers = args.out.with_suffix(".toml"), args.out.with_suffix(".parquet")
    job.parent.mkdir(parents=True, exist_ok=True)
    job.write_text(JOB.format(files=json.dumps(str(args.folder.resolve() / "pair0*.txt"), ensure_ascii=False)), "utf-8")
    # Status 1 means that the sweep finished and some pair was refused.
    if (status := subprocess.call([sys.executable, "-m", "fastmix", "sweep", job, "--out", args.out])) not in (0, 1):
        sys.exit(status)
    meta = pd.read_csv(
        args.folder / "pairmeta.txt", sep=r"\s+", usecols=[0, 1, 5], names=["pair", "cause", "weight"], index_col=0
    )
    report("fastmix", pd.read_parquet(args.out / "selections"), meta)
    if args.python:
        script = Path(__file__).with_name("peers.py")
        subprocess.check_call(
            [sys.executable, script, job, "--python", args.python, "--methods", "direct", "--out", peers]
        )
        found = pd.read_parquet(peers)
        report("DirectLiNGAM", found.assign(graph=found.order_graph), meta)


if __name__ == "__main__":
    main()
