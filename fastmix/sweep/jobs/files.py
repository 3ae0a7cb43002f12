"""The data sets of a job's [data] sections: whole files, or the groups and pairs that they are split into."""

import glob
import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import cache, partial
from pathlib import Path, PurePath
from typing import Any

from fastmix.dataset import Dataset
from fastmix.errors import InputError, UnreadableInput, check_keys
from fastmix.readers import SUFFIXES, ReadOptions, read_dataset, read_frame
from fastmix.readers.packages import sas_catalog
from fastmix.sweep.digest import digest
from fastmix.sweep.jobs.excerpts import READING_KEYS, Splitter
from fastmix.sweep.jobs.sources import Entry, Loader, Source, storable
from fastmix.sweep.storage import manifest
from fastmix.tables.analysis import Origin

_OWN_KEYS = ("files", "split_by", "pairs", "name")
_BYTES_PER_NUMBER = 8


@dataclass(frozen=True)
class _File(Source):
    """A data set that is a whole file. Its fingerprint covers the file's bytes and the reading options."""

    path: str
    options: ReadOptions
    reading: str  # a digest of the options

    def loader(self, shared_disk: bool) -> Loader:
        return self._read if shared_disk else partial(replace, self._read())

    def fingerprinted(self) -> "_File":
        try:
            fingerprint, n_bytes = self._examine()
        except UnreadableInput:
            return self
        return replace(self, origin=Origin(self.origin.source, fingerprint), size=1 + n_bytes // _BYTES_PER_NUMBER)

    def _read(self) -> Dataset:
        try:
            return read_dataset(self.path, self.options)
        finally:  # also after a refusal, which may be of a file that is half written
            if self._examine()[0] != self.origin.digest:
                raise UnreadableInput(f"{self.origin.source} changed during the sweep; run the sweep again")

    def _examine(self) -> tuple[str, int]:
        try:
            labels = [catalog.read_bytes()] if (catalog := sas_catalog(Path(self.path))) else []
            with open(self.path, "rb") as file:
                return digest(hashlib.file_digest(file, "sha256").hexdigest(), self.reading, *labels), file.tell()
        except OSError as error:
            raise UnreadableInput(f"cannot read {self.path!r}: {error.strerror or error}") from None


class FileSet:
    """The data sets of one [data] section. Iterating fingerprints its files, and reads those that are to be split."""

    def __init__(self, section: Mapping[str, Any], base: Path) -> None:
        check_keys("key in [data]", section, [*_OWN_KEYS, *READING_KEYS])
        self._splitter, self._base = Splitter(section), base
        files = section.get("files")
        self._patterns: Any = [files] if isinstance(files, str) else files
        if not files or not isinstance(self._patterns, list) or not all(isinstance(p, str) and p for p in files):
            raise InputError('[data] needs files, a list of paths, folders or patterns such as ["pairs/*.csv"]')

    def __iter__(self) -> Iterator[Source]:
        splitter = self._splitter
        for file in dict.fromkeys(file for pattern in self._patterns for file in _find(pattern, self._base)):
            path, shown = os.path.abspath(self._base / file), storable(file)
            if splitter.splits:
                try:
                    yield from splitter.split(shown, read_frame(path, splitter.options, splitter.split_by))
                except InputError as error:
                    raise InputError(f"{shown}: {error}") from None
            else:
                yield _File(
                    splitter.prefix + shown, Origin(shown), path, splitter.options, splitter.identity
                ).fingerprinted()

    def expects(self, entry: Entry) -> bool:
        if entry.source is None or not self._splitter.expects(entry):
            return False
        return any(_would_find(pattern, entry.source) for pattern in self._patterns)


def _find(pattern: str, base: Path) -> list[str]:
    """List the files that a path, folder or pattern names, relative to ``base``. Files inside stores are skipped."""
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
    files = [name for name in files if not os.path.basename(name).startswith("~$")]  # Excel's mark on an open workbook
    if not files:
        raise InputError(f"no data files match {pattern!r}; paths are relative to {base.resolve()}")
    return sorted(Path(name).as_posix() for name in files)


def _would_find(pattern: str, file: str) -> bool:
    """Whether `_find` would list a file if it were there."""
    wanted, path = PurePath(os.path.expanduser(pattern)), PurePath(file)
    return wanted in (path, path.parent) or _fits(wanted.parts, path.parts)


def _fits(pattern: tuple[str, ...], path: tuple[str, ...]) -> bool:
    if not pattern or not path:
        return not pattern and not path
    if pattern[0] == "**":
        return any(_fits(pattern[1:], path[start:]) for start in range(len(path) + 1))
    return fnmatch(path[0], pattern[0]) and _fits(pattern[1:], path[1:])
