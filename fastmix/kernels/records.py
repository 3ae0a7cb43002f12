"""Named tuples with compiled methods: how a kernel is handed a model.

    @record
    class Line(NamedTuple):
        slope: float

        @method
        def at(self, x): ...

A kernel calls ``line.at(x)``. Numba knows the tuple's class when it compiles the kernel, so the call is inlined and
costs nothing. Each class gets its own copy of the kernel, compiled on first use. Records are made in Python.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from numba import types
from numba.extending import models, overload_method, register_model, typeof_impl

from fastmix.kernels.compile import HELPER_OPTIONS

_Class = TypeVar("_Class", bound=type)
_Function = TypeVar("_Function", bound=Callable[..., Any])
_method_names: set[str] = set()


class RecordType(types.NamedTuple):
    """The Numba type of records. A method defined on all named tuples would hide other programs' fields."""


register_model(RecordType)(models.TupleModel)


def record(cls: _Class) -> _Class:
    """Register a `NamedTuple` class, so that kernels can call its compiled methods."""

    @typeof_impl.register(cls)
    def _type(value: tuple, context: Any) -> RecordType:
        return RecordType([typeof_impl(field, context) for field in value], cls)

    return cls


def method(function: _Function) -> _Function:
    """Compile a record's method like a `helper`.

    Methods of one name must have the same parameters, and no record may have a field of that name.
    """
    return _register(function, HELPER_OPTIONS)


def allocating_method(function: _Function) -> _Function:
    """Compile a record's method like `method`, but let it allocate arrays for its own use."""
    return _register(function, {name: value for name, value in HELPER_OPTIONS.items() if name != "_nrt"})


def _register(function: _Function, options: dict[str, Any]) -> _Function:
    name = function.__name__

    @wraps(function)  # Numba reads the parameters from here
    def choose(record_type: RecordType, *arguments: Any) -> Any:
        return getattr(record_type.instance_class, name, None)

    if name not in _method_names:
        _method_names.add(name)
        overload_method(RecordType, name, jit_options=dict(options), strict=False)(choose)
    return function
