"""The data sets of tables that are given in Python."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from fastmix.dataset import Dataset
from fastmix.errors import FastmixWarning, InputError
from fastmix.readers.frames import as_frame
from fastmix.readers.order import with_index_columns
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs.excerpts import Splitter
from fastmix.sweep.jobs.sources import Entry, Loader, Source, storable
from fastmix.tables.analysis import Origin


@dataclass(frozen=True)
class _Ready(Source):
    """A `Dataset` that is analysed as it was given."""

    dataset: Dataset

    def loader(self, shared_disk: bool) -> Loader:
        return partial(replace, self.dataset)


class FrameSet:
    """The data sets of a mapping from name to table. ``section`` has the keys of [data], apart from ``files``."""

    def __init__(self, tables: Mapping[Any, Any], section: Mapping[str, Any]) -> None:
        if not tables:
            raise InputError("the mapping holds no tables")
        self._tables, self._splitter, self._has_options = tables, Splitter(section), bool(section)

    def __iter__(self) -> Iterator[Source]:
        for key, table in self._tables.items():
            name = storable(str(key))
            try:
                if isinstance(table, Dataset) and not self._has_options:
                    yield _Ready(name, Origin(name, _fingerprint(table)), table, size=table.values.size)
                else:
                    _warn_of_lost_roles(name, table)
                    yield from self._splitter.split(name, self._frame(table))
            except InputError as error:
                raise InputError(f"{name}: {error}") from None

    def expects(self, entry: Entry) -> bool:
        return entry.source is not None and self._splitter.expects(entry)

    def _frame(self, table: Any) -> pd.DataFrame:
        """Convert a table to a DataFrame in which the ids, time and units are columns, even if they were an index."""
        split_by, options = self._splitter.split_by, self._splitter.options
        frame = as_frame(table, exact_integers=split_by is not None)
        return with_index_columns(frame, split_by, options.time, options.units)


def _warn_of_lost_roles(name: str, table: Any) -> None:
    """Warn if a `Dataset` has more than its variables, which are all that reading options can be applied to."""
    if isinstance(table, Dataset) and any(each is not None for each in (table.labels, table.weights, table.order)):
        message = (
            f"{name}: a Dataset loses its labels, weights, time and units under split_by, pairs or reading options; "
            "give a DataFrame that has those columns, and name them in the options"
        )
        warnings.warn(message, FastmixWarning, stacklevel=1)


def _fingerprint(dataset: Dataset) -> str:
    """Hash what a `Dataset` puts in the result tables, including a simulation's truth."""
    truth = (dataset.truth.labels, dataset.truth.coefficients) if dataset.truth else ()
    order = (dataset.order.units, dataset.order.steps) if dataset.order else ()
    by_row = dataset.values, dataset.rows, dataset.labels, dataset.weights, *order
    arrays = [array.tobytes() for array in (*by_row, *truth) if array is not None]
    return digest(
        dataset.columns, dataset.label_names, *arrays, *map(repr, (*dataset.discrete.items(), *dataset.other_types))
    )
