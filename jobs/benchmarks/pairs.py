"""Measure directions on each public set of cause-effect pairs, beside the published figures. The same command resumes.

    python jobs/benchmarks/pairs.py DATA [--python PEERS_PYTHON]

The fits are those of scorecard.py, which describes DATA, and the two scripts share their saved rows. The Tübingen pairs
are weighted, and are fitted twice, with different seeds and column orders. With --python, DirectLiNGAM runs too.
"""

import argparse
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scorecard
from ledger import open_ledger
from peers import Peers

PAIR_SETS = ("curves", "sim", "tuebingen")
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


def forced_accuracy(rows: pd.DataFrame, column: str) -> str:
    """Give the weighted share of directions that are right, with a 95% bootstrap interval over the pairs."""
    scores, weights = rows.groupby("pair")[[column, "weight"]].mean().to_numpy(float).T
    picks = np.random.default_rng(0).integers(len(scores), size=(10_000, len(scores)))
    low, high = np.quantile(np.average(scores[picks], axis=1, weights=weights[picks]), [0.025, 0.975])
    return f"{np.average(scores, weights=weights):.2f} ({low:.2f}-{high:.2f})"


def figures(rows: pd.DataFrame) -> dict[str, object]:
    found = {"pairs": rows.pair.nunique(), "fits": len(rows), "forced": forced_accuracy(rows, "right")}
    found |= {"decided": int(rows.decided.sum()), "wrong": int((rows.decided - rows.decided_true).sum())}
    return found | ({"DirectLiNGAM": forced_accuracy(rows, "direct")} if "direct" in rows else {})


def report(rows: pd.DataFrame) -> None:
    table = {folder: figures(own) | PUBLISHED[folder] for folder, own in rows.groupby("folder", sort=False)}
    print(pd.DataFrame(table).T.to_string(), end="\n\n")
    real = rows[rows.folder == "pairs"]
    for seed, own in real.groupby("seed"):
        reasons = own.reasons.str.split().explode().value_counts().to_dict()
        print(f"Tübingen, run {seed}: {forced_accuracy(own, 'right')}; {own.decided.sum():.0f} decided; {reasons}")
    flips = real.groupby("pair").right.nunique() > 1
    print(f"The direction differs between the runs in {flips.sum()} of {len(flips)} pairs.")
    heaviest = real.loc[real.weight.idxmax()]
    print(f"One pair has up to {heaviest.weight / real.groupby('pair').weight.first().sum():.2f} of the weight.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--python", help="the Python of an environment that has lingam")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes; by default one for each core")
    parser.add_argument("--out", type=Path, default=Path("results", "scorecard.parquet"))
    parser.set_defaults(only=PAIR_SETS)
    args = parser.parse_args()
    cases = [case for name in PAIR_SETS for case in scorecard.SETS[name](args)]
    rows = scorecard.run(args).assign(pair=[case.name for case in cases], seed=[case.seed for case in cases])
    with Peers(args.python) if args.python else nullcontext() as peers, open_ledger(args.out) as ledger:
        for i, case in enumerate(cases if peers else ()):
            measure = partial(peers.measure, case.dataset, "direct")
            rows.loc[i, "direct"] = float(
                ledger.row(f"{case.name}#{case.seed}", case.dataset, "direct", measure)["correct"]
            )
    report(rows.assign(folder=rows.pair.str.partition("/")[0]))


if __name__ == "__main__":
    main()
