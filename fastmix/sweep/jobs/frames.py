"""The data sets of tables that are given in Python."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from fastmix.dataset import Dataset
from fastmix.errors import InputError
from fastmix.readers.frames import as_frame
from fastmix.readers.order import with_index_columns
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs.excerpts import Cutter
from fastmix.sweep.jobs.sources import Entry, Loader, Source, storable
from fastmix.tables.analysis import Origin


@dataclass(frozen=True)
class _Ready(Source):
    dataset: Dataset

    def loader(self, shared_disk: bool) -> Loader:
        return partial(replace, self.dataset)


class FrameSet:
    """Tables by name, under the keys of a [data] section other than ``files``."""

    def __init__(self, tables: Mapping[Any, Any], section: Mapping[str, Any]) -> None:
        if not tables:
            raise InputError("the mapping holds no tables")
        self._tables, self._cutter, self._has_options = tables, Cutter(section), bool(section)

    def __iter__(self) -> Iterator[Source]:
        for key, table in self._tables.items():
            name = storable(str(key))
            try:
                if isinstance(table, Dataset) and not self._has_options:
                    yield _Ready(name, Origin(name, _fingerprint(table)), table, size=table.values.size)
                else:
                    yield from self._cutter.cut(name, self._frame(table))
            except InputError as error:
                raise InputError(f"{name}: {error}") from None

    def awaits(self, entry: Entry) -> bool:
        return entry.source is not None and self._cutter.awaits(entry)

    def _frame(self, table: Any) -> pd.DataFrame:
        """The ids, the time and the units may be levels of the index."""
        split_by, options = self._cutter.split_by, self._cutter.options
        frame = as_frame(table, exact_integers=split_by is not None)
        return with_index_columns(frame, split_by, options.time, options.units)


def _fingerprint(dataset: Dataset) -> str:
    """Of all that a ready data set puts in the tables, such as a simulation's truth."""
    truth = (dataset.truth.labels, dataset.truth.coefficients) if dataset.truth else ()
    order = (dataset.order.units, dataset.order.steps) if dataset.order else ()
    by_row = dataset.values, dataset.rows, dataset.labels, dataset.weights, *order
    arrays = [array.tobytes() for array in (*by_row, *truth) if array is not None]
    return digest(
        dataset.columns, dataset.label_names, *arrays, *map(repr, (*dataset.discrete.items(), *dataset.other_types))
    )
