"""Measure graphs with discrete variables, beside lingam's LiM and DirectLiNGAM. The same command resumes.

    python jobs/benchmarks/discrete.py [--python PEERS_PYTHON] [--only NAME ...] [--replicates N]

`trial` is sex -> dose <- age, dose -> cured, with 600 rows. The others are from the simulator: ten variables, three of
them discrete, and 1,500 rows. `binary` has only the type that LiM is made for, and `mixed` has one of each type, which
fastmix is told. A *call* is an edge with a probability of 0.95 or more.
"""

import argparse
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from ledger import Row, graph_row, open_ledger
from peers import Peers
from scipy.special import expit

from fastmix.analysis import analyse
from fastmix.dataset import BINARY, Dataset, Levels, Truth
from fastmix.model.simulation import NOISE_MIXES, NOISES, Simulation
from fastmix.settings import Settings
from fastmix.structure.graphs import from_adjacency, graph_text


def trial(seed: int) -> Dataset:
    """Each effect is 0.5 to 1.5 sds of the noise in size. The noise may be Gaussian too."""
    rng, n = np.random.default_rng(seed), 600
    by_sex, by_age, by_dose = rng.uniform(0.5, 1.5, 3) * rng.choice([-1, 1], 3)
    age, noise = (NOISES[name](rng, n) for name in rng.choice([*NOISE_MIXES["paper"], "gaussian"], 2))
    sex = rng.integers(2, size=n)
    dose = by_sex * (sex - 0.5) + by_age * age + noise
    cured = rng.random(n) < expit(by_dose * dose)
    values, binary = np.column_stack([sex, 50 + 10 * age, 20 + 4 * dose, cured]), Levels(BINARY, (0.0, 1.0))
    truth = Truth(((0, 2), (1, 2), (2, 3)), np.zeros(n, int), np.full((1, 4, 4), np.nan))
    return Dataset(
        values, ("sex", "age", "dose", "cured"), np.arange(n), truth=truth, levels=(binary, None, None, binary)
    )


# Each has a function of the seed, and a number of data sets.
SETTINGS = {"trial": (trial, 60)} | {
    f"{kind}-{k}": (Simulation(1500, k, 10, n_discrete=3, discrete_type=kind).draw, 8)
    for kind in ("binary", "mixed")
    for k in (1, 3)
}


def ours(dataset: Dataset, n_jobs: int | None) -> Row:
    result, true = analyse(dataset, Settings(), 0, n_jobs), set(dataset.truth.graph)
    graph, calls = result.classes.graphs[0], set(from_adjacency(result.edge_probabilities >= 0.95))
    decided = {edge for edge in graph if not result.edge_verdict(edge).reasons}
    counts = {"calls": len(calls), "true calls": len(calls & true), "decided": len(decided)}
    return graph_row(dataset, graph, result.classes.memberships.argmax(axis=1)) | counts | {"true": len(decided & true)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", help="the Python of an environment that has lingam")
    parser.add_argument("--only", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    parser.add_argument("--replicates", type=int, help="data sets in each setting, in place of the defaults")
    parser.add_argument("--jobs", type=int, help="fastmix's threads; by default every core")
    parser.add_argument("--out", type=Path, default=Path("results", "discrete.parquet"))
    args, rows = parser.parse_args(), []
    with Peers(args.python) if args.python else nullcontext() as peers, open_ledger(args.out) as ledger:
        methods = {"fastmix": partial(ours, n_jobs=args.jobs)}
        methods |= {name: partial(peers.measure, method=name) for name in ("lim", "direct") if peers}
        for name in args.only:
            draw, count = SETTINGS[name]
            for seed in range(args.replicates or count):
                dataset = draw(seed)
                for method, measure in methods.items():
                    row = ledger.row(f"{name}#{seed}", dataset, method, partial(measure, dataset))
                    exact = row.get("graph") == graph_text(dataset.truth.graph, dataset.columns)
                    true_k = row.get("n_classes") == dataset.truth.n_classes
                    rows.append(row | {"setting": name, "exact": exact, "true_k": true_k})
    groups = pd.DataFrame(rows).groupby(["setting", "method"], sort=False)
    means = groups.agg(
        sets=("f1", "count"), exact=("exact", "sum"), f1=("f1", "mean"), se=("f1", "sem"), true_k=("true_k", "sum")
    )
    sums = groups[["calls", "true calls", "decided", "true"]].sum(min_count=1)
    print(means.join(sums).round(3).to_string(na_rep=""))


if __name__ == "__main__":
    main()
