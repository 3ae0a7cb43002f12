"""One process of speed.py: time fits with whichever fastmix is first on the path, and print what they found as JSON.

It uses only the estimator, so it can run an earlier release.
"""

import json
import pickle
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from fastmix import MixtureLiNGAM, simulate


def fitted(table: pd.DataFrame, **options: object) -> MixtureLiNGAM:
    words = {name: "categorical" for name, column in table.items() if column.dtype.kind not in "iuf"}
    return MixtureLiNGAM(**options, variable_types=words or None, random_state=0).fit(table)


def load_kernels(tables: list[pd.DataFrame], options: dict[str, object]) -> None:
    """Load the kernels by fitting small tables that need the same ones as these tables do."""
    fitted(pd.DataFrame(simulate(60, 3).values), **options, max_classes=3)
    for rows, d in {(min(len(own), 5000) // 4001 * 4000 + 200, 2 if own.shape[1] == 2 else 5) for own in tables}:
        fitted(pd.DataFrame(simulate(rows, 2, n_variables=d, random_state=1).values), **options, max_classes=2)
    if max(map(len, tables)) > 8000:
        fitted(pd.DataFrame(simulate(40_000, 1).values), **options, max_classes=1)
    if "prior" not in options:
        counts = np.random.default_rng(0).geometric(0.15, (200, 3)) - 1
        fitted(pd.DataFrame(counts), **options, max_classes=1)


def main() -> None:
    tables, options = pickle.loads(Path(sys.argv[1]).read_bytes()), json.loads(sys.argv[2])
    warnings.simplefilter("ignore")
    if not options.pop("cold", False):
        load_kernels(tables, options)
    found = []
    for table in tables:
        began = time.perf_counter()
        model = fitted(table, **options)
        seconds = time.perf_counter() - began
        edges = np.argwhere(model.adjacency_matrices_[0].T).tolist()
        found.append({"seconds": seconds, "edges": edges, "n_classes": int(model.n_classes_)})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps({"fits": found, "megabytes": peak}))


if __name__ == "__main__":
    main()
