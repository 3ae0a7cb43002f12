"""A disk cache of compiled kernels that never serves stale code.

Numba's own cache looks only at the file that holds a function, so it keeps stale code when a callee in another file
changes; it ignores a folder that it cannot write, and raises when there is no other; and two processes that save at
once can mix up its index. The cache here is stamped with the source of all the package's compiled code, is also read
from read-only folders, and is locked where it can be written.

Numba has no public way to do this. `compile` therefore goes on without this module if it cannot be imported or used.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile

_LOCK, _LOCK_SECONDS = "fastmix.lock", 30


def _without_write_test(locator: type) -> Any:
    return type(locator.__name__, (locator,), {"ensure_cache_path": lambda self: None})


# Each locator names a folder for a function: under NUMBA_CACHE_DIR, beside its source, or in the user's cache.
_WRITABLE = list(CompileResultCacheImpl._locator_classes)
_ANY = [_without_write_test(locator) for locator in _WRITABLE]


class _AnywhereImpl(CompileResultCacheImpl):
    """Numba's choice of a cache folder, which here falls back on a read-only one if none can be written."""

    _locator_classes = (*_WRITABLE, *_ANY)


class _Folders:
    """The cache entries of one function, in the writable folder if there is one and in any read-only folders."""

    def __init__(self, function: Callable[..., Any], impl: Any, stamp: str) -> None:
        self._function, self._name, self._stamp = function, impl.filename_base, stamp
        self.writable = None if type(impl.locator) in _ANY else Path(impl.locator.get_cache_path())

    def load(self, key: Any) -> Any:
        if self.writable:
            with suppress(Exception), FileLock(self.writable / _LOCK, timeout=_LOCK_SECONDS):
                if (code := self._entries(self.writable).load(key)) is not None:
                    return code
        for folder in self._read_only():
            with suppress(Exception):
                if (code := self._entries(folder).load(key)) is not None:
                    return code
        return None

    def save(self, key: Any, code: Any) -> None:
        if self.writable:
            with FileLock(self.writable / _LOCK, timeout=_LOCK_SECONDS):
                if not self._index_is_current(self.writable):
                    # Numba writes the index first, so a crash before the code would pair a new index with old code.
                    for old in self.writable.glob(f"{self._name}.*nb[ci]"):
                        old.unlink()
                self._entries(self.writable).save(key, code)

    def _entries(self, folder: Path) -> Any:
        return IndexDataCacheFile(str(folder), self._name, self._stamp)

    def _index_is_current(self, folder: Path) -> bool:
        with suppress(Exception):
            return bool(self._entries(folder)._load_index())
        return False

    def _read_only(self) -> Iterator[Path]:
        source = self._function, inspect.getfile(self._function)
        for tested, untested in zip(_WRITABLE, _ANY, strict=True):
            with suppress(OSError):  # such as another user's home
                found = untested.from_function(*source)
                if found and (folder := Path(found.get_cache_path())).is_dir() and not tested.from_function(*source):
                    yield folder


class _StampedCache(FunctionCache):
    """A cache in which a damaged entry, a full disk or a lack of locks costs a compilation and raises no error."""

    _impl_class = _AnywhereImpl

    def __init__(self, function: Callable[..., Any], stamp: str, on_unsaved: Callable[[str], None]) -> None:
        super().__init__(function)
        _replace(self, "_cache_file", _Folders(function, self._impl, stamp))
        self._on_unsaved = on_unsaved

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with suppress(Exception):
            if (compiled := super().load_overload(*arguments, **options)) is not None:
                return compiled
        if not self._cache_file.writable:  # warn now, before the wait for the compiler
            self._on_unsaved("no folder for them can be written")
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        try:
            super().save_overload(*arguments, **options)
        except Exception as error:
            self._on_unsaved(f"they cannot be saved ({getattr(error, 'strerror', None) or type(error).__name__})")


def attach_cache(dispatcher: Any, stamp: Callable[[], str], on_unsaved: Callable[[str], None]) -> None:
    """Keep the dispatcher's compiled code on disk, for as long as ``stamp`` returns the same text.

    ``on_unsaved`` is told the cause whenever code has to be compiled that cannot be kept.
    """
    with suppress(RuntimeError, OSError):  # no source files
        _replace(dispatcher, "_cache", _StampedCache(dispatcher.py_func, stamp(), on_unsaved))


def _replace(owner: object, name: str, value: object) -> None:
    """Set an attribute that must exist already. If Numba had renamed it, stale code could silently stay in use."""
    if not hasattr(owner, name):
        raise AttributeError(f"{type(owner).__name__} has no {name}")
    setattr(owner, name, value)
