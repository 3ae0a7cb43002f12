"""Data sets from the Causal Chambers light tunnel (Gamella, Peters and Bühlmann, Nature Machine Intelligence 2025).

The folder holds reference.csv, pooled.csv (with a `group` column, which the methods do not see) and graph.csv.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fastmix.dataset import Dataset, Truth
from fastmix.structure.graphs import parse_graph

ROWS = 1000
COLOURS = ("red", "green", "blue")  # each causes each sensor
SENSORS = ("current", "ir_1", "ir_2", "ir_3", "vis_1", "vis_2", "vis_3")  # none causes another


def chamber(folder: Path, file: str = "reference", columns: Sequence[str] | None = None) -> Dataset:
    """Read the first rows of an experiment. The true coefficients are unknown."""
    table = pd.read_csv(folder / f"{file}.csv", nrows=ROWS)
    labels = pd.factorize(table.pop("group"))[0] if "group" in table else np.zeros(len(table), int)
    columns = tuple(columns or table.columns)
    edges = [edge for edge in pd.read_csv(folder / "graph.csv").to_numpy().tolist() if set(edge) <= set(columns)]
    truth = Truth(parse_graph(edges, columns), labels, np.full((labels.max() + 1, len(columns), len(columns)), np.nan))
    return Dataset(table[list(columns)].to_numpy(float), columns, np.arange(len(table)), truth=truth)
