"""Measure every figure that a change must keep, and print it beside its bound. The same command resumes.

    python jobs/benchmarks/scorecard.py DATA [--only SET ...] [--out FILE] [--before FILE]

DATA holds chamber/, which chamber.py describes, and the folders of pairs: pairs/ (Tübingen) and, within synthetic/, AN,
LS, MN-U, SIM and SIM-c. Each of those has pair0001.txt, ... and pairmeta.txt, as the Tübingen collection does.

Each fit has one core, and its time is the processor's. Saved rows are reused, so after a change to fastmix give a new
--out; --before then shows the earlier file's figures too. The status is 1 if a bound is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import discrete
import hidden
import numpy as np
import pandas as pd
from chamber import chamber
from joblib import Parallel, delayed
from ledger import Row, open_ledger
from tqdm import tqdm

from fastmix.analysis import analyse
from fastmix.dataset import Dataset, Truth
from fastmix.errors import InputError
from fastmix.model.simulation import Simulation
from fastmix.readers import to_dataset
from fastmix.settings import Settings
from fastmix.sweep.running.work import ANALYSIS, prepare

CALL = 0.95  # the probability at which a direction counts as called
DIRECTION = {"graphs": "complete"}  # the settings for a pair that is known to have an edge


class Case(NamedTuple):
    dataset: Dataset
    settings: dict[str, Any]
    weight: float = 1.0
    seed: int = 0
    name: str = ""  # of a public pair, as FOLDER/NUMBER


def public_pairs(*folders: Path, runs: int = 1) -> Iterator[Case]:
    """Run i has seed i, and the odd runs have the columns reversed. Pairs of over two columns are left out."""
    for run, folder in product(range(runs), folders):
        for number, cause, *_, weight in np.loadtxt(folder / "pairmeta.txt"):
            values = np.loadtxt(folder / f"pair{number:04.0f}.txt")
            if values.shape[1] == 2:
                dataset, forwards = to_dataset(values[:, ::-1] if run % 2 else values), (cause == 1) != run % 2
                truth = Truth(((0, 1),) if forwards else ((1, 0),), np.zeros(len(values), int), np.zeros((1, 2, 2)))
                yield Case(replace(dataset, truth=truth), DIRECTION, weight, run, f"{folder.name}/{number:.0f}")


def papers_experiment(replicates: int, **settings: Any) -> Iterator[Case]:
    for replicate, n_rows, n_classes in product(range(replicates), (50, 100, 500), (2, 4, 6)):
        seed = int(np.random.SeedSequence([n_rows, n_classes, replicate]).generate_state(1)[0])
        yield Case(Simulation(n_rows, n_classes).draw(seed), DIRECTION | settings)


def simulated_pairs(kind: str) -> Iterator[Case]:
    return (Case(hidden.simulated(*hidden.KINDS[kind], k, seed), {}) for k in (1, 2) for seed in range(50))


def discrete_tables() -> Iterator[Case]:
    """Draw half of the tables that discrete.py does."""
    return (Case(draw(seed), {}) for draw, count in discrete.SETTINGS.values() for seed in range(count // 2))


def ten_variables() -> Iterator[Case]:
    """Draw tables of three classes that lie apart, or that overlap, as graphs.py does."""
    for n_rows, spread, count in ((1500, 3, 4), (300, 0.5, 8), (120, 0.5, 8)):
        recipe = Simulation(n_rows, 3, 10, spread=spread, rescale=True)
        yield from (Case(recipe.draw(seed), {}) for seed in range(count))


SETS: dict[str, Callable[[argparse.Namespace], Iterator[Case]]] = {
    "curves": lambda args: public_pairs(*(args.data / "synthetic" / name for name in ("AN", "LS", "MN-U"))),
    "sim": lambda args: public_pairs(*(args.data / "synthetic" / name for name in ("SIM", "SIM-c"))),
    "tuebingen": lambda args: public_pairs(args.data / "pairs", runs=2),
    "hidden-only": lambda args: simulated_pairs("hidden cause only"),
    "edge-only": lambda args: simulated_pairs("edge only"),
    "tunnel": lambda args: iter([Case(chamber(args.data / "chamber"), {})]),
    "discrete": lambda args: discrete_tables(),
    "ten-variables": lambda args: ten_variables(),
    "paper-default": lambda args: papers_experiment(args.replicates),
    "paper-prior": lambda args: papers_experiment(args.replicates, prior="paper"),
}


def compile_kernels() -> None:
    """Compile or load the kernels, so that no fit's time includes that."""
    prepare(ANALYSIS, [Settings(), Settings("paper"), Settings(graphs="search")])


def measure(case: Case) -> Row:
    """A pair that fastmix refuses counts as a coin toss."""
    compile_kernels()
    began, true = time.process_time(), set(case.dataset.truth.graph)
    try:
        result = analyse(case.dataset, Settings(**case.settings), case.seed, n_jobs=1)
    except InputError:
        return {"right": 0.5, "weight": case.weight}
    found = set(result.classes.graphs[0])
    decided = {edge for edge in found if not result.edge_verdict(edge).reasons}
    return {
        "seconds": time.process_time() - began,
        "weight": case.weight,
        "right": float(found == true),
        "f1": 2 * len(found & true) / (len(found) + len(true)) if found or true else 1.0,
        "probability": result.probability,
        "n_classes": result.n_classes,
        "edges": len(true),
        "decided": len(decided),
        "decided_true": len(decided & true),
        "reasons": " ".join(reason.code for reason in result.reasons),
    }


class Figure(NamedTuple):
    set_name: str
    name: str
    value: Callable[[pd.DataFrame], float]
    bound: float
    at_most: bool = False


def right(rows: pd.DataFrame) -> float:
    return np.average(rows.right, weights=rows.weight)


def n_decided(rows: pd.DataFrame) -> float:
    return rows.decided.sum()


def decided_true(rows: pd.DataFrame) -> float:
    return rows.decided_true.sum() / max(1, rows.decided.sum())


def true_decided(rows: pd.DataFrame) -> float:
    return rows.decided_true.sum() / rows.edges.sum()


def mean_f1(rows: pd.DataFrame) -> float:
    return rows.f1.mean()


FIGURES = (
    Figure("paper-prior", "directions right", right, 0.96),
    Figure("paper-default", "directions right", right, 0.81),
    Figure("paper-default", "calls at 0.95 right", lambda rows: right(rows[rows.probability >= CALL]), 0.97),
    Figure("curves", "directions right", right, 0.97),
    Figure("curves", "decided", n_decided, 40),
    Figure("curves", "decided and wrong", lambda rows: (rows.decided - rows.decided_true).sum(), 1, at_most=True),
    Figure("sim", "directions right", right, 0.80),
    Figure("sim", "decided", n_decided, 28),
    Figure("sim", "decided right", decided_true, 0.9),
    Figure("tuebingen", "directions right, weighted", right, 0.80),
    Figure("hidden-only", "share decided", lambda rows: rows.decided.mean(), 0.1, at_most=True),
    Figure("edge-only", "share decided", true_decided, 0.8),
    Figure("tunnel", "F1", mean_f1, 0.66),
    Figure("tunnel", "decided", n_decided, 18),
    Figure("tunnel", "decided true", decided_true, 0.9),
    Figure("discrete", "F1", mean_f1, 0.97),
    Figure("discrete", "true edges decided", true_decided, 2 / 3),
    Figure("ten-variables", "F1", mean_f1, 0.97),
    Figure("ten-variables", "true edges decided", true_decided, 2 / 3),
)


def run(args: argparse.Namespace) -> pd.DataFrame:
    """Return a row for each case of the chosen sets, fitting those that are not saved."""
    cases = {(f"{name}#{i}", name): case for name in args.only for i, case in enumerate(SETS[name](args))}
    with open_ledger(args.out) as ledger:
        missing = [key for key, case in cases.items() if not ledger.has(key[0], case.dataset, key[1])]
        if missing:
            compile_kernels()  # once, before the workers would each do it
        found = Parallel(args.jobs, return_as="generator")(delayed(measure)(cases[key]) for key in missing)
        for (dataset, name), row in zip(missing, tqdm(found, total=len(missing), disable=None), strict=True):
            ledger.row(dataset, cases[dataset, name].dataset, name, row.copy)
        return pd.DataFrame(ledger.row(dataset, case.dataset, name, dict) for (dataset, name), case in cases.items())


def report(rows: pd.DataFrame, before: pd.DataFrame | None) -> bool:
    """Print the figures and times, and return whether every bound holds."""
    runs = {"now": rows} if before is None else {"before": before[before.dataset.isin(rows.dataset)], "now": rows}
    lines = []
    for figure in (figure for figure in FIGURES if figure.set_name in set(rows.method)):
        sets = {when: table[table.method == figure.set_name] for when, table in runs.items()}
        values = {when: figure.value(own) if len(own) else np.nan for when, own in sets.items()}
        holds = values["now"] <= figure.bound if figure.at_most else values["now"] >= figure.bound
        bound = f"{'at most' if figure.at_most else 'at least'} {figure.bound:.3g}"
        lines.append({"set": figure.set_name, "figure": figure.name, **values, "bound": bound, "holds": holds})
    print(pd.DataFrame(lines).to_string(index=False, float_format="{:.3g}".format))

    times = pd.DataFrame({when: table.groupby("method", sort=False).seconds.sum() for when, table in runs.items()})
    times.loc["all"] = times.sum()
    if before is not None:
        times["ratio"] = times.now / times.before
    print("\nCore-seconds", times.rename_axis(None).round(2).to_string(), sep="\n")
    return all(line["holds"] for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(SETS), default=list(SETS), metavar="SET")
    parser.add_argument("--replicates", type=int, default=100, help="data sets in each cell of the paper's experiment")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes; by default one for each core")
    parser.add_argument("--out", type=Path, default=Path("results", "scorecard.parquet"))
    parser.add_argument("--before", type=Path, metavar="FILE", help="the --out of an earlier run")
    args = parser.parse_args()
    before = pd.read_parquet(args.before) if args.before else None
    sys.exit(0 if report(run(args), before) else 1)


if __name__ == "__main__":
    main()
