"""A Parquet file of benchmark rows that a second run carries on from."""

import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.metrics import adjusted_rand_score

from fastmix.dataset import Dataset
from fastmix.structure.graphs import Graph, graph_text
from fastmix.sweep.storage.durable import write_file

SAVE_SECONDS = 15

Row = dict[str, Any]


class Ledger:
    """The saved rows, of which there is one for each data set and method."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        saved = pd.read_parquet(path).to_dict("records") if path.exists() else []
        self._rows = {(row["dataset"], row["method"]): row for row in saved}
        self._path, self._saved_at = path, time.monotonic()

    def has(self, name: str, dataset: Dataset, method: str) -> bool:
        """Say whether a row is saved, and is of the same data."""
        return self._rows.get((name, method), {}).get("checksum") == _checksum(dataset)

    def row(self, name: str, dataset: Dataset, method: str, measure: Callable[[], Row]) -> Row:
        """Return the saved row, measuring it first if there is none or the data has changed."""
        key = name, method
        if not self.has(name, dataset, method):
            self._rows[key] = {"dataset": name, "method": method, **measure(), "checksum": _checksum(dataset)}
            if time.monotonic() > self._saved_at + SAVE_SECONDS:
                self.save()
        return self._rows[key]

    def save(self) -> None:
        write_file(self._path, pd.DataFrame(self._rows.values()).to_parquet())
        self._saved_at = time.monotonic()


def _checksum(dataset: Dataset) -> int:
    return zlib.crc32(dataset.values.tobytes())


@contextmanager
def open_ledger(path: Path) -> Iterator[Ledger]:
    ledger = Ledger(path)
    try:
        yield ledger
    finally:
        ledger.save()


def graph_row(dataset: Dataset, graph: Graph, labels: Any) -> Row:
    """Describe what was found. Where the truth is known, add directed-edge F1 and the adjusted Rand index."""
    row: Row = {"graph": graph_text(graph, dataset.columns), "n_classes": len(set(labels))}
    if truth := dataset.truth:
        size = len(graph) + len(truth.graph)
        row["f1"] = 2 * len(set(graph) & set(truth.graph)) / size if size else 1.0
        row["rand"] = adjusted_rand_score(truth.labels, labels)
    return row
