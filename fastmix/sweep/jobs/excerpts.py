"""Splitting a table in memory into data sets: the whole table, each of its groups, or each pair of its variables."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastmix.dataset import LEVEL_TYPES, Dataset
from fastmix.errors import InputError
from fastmix.readers import ReadOptions, to_dataset
from fastmix.readers.frames import NOTICES
from fastmix.readers.names import column_names, declared_types, locate, locate_all, option_warnings
from fastmix.readers.refusals import Refusals
from fastmix.readers.validation import check_spread
from fastmix.readers.value_labels import CODES, file_codes
from fastmix.readers.variables import choose_variables, plain_numbers
from fastmix.structure.graphs import quoted
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs import grids
from fastmix.sweep.jobs.groups import Groups, distinct_cells, fingerprints, numbers_in
from fastmix.sweep.jobs.sources import Entry, Loader, Source, check_size
from fastmix.tables.analysis import Origin

READING_KEYS = tuple(field.name for field in fields(ReadOptions))


class _Column(NamedTuple):
    """A column as a NumPy array, from which a group's rows are taken at no cost for the rest, unlike in Arrow."""

    label: Any
    cells: np.ndarray
    dtype: Any  # to restore, or None

    @classmethod
    def of(cls, label: Any, column: pd.Series) -> "_Column":
        if isinstance(column.dtype, np.dtype):
            return cls(label, column.to_numpy(), None)
        if column.dtype.kind in "iuf" and not column.hasnans:
            return cls(label, column.to_numpy(dtype=column.dtype.numpy_dtype), None)
        places, cells = distinct_cells(column)
        unordered = isinstance(column.dtype, pd.CategoricalDtype) and not column.dtype.ordered
        return cls(label, cells[places], "category" if unordered else column.dtype)

    def series(self) -> pd.Series:
        if self.dtype is None and self.cells.dtype == object and all(type(cell) is float for cell in self.cells):
            return pd.Series(self.cells, dtype=float)  # the cell that made objects of them is in another group
        return pd.Series(self.cells, dtype=self.cells.dtype if self.dtype is None else self.dtype)


@dataclass(frozen=True)
class _Subset(Source):
    """A data set that is some rows and columns of a table in memory."""

    columns: list[_Column]
    rows: np.ndarray | slice
    attrs: dict[str, Any]  # what the reader left in the frame
    options: ReadOptions

    def loader(self, shared_disk: bool) -> Loader:
        columns = [column._replace(cells=column.cells[self.rows]) for column in self.columns]
        return partial(_dataset, columns, self.attrs, self.options)


def _dataset(columns: list[_Column], attrs: dict[str, Any], options: ReadOptions) -> Dataset:
    frame = pd.DataFrame({i: column.series() for i, column in enumerate(columns)})
    frame.columns = pd.Index([column.label for column in columns], dtype=object, tupleize_cols=False)
    frame.attrs = attrs
    return to_dataset(frame, options)


class Splitter:
    """Splits the tables of one [data] section into data sets as ``split_by`` and ``pairs`` say, and names them."""

    def __init__(self, section: Mapping[str, Any]) -> None:
        reading = {key: value for key, value in section.items() if key in READING_KEYS}
        self.options, self.identity = ReadOptions.from_mapping(reading), digest(reading)
        self.prefix = grids.label({}, section["name"]) + ":" if "name" in section else ""
        self.split_by, self.pairs = section.get("split_by"), section.get("pairs", False)
        if not isinstance(self.pairs, bool):
            raise InputError(f"pairs must be true or false, not {self.pairs!r}")
        if not isinstance(self.split_by, str | None):
            raise InputError(f"split_by must be the name of one column, not {self.split_by!r}")
        self._seen: set[tuple[str | None, str | None]] = set()  # tables, and their groups

    @property
    def splits(self) -> bool:
        return self.split_by is not None or self.pairs

    def split(self, table: str, frame: pd.DataFrame) -> Iterator[Source]:
        """Yield a table's data sets. Each is fingerprinted by its own cells, so a new group outdates no other."""
        names, options, groups = column_names(frame), self.options, None
        rows_by_id: Mapping[Any, Any] = {None: slice(None)}
        if self.split_by is not None:
            groups = Groups(frame.iloc[:, locate(self.split_by, names)])
            rows_by_id = dict(zip(groups.ids, groups.rows(), strict=True))
            options = replace(options, exclude=(*options.exclude, self.split_by))
        choices, labels = {"": list(range(len(names)))}, list(frame.columns)
        readings, notices = {"": options}, frame.attrs.get(NOTICES, ())
        if self.pairs:
            choices, left_out = _pairs(_without_strays(frame, options) if groups else frame, options)
            readings = {pair: _pair_options(options, names, choices[pair]) for pair in choices}
            labels, notices = names, (*notices, *left_out, *option_warnings(names, options))
        check_size(len(rows_by_id) * len(choices))
        self._seen |= {(table, group) for group in (None, *rows_by_id)}

        series = [column for _, column in frame.items()]
        columns = [_Column.of(label, column) for label, column in zip(labels, series, strict=True)]
        chosen = {pair: [columns[i] for i in positions] for pair, positions in choices.items()}
        cells = [fingerprints(column, options.decimal, groups) for column in series]
        attrs = {NOTICES: notices, CODES: frame.attrs.get(CODES, {})}
        for j, codes in _used_codes(frame, options).items():
            cells[j] = np.column_stack([cells[j], codes.view(np.uint64)])
        ordered = {j: column.array for j, column in enumerate(series) if getattr(column.dtype, "ordered", False)}
        for group, rows in rows_by_id.items():
            contents = [digest(name, column[rows].tobytes()) for name, column in zip(names, cells, strict=True)]
            for j, levels in ordered.items():  # their order matters too, but only among the group's own levels
                contents[j] = digest(contents[j], np.unique(levels.codes[rows], return_inverse=True)[1].tobytes())
            n_rows = len(frame) if group is None else len(rows)
            for pair, positions in choices.items():
                origin = Origin(table, digest([contents[i] for i in positions], self.identity))
                name, size = self._name(table, group, pair), n_rows * len(positions)
                yield _Subset(name, origin, chosen[pair], rows, attrs, readings[pair], size=size, group=group)

    def expects(self, entry: Entry) -> bool:
        """Whether the entry's name fits this section, although its table or its group was not found."""
        stem = f"{self.prefix}{entry.source}"
        if self.split_by is not None:
            fits = entry.name.startswith(f"{stem}[{self.split_by}=")
        else:
            fits = entry.group is None and (entry.name.startswith(f"{stem}[") if self.pairs else entry.name == stem)
        return fits and (entry.source, entry.group) not in self._seen

    def _name(self, table: str, group: str | None, pair: str) -> str:
        parts = [pair] if pair else []
        if group is not None:
            parts.insert(0, f"{self.split_by}={_plain_or_quoted(group, ';') if pair else group}")
        return self.prefix + table + (f"[{';'.join(parts)}]" if parts else "")


def _used_codes(frame: pd.DataFrame, options: ReadOptions) -> dict[int, np.ndarray]:
    """Return the codes of the variables that have value labels, by position, since results depend on those too."""
    names = column_names(frame)
    used = choose_variables(frame, options, [], Refusals()) if frame.attrs.get(CODES) else {}
    labelled = (j for j, name in enumerate(names) if name in used and file_codes(frame.iloc[:, j], name))
    return {j: plain_numbers(frame.iloc[:, j], names[j]) for j in labelled}


def _pairs(frame: pd.DataFrame, options: ReadOptions) -> tuple[dict[str, list[int]], list[str]]:
    """Return the positions of each pair of variables and of any role columns, and notices of constant columns."""
    names, refusals = column_names(frame), Refusals()
    chosen = choose_variables(frame, options, [], refusals)
    refusals.raise_any(len(chosen))
    notices: list[str] = []
    numbers = {name: variable.numbers for name, variable in chosen.items()}
    faults = Refusals()  # such a column stays, and fails only its own pairs
    usable = {*check_spread(numbers, options.columns is not None, notices, faults), *faults.culprits}
    variables = {_plain_or_quoted(name, ",;"): locate(name, names) for name in chosen if name in usable}
    if len(variables) < 2:
        raise InputError(f"pairs needs at least two numeric columns, and there are {len(variables)}")
    check_size(math.comb(len(variables), 2))
    roles = [locate(column, names) for column in options.roles.values()]
    return {f"{a},{b}": [variables[a], variables[b], *roles] for a, b in combinations(variables, 2)}, notices


def _pair_options(options: ReadOptions, names: list[str], positions: list[int]) -> ReadOptions:
    """Adapt the options to a table that has only two of the variables, and the columns with a role."""
    chosen, declared = [names[j] for j in positions], declared_types(names, options, Refusals())
    types = tuple((names[j], declared[j]) for j in positions[:2] if j in declared)
    roles: dict[str, Any] = dict(zip(options.roles, chosen[2:], strict=True))
    return replace(options, columns=tuple(chosen[:2]), exclude=(), variable_types=types, **roles)


def _without_strays(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Blank cells such as ``<5`` for choosing a grouped table's variables, so that each fails only its group."""
    names, cleaned = column_names(frame), frame.copy(deep=False)
    named = locate_all(options.columns or (), names, Refusals())
    declared = declared_types(names, options, Refusals())
    worded = [j for j, kind in declared.items() if isinstance(kind, tuple) or kind in LEVEL_TYPES]
    for j, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "OU" and j not in worded and (j in named or _is_refused(column, options)):
            numbers = numbers_in(column, options.decimal)
            if not np.isnan(numbers).all():
                cleaned.isetitem(j, numbers)
    return cleaned


def _is_refused(column: pd.Series, options: ReadOptions) -> bool:
    refusals = Refusals()
    alone = replace(options.without_roles(), columns=None, exclude=(), variable_types=())
    choose_variables(column.to_frame(), replace(alone, use_categories=bool(options.use_categories)), [], refusals)
    return bool(refusals.causes)


def _plain_or_quoted(text: str, separators: str) -> str:
    return quoted(text) if text.startswith('"') or any(sign in text for sign in separators) else text


Cutter = Splitter  # its name in earlier releases
