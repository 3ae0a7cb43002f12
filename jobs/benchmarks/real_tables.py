"""Score arrows in real tables whose columns have a known order in time. The same command resumes.

    python jobs/benchmarks/real_tables.py FOLDER [--python PEERS_PYTHON] [--part development] [--out FILE]

FOLDER has a CSV file for each table, and tiers.json with each one's columns in tiers, earliest first. No method is told
the tiers. A *link* is a pair in different tiers that has an edge either way with probability over 0.5, and its *share*
is the forward part of that probability. The Brier score is the mean of (1 - share)^2. A peer's undirected edge has a
share of one half, and counts as half forwards.

Every third table, by name, is reported apart as held out: look at those only when a change is finished.
"""

import argparse
import json
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from ledger import Row, open_ledger
from peers import Peers
from tqdm import tqdm

from fastmix.analysis import analyse, warm_up
from fastmix.dataset import Dataset
from fastmix.readers import ReadOptions, to_dataset
from fastmix.settings import Settings

PARTS = "development", "held-out"
PEERS = "boss", "pc", "direct"
FIRST, AGAIN, PAIRS = "fastmix", "fastmix, another seed and column order", "fastmix, two columns at a time"
PAIR_ROWS, PAIR_CORRELATION = 1000, 0.25  # at most; and at least, by ranks
SURE = 0.9


class Case(NamedTuple):
    name: str
    method: str
    part: str
    dataset: Dataset
    tiers: dict[str, int]  # of each column


def cases(folder: Path, parts: list[str], methods: list[str]) -> Iterator[Case]:
    read = partial(to_dataset, options=ReadOptions(use_categories=True))
    for place, (name, groups) in enumerate(sorted(json.loads((folder / "tiers.json").read_text()).items())):
        if (part := PARTS[place % 3 == 2]) not in parts:
            continue
        frame = pd.read_csv(folder / f"{name}.csv")
        tiers = {column: tier for tier, group in enumerate(groups) for column in group}
        for method in methods:
            yield Case(name, method, part, read(frame.iloc[:, ::-1] if method == AGAIN else frame), tiers)
        for columns in combinations(frame.columns, 2):
            pair = frame[list(columns)].dropna()
            if tiers[columns[0]] != tiers[columns[1]] and abs(pair.rank().corr().iloc[0, 1]) > PAIR_CORRELATION:
                rows = pair.sample(frac=1, random_state=0).iloc[:PAIR_ROWS].sort_index()
                yield Case(":".join([name, *columns]), PAIRS, part, read(rows), tiers)


def across_tiers(case: Case, edges: np.ndarray, decided: list[tuple[int, int]]) -> Row:
    """Score the links across tiers. ``edges[i, j]`` is the probability of j -> i."""
    columns = case.dataset.columns
    tiers = np.array([case.tiers[column] for column in columns])
    links = (tiers[:, None] > tiers) & (edges + edges.T > 0.5)
    return {
        "part": case.part,
        "forwards": edges[links].tolist(),
        "backwards": edges.T[links].tolist(),
        "decided": [f"{columns[cause]}->{columns[effect]}" for cause, effect in decided],
        "decided_right": sum(int(tiers[cause] < tiers[effect]) for cause, effect in decided),
        "decided_wrong": sum(int(tiers[cause] > tiers[effect]) for cause, effect in decided),
    }


def ours(case: Case) -> Row:
    result = analyse(case.dataset, Settings(), int(case.method == AGAIN), n_jobs=1)
    decided = [edge for edge in result.classes.graphs[0] if not result.edge_verdict(edge).reasons]
    return across_tiers(case, result.edge_probabilities, decided)


def theirs(peers: Peers, case: Case) -> Row:
    edges = np.array(peers.ask(case.dataset, case.method)["edges"], float)
    return across_tiers(case, edges / np.maximum(edges + edges.T, 1), [])


def figures(rows: pd.DataFrame) -> dict[str, object]:
    forwards, backwards = (np.concatenate([*rows[name]]) for name in ("forwards", "backwards"))
    shares = forwards / (forwards + backwards)
    right, wrong = (forwards >= SURE).sum(), (backwards >= SURE).sum()
    return {
        "links": len(shares),
        "forwards": np.mean((shares > 0.5) + (shares == 0.5) / 2),
        "Brier": np.mean((1 - shares) ** 2),
        f"at {SURE} or more, right": f"{right} of {right + wrong}",
        "decided, right": f"{rows.decided_right.sum()} of {rows.decided_right.sum() + rows.decided_wrong.sum()}",
    }


def survivors(rows: pd.DataFrame) -> str:
    """Count each run's decided edges, within tiers too, and those of them that the other run decides as well."""
    first, again = (
        {(row.dataset, edge) for row in rows[rows.method == method].itertuples() for edge in row.decided}
        for method in (FIRST, AGAIN)
    )
    return f"{2 * len(first & again)} of {len(first) + len(again)}"


def report(rows: pd.DataFrame) -> None:
    for part, own in [*rows.groupby("part"), *[("all", rows)] * (rows.part.nunique() > 1)]:
        table = pd.DataFrame({method: figures(group) for method, group in own.groupby("method")}).T
        print(f"\n{part}", table.to_string(float_format="{:.3f}".format), sep="\n")
        print(f"decided edges that survive another seed and column order: {survivors(own)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--python", help="the Python of an environment that has causal-learn and lingam")
    parser.add_argument("--part", choices=PARTS, help="by default both")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes; by default one for each core")
    parser.add_argument("--out", type=Path, default=Path("results", "real_tables.parquet"))
    args = parser.parse_args()
    wanted = [*cases(args.folder, [args.part] if args.part else [*PARTS], [FIRST, AGAIN, *PEERS * bool(args.python)])]
    with Peers(args.python) if args.python else nullcontext() as peers, open_ledger(args.out) as ledger:
        missing = [c for c in wanted if c.method not in PEERS and not ledger.has(c.name, c.dataset, c.method)]
        if missing:
            warm_up(Settings(graphs="search"))  # once, before the workers would each do it
        found = Parallel(args.jobs, return_as="generator")(map(delayed(ours), missing))
        for case, row in zip(missing, tqdm(found, total=len(missing), disable=None), strict=True):
            ledger.row(case.name, case.dataset, case.method, row.copy)
        report(pd.DataFrame(ledger.row(c.name, c.dataset, c.method, partial(theirs, peers, c)) for c in wanted))


if __name__ == "__main__":
    main()
