"""A Numba type for 16 numbers that move as one: the SIMD vector that every kernel is written in.

A lane is one particle, chain or restart, so loops over rows have no remainder and no horizontal sum, however few rows
there are. The type is an LLVM vector, which LLVM splits to fit any CPU: one register with AVX-512, two with AVX2, four
with SSE or NEON. Nothing depends on the auto-vectorizer or on Numba's global settings.

Lanes are float32, or float64 after `widen`. ``+ - * /`` mix them with scalars, ``<`` and ``>`` give a mask for `where`.
In memory, the last axis of a C-contiguous array holds the lanes. Indices are not checked.
"""

import math
import operator
from collections.abc import Callable
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from fastmix.kernels.compile import allocator

WIDTH = 16

intrinsic: Callable[[Any], Any] = extending.intrinsic  # its stub does not know that the first argument is dropped


class Lanes(types.Type):
    """The Numba type of 16 values of one ``dtype``."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"fastmix.Lanes({dtype})")


@register_model(Lanes)
class _AsVector(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


SINGLE, DOUBLE, MASK = Lanes(types.float32), Lanes(types.float64), Lanes(types.boolean)
FLOATS, INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)

# An instruction with a flag of its own is left alone by Numba's fastmath pass, which would reassociate it.
EXACT = ("contract",)


def _common(*operands: Any) -> Lanes | None:
    if not all(operand in (SINGLE, DOUBLE) or isinstance(operand, types.Number) for operand in operands):
        return None
    return DOUBLE if DOUBLE in operands else SINGLE


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Lanes) -> Any:
    vector = context.get_value_type(target)
    if source == target:
        return value
    if isinstance(source, Lanes):
        return builder.fpext(value, vector) if target == DOUBLE else builder.fptrunc(value, vector)
    scalar = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, INTEGERS(None))


def _define(function: Callable[..., Any], emit: Callable[..., Any], result: Lanes | None = None) -> None:
    """Teach Numba a function of two operands, at least one of which is lanes."""

    @type_callable(function)
    def _typing(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            common = _common(a, b) if isinstance(a, Lanes) or isinstance(b, Lanes) else None
            return common and (result or common)

        return typer

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        common = _common(*signature.args) or SINGLE
        return emit(
            builder, *(_convert(context, builder, *pair, common) for pair in zip(args, signature.args, strict=True))
        )

    for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *pair)(lower)


def emit_max(builder: Any, a: Any, b: Any) -> Any:
    """Emit the larger of a and b, or b where either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b, flags=EXACT), a, b)


def emit_min(builder: Any, a: Any, b: Any) -> Any:
    """Emit the smaller of a and b, or b where either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b, flags=EXACT), a, b)


def maximum(a: Any, b: Any) -> Any:
    """Return the larger value in each lane. Only compiled code can call this."""
    raise NotImplementedError("only in compiled code")


def minimum(a: Any, b: Any) -> Any:
    """Return the smaller value in each lane. Only compiled code can call this."""
    raise NotImplementedError("only in compiled code")


for _plain, _in_place, _name in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
    (operator.truediv, operator.itruediv, "fdiv"),
):
    for _function in (_plain, _in_place):
        _define(_function, lambda builder, a, b, name=_name: getattr(builder, name)(a, b, flags=EXACT))
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b, flags=EXACT), MASK)
_define(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b, flags=EXACT), MASK)
_define(maximum, emit_max)
_define(minimum, emit_min)


def _converter(target: Lanes) -> Any:
    def convert(typing: Any, value: Any) -> Any:
        return target(value), lambda context, builder, _, args: _convert(context, builder, args[0], value, target)

    return intrinsic(convert)


single = _converter(SINGLE)  # float32 lanes from a scalar or from float64 lanes
widen = _converter(DOUBLE)  # float64 lanes from a scalar or from float32 lanes


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """Take a in the lanes where the ``mask`` is true, and b in the others."""
    common = _common(a, b)
    if mask != MASK or common is None:
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        yes, no = _convert(context, builder, args[1], a, common), _convert(context, builder, args[2], b, common)
        return builder.select(args[0], yes, no)

    return common(mask, a, b), lower


def vector_pointer(context: Any, builder: Any, array_type: Any, array: Any, index_type: Any, index: Any) -> Any:
    """Emit the address of ``array[index]``, as a pointer to a vector."""
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_type.types, strict=True))
    else:
        pairs = [(index, index_type)]
    view = context.make_array(array_type)(context, builder, array)
    offset = context.get_constant(types.intp, 0)
    for pair, extent in zip(pairs, cgutils.unpack_tuple(builder, view.shape)[:-1], strict=True):
        offset = builder.add(builder.mul(offset, extent), context.cast(builder, *pair, types.intp))
    element = builder.gep(view.data, [builder.mul(offset, offset.type(WIDTH))])
    return builder.bitcast(element, context.get_value_type(Lanes(array_type.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return ``array[index]`` as lanes, where the index covers all axes but the last."""
    if array.layout != "C":
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(vector_pointer(context, builder, array, args[0], index, args[1]), align=4)

    return Lanes(array.dtype)(array, index), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Set ``array[index] = value``, where the index covers all axes but the last."""
    if array.layout != "C":
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _convert(context, builder, args[2], value, Lanes(array.dtype))
        builder.store(vector, vector_pointer(context, builder, array, args[0], index, args[1]), align=4)

    return types.none(array, index, value), lower


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """Return the sum over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        while (half := vector.type.count // 2) > 0:
            places = ir.VectorType(ir.IntType(32), half)
            low, high = (builder.shuffle_vector(vector, vector, places([*range(i, i + half)])) for i in (0, half))
            vector = builder.fadd(low, high, flags=EXACT)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return value.dtype(value), lower


def blank(*shape: int, dtype: Any = np.float32) -> np.ndarray:
    """Return zeros of shape (*shape, WIDTH), aligned so that no vector straddles two cache lines."""
    raw = np.zeros((math.prod(shape) + 1) * WIDTH, dtype)
    return np.ndarray((*shape, WIDTH), dtype, raw, -addressof(c_char.from_buffer(raw.data)) % 64)


@allocator
def new_vectors(count: int) -> np.ndarray:
    """Allocate (count, WIDTH) float32 within a kernel, aligned as by `blank` but not initialized."""
    raw = np.empty((count + 1) * WIDTH, np.float32)
    offset = -raw.ctypes.data % 64 // 4
    return raw[offset:][: count * WIDTH].reshape(count, WIDTH)


def to_lanes(particles: np.ndarray) -> np.ndarray:
    """Rearrange (n, ...) as (groups, ..., WIDTH) float32. Copies of the last particle fill up the last group."""
    groups = -(-len(particles) // WIDTH)
    padded = particles[np.minimum(np.arange(groups * WIDTH), len(particles) - 1)]
    result = blank(groups, *particles.shape[1:])
    result[...] = np.moveaxis(padded.reshape(groups, WIDTH, *particles.shape[1:]), 1, -1)
    return result


def from_lanes(groups: np.ndarray) -> np.ndarray:
    """Rearrange (groups, ..., WIDTH) as (groups * WIDTH, ...) float64."""
    return np.moveaxis(groups, -1, 1).reshape(-1, *groups.shape[1:-1]).astype(float)
