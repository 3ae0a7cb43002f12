"""The one way that fastmix compiles a function, and the stamp that says when compiled code is out of date."""

import hashlib
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

# Not fastmath=True, which would also assume that there is no NaN and no infinity.
FASTMATH = {"reassoc", "contract", "nsz", "arcp", "afn"}


class NoCacheWarning(RuntimeWarning):
    """Compiled code cannot be kept for the next process."""


def _if_known(**options: bool) -> dict[str, bool]:
    """Keep those of these undocumented options that this Numba has. They only save time, so none is essential."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _as_callee() -> dict[str, Any]:
    """Return the options, none of them essential, that speed up compiling a function that only kernels call."""
    options: dict[str, Any] = _if_known(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    with suppress(ImportError):
        from fastmix.kernels.inlining import CalleeCompiler

        options |= {"pipeline_class": CalleeCompiler} if len(options) == 2 else {}
    return options


HELPER_OPTIONS = {
    "fastmath": FASTMATH,
    "error_model": "numpy",
    **_as_callee(),
    **_if_known(_nrt=False, forceinline=True),
}

_PACKAGE = Path(__file__).parent.parent
_COMPILERS = {b"kernels.compile", b"kernels.records"}
_IMPORT = re.compile(rb"^from fastmix\.([\w.]+) import", re.MULTILINE)


def _source_file(module: bytes) -> Path:
    path = _PACKAGE.joinpath(*module.decode().split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def source_stamp() -> str:
    """Return a hash of every module that compiles something, and of the fastmix modules that those import from.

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


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    options |= _if_known(no_cfunc_wrapper=True)
    dispatcher = numba.njit(nogil=True, fastmath=FASTMATH, error_model="numpy", **options)(function)
    try:
        from fastmix.kernels.cache import attach_cache

        attach_cache(dispatcher, source_stamp, _warn_of_unsaved_code)
    except (ImportError, AttributeError, TypeError):
        _warn_of_no_cache()
    return dispatcher


@cache
def _warn_of_no_cache() -> None:
    message = f"fastmix cannot cache its kernels with Numba {numba.__version__}, so each process compiles them anew"
    warnings.warn(message, NoCacheWarning, stacklevel=1)


@cache
def _warn_of_unsaved_code(cause: str) -> None:
    message = (
        f"fastmix has to compile kernels in every process, which can take over a minute, because {cause}; "
        "set NUMBA_CACHE_DIR to a folder that you can write"
    )
    warnings.warn(message, NoCacheWarning, stacklevel=1)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function that Python calls. It releases the GIL."""
    return _cached(function)


def parallel_kernel(function: Callable[..., Any]) -> Any:
    """Compile a ``prange`` driver."""
    return _cached(function, parallel=True)


def allocator(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that returns new arrays."""
    return numba.njit(**_as_callee(), **_if_known(_nrt=True))(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile like a `helper` but without inlining, for a long function that is called from several places."""
    options = {name: value for name, value in HELPER_OPTIONS.items() if name != "forceinline"}
    return numba.njit(**options)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and inline it.

    It keeps no reference counts, so it must neither allocate an array nor return one, even inside a tuple.
    """
    return numba.njit(**HELPER_OPTIONS)(function)
