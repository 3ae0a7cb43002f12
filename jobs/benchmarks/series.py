"""Measure graphs of time series and panels, beside PCMCI+ and VAR-LiNGAM. The same command resumes.

    python jobs/benchmarks/series.py DATA [--python PEERS_PYTHON] [--only NAME ...]

DATA holds pairs/, as scorecard.py describes, and series/. That has NAME.csv, with the time in the column `t` and a
panel's units in `subject`, and NAME.graph.csv (cause, effect). gnp.csv has `t`, `growth` and `recession`.

netsim     the 14 NetSim series, and the panel of 10 subjects
real       five measured series with known graphs
simulated  five variables in two or three regimes, with lags of up to 3
unrelated  how often a link is decided between columns that have nothing to do with each other
gnp        the quarters of US growth that are put in the regime of recessions
pairs      the Tübingen pairs that are series
scale      the time and memory of 100,000 steps over those of 10,000. Run it alone

On measured data an edge is a cause and a different effect, at any lag. On simulated data its lag must be right too.
The peers look back 3 steps, and an edge that PCMCI+ leaves undirected counts both ways.
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from ledger import Ledger, Row, open_ledger
from peers import Peers
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

from fastmix import FastmixWarning, MixtureLiNGAM
from fastmix.dataset import Dataset
from fastmix.model.simulation import NOISE_MIXES, NOISES

REAL = "it_messages", "it_web", "dairy", "temperature", "rivers"
SERIES_PAIRS = 42, 47, 48, 49, 50, 51  # whose rows are days or hours in order


class Case(NamedTuple):
    name: str
    frame: pd.DataFrame  # with the column t, and in a panel the column subject
    edges: set[tuple]  # (cause, effect), or (cause, effect, lag)
    regimes: np.ndarray | None = None

    @property
    def variables(self) -> pd.DataFrame:
        return self.frame.drop(columns=["t", "subject"], errors="ignore")

    @property
    def dataset(self) -> Dataset:
        return Dataset(self.variables.to_numpy(float), tuple(self.variables), np.arange(len(self.frame)))

    def comparable(self, edges: Iterator[tuple]) -> set[tuple]:
        """Drop self-loops from (cause, effect, lag), and the lags too where the truth has none."""
        return {edge if self.regimes is not None else edge[:2] for edge in edges if edge[0] != edge[1]}

    def f1(self, found: set[tuple]) -> float:
        return 2 * len(found & self.edges) / (len(found) + len(self.edges)) if found or self.edges else 1.0


def measured(folder: Path, name: str) -> Case:
    frame, graph = (pd.read_csv(folder / "series" / f"{name}{end}") for end in (".csv", ".graph.csv"))
    return Case(name, frame if "t" in frame else frame.assign(t=frame.index), {*graph.itertuples(False, None)})


def tuebingen(folder: Path, number: int) -> Case:
    values = np.loadtxt(folder / "pairs" / f"pair{number:04}.txt")[:, :2]
    is_forwards = np.loadtxt(folder / "pairs" / "pairmeta.txt")[number - 1, 1] == 1
    frame = pd.DataFrame(values, columns=["x", "y"]).assign(t=range(len(values)))
    return Case(f"pair {number}", frame, {("x", "y") if is_forwards else ("y", "x")})


def simulated(seed: int, n: int = 1000, d: int = 5) -> Case:
    """Draw three instantaneous edges, four lagged ones and each variable's own past. Each regime has its own slopes."""
    rng, k, lags = np.random.default_rng(seed), 2 + seed % 2, 1 + seed % 3
    edges = np.zeros((lags + 1, d, d), bool)
    edges[0].flat[rng.choice(np.flatnonzero(np.tri(d, k=-1)), 3, replace=False)] = True
    edges[1:].flat[rng.choice(np.flatnonzero(np.tile(~np.eye(d, dtype=bool), (lags, 1, 1))), 4, replace=False)] = True
    order = rng.permutation(d)
    edges = edges[:, order][:, :, order]
    while True:
        slopes = edges * rng.uniform(0.3, 0.8, (k, *edges.shape)) * rng.choice([-1, 1], (k, *edges.shape))
        slopes[:, 1] += np.eye(d) * rng.uniform(0.2, 0.6, (k, 1, d))
        reach = np.linalg.inv(np.eye(d) - slopes[:, 0])
        steps = np.concatenate([reach @ slopes[:, lag] for lag in range(1, lags + 1)], axis=2)
        companions = [np.vstack([own, np.eye(d * lags - d, d * lags)]) for own in steps]
        if np.abs(np.linalg.eigvals(companions)).max() < 0.95:
            break
    regimes = np.cumsum((rng.random(n) < 0.02) * rng.integers(1, k, n)) % k
    noise = np.column_stack([NOISES[rng.choice(NOISE_MIXES["paper"])](rng, n) for _ in range(d)])
    shocks, values = rng.normal(0, 0.5, (k, d))[regimes] + noise, np.zeros((lags + n, d))
    for t, c in enumerate(regimes):
        values[lags + t] = steps[c] @ values[t : lags + t][::-1].ravel() + reach[c] @ shocks[t]
    frame = pd.DataFrame(values[lags:]).add_prefix("x").assign(t=range(n))
    return Case(f"simulated#{seed}", frame, {(f"x{j}", f"x{i}", lag) for lag, i, j in np.argwhere(edges)}, regimes)


def _noise(rng: np.random.Generator, n: int) -> np.ndarray:
    return NOISES[rng.choice(["laplace", "uniform"])](rng, n) if rng.random() < 0.7 else rng.normal(size=n)


def _lingering(rng: np.random.Generator, n: int) -> np.ndarray:
    return lfilter([1], [1, -rng.uniform(0, 0.7)], _noise(rng, n))


def _trends(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.uniform(3, 15) * rng.choice([-1, 1]) * np.linspace(0, 1, n) ** rng.choice([1, 2]) + _lingering(rng, n)


def _seasons(rng: np.random.Generator, n: int, period: float) -> np.ndarray:
    angles = 2 * np.pi * (np.arange(n) / period + rng.random())
    return rng.uniform(1, 4) * np.sin(angles) + rng.uniform(0, 1) * np.cos(2 * angles) + _lingering(rng, n)


def unrelated(kind: str, seed: int) -> Case:
    """Draw two columns with no edge. In a panel the units' levels are correlated, as by a lasting hidden cause."""
    rng = np.random.default_rng(seed)
    n, period = rng.choice([200, 500, 1500]), rng.choice([7, 12, 24, 52.18])
    if kind.startswith("panel"):
        n_units, n_waves = rng.choice([20, 40, 150]), rng.choice([3, 6, 15])
        frame = pd.DataFrame({"subject": np.arange(n_units).repeat(n_waves), "t": np.tile(range(n_waves), n_units)})
        for name, levels in zip(
            "xy", 2 * rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n_units).T, strict=True
        ):
            frame[name] = levels.repeat(n_waves) + (_noise if kind == "panels" else _lingering)(rng, len(frame))
        return Case(f"{kind}#{seed}", frame.drop(columns="t") if kind == "panels" else frame, set())
    makers: dict[str, Callable[[], np.ndarray]] = {
        "random walks": lambda: _noise(rng, n).cumsum(),
        "trends": partial(_trends, rng, n),
        "seasons": partial(_seasons, rng, n, period),
    }
    return Case(f"{kind}#{seed}", pd.DataFrame({"t": range(n), "x": makers[kind](), "y": makers[kind]()}), set())


UNRELATED = "random walks", "trends", "seasons", "panels", "panels with time"


def fit(case: Case) -> MixtureLiNGAM:
    roles = {role: name for role, name in (("time", "t"), ("units", "subject")) if name in case.frame}
    with warnings.catch_warnings(action="ignore", category=FastmixWarning):
        return MixtureLiNGAM().fit(case.frame, **roles)


def own_row(case: Case) -> Row:
    began, model = time.perf_counter(), fit(case)
    seconds, edges = time.perf_counter() - began, model.edges_
    found, decided, linked = (
        case.comparable(edges.loc[chosen, ["cause", "effect", "lag"]].itertuples(False, None))
        for chosen in (edges.selected, edges.verdict == "decided", edges.link_verdict == "decided")
    )
    row = {"f1": case.f1(found), "decided": len(decided), "decided and true": len(decided & case.edges)}
    row |= {"linked": bool(linked), "n_classes": model.n_classes_, "seconds": seconds}
    return row | ({} if case.regimes is None else {"rand": adjusted_rand_score(case.regimes, model.labels_)})


def peer_row(peers: Peers, case: Case, method: str) -> Row:
    if "error" in (reply := peers.ask(case.dataset, method)):
        return {"f1": 0.0, "error": reply["error"]}
    names = case.dataset.columns
    found = case.comparable((names[j], names[i], lag) for lag, i, j in np.argwhere(reply["edges"]))
    return {"f1": case.f1(found), "seconds": reply["seconds"]}


def table(ledger: Ledger, cases: list[Case], peers: Peers | None) -> pd.DataFrame:
    rows = []
    for case in cases:
        methods = {"fastmix": partial(own_row, case)}
        if peers:
            methods |= {method: partial(peer_row, peers, case, method) for method in ("pcmci+", "var-lingam")}
        rows += [ledger.row(case.name, case.dataset, name, measure) for name, measure in methods.items()]
    return pd.DataFrame(rows)


def show(rows: pd.DataFrame, by_set: bool = True) -> None:
    own, f1 = rows[rows.method == "fastmix"], rows.pivot_table("f1", "dataset", "method", margins=True, sort=False)
    f1 = f1.drop(columns="All").join(own.set_index("dataset")[["decided", "decided and true", "n_classes", "seconds"]])
    print((f1 if by_set else f1.tail(1).dropna(axis=1)).round(2).to_string())
    rand = f"; adjusted Rand index {own['rand'].mean():.2f}" if "rand" in own and own["rand"].notna().any() else ""
    print(f"{own['decided and true'].sum():.0f} of {own['decided'].sum():.0f} decided edges are true{rand}\n")


def recessions(folder: Path) -> None:
    frame = pd.read_csv(folder / "series" / "gnp.csv")
    chosen, model = (MixtureLiNGAM(n_classes=k).fit(frame[["t", "growth"]], time="t") for k in (None, 2))
    low, official = model.labels_ == model.means_.argmin(), frame.recession == 1
    found = f"{sum(low & official)} of {sum(official)} quarters of recession and {sum(low & ~official)} others"
    print(f"gnp: one regime has probability {chosen.class_count_probabilities_[1]:.2f}. Of two, the low has {found}\n")


def cost(seed: int, n: int) -> tuple[float, float]:
    """Return a fit's seconds, and its peak memory beyond that of a process that has fitted a short series."""
    fit(simulated(seed, 200))
    case, before = simulated(seed, n), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = own_row(case)["seconds"]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


def scale(replicates: int) -> None:
    for seed in range(replicates):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            short, long = np.array([*pool.map(partial(cost, seed), [10_000, 100_000])])
        print(f"set {seed}: {long[0] / short[0]:.1f} times {short[0]:.0f} s, {long[1] / short[1]:.1f} times the memory")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="a folder that has series/ and pairs/")
    parser.add_argument("--python", help="the Python of an environment that has lingam and tigramite")
    parts = ["netsim", "real", "simulated", "unrelated", "gnp", "pairs"]
    parser.add_argument("--only", nargs="+", choices=[*parts, "scale"], default=parts)
    parser.add_argument("--replicates", type=int, help="data sets of each simulated kind, in place of the defaults")
    parser.add_argument("--out", type=Path, default=Path("results", "series.parquet"))
    args = parser.parse_args()
    with Peers(args.python) if args.python else nullcontext() as peers, open_ledger(args.out) as ledger:
        if "netsim" in args.only:
            show(table(ledger, [measured(args.data, f"netsim{number:02}") for number in range(1, 28, 2)], peers))
            show(table(ledger, [measured(args.data, "netsim_panel")], peers))
        if "real" in args.only:
            show(table(ledger, [measured(args.data, name) for name in REAL], peers))
        if "simulated" in args.only:
            show(table(ledger, [simulated(seed) for seed in range(args.replicates or 18)], peers), by_set=False)
        for kind in UNRELATED if "unrelated" in args.only else ():
            rows = table(ledger, [unrelated(kind, seed) for seed in range(args.replicates or 40)], None)
            print(
                f"{kind}: a link is decided in {rows.linked.sum()} of {len(rows)}, and selected in {sum(rows.f1 < 1)}"
            )
        if "gnp" in args.only:
            recessions(args.data)
        if "pairs" in args.only:
            show(table(ledger, [tuebingen(args.data, number) for number in SERIES_PAIRS], peers))
    if "scale" in args.only:
        scale(args.replicates or 2)


if __name__ == "__main__":
    main()
