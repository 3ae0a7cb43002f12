"""Run lingam's methods on the data sets of a job file. The same command resumes.

    python jobs/benchmarks/peers.py JOB.toml --python PEERS_PYTHON [--replicates 100] [--both-orders]

direct    DirectLiNGAM on all the rows
pipeline  a Gaussian mixture chosen by BIC, then MultiGroupDirectLiNGAM on its classes
told      MultiGroupDirectLiNGAM on the true classes (simulated data only)

The table has a row for each data set and method. `graph` is the pruned graph, and `order_graph` has an edge for every
pair in the causal order, which makes it the forced direction of two variables. Where the truth is known, `correct`
says whether the order agrees with it. A data set with its columns reversed has " (reversed)" after its name.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from ledger import Row, graph_row, open_ledger
from tqdm import tqdm

from fastmix.dataset import Dataset, Truth
from fastmix.errors import InputError
from fastmix.structure.graphs import adjacency, from_adjacency, graph_text
from fastmix.sweep.jobs.job import load_job

METHODS = ("direct", "pipeline", "told")


class Peers(subprocess.Popen):
    """A process that runs other packages' methods, in the Python of their own environment."""

    def __init__(self, python: str) -> None:
        command = [python, str(Path(__file__).with_name("peers_worker.py"))]
        try:
            super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        except OSError as error:
            sys.exit(f"cannot run {python}: {error.strerror}")

    def ask(self, dataset: Dataset, method: str, **more: object) -> Row:
        """Send the data to the worker, and return its reply as it is."""
        labels = {"direct": [0] * len(dataset.values), "pipeline": None}
        if dataset.truth:
            labels["told"] = labels["gnies"] = dataset.truth.labels.tolist()
        continuous = [len(np.unique(column)) > 2 for column in dataset.values.T]
        request = {"values": dataset.values.tolist(), "method": method, "continuous": continuous}
        try:
            print(json.dumps(request | {"labels": labels.get(method)} | more), file=self.stdin, flush=True)
            return json.loads(self.stdout.readline())
        except (BrokenPipeError, json.JSONDecodeError):
            sys.exit(f"{self.args[0]} gave no answer; are its packages installed there?")

    def measure(self, dataset: Dataset, method: str) -> Row:
        reply = self.ask(dataset, method)
        if "error" in reply:
            return reply
        row = graph_row(dataset, from_adjacency(np.array(reply["edges"])), reply["labels"])
        row["seconds"] = reply["seconds"]
        if "order" not in reply:
            return row
        complete = tuple(sorted(combinations(reply["order"], 2)))
        row["order_graph"] = graph_text(complete, dataset.columns)
        return row | ({"correct": set(dataset.truth.graph) <= set(complete)} if dataset.truth else {})


def reverse(dataset: Dataset) -> Dataset:
    if truth := dataset.truth:
        edges = adjacency(truth.graph, len(dataset.columns))[::-1, ::-1]
        truth = Truth(from_adjacency(edges), truth.labels, truth.coefficients[:, ::-1, ::-1])
    return replace(dataset, values=dataset.values[:, ::-1], columns=dataset.columns[::-1], truth=truth)


def datasets(job: Path, replicates: int | None, both_orders: bool) -> Iterator[tuple[str, Dataset]]:
    for source in load_job(job).sources():
        if replicates is not None and (source.origin.replicate or 0) >= replicates:
            continue
        try:
            dataset = source.loader(shared_disk=True)()
        except InputError as error:
            print(f"skipped {source.name}: {error}", file=sys.stderr)
            continue
        yield source.name, dataset
        if both_orders:
            yield f"{source.name} (reversed)", reverse(dataset)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", type=Path)
    parser.add_argument("--python", required=True, help="the Python of an environment that has lingam")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS[:2])
    parser.add_argument("--replicates", type=int, help="only the first so many of each simulation")
    parser.add_argument("--both-orders", action="store_true", help="also run each data set with its columns reversed")
    parser.add_argument("--out", type=Path, help="by default results/peers/JOB.parquet")
    args = parser.parse_args()
    out, rows = args.out or Path("results", "peers", f"{args.job.stem}.parquet"), []
    with Peers(args.python) as peers, open_ledger(out) as ledger:
        for name, dataset in tqdm(datasets(args.job, args.replicates, args.both_orders), unit=" sets", disable=None):
            for method in args.methods:
                if dataset.truth or method != "told":
                    rows.append(ledger.row(name, dataset, method, partial(peers.measure, dataset, method)))
    table = pd.DataFrame(rows)
    if "correct" in table:
        cells = table.assign(cell=table.dataset.str.replace(r"#\d+", "", regex=True), correct=table.correct.eq(True))
        print(cells.pivot_table("correct", "cell", "method", margins=True, sort=False).round(3).to_string())
    print(f"{len(table):,} rows in {out}; {table['error'].count() if 'error' in table else 0} with an error")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
