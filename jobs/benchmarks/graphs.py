"""Measure the graph search beside lingam's methods, on the same data. The same command resumes.

    python jobs/benchmarks/graphs.py --python lingam-env/bin/python [--sachs FOLDER] [--chamber FOLDER] [--only NAME]

It prints directed-edge F1, the edges decided and how many of them are true, the adjusted Rand index of the classes,
time and peak memory for each setting, then how often a search finds the graph that enumeration does.
chamber.py describes the chamber's folder. That of Sachs holds sachs.csv (with a `condition` column, which the
methods do not see) and graph.csv (cause, effect). peers.py describes lingam's methods, which get one core.
Saved rows are reused, so after a change to fastmix or to its settings give a new --out.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from chamber import SENSORS, chamber
from ledger import Ledger, Row, graph_row, open_ledger
from peers import Peers

from fastmix.dataset import Dataset, Truth
from fastmix.model.simulation import Simulation
from fastmix.settings import Settings
from fastmix.structure.graphs import parse_graph


def recipe(n_variables: int, n_rows: int, spread: float) -> Simulation:
    return Simulation(n_rows, 3, n_variables, spread=spread, rescale=True)


# Each setting has a recipe and a number of data sets.
ACCURACY = {
    "separate-10x1500": (recipe(10, 1500, 3), 5),
    "separate-20x3000": (recipe(20, 3000, 3), 2),
    "overlap-4x300": (recipe(4, 300, 0.5), 40),
    "overlap-10x300": (recipe(10, 300, 0.5), 15),
    "overlap-4x120": (recipe(4, 120, 0.5), 40),
    "overlap-10x120": (recipe(10, 120, 0.5), 15),
}
AGREEMENT = {
    "agree-3x300": (recipe(3, 300, 3), 30),
    "agree-4x300": (recipe(4, 300, 3), 30),
}


def sachs(folder: Path) -> Dataset:
    """Log values. The truth is the consensus graph and the experimental conditions; its coefficients are unknown."""
    table = pd.read_csv(folder / "sachs.csv")
    labels, conditions = pd.factorize(table.pop("condition"))
    columns = tuple(table.columns)
    graph = parse_graph(pd.read_csv(folder / "graph.csv")[["cause", "effect"]].to_numpy().tolist(), columns)
    truth = Truth(graph, labels, np.full((len(conditions), len(columns), len(columns)), np.nan))
    return Dataset(np.log(table.to_numpy(float)), columns, np.arange(len(table)), truth=truth)


def warm_up() -> None:
    from fastmix import analysis

    analysis.warm_up(Settings(graphs="search"))


def fit(dataset: Dataset, settings: Settings, n_jobs: int | None) -> Row:
    from fastmix.analysis import analyse

    started = time.perf_counter()
    result = analyse(dataset, settings, 0, n_jobs)
    seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row = graph_row(dataset, result.classes.graphs[0], result.classes.memberships.argmax(axis=1))
    decided = {edge for edge in result.classes.graphs[0] if not result.edge_verdict(edge).reasons}
    return row | {
        "decided": len(decided),
        "true": len(decided.intersection(dataset.truth.graph)),
        "verdict": result.verdict,
        "seconds": seconds,
        "mb": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }


def fresh_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, get_context("spawn"), initializer=warm_up)


def run_setting(
    name: str, datasets: list[Dataset], ledger: Ledger, peers: Peers, args: argparse.Namespace
) -> list[Row]:
    """fastmix gets a process for each setting, so that the peak memory is that setting's."""
    with fresh_process() as process:

        def ours(dataset: Dataset, graphs: str) -> Row:
            return process.submit(
                fit,
                dataset,
                Settings(graphs=graphs, mechanism=args.mechanism, hidden_causes=args.hidden_causes),
                args.jobs,
            ).result()

        methods = {"fastmix": partial(ours, graphs="all")}
        if name in AGREEMENT:
            methods["search"] = partial(ours, graphs="search")
        else:
            methods |= {method: partial(peers.measure, method=method) for method in ("pipeline", "direct")}
        return [
            ledger.row(f"{name}#{replicate}", dataset, method, partial(measure, dataset)) | {"setting": name}
            for replicate, dataset in enumerate(datasets)
            for method, measure in methods.items()
        ]


def report(table: pd.DataFrame) -> None:
    compared = table.setting.isin(AGREEMENT)
    summary = table.groupby(["setting", "method"], sort=False).agg(
        sets=("f1", "count"),
        f1=("f1", "mean"),
        se=("f1", "sem"),
        decided=("decided", "mean"),
        true=("true", "mean"),
        rand=("rand", "mean"),
        classes=("n_classes", "mean"),
        seconds=("seconds", "mean"),
        peak_mb=("mb", "max"),
    )
    print(summary.round(3).to_string(na_rep=""))
    for name, rows in table[compared].groupby("setting"):
        listed, searched = (rows[rows.method == method].set_index("dataset") for method in ("fastmix", "search"))
        same, decided = listed.graph == searched.graph, listed.verdict == "decided"
        print(
            f"{name}: the search finds enumeration's graph on {same[decided].sum()} of {decided.sum()} decided "
            f"data sets, and on {same.sum()} of all {len(same)}"
        )


def main() -> None:
    recipes = ACCURACY | AGREEMENT
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", required=True, help="the Python of an environment that has lingam")
    parser.add_argument("--sachs", type=Path, metavar="FOLDER")
    parser.add_argument("--chamber", type=Path, metavar="FOLDER")
    parser.add_argument("--only", nargs="*", choices=list(recipes), default=list(recipes), help="simulated settings")
    parser.add_argument("--replicates", type=int, help="data sets in each setting, in place of the defaults")
    parser.add_argument("--mechanism", default="auto", choices=["auto", "linear", "curved"])
    parser.add_argument("--hidden-causes", default="check", choices=["check", "model", "ignore"])
    parser.add_argument("--jobs", type=int, default=-1, help="fastmix's threads; by default every core")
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
    with fresh_process() as process:  # compiles the kernels if need be, which would count as memory
        process.submit(int).result()
    rows = []
    with Peers(args.python) as peers, open_ledger(args.out) as ledger:
        for name, datasets in settings.items():
            print(f"{name}: {len(datasets)} data sets", file=sys.stderr)
            rows += run_setting(name, datasets, ledger, peers, args)
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
