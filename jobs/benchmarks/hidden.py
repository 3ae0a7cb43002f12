"""Count arrows in pairs with and without a hidden cause, beside lingam's methods for them. The same command resumes.

    python jobs/benchmarks/hidden.py [--chamber FOLDER] [--python PEERS_PYTHON] [--replicates N]

In each simulated class of 500 rows, x = a h + e1 and y = b x + c h + e2. Each of a, b and c that is not 0 is 0.5 to 1.5
in size with a random sign, and each of h, e1 and e2 is Laplace, uniform or t(5). An *arrow* is one that fastmix
decides, or that RCD or BottomUpParceLiNGAM puts in its matrix. The method `check` is fastmix's default, and `model` is
hidden_causes="model", which is run only on the pairs that have both an edge and a hidden cause.

unchecked  an arrow would be decided but for the reason `hidden`
favoured   the data favours a hidden cause
forced     the true direction is the more probable one
covered    the share of classes whose interval holds the true slope, where the true graph was selected
"""

import argparse
from contextlib import nullcontext
from functools import partial
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
from chamber import COLOURS, SENSORS, chamber
from ledger import Row, open_ledger
from peers import Peers

from fastmix.analysis import analyse
from fastmix.dataset import Dataset, Truth
from fastmix.model.simulation import NOISE_MIXES, NOISES
from fastmix.settings import Settings
from fastmix.structure.graphs import NO_EDGES, graph_text
from fastmix.tables.edge_rows import FAVOURED

CLASS_ROWS = 500
KINDS = {"hidden cause only": (True, False), "edge only": (False, True), "edge and hidden cause": (True, True)}


def simulated(hidden: bool, edge: bool, n_classes: int, replicate: int) -> Dataset:
    """The odd replicates have the columns reversed."""
    rng = np.random.default_rng([hidden, edge, n_classes, replicate])
    labels = rng.permutation(np.arange(n_classes).repeat(CLASS_ROWS))
    values, coefficients = np.empty((len(labels), 2)), np.zeros((n_classes, 2, 2))
    for own in range(n_classes):
        a, b, c = rng.uniform(0.5, 1.5, 3) * rng.choice([-1, 1], 3) * [hidden, edge, hidden]
        h, e1, e2 = (NOISES[name](rng, CLASS_ROWS) for name in rng.choice(NOISE_MIXES["paper"], 3))
        x = a * h + e1
        values[labels == own] = np.column_stack([x, b * x + c * h + e2]) + rng.normal(0, 3, 2)
        coefficients[own, 1, 0] = b
    order = [1, 0] if replicate % 2 else [0, 1]
    truth = Truth(((order[0], order[1]),) * edge, labels, coefficients[:, order][:, :, order])
    return Dataset(np.ascontiguousarray(values[:, order]), ("x0", "x1"), np.arange(len(labels)), truth=truth)


def ours(dataset: Dataset, hidden_causes: str, n_jobs: int | None) -> Row:
    result, truth = analyse(dataset, Settings(hidden_causes=hidden_causes), 0, n_jobs), dataset.truth
    row = {"graph": result.graph if result.verdict == "decided" else NO_EDGES}
    row["unchecked"] = result.graph != NO_EDGES and all(reason.code == "hidden" for reason in result.reasons)
    row["favoured"] = result.checks["hidden_cause_probability"] > FAVOURED
    for cause, effect in truth.graph:
        row["forced"] = result.edge_probabilities[effect, cause] > result.edge_probabilities[cause, effect]
        slopes, true_slopes = result.classes.coefficients, truth.coefficients[:, effect, cause]
        if result.classes.graphs[0] == truth.graph and np.isfinite(true_slopes).all():
            matches = (np.eye(truth.n_classes)[truth.labels].T @ result.classes.memberships).argmax(axis=1)
            low, high = slopes.low[matches, effect, cause], slopes.high[matches, effect, cause]
            row["covered"] = np.mean((low <= true_slopes) & (true_slopes <= high))
    return row


def groups(args: argparse.Namespace) -> dict[str, list[Dataset]]:
    result = {
        f"{kind}, K = {k}": [simulated(*KINDS[kind], k, replicate) for replicate in range(args.replicates)]
        for kind, k in product(KINDS, (1, 2))
    }
    if args.chamber:
        for name, pairs in (("confounded", combinations(SENSORS, 2)), ("direct", product(COLOURS, SENSORS))):
            result[f"chamber, {name}"] = [chamber(args.chamber, columns=pair) for pair in pairs]
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--chamber", type=Path, metavar="FOLDER")
    parser.add_argument("--python", help="the Python of an environment that has lingam")
    parser.add_argument("--replicates", type=int, default=50, help="of each kind and class count")
    parser.add_argument("--jobs", type=int, help="fastmix's threads; by default every core")
    parser.add_argument("--out", type=Path, default=Path("results", "hidden.parquet"))
    args, rows = parser.parse_args(), []
    with Peers(args.python) if args.python else nullcontext() as peers, open_ledger(args.out) as ledger:
        methods = {mode: partial(ours, hidden_causes=mode, n_jobs=args.jobs) for mode in ("check", "model")}
        methods |= {name: partial(peers.measure, method=name) for name in ("rcd", "parce") if peers}
        for (group, datasets), (method, measure) in product(groups(args).items(), methods.items()):
            if method == "model" and not group.startswith("edge and hidden cause"):
                continue
            for replicate, dataset in enumerate(datasets):
                row = ledger.row(f"{group}#{replicate}", dataset, method, partial(measure, dataset))
                arrow, true_graph = row["graph"] != NO_EDGES, graph_text(dataset.truth.graph, dataset.columns)
                rows.append(row | {"group": group, "arrows": arrow, "wrong": arrow and row["graph"] != true_graph})
    table, counts = pd.DataFrame(rows), ["arrows", "wrong", "unchecked", "favoured", "forced"]
    grouped = table.set_index(["group", "method"])[[*counts, "covered"]].astype(float).groupby(level=[0, 1], sort=False)
    summary = grouped[counts].sum(min_count=1).assign(covered=grouped.covered.mean().round(2), sets=grouped.size())
    print(summary.to_string(na_rep="", float_format="{:g}".format))


if __name__ == "__main__":
    main()
