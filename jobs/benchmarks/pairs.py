"""Directions on public cause-effect pairs, beside the published figures. The same command resumes.

    python jobs/benchmarks/pairs.py FOLDER [FOLDER ...] [--runs 3] [--python lingam-env/bin/python]

A FOLDER holds pair0001.txt, ... and pairmeta.txt, as the Tübingen collection does (Mooij, Peters, Janzing, Zscheischler
and Schölkopf, JMLR 2016). Run i has seed i, and the odd runs have the columns reversed. With --python, lingam's
DirectLiNGAM runs too. A pair that fastmix refuses counts as a coin toss.
"""

import argparse
import json
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

JOB = """
seed = {seed}
data = {{ files = {files}, columns = {columns} }}
model = {{ graphs = "complete", mechanism = "{mechanism}" }}
"""
# By the folder's name, recomputed from the authors' scores for each pair: on all 100 pairs of a synthetic set, and on
# Tübingen's 1 to 51 with its weights.
PUBLISHED = {
    "AN": {"ROCHE": 1, "GRCI": 1, "bQCD": 1},
    "LS": {"ROCHE": 1, "GRCI": 0.98, "bQCD": 1},
    "MN-U": {"ROCHE": 1, "GRCI": 0.88, "bQCD": 0.99},
    "SIM": {"ROCHE": 0.78, "GRCI": 0.77, "bQCD": 0.62},
    "SIM-c": {"ROCHE": 0.82, "GRCI": 0.77, "bQCD": 0.72},
    "pairs": {"ROCHE": 0.81, "GRCI": 0.90, "bQCD": 0.80},
}


def weighted(right: pd.Series, weights: pd.Series) -> str:
    """With a 95% bootstrap interval over the pairs."""
    if right.empty:
        return "none"
    scores, masses = right.to_numpy(float), weights[right.index].to_numpy()
    picks = np.random.default_rng(0).integers(len(scores), size=(10_000, len(scores)))
    low, high = np.quantile(np.average(scores[picks], axis=1, weights=masses[picks]), [0.025, 0.975])
    return f"{np.average(scores, weights=masses):.2f} ({low:.2f}-{high:.2f}) on {len(scores)} pairs"


def by_pair(table: pd.DataFrame, meta: pd.DataFrame) -> pd.DataFrame:
    table = table.set_index(table.dataset.str.extract(r"pair(\d+)\.txt")[0].astype(int)).sort_index()
    return table.assign(right=table.graph == meta.cause[table.index].map({1: "x0->x1", 2: "x1->x0"}))


def forced(rows: pd.DataFrame, meta: pd.DataFrame) -> pd.Series:
    return rows.right.astype(float).reindex(meta.index, fill_value=0.5)


def sweep(folder: Path, run: int, args: argparse.Namespace) -> Path:
    """Returns the job file. Its results are beside it."""
    job = args.out / f"{folder.name}-{args.mechanism}-{run}.toml"
    job.parent.mkdir(parents=True, exist_ok=True)
    files = json.dumps(str(folder.resolve() / "pair0*.txt"), ensure_ascii=False)
    columns = ["x1", "x0"] if run % 2 else ["x0", "x1"]
    job.write_text(JOB.format(seed=run, files=files, columns=columns, mechanism=args.mechanism), "utf-8")
    # Status 1 means that the sweep finished and some pair was refused.
    status = subprocess.call([sys.executable, "-m", "fastmix", "sweep", job, "--out", job.with_suffix("")])
    if status not in (0, 1):
        sys.exit(status)
    return job


def compare_runs(runs: list[pd.DataFrame]) -> None:
    pairs = [first.join(second, rsuffix="_2", how="inner") for first, second in combinations(runs, 2)]
    both = pd.concat(pairs)
    flipped = both.right != both.right_2
    decided = (both.verdict == "decided") & (both.verdict_2 == "decided")
    print(
        f"  between two runs: {flipped.mean():.1%} of directions flip, {(flipped & decided).sum()} of them decided "
        f"both ways; {(both.verdict != both.verdict_2).mean():.0%} of verdicts differ; the probability moves by "
        "{:.3f} at the median and {:.3f} at the 90th percentile".format(
            *(both.forward - both.forward_2).abs().quantile([0.5, 0.9])
        )
    )


def report(folder: Path, args: argparse.Namespace) -> None:
    jobs = [sweep(folder, run, args) for run in range(args.runs)]
    names = ["pair", "cause", "weight"]
    meta = pd.read_csv(folder / "pairmeta.txt", sep=r"\s+", usecols=[0, 1, 5], names=names, index_col=0)
    runs = [by_pair(pd.read_parquet(job.with_suffix("") / "selections"), meta) for job in jobs]
    print(f"{folder.name}; published: {PUBLISHED.get(folder.name, 'none known')}")
    for run, rows in enumerate(runs):
        rows["forward"] = rows.probability.where(rows.right, 1 - rows.probability)
        decided = rows.right[rows.verdict == "decided"]
        print(
            f"  run {run}: forced {weighted(forced(rows, meta), meta.weight)}; "
            f"decided {weighted(decided, meta.weight)}, {(~decided).sum()} wrong; "
            f"reasons {rows.reasons.explode().value_counts().to_dict()}"
        )
        sure = rows.right[rows.reasons.map(lambda codes: set(codes) <= {"order", "gaussian", "slight"})]
        print(f"    but for order, gaussian and slight: {weighted(sure, meta.weight)}, {(~sure).sum()} wrong")
    if len(runs) > 1:
        print(f"  mean: forced {weighted(sum(forced(rows, meta) for rows in runs) / len(runs), meta.weight)}")
        compare_runs(runs)
    if args.python:
        script, peers = Path(__file__).with_name("peers.py"), jobs[0].with_suffix(".parquet")
        options = ["--python", args.python, "--methods", "direct", "--out", peers]
        subprocess.check_call([sys.executable, script, jobs[0], *options])
        found = pd.read_parquet(peers)
        rows = by_pair(found.assign(graph=found.order_graph), meta)
        print(f"  DirectLiNGAM: forced {weighted(forced(rows, meta), meta.weight)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--mechanism", default="auto", choices=["auto", "linear", "curved"])
    parser.add_argument("--python", help="the Python of an environment that has lingam")
    parser.add_argument("--out", type=Path, default=Path("results", "pairs"))
    args = parser.parse_args()
    for folder in args.folders:
        report(folder, args)


if __name__ == "__main__":
    main()
