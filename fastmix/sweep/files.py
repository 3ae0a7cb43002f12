"""The data sets of a job's [data] sections: whole files, the groups of a long table, or the pairs of a wide one."""

import glob
import hashlib
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastmix.dataset import Dataset
from fastmix.errors import InputError, check_keys
from fastmix.readers import SUFFIXES, ReadOptions, read_dataset, read_frame, to_dataset
from fastmix.readers.variables import choose_variables, column_names, locate
from fastmix.results.tables import Origin
from fastmix.sweep import grids, manifest
from fastmix.sweep.digest import digest
from fastmix.sweep.sources import Loader, Source, check_size

_OWN_KEYS = ("files", "split_by", "pairs", "name")


@dataclass(frozen=True)
class _File(Source):
    path: str
    options: ReadOptions
    content: str

    def loader(self, shared_disk: bool) -> Loader:
        return self._read if shared_disk else partial(replace, self._read())

    def _read(self) -> Dataset:
        dataset = read_dataset(self.path, self.options)
        if _file_digest(self.path) != self.content:
            raise InputError(f"{self.origin.source} changed during the sweep; run the sweep again")
        return dataset


@dataclass(frozen=True)
class _Excerpt(Source):
    frame: pd.DataFrame
    rows: np.ndarray | slice
    columns: list[int]
    options: ReadOptions

    def loader(self, shared_disk: bool) -> Loader:
        return partial(to_dataset, self.frame.iloc[self.rows, self.columns].reset_index(drop=True), self.options)


class FileSet:
    """One section. Iterating fingerprints its files, and reads those that are split."""

    def __init__(self, section: Mapping[str, Any], base: Path) -> None:
        check_keys("key in [data]", section, [*_OWN_KEYS, *(field.name for field in fields(ReadOptions))])
        reading = {key: value for key, value in section.items() if key not in _OWN_KEYS}
        self._options, self._base = ReadOptions.from_mapping(reading), base
        self._identity = digest(reading)
        self._prefix = grids.label({}, section["name"]) + ":" if "name" in section else ""
        self._split_by, self._pairs = section.get("split_by"), section.get("pairs", False)
        files = section.get("files")
        self._patterns: Any = [files] if isinstance(files, str) else files
        if not files or not isinstance(self._patterns, list) or not all(isinstance(p, str) and p for p in files):
            raise InputError('[data] needs files, a list of paths, folders or patterns such as ["pairs/*.csv"]')
        if not isinstance(self._pairs, bool):
            raise InputError(f"pairs must be true or false, not {self._pairs!r}")
        if not isinstance(self._split_by, str | None):
            raise InputError(f"split_by must be the name of one column, not {self._split_by!r}")

    def __iter__(self) -> Iterator[Source]:
        for file in dict.fromkeys(file for pattern in self._patterns for file in _find(pattern, self._base)):
            path = os.path.abspath(self._base / file)
            shown = file.encode(errors="backslashreplace").decode()  # a file's name need not be valid Unicode
            if self._split_by is not None or self._pairs:
                try:
                    yield from self._excerpts(shown, read_frame(path, self._options))
                except InputError as error:
                    raise InputError(f"{shown}: {error}") from None
            else:
                content = _file_digest(path)
                origin = Origin(shown, digest(content, self._identity))
                yield _File(self._prefix + shown, origin, path, self._options, content)

    def _excerpts(self, file: str, frame: pd.DataFrame) -> Iterator[Source]:
        """Each is fingerprinted by its own cells, so a new group or column leaves the others' results standing."""
        names, options = column_names(frame), self._options
        groups: dict[str, Any] = {"": slice(None)}
        if self._split_by is not None:
            groups = _groups(frame.iloc[:, locate(self._split_by, names)], self._split_by)
            options = replace(options, exclude=(*options.exclude, self._split_by))
        choices = {"": list(range(len(names)))}
        if self._pairs:
            choices = _pairs(frame, options)
            frame = frame.set_axis(names, axis="columns")
            options = replace(options, columns=(0, 1), exclude=(), labels=None if options.labels is None else 2)
        check_size(len(groups) * len(choices))
        cells = [_comparable(column) for _, column in frame.items()]
        for group, rows in groups.items():
            contents = [digest(name, column[rows].tobytes()) for name, column in zip(names, cells, strict=True)]
            for pair, columns in choices.items():
                identity = digest([contents[i] for i in columns], self._identity)
                name = f"{self._prefix}{file}[{';'.join(filter(None, (group, pair)))}]"
                yield _Excerpt(name, Origin(file, identity), frame, rows, columns, options)


def _groups(column: pd.Series, name: str) -> dict[str, np.ndarray]:
    """The rows of each id. Rows without one are a group too."""
    if column.empty:
        raise InputError("the table has no rows")
    ids = column.convert_dtypes().astype("string").fillna("").to_numpy()
    return {f"{name}={value}": rows for value, rows in column.groupby(ids, sort=False).indices.items()}


def _pairs(frame: pd.DataFrame, options: ReadOptions) -> dict[str, list[int]]:
    """The positions of each pair of variables, followed by that of the label column."""
    names = column_names(frame)
    variables = {name: locate(name, names) for name in choose_variables(frame, options, [])}
    if len(variables) < 2:
        raise InputError(f"pairs needs at least two numeric columns, and there are {len(variables)}")
    check_size(math.comb(len(variables), 2))
    labels = [] if options.labels is None else [locate(options.labels, names)]
    return {f"{a},{b}": [variables[a], variables[b], *labels] for a, b in combinations(variables, 2)}


def _comparable(column: pd.Series) -> np.ndarray:
    """Eight bytes a cell that do not depend on the other cells."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return pd.util.hash_array(np.array([str(cell) for cell in column], dtype=object))


def _find(pattern: str, base: Path) -> list[str]:
    """The files that a path, folder or pattern names, as written relative to ``base``. Stores are passed over."""
    pattern = os.path.expanduser(pattern)
    if (base / pattern).is_file():
        return [Path(pattern).as_posix()]
    if (base / pattern).is_dir():
        names = glob.glob(os.path.join(glob.escape(pattern), "*"), root_dir=base)
        names = [name for name in names if name.lower().endswith(tuple(SUFFIXES))]
    else:
        names = glob.glob(pattern, root_dir=base, recursive=True)

    @cache
    def in_store(folder: str) -> bool:
        return any((base / parent / manifest.NAME).exists() for parent in Path(folder, manifest.NAME).parents)

    files = [name for name in names if not in_store(os.path.dirname(name)) and not (base / name).is_dir()]
    if not files:
        raise InputError(f"no data files match {pattern!r}; paths are relative to {base.resolve()}")
    return sorted(Path(name).as_posix() for name in files)


def _file_digest(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"  # the reader gives the cause when the task runs
