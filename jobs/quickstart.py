"""Read the quickstart's results with pandas alone: python jobs/quickstart.py results/quickstart"""

import sys
from pathlib import Path

import pandas as pd

store = Path(sys.argv[1])
selections = pd.read_parquet(store / "selections").sort_values("dataset")
shown = ["dataset", "graph", "n_classes", "probability", "verdict", "true_graph"]
print(selections[shown].round(3).fillna("").to_string(index=False))
