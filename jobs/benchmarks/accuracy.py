"""Summarize sweeps of simulated data: accuracy with 95% Wilson intervals, verdicts and calibration.

python jobs/benchmarks/accuracy.py results/paper [--peers results/peers/paper.parquet] [--plot reliability.png]
"""

import argparse
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binomtest

CALL = 0.95  # the probability at which a direction counts as called
BIN_EDGES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, np.inf)  # of the probability, for calibration


def wilson(hits: pd.Series) -> tuple[float, float]:
    return tuple(binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson"))


def share(hits: pd.Series) -> str:
    return "{:.3f} ({:.3f}-{:.3f}) {}/{}".format(hits.mean(), *wilson(hits), int(hits.sum()), len(hits))


def by_cell(title: str, table: pd.DataFrame, column: str) -> None:
    both = pd.concat([table, table.assign(cell="(all)")])
    print(f"\n{title}\n{both.groupby(['cell', 'settings'])[column].agg(share).unstack().to_string(na_rep='')}")


def calibration(table: pd.DataFrame) -> pd.DataFrame:
    """Bin each setting's data sets by the probability of the selected direction, and count how often it is right."""
    bins = table.groupby(["settings", pd.cut(table.probability, BIN_EDGES, right=False).rename("bin")], observed=True)
    return bins.agg(
        sets=("correct", "size"),
        probability=("probability", "mean"),
        right=("correct", "mean"),
        low=("correct", lambda hits: wilson(hits)[0]),
        high=("correct", lambda hits: wilson(hits)[1]),
    ).astype(float)


def reliability_plot(bins: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(6, 4.5), layout="constrained")
    axes = figure.add_subplot(
        xlabel="Probability given to the selected direction", ylabel="Share that are right, with 95% interval"
    )
    axes.plot([0.5, 1], [0.5, 1], color="grey", linestyle=":", label="perfect calibration")
    for (name, own), marker in zip(bins.groupby("settings"), cycle("os^D"), strict=False):
        errors = np.abs(own[["low", "high"]].to_numpy().T - own.right.to_numpy())
        axes.errorbar(own.probability, own.right, errors, marker=marker, capsize=2, label=name or "default")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("stores", type=Path, nargs="+")
    parser.add_argument("--peers", type=Path, help="the table that peers.py wrote for the same job")
    parser.add_argument("--plot", type=Path, help="write a reliability plot")
    args = parser.parse_args()
    table = pd.concat([pd.read_parquet(store / "selections") for store in args.stores], ignore_index=True)
    table = table.assign(
        cell=table.dataset.str.replace(r"#\d+$", "", regex=True),
        correct=table.correct.eq(True),
        true_k=table.n_classes == table.true_n_classes,
        decided=table.verdict == "decided",
    )
    by_cell("Graph right, with the posterior summed over class counts", table, "correct")
    by_cell("Graph right, by the single model of largest evidence (the paper's rule)", table, "top_correct")
    by_cell("Class count right", table, "true_k")
    by_cell("Decided", table, "decided")
    by_cell("Right among the decided", table[table.decided], "correct")
    by_cell(f"Right among those called at {CALL} or more", table[table.probability >= CALL], "correct")
    bins = calibration(table)
    print(f"\nCalibration\n{bins.round(3).to_string()}")
    if args.peers:
        peers = pd.read_parquet(args.peers).rename(columns={"method": "settings"})
        ours = table[table.dataset.isin(peers.dataset)]
        peers = peers.assign(cell=peers.dataset.map(dict(zip(ours.dataset, ours.cell, strict=True))))
        both = pd.concat([peers.dropna(subset="cell"), ours])
        by_cell("Direction right on the peers' data sets", both.assign(correct=both.correct.eq(True)), "correct")
    if args.plot:
        reliability_plot(bins, args.plot)


if __name__ == "__main__":
    main()
