"""Summarize sweeps of simulated data: accuracy with 95% Wilson intervals, verdicts and calibration.

python jobs/benchmarks/accuracy.py results/paper [--peers results/peers/paper.parquet] [--plot reliability.png]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binomtest

MISFIT = {"dependence", "curved", "class-cap", "point-mass", "levels", "order", "rival", "slight"}


def wilson(hits: pd.Series) -> tuple[float, float]:
    return tuple(binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson"))


def share(hits: pd.Series) -> str:
    return "{:.3f} ({:.2f}-{:.2f}) of {}".format(hits.mean(), *wilson(hits), len(hits)) if len(hits) else "none"


def by_cell(title: str, table: pd.DataFrame, column: str) -> None:
    both = pd.concat([table, table.assign(cell="(all)")])
    print(f"\n{title}\n{both.groupby(['cell', 'settings'])[column].agg(share).unstack().to_string(na_rep='')}")


def reliability_plot(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(5, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel="probability of the selected direction", ylabel="share right (95% interval)")
    axes.plot([0.5, 1], [0.5, 1], color="grey", linestyle=":")
    for name, rows in table.groupby("settings"):
        bins = rows.groupby(pd.cut(rows.probability, [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.01]), observed=True)
        right = bins.correct.mean().to_numpy(float)
        errors = np.abs(np.array([wilson(group.correct) for _, group in bins]).T - right)
        axes.errorbar(bins.probability.mean(), right, errors, marker="o", capsize=2, label=name or "default")
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("stores", type=Path, nargs="+")
    parser.add_argument("--peers", type=Path, help="the table that peers.py wrote for the same job")
    parser.add_argument("--plot", type=Path, help="write a reliability plot")
    parser.add_argument("--compare", nargs=2, metavar="SETTINGS", help="how often two settings select the same")
    args = parser.parse_args()
    table = pd.concat([pd.read_parquet(store / "selections") for store in args.stores], ignore_index=True)
    table = table.assign(
        cell=table.dataset.str.replace(r"#\d+$", "", regex=True),
        true_k=table.n_classes == table.true_n_classes,
        undecided=table.verdict == "undecided",
        misfit=table.reasons.map(lambda codes: bool(MISFIT & set(codes))),
    )
    by_cell("Graph right, with the posterior summed over class counts", table, "correct")
    by_cell("Graph right, by the single model of largest evidence (the paper's rule)", table, "top_correct")
    by_cell("Class count right", table, "true_k")
    by_cell("Undecided", table, "undecided")
    by_cell("A model check objected", table, "misfit")
    by_cell("Right among the decided", table[~table.undecided], "correct")
    confident = table[table.probability >= 0.95]
    by_cell("Right among those called at 0.95 or more", confident, "correct")
    if len(wrong := confident[~confident.correct.astype(bool)]):
        by_cell("Confident wrong answers that a model check caught", wrong, "misfit")
    if args.peers:
        peers = pd.read_parquet(args.peers).rename(columns={"method": "settings"})
        ours = table[table.dataset.isin(peers.dataset)]
        peers = peers.assign(cell=peers.dataset.map(dict(zip(ours.dataset, ours.cell, strict=True))))
        both = pd.concat([peers.dropna(subset="cell"), ours])
        by_cell("Direction right on the peers' data sets", both.assign(correct=both.correct.eq(True)), "correct")
    if args.compare:
        first, second = (table[table.settings == name].set_index("dataset") for name in args.compare)
        first, second = first.align(second, join="inner", axis=0)  # the sweep may be unfinished
        decided = ~first.undecided | ~second.undecided
        for column in ("graph", "n_classes"):
            print(f"\nSame {column} where either is decided: {share((first[column] == second[column])[decided])}")
    if args.plot:
        reliability_plot(table.dropna(subset="probability"), args.plot)


if __name__ == "__main__":
    main()
