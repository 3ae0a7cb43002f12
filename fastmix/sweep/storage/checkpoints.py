"""Saved steps, from which an interrupted or enlarged analysis resumes. The parent never opens their bundles."""

from functools import lru_cache
from pathlib import Path

import pyarrow as pa

from fastmix.sweep.storage.parts import DamagedPart, Parts

SCHEMA = pa.schema({"key": pa.string(), "bundle": pa.binary()})


class Checkpoints:
    """A store's bundles of steps, by key.

    Only an index is held in memory. Tasks come back in about the order they were saved, so each part is read about
    once.
    """

    def __init__(self, store: Path) -> None:
        self.parts = Parts(store / "_steps", SCHEMA)
        self._paths: dict[str, tuple[Path, ...]] = {}
        self._bundles_in = lru_cache(maxsize=4)(self._read)

    def index(self, path: Path, table: pa.Table) -> None:
        for key in table["key"].unique().to_pylist():
            if path not in (paths := self._paths.get(key, ())):
                self._paths[key] = (*paths, path)

    def save(self, bundles: list[tuple[str, bytes]]) -> None:
        table = pa.table([[key for key, _ in bundles], [bundle for _, bundle in bundles]], schema=SCHEMA)
        self.index(self.parts.append(table), table)
        self._bundles_in.cache_clear()

    def load(self, key: str) -> list[bytes]:
        return [bundle for path in self._paths.get(key, ()) for bundle in self._bundles_in(path).get(key, ())]

    def steps_in(self, path: Path) -> list[tuple[str, bytes]]:
        """Return a part's bundles with their keys, or none if it is damaged."""
        try:
            table = self.parts.read(path)
        except DamagedPart:
            return []
        return list(zip(table["key"].to_pylist(), table["bundle"].to_pylist(), strict=True))

    def _read(self, path: Path) -> dict[str, list[bytes]]:
        bundles: dict[str, list[bytes]] = {}
        for key, bundle in self.steps_in(path):
            bundles.setdefault(key, []).append(bundle)
        return bundles
