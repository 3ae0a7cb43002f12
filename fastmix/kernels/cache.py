"""A cache of compiled kernels that is safe to keep.

Numba's own cache looks only at the file that holds a function, so it keeps stale code when a callee in another file
changes; it raises when no folder is writable; and two processes that save at once can mix up its index. The cache here
is stamped with the source of all the package's compiled code, is left out when there is nowhere to write, and is
locked while in use.

Numba has no public way to do this. `compile` therefore goes on without this module if it cannot be imported or used.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile


class _StampedCache(FunctionCache):
    """A damaged entry, a full disk or a file system without locks costs a compilation, never the run."""

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        _replace(self, "_cache_file", IndexDataCacheFile(self._cache_path, self._impl.filename_base, stamp))
        self._lock_path = Path(self._cache_path) / "fastmix.lock"

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with suppress(Exception), FileLock(self._lock_path, timeout=30):
            return super().load_overload(*arguments, **options)
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with suppress(Exception), FileLock(self._lock_path, timeout=30):
            if not self._index_is_current():
                # Numba writes the index before the code, so a crash in between would pair a new index with old code.
                for old in Path(self._cache_path).glob(f"{self._impl.filename_base}.*nb[ci]"):
                    old.unlink()
            super().save_overload(*arguments, **options)

    def _index_is_current(self) -> bool:
        with suppress(Exception):
            return bool(self._cache_file._load_index())
        return False


def attach_cache(dispatcher: Any, stamp: Callable[[], str]) -> None:
    """Keep the dispatcher's compiled code on disk, for as long as ``stamp`` returns the same text."""
    with suppress(RuntimeError, OSError):  # no writable folder, or no source files
        _replace(dispatcher, "_cache", _StampedCache(dispatcher.py_func, stamp()))


def _replace(owner: object, name: str, value: object) -> None:
    """Setting an attribute that Numba has renamed would do nothing, and could leave stale code in use."""
    if not hasattr(owner, name):
        raise AttributeError(f"{type(owner).__name__} has no {name}")
    setattr(owner, name, value)
