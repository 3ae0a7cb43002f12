"""Time whole fits, each as a ratio within one run. Use an otherwise idle machine with two cores or more.

    python jobs/benchmarks/speed.py [--data FOLDER] [--python PEERS_PYTHON] [--only NAME ...]

FOLDER holds pairs/, chamber/, sachs/ and tables/, as scorecard.py, graphs.py and real_tables.py describe them,
and networks/, with NAME.csv and NAME.graph.csv (cause, effect) for ecoli70, arth150 and alarm. The *scan* is
scikit-learn's GaussianMixture(n_init=3) at every class count up to 2 ln N, on one core. With --earlier CHECKOUT,
`tables` and `cold` also run another version of fastmix. Compiling is not timed, except in `cold`. Each measure prints
as it ends, so --only takes up a broken run.

`memory` fits a million rows of 20 columns, which can exhaust the machine's memory. It runs only if --only names it.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from graphs import recipe
from peers import Peers
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from fastmix import run_sweep, simulate
from fastmix.analysis import Analysis
from fastmix.common.parallel import thread_map
from fastmix.readers import ReadOptions, to_dataset
from fastmix.settings import Settings
from fastmix.structure.candidates import class_counts
from fastmix.structure.graphs import from_adjacency

ROOT = Path(__file__).parents[2]
SEEDS = range(3)  # of the large simulated tables

Table = np.ndarray | pd.DataFrame


class Timed(NamedTuple):
    fits: list[dict]  # of each table: its seconds, edges and class count
    megabytes: float

    @property
    def seconds(self) -> float:
        return sum(fit["seconds"] for fit in self.fits)

    def __str__(self) -> str:
        each = ", ".join(f"{fit['seconds']:.1f}" for fit in self.fits)
        return f"{self.seconds:.1f} s" + (f" ({each})" if 1 < len(self.fits) < 6 else "")


def fit(tables: Iterable[Table], cores: int = 1, checkout: Path = ROOT, **options: object) -> Timed:
    """Fit the tables in a process of their own. With the option ``cold``, it has an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "tables.pickle")).write_bytes(pickle.dumps([*map(pd.DataFrame, tables)]))
        worker = Path(__file__).with_name("speed_worker.py")
        command = [sys.executable, worker, path, json.dumps(options | {"n_jobs": cores})]
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "OMP_NUM_THREADS": "1"}
        environment |= {"NUMBA_CACHE_DIR": folder} if options.get("cold") else {}
        return Timed(**json.loads(subprocess.check_output(command, env=environment)))


def say(line: str) -> None:
    print(line, flush=True)


def scan_seconds(tables: Sequence[Table]) -> float:
    began = time.perf_counter()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for values in tables:
            for k in class_counts(len(values), Settings()):
                GaussianMixture(k, n_init=3, random_state=0).fit(values)
    return time.perf_counter() - began


def beside_scan(name: str, tables: Sequence[Table], **options: object) -> None:
    ours, scan = fit(tables, **options), scan_seconds(tables)
    say(f"{name}: {ours} against the scan's {scan:.1f}: {ours.seconds / scan:.2f}x")


def beside_earlier(ours: Timed, tables: Sequence[Table], earlier: Path | None, **options: object) -> None:
    if earlier:
        theirs = fit(tables, checkout=earlier, **options)
        say(f"    the earlier version: {theirs}: {ours.seconds / theirs.seconds:.2f}x")


def f1(found: Iterable[Sequence[int]], true: Iterable[Sequence[int]]) -> float:
    found, true = set(map(tuple, found)), set(map(tuple, true))
    return 2 * len(found & true) / (len(found) + len(true))


def tables(args: argparse.Namespace) -> None:
    frames = {path.stem: pd.read_csv(path) for path in sorted((args.data / "tables").glob("*.csv"))}
    ours = fit(frames.values())
    times = pd.Series([each["seconds"] for each in ours.fits], [*frames])
    say(f"{len(times)} tables: {ours}; median {times.median():.1f}; {times.idxmax()} takes {times.max():.1f}")
    beside_earlier(ours, [*frames.values()], args.earlier)


def pairs(args: argparse.Namespace) -> None:
    beside_scan("Tübingen 42 to 46", [np.loadtxt(args.data / f"pairs/pair00{n}.txt") for n in range(42, 47)])


def chamber(args: argparse.Namespace) -> None:
    beside_scan("light tunnel", [pd.read_csv(args.data / "chamber/reference.csv").to_numpy(float)[:1000]])


def networks(args: argparse.Namespace) -> None:
    """BOSS gets words as numbers, and an undirected edge of its counts both ways."""
    for name in ("ecoli70", "arth150", "alarm"):
        frame, graph = (
            pd.read_csv(args.data / f"networks/{name}{end}", keep_default_na=False) for end in (".csv", ".graph.csv")
        )
        true = [[frame.columns.get_loc(str(end)) for end in edge] for edge in graph.to_numpy()]
        ours = fit([frame])
        say(f"{name}: {ours}, F1 {f1(ours.fits[0]['edges'], true):.2f}")
        if args.python:
            with Peers(args.python) as peers:
                dataset = to_dataset(frame, ReadOptions(use_categories=True))
                peers.ask(to_dataset(dataset.values[:, :3] + np.arange(len(frame))[:, None] ** 0.5), "boss")  # imports
                reply = peers.ask(dataset, "boss")
            score, seconds = f1(from_adjacency(np.array(reply["edges"])), true), reply["seconds"]
            say(f"    BOSS: {seconds:.1f} s, F1 {score:.2f}: {ours.seconds / seconds:.1f}x")


def growth(args: argparse.Namespace) -> None:
    """Time a tenth of the rows of each real table, and all of them."""
    for file in ("sachs/sachs.csv", "chamber/reference.csv", "tables/abalone.csv"):
        frame = pd.read_csv(args.data / file).drop(columns="condition", errors="ignore")
        tenth, whole = (each["seconds"] for each in fit([frame.sample(frac=0.1, random_state=0), frame]).fits)
        say(f"{file}: {whole:.1f} s for {len(frame):,} rows and {tenth:.1f} for a tenth: {whole / tenth:.1f}x")


def paper(args: argparse.Namespace) -> None:
    for n_rows in (100, 500):
        sets = [simulate(n_rows, 2 + seed % 3 * 2, random_state=seed).values for seed in range(18)]
        beside_scan(f"the paper's data, N={n_rows}", sets)
        beside_scan("    under the paper's prior", sets, prior="paper")


def rows(args: argparse.Namespace) -> None:
    for n_rows in (10_000, 100_000, 1_000_000):
        ours = fit(sets := [simulate(n_rows, 3, random_state=seed).values for seed in SEEDS], 2)
        say(f"N={n_rows:,} on 2 cores: {ours}, {ours.megabytes:.0f} MB")
    one = fit(sets)
    say(f"    on 1 core: {one}: {one.seconds / ours.seconds:.2f}x")


def _simulated_graph(n_variables: int, n_rows: int, n_classes: int) -> None:
    dataset = replace(recipe(n_variables, n_rows, 3), n_classes=n_classes).draw(0)
    ours = fit([dataset.values], 2)
    found = f"{ours.fits[0]['n_classes']} classes, F1 {f1(ours.fits[0]['edges'], dataset.truth.graph):.2f}"
    say(f"{n_rows:,} x {n_variables} on 2 cores: {ours}, {ours.megabytes:.0f} MB, {found}")


def wide(args: argparse.Namespace) -> None:
    _simulated_graph(200, 2000, 2)


def memory(args: argparse.Namespace) -> None:
    _simulated_graph(20, 1_000_000, 2)


def _sweep(table: np.ndarray, n_workers: int) -> float:
    """Return the seconds that a sweep of one table takes, with the start of the workers."""
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        run_sweep({"table": pd.DataFrame(table)}, out=Path(folder, "out"), workers=n_workers, progress=False)
    return time.perf_counter() - began


def _work_and_span(table: np.ndarray) -> tuple[float, float]:
    """Return the seconds of all the steps, and of the longest in each wave. Both include concluding."""
    with thread_map(1):
        analysis, done, span = Analysis(to_dataset(table), Settings(), 0), {}, 0.0
        while keys := analysis.pending(done):
            done |= {key: analysis.run(key) for key in keys}
            span += max(done[key]["seconds"] for key in keys)
        began = time.perf_counter()
        analysis.conclude(done)
    concluding = time.perf_counter() - began
    return sum(step["seconds"] for step in done.values()) + concluding, span + concluding


def workers(args: argparse.Namespace) -> None:
    sets = [simulate(20_000, 3, n_variables=8, random_state=seed).values for seed in SEEDS]
    _work_and_span(sets[0][:5000])  # to compile
    _sweep(sets[0], 2)  # and the threaded kernels
    work, span = np.sum([*map(_work_and_span, sets)], axis=0)
    one, two = (sum(_sweep(table, count) for table in sets) for count in (1, 2))
    say(f"20,000 x 8 in a sweep: {one:.0f} s on 1 worker and {two:.0f} s on 2: {one / two:.2f}x")
    say(f"    with a worker for every step, at best {work / span:.1f}x")


def cold(args: argparse.Namespace) -> None:
    sets = [simulate(500, 2, random_state=3).values]
    say(f"a first fit, from an empty cache: {(ours := fit(sets, cold=True))}")
    beside_earlier(ours, sets, args.earlier, cold=True)


def main() -> None:
    real, simulated = (tables, pairs, chamber, networks, growth), (paper, rows, wide, memory, workers, cold)
    measures = {function.__name__: function for function in (*real, *simulated)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="without it, only simulated data is used")
    parser.add_argument("--python", help="the Python of an environment that has causal-learn and lingam")
    parser.add_argument("--earlier", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", nargs="+", choices=list(measures), default=[m for m in measures if m != "memory"])
    args = parser.parse_args()
    for name in args.only:
        if args.data or measures[name] in simulated:
            measures[name](args)


if __name__ == "__main__":
    main()
