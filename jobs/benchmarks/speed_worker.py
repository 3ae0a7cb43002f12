"""One process of speed.py: time fits with whichever fastmix is first on the path, and print what they found as JSON.

It uses only the estimator, so it can run an earlier release.
"""

import json
import resource
import sys
import time
import warnings

import numpy as np

from fastmix import MixtureLiNGAM, simulate


def main() -> None:
    tables, options = np.load(sys.argv[1]), json.loads(sys.argv[2])
    warnings.simplefilter("ignore")
    found = []
    for name in tables:
        values = tables[name]
        if not found:  # load or compile the kernels that such a table needs
            rows, d = min(len(values), 40_000 if values.shape[1] == 2 else 5000), min(values.shape[1], 5)
            for small in (simulate(60, 3).values, simulate(rows, 2, n_variables=d, random_state=1).values):
                MixtureLiNGAM(**options, max_classes=3, random_state=0).fit(small)
        began = time.perf_counter()
        model = MixtureLiNGAM(**options, random_state=0).fit(values)
        seconds = time.perf_counter() - began
        edges = np.argwhere(model.adjacency_matrices_[0].T).tolist()
        found.append({"seconds": seconds, "edges": edges, "n_classes": int(model.n_classes_)})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps({"fits": found, "megabytes": peak}))


if __name__ == "__main__":
    main()
