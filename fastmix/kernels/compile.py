"""The one way that fastmix compiles a function, and a cache that is safe to keep.

Numba's own cache looks only at the file that holds a function, so it keeps stale code when a callee in another file
changes; it raises when no folder is writable; and two processes that save at once can mix up its index. The cache here
is stamped with the source of all the package's compiled code, is left out when there is nowhere to write, and is
locked while in use.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile

# Not fastmath=True, which would also assume that there is no NaN and no infinity.
FASTMATH = {"reassoc", "contract", "nsz", "arcp", "afn"}

HELPER_OPTIONS = {
    "fastmath": FASTMATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "forceinline": True,
}

_PACKAGE = Path(__file__).parent.parent
_COMPILERS = {b"kernels.compile", b"kernels.records"}
_IMPORT = re.compile(rb"^from fastmix\.([\w.]+) import", re.MULTILINE)


def _source_file(module: bytes) -> Path:
    path = _PACKAGE.joinpath(*module.decode().split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def source_stamp() -> str:
    """A hash of every module that compiles something and, in turn, of each fastmix module that those import from.

    A kernel's own imports would not do, because it does not import the records' methods that are compiled into it.
    """
    users = [path for path in sorted(_PACKAGE.rglob("*.py")) if _COMPILERS.intersection(_imports(path))]
    digest, queue = hashlib.sha256(), [Path(__file__), *users]
    for path in queue:
        digest.update(path.read_bytes())
        queue.extend(sorted(set(map(_source_file, _imports(path))) - set(queue)))
    return digest.hexdigest()


@cache
def _imports(path: Path) -> list[bytes]:
    return _IMPORT.findall(path.read_bytes())


class _Cache(FunctionCache):
    """A damaged entry or a full disk costs a compilation, never the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = self._impl.filename_base
        self._cache_file = IndexDataCacheFile(self._cache_path, name, source_stamp())
        self._lock_path = Path(self._cache_path) / "fastmix.lock"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception), FileLock(self._lock_path, timeout=30):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError), FileLock(self._lock_path, timeout=30):
            if not self._index_is_current():
                # Numba writes the index before the code, so a crash in between would pair a new index with old code.
                for old in Path(self._cache_path).glob(f"{self._impl.filename_base}.*nb[ci]"):
                    old.unlink()
            super().save_overload(sig, data)

    def _index_is_current(self) -> bool:
        with suppress(Exception):
            return bool(self._cache_file._load_index())
        return False


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(nogil=True, fastmath=FASTMATH, error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # no writable folder, or no source files
        dispatcher._cache = _Cache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function that Python calls. It releases the GIL."""
    return _cached(function)


def parallel_kernel(function: Callable[..., Any]) -> Any:
    """Compile a ``prange`` driver."""
    return _cached(function, parallel=True)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and inline it.

    It keeps no reference counts, so it must neither allocate an array nor return one, even inside a tuple.
    """
    return numba.njit(no_cpython_wrapper=True, **HELPER_OPTIONS)(function)
