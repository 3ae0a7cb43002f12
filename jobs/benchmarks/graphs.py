"""Measure the graph search beside lingam's methods, on the same data. The same command resumes.

    python jobs/benchmarks/graphs.py [--python PEERS_PYTHON] [--sachs FOLDER] [--chamber FOLDER] [--only NAME ...]

It prints directed-edge F1, the edges decided and how many of them are true, and the adjusted Rand index of the classes.
Then it prints how often the search finds the graph that enumeration does, with linear mechanisms.

chamber.py describes the chamber's folder. That of Sachs holds sachs.csv (with a `condition` column, which the
methods do not see) and graph.csv (cause, effect). peers.py describes lingam's methods.
"""

import argparse
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from chamber import SENSORS, chamber
from ledger import Row, graph_row, open_ledger
from peers import Peers

from fastmix.analysis import analyse
from fastmix.dataset import Dataset, Truth
from fastmix.model.simulation import Simulation
from fastmix.settings import Settings
from fastmix.structure.graphs import parse_graph


def recipe(n_variables: int, n_rows: int, spread: float) -> Simulation:
    return Simulation(n_rows, 3, n_variables, spread=spread, rescale=True)


# Each setting has a recipe and a number of data sets.
ACCURACY = {
    "separate-10x1500": (recipe(10, 1500, 3), 5),
    "overlap-4x300": (recipe(4, 300, 0.5), 10),
    "overlap-10x300": (recipe(10, 300, 0.5), 10),
    "overlap-4x120": (recipe(4, 120, 0.5), 10),
    "overlap-10x120": (recipe(10, 120, 0.5), 10),
}
AGREEMENT = {
    "agree-3x300": (recipe(3, 300, 3), 10),
    "agree-4x300": (recipe(4, 300, 3), 10),
}


def sachs(folder: Path) -> Dataset:
    """Read the values as logs. The truth is the consensus graph and the conditions; its coefficients are unknown."""
    table = pd.read_csv(folder / "sachs.csv")
    labels, conditions = pd.factorize(table.pop("condition"))
    columns = tuple(table.columns)
    graph = parse_graph(pd.read_csv(folder / "graph.csv")[["cause", "effect"]].to_numpy().tolist(), columns)
    truth = Truth(graph, labels, np.full((len(conditions), len(columns), len(columns)), np.nan))
    return Dataset(np.log(table.to_numpy(float)), columns, np.arange(len(table)), truth=truth)


def ours(dataset: Dataset, settings: Settings, n_jobs: int | None) -> Row:
    result = analyse(dataset, settings, 0, n_jobs)
    graph = result.classes.graphs[0]
    decided = {edge for edge in graph if not result.edge_verdict(edge).reasons}
    row = graph_row(dataset, graph, result.classes.memberships.argmax(axis=1))
    return row | {"decided": len(decided), "true": len(decided.intersection(dataset.truth.graph))}


def methods(name: str, peers: Peers | None, n_jobs: int | None) -> dict[str, Callable[[Dataset], Row]]:
    if name in AGREEMENT:
        linear = partial(Settings, mechanism="linear", hidden_causes="ignore")
        return {graphs: partial(ours, settings=linear(graphs=graphs), n_jobs=n_jobs) for graphs in ("all", "search")}
    theirs = {method: partial(peers.measure, method=method) for method in ("pipeline", "direct") if peers}
    return {"fastmix": partial(ours, settings=Settings(), n_jobs=n_jobs)} | theirs


def report(table: pd.DataFrame) -> None:
    groups = table.groupby(["setting", "method"], sort=False)
    means = groups.agg(
        sets=("f1", "count"), f1=("f1", "mean"), se=("f1", "sem"), rand=("rand", "mean"), classes=("n_classes", "mean")
    )
    print(means.join(groups[["edges", "decided", "true"]].sum(min_count=1)).round(3).to_string(na_rep=""))
    for name, rows in table[table.setting.isin(AGREEMENT)].groupby("setting"):
        same = rows.groupby("dataset").graph.nunique() == 1
        print(f"{name}: the search finds enumeration's graph on {same.sum()} of {len(same)} data sets")


def main() -> None:
    recipes = ACCURACY | AGREEMENT
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", help="the Python of an environment that has lingam")
    parser.add_argument("--sachs", type=Path, metavar="FOLDER")
    parser.add_argument("--chamber", type=Path, metavar="FOLDER")
    parser.add_argument("--only", nargs="*", choices=list(recipes), default=list(recipes), help="simulated settings")
    parser.add_argument("--replicates", type=int, help="data sets in each setting, in place of the defaults")
    parser.add_argument("--jobs", type=int, help="fastmix's threads; by default every core")
    parser.add_argument("--out", type=Path, default=Path("results", "graphs.parquet"))
    args = parser.parse_args()
    settings = {}
    for name in args.only:
        simulation, count = recipes[name]
        settings[name] = [simulation.draw(seed) for seed in range(args.replicates or count)]
    if args.sachs:
        settings["sachs"] = [sachs(args.sachs)]
    if args.chamber:
        settings["chamber-sensors"] = [chamber(args.chamber, columns=SENSORS)]
        settings |= {f"chamber-{file}": [chamber(args.chamber, file)] for file in ("reference", "pooled")}
    if not settings:
        parser.error("nothing to run: name a setting or give --sachs or --chamber")
    rows = []
    with Peers(args.python) if args.python else nullcontext() as peers, open_ledger(args.out) as ledger:
        for name, datasets in settings.items():
            for replicate, dataset in enumerate(datasets):
                for method, measure in methods(name, peers, args.jobs).items():
                    row = ledger.row(f"{name}#{replicate}", dataset, method, partial(measure, dataset))
                    rows.append(row | {"setting": name, "edges": len(dataset.truth.graph)})
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
