"""Time whole fits, each as a ratio within one run. Use an otherwise idle machine with two cores or more.

    python jobs/benchmarks/speed.py --data FOLDER [--earlier CHECKOUT] [--only NAME ...]

FOLDER holds pairs/, chamber/ and sachs/, as pairs.py, chamber.py and graphs.py describe them. CHECKOUT is an earlier
release to compare with. The *scan* is scikit-learn's GaussianMixture(n_init=3) at every class count up to 2 ln N, on
one core. Compiling is not timed, except in `cold`. Each measure prints as it ends, so --only takes up a broken run.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from graphs import recipe, sachs
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from fastmix import run_sweep, simulate
from fastmix.dataset import Dataset
from fastmix.settings import Settings
from fastmix.structure.candidates import class_counts

ROOT = Path(__file__).parents[2]
STRAIGHT = {"mechanism": "linear", "hidden_causes": "ignore"}
SEEDS = range(3)  # of the large simulated tables


class Timed(NamedTuple):
    fits: list[dict]  # of each table: its seconds, edges and class count
    megabytes: float

    @property
    def seconds(self) -> float:
        return sum(fit["seconds"] for fit in self.fits)

    def __str__(self) -> str:
        each = ", ".join(f"{fit['seconds']:.1f}" for fit in self.fits)
        return f"{self.seconds:.1f} s" + (f" ({each})" if 1 < len(self.fits) < 6 else "")


def fit(tables: Iterable[np.ndarray], cores: int = 1, checkout: Path = ROOT, **options: str) -> Timed:
    """In a process of their own."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "tables.npz"), *tables)
        worker = Path(__file__).with_name("speed_worker.py")
        command = [sys.executable, worker, path, json.dumps(options | {"n_jobs": cores})]
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "OMP_NUM_THREADS": "1"}
        return Timed(**json.loads(subprocess.check_output(command, env=environment)))


def beside_scan(name: str, tables: Sequence[np.ndarray]) -> None:
    ours, began = fit(tables), time.perf_counter()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for values in tables:
            for k in class_counts(len(values), Settings()):
                GaussianMixture(k, n_init=3, random_state=0).fit(values)
    scan = time.perf_counter() - began
    print(f"{name}: {ours} against the scan's {scan:.1f}: {ours.seconds / scan:.2f}x", flush=True)


def beside_earlier(name: str, ours: Timed, tables: Sequence[np.ndarray], cores: int, earlier: Path | None) -> None:
    print(f"{name}: {ours}", end="")
    if earlier:
        theirs = fit(tables, cores, earlier)
        print(f" against the earlier {theirs}: {ours.seconds / theirs.seconds:.2f}x", end="")
    print(flush=True)


def pairs(args: argparse.Namespace) -> None:
    beside_scan("Tübingen 42 to 46", [np.loadtxt(args.data / f"pairs/pair00{n}.txt") for n in range(42, 47)])


def chamber(args: argparse.Namespace) -> None:
    beside_scan("light tunnel", [pd.read_csv(args.data / "chamber/reference.csv").to_numpy(float)[:1000]])


def proteins(args: argparse.Namespace) -> None:
    tables = [sachs(args.data / "sachs").values]
    beside_earlier("Sachs", fit(tables), tables, 1, args.earlier)


def paper(args: argparse.Namespace) -> None:
    for n_rows in (100, 500):
        tables = [simulate(n_rows, 2 + seed % 3 * 2, random_state=seed).values for seed in range(18)]
        beside_scan(f"the paper's data, N={n_rows}", tables)
        beside_earlier("the same, linear and unchecked", fit(tables, **STRAIGHT), tables, 1, args.earlier)


def _three_classes(n_rows: int) -> list[np.ndarray]:
    return [simulate(n_rows, 3, random_state=seed).values for seed in SEEDS]


def rows(args: argparse.Namespace) -> None:
    fewer = None
    for n_rows in (10_000, 100_000, 1_000_000):
        ours = fit(tables := _three_classes(n_rows), 2)
        counts = [each["n_classes"] for each in ours.fits]
        growth = f", {ours.seconds / fewer.seconds:.1f}x a tenth of the rows" if fewer else ""
        name, fewer = f"N={n_rows:,} on 2 cores ({counts} classes, {ours.megabytes:.0f} MB{growth})", ours
        beside_earlier(name, ours, tables, 2, args.earlier if n_rows == 100_000 else None)
    one = fit(tables)
    print(f"the same on 1 core: {one}: {one.seconds / ours.seconds:.2f}x", flush=True)


def _f1(edges: list[list[int]], dataset: Dataset) -> float:
    found, true = set(map(tuple, edges)), set(dataset.truth.graph)
    return 2 * len(found & true) / (len(found) + len(true))


def variables(args: argparse.Namespace) -> None:
    sets = [recipe(50, 3000, 3).draw(seed) for seed in range(2)]
    ours = fit([each.values for each in sets], 2)
    scores = [round(_f1(found["edges"], each), 2) for found, each in zip(ours.fits, sets, strict=True)]
    print(f"50 variables on 2 cores: {ours}, {ours.megabytes:.0f} MB, F1 {scores}", flush=True)


def _sweep(n_rows: int, seed: int, n_workers: int) -> float:
    """The seconds for one table of 8 columns, with the start of the workers."""
    table, began = pd.DataFrame(simulate(n_rows, 3, n_variables=8, random_state=seed).values), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        run_sweep({"table": table}, out=Path(folder, "out"), workers=n_workers, progress=False)
    return time.perf_counter() - began


def workers(args: argparse.Namespace) -> None:
    _sweep(5000, 0, 1)  # to compile
    one, two = (sum(_sweep(20_000, seed, count) for seed in SEEDS) for count in (1, 2))
    print(f"20,000 x 8 in a sweep: {one:.0f} s on 1 worker and {two:.0f} s on 2: {one / two:.2f}x", flush=True)


def cold(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fastmix", "sweep", ROOT / "jobs/quickstart.toml", "--out", f"{folder}/out"]
        began = time.perf_counter()
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True)
        print(f"the quickstart's sweep from a cold cache: {time.perf_counter() - began:.0f} s", flush=True)


def main() -> None:
    real, simulated = (pairs, chamber, proteins), (paper, rows, variables, workers, cold)
    measures = {function.__name__: function for function in (*real, *simulated)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="without it, only simulated data is used")
    parser.add_argument("--earlier", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", nargs="+", choices=list(measures), default=list(measures))
    args = parser.parse_args()
    for name in args.only:
        if args.data or measures[name] in simulated:
            measures[name](args)


if __name__ == "__main__":
    main()
