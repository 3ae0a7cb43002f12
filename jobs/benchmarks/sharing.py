"""Measure classes that share mechanisms, experiments and randomized treatments. The same command resumes.

    python jobs/benchmarks/sharing.py DATA [--only SET ...] [--python PEERS_PYTHON] [--jobs N] [--out FILE]

DATA holds chamber/, as chamber.py describes, with experiments.csv and targets.csv too; and sachs/, with sachs.csv,
graph.csv and targets.csv. A change counts as found at a probability over 0.5. In the simulated tables it is a variable
that differs in any class. On Sachs, GnIES is told the targets, and its undirected edges count both ways.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from ledger import Row, graph_row, open_ledger
from peers import Peers
from tqdm import tqdm

from fastmix.analysis import analyse
from fastmix.dataset import Dataset, Truth
from fastmix.effects.effect import answer
from fastmix.effects.question import ask
from fastmix.model.simulation import NOISE_MIXES, NOISES, Simulation
from fastmix.readers import to_dataset
from fastmix.settings import Settings
from fastmix.structure.graphs import from_adjacency, parse_graph

MEAN_EFFECT = 2  # of a treatment that adds 4 to half of the people
AVERAGED = ["f1", "changes_f1", "rand", "n_classes"]  # over data sets; the other figures are summed
PEERS = {"sachs": ("gnies", "direct")}


class Case(NamedTuple):
    dataset: Dataset
    settings: dict[str, Any]
    changed: frozenset[int] = frozenset()  # the variables that differ from class to class, if that is known


def real(folder: Path, file: str, group: str, *, logged: bool = False) -> Iterator[Case]:
    table = pd.read_csv(folder / f"{file}.csv")
    groups = table.pop(group)
    dataset = to_dataset(np.log(table) if logged else table, None, groups)
    graph = parse_graph(pd.read_csv(folder / "graph.csv").to_numpy().tolist(), dataset.columns)
    truth = Truth(graph, pd.factorize(groups)[0], np.full((groups.nunique(), *[table.shape[1]] * 2), np.nan))
    targets = {label: [column] for label, column in pd.read_csv(folder / "targets.csv").to_numpy()}
    yield Case(replace(dataset, truth=truth), {"interventions": targets})


def two_changes(seed: int, n_rows: int = 1500, d: int = 10, k: int = 3) -> Case:
    """Two variables have slopes of their own in each class, and levels 1.5 to 3.6 noise sds apart."""
    rng = np.random.default_rng(seed)
    edges = np.tril(rng.random((d, d)) < 2.4 / (d - 1), -1)
    slopes, levels = rng.uniform(0.5, 1.5, (k, d, d)) * rng.choice([-1, 1], (k, d, d)) * edges, np.zeros((k, d))
    changed, labels, values = rng.choice(d, 2, replace=False), rng.integers(k, size=n_rows), np.zeros((n_rows, d))
    for i in range(d):
        if i in changed:
            levels[:, i] = rng.permutation(k) * rng.uniform(1.5, 3.6)
        else:
            slopes[:, i] = slopes[0, i]
        noise = NOISES[rng.choice(NOISE_MIXES["paper"])](rng, n_rows)
        values[:, i] = levels[labels, i] + (slopes[labels, i] * values).sum(axis=1) + noise
    order = rng.permutation(d)
    truth = Truth(from_adjacency(edges[order][:, order]), labels, slopes[:, order][:, :, order])
    return Case(replace(to_dataset(values[:, order]), truth=truth), {}, frozenset(np.argsort(order)[changed].tolist()))


def half_respond(knowledge: dict[str, Any]) -> Iterator[Case]:
    for rng in map(np.random.default_rng, range(50)):
        treated, responds = rng.integers(2, size=(2, 400))
        table = {"treated": treated, "y": 2 * MEAN_EFFECT * treated * responds + rng.normal(size=400)}
        yield Case(to_dataset(table), {"prior_knowledge": knowledge})


SETS: dict[str, Callable[[Path], Iterator[Case]]] = {
    "experiments": lambda data: real(data / "chamber", "experiments", "experiment"),
    "sachs": lambda data: real(data / "sachs", "sachs", "condition", logged=True),
    "half-respond": lambda data: half_respond({"tiers": ["treated", "y"]}),
    "half-respond-randomized": lambda data: half_respond({"randomized": ["treated"]}),
    "two-changes": lambda data: map(two_changes, range(10)),
    "three-classes": lambda data: (Case(Simulation(2000, 3, spread=10).draw(seed), {}) for seed in range(20)),
}


def f1(found: set, true: set) -> float:
    return 2 * len(found & true) / (len(found) + len(true))


def measure(case: Case, n_jobs: int | None) -> Row:
    dataset = case.dataset
    result = analyse(dataset, Settings(**case.settings), 0, n_jobs)
    graph = result.classes.graphs[0]
    if not dataset.truth:
        effect = answer(ask(dataset, "treated", "y"), result.draws)
        return {"holds_effect": effect.low <= MEAN_EFFECT <= effect.high, "excludes_0": effect.low > 0}
    decided = {edge for edge in graph if not result.edge_verdict(edge).reasons}
    row = graph_row(dataset, graph, result.classes.memberships.argmax(axis=1))
    row |= {"decided": len(decided), "decided_true": len(decided.intersection(dataset.truth.graph))}
    row["true_count"] = result.n_classes == dataset.truth.n_classes
    if case.changed:
        found = set(np.flatnonzero(result.changes.max(axis=0) > 0.5).tolist())
        row["changes_f1"] = f1(found, case.changed)
    if targets := case.settings.get("interventions"):
        places = [(dataset.label_names.index(label), dataset.columns.index(own)) for label, (own,) in targets.items()]
        row |= {"targets": len(places), "targets_found": sum(result.changes[place] > 0.5 for place in places)}
    return row


def measure_peer(peers: Peers, case: Case, method: str) -> Row:
    targets = [case.dataset.columns.index(own) for (own,) in case.settings.get("interventions", {}).values()]
    reply = peers.ask(case.dataset, method, targets=targets)
    edges, true = set(from_adjacency(np.array(reply["edges"]))), set(case.dataset.truth.graph)
    return {"f1": f1(edges, true)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(SETS), default=list(SETS), metavar="SET")
    parser.add_argument("--python", help="the Python of an environment that has the peers")
    parser.add_argument("--jobs", type=int, help="fastmix's threads; by default every core")
    parser.add_argument("--out", type=Path, default=Path("results", "sharing.parquet"))
    args, rows = parser.parse_args(), []
    cases = [(f"{name}#{i}", name, case) for name in args.only for i, case in enumerate(SETS[name](args.data))]
    with open_ledger(args.out) as ledger, Peers(args.python) if args.python else nullcontext() as peers:
        for key, name, case in tqdm(cases, disable=None):
            rows.append(ledger.row(key, case.dataset, name, partial(measure, case, args.jobs)))
            for method in PEERS.get(name, ()) if peers else ():
                rows.append(ledger.row(key, case.dataset, method, partial(measure_peer, peers, case, method)))
    table = pd.DataFrame(rows).drop(columns=["dataset", "checksum", "graph"], errors="ignore").set_index("method")
    groups = table.astype(float).groupby("method", sort=False)
    summary = groups.sum(min_count=1).assign(sets=groups.size())
    summary.update(groups[table.columns.intersection(AVERAGED)].mean())
    print(summary.round(3).T.to_string(na_rep="", float_format="{:g}".format))


if __name__ == "__main__":
    main()
