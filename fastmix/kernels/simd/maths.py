"""Elementary functions and random numbers on float32 lanes, as branch-free polynomials.

The ``rough`` functions serve loops over rows, where errors of 3e-6 change sign from row to row and cancel. The others
are as exact as float32, for terms that get multiplied by the number of rows. The coefficients are minimax fits.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastmix.kernels.compile import helper
from fastmix.kernels.simd.lanes import (
    EXACT,
    FLOATS,
    INTEGERS,
    SINGLE,
    WIDTH,
    blank,
    emit_max,
    emit_min,
    intrinsic,
    maximum,
    minimum,
    vector_pointer,
)

LN2 = math.log(2)
LOG2E = 1 / LN2
HALF_LN_2PI = math.log(2 * math.pi) / 2
NEVER = -1e36  # the log of zero, kept finite so that differences are never NaN
RANGE = 96.0  # 2^x is clamped to this: no subnormal numbers, which are slow, and room to add up 2^24 of the largest

# (2^x - 1) / x on [-1/2, 1/2]; log2(1 + x) / x on [sqrt(1/2) - 1, sqrt(2) - 1]; sin(pi x) / x in x^2 on [-1/2, 1/2].
_EXP_ROUGH = (0.693124187, 0.240240986, 0.0559064813, 0.00958287326)
_EXP = (0.693147203, 0.240226479, 0.0555033246, 0.00961843735, 0.0013398879, 0.000153533746)
_LOG_ROUGH = (1.44271349, -0.721131826, 0.479347739, -0.367490455, 0.322157945, -0.206593522)
_LOG = (
    1.44269487,
    -0.721347128,
    0.480922532,
    -0.360721203,
    0.28765661,
    -0.238519237,
    0.217379784,
    -0.210304839,
    0.125413214,
)
_SIN = (3.14158202, -5.16714273, 2.54189839, -0.554634478)
_LOG_1P = (1.44255313, -0.71828173, 0.458269815, -0.279535903, 0.123449225, -0.0264566054)  # log2(1 + x) / x on [0, 1]
_SQRT_HALF_BITS = 0x3F3504F3


def _floats(value: float) -> Any:
    return FLOATS([float(np.float32(value))] * WIDTH)


def _integers(value: int) -> Any:
    return INTEGERS([value] * WIDTH)


def _horner(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    result = _floats(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        result = builder.fadd(builder.fmul(result, x, flags=EXACT), _floats(coefficient), flags=EXACT)
    return result


def _exp2(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    # Adding 1.5 * 2^23 rounds x to a whole number and leaves it, with the exponent's bias, in the low bits.
    magic = _floats(1.5 * 2**23 + 127)
    shifted = builder.fadd(x, magic, flags=EXACT)
    fraction = builder.fsub(x, builder.fsub(shifted, magic, flags=EXACT), flags=EXACT)
    power = builder.bitcast(builder.shl(builder.bitcast(shifted, INTEGERS), _integers(23)), FLOATS)
    return builder.fmul(_horner(builder, fraction, (1.0, *coefficients)), power, flags=EXACT)


def _clamped(builder: Any, x: Any) -> Any:
    return emit_max(builder, emit_min(builder, x, _floats(RANGE)), _floats(-RANGE))


def _log2(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    bits = builder.sub(builder.bitcast(x, INTEGERS), _integers(_SQRT_HALF_BITS))
    exponent = builder.sitofp(builder.ashr(bits, _integers(23)), FLOATS)
    mantissa = builder.add(builder.and_(bits, _integers(2**23 - 1)), _integers(_SQRT_HALF_BITS))
    z = builder.fsub(builder.bitcast(mantissa, FLOATS), _floats(1), flags=EXACT)
    return builder.fadd(builder.fmul(_horner(builder, z, coefficients), z, flags=EXACT), exponent, flags=EXACT)


def _falloff(builder: Any, x: Any) -> Any:
    negative = builder.bitcast(builder.or_(builder.bitcast(x, INTEGERS), _integers(-(2**31))), FLOATS)
    return _exp2(builder, emit_max(builder, negative, _floats(-RANGE)), _EXP_ROUGH)


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, x: Any) -> Any:
        signature = ir.FunctionType(FLOATS, [FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f32"), [x])

    return emit


def _unary(emit: Callable[[Any, Any], Any]) -> Any:
    def function(typing: Any, x: Any) -> Any:
        return (SINGLE(x), lambda context, builder, _, args: emit(builder, args[0])) if x == SINGLE else None

    return intrinsic(function)


absolute = _unary(_llvm("fabs"))
sqrt = _unary(_llvm("sqrt"))
# A product that is rounded before it is added to anything. Otherwise LLVM may fuse the two, and whether it does depends
# on the code around them. The last bit then changes, and a chain soon takes another path from the same seed.
rounded = _unary(_llvm("arithmetic.fence"))
exp2 = _unary(lambda builder, x: _exp2(builder, _clamped(builder, x), _EXP))
rough_exp2 = _unary(lambda builder, x: _exp2(builder, _clamped(builder, x), _EXP_ROUGH))
unclamped_exp2 = _unary(lambda builder, x: _exp2(builder, x, _EXP_ROUGH))  # rough, and only for |x| up to RANGE
rough_falloff = _unary(_falloff)  # 2^-|x|
log2 = _unary(lambda builder, x: _log2(builder, x, _LOG))  # -127 at 0
rough_log2 = _unary(lambda builder, x: _log2(builder, x, _LOG_ROUGH))
rough_log2_1p = _unary(lambda builder, x: _horner(builder, x, (0.0, *_LOG_1P)))  # log2(1 + x) for x in [0, 1]
_sin_pi = _unary(lambda builder, x: builder.fmul(_horner(builder, builder.fmul(x, x), _SIN), x))


@helper
def exp(x: Any) -> Any:
    return exp2(x * LOG2E)


@helper
def log(x: Any) -> Any:
    return log2(x) * LN2


@helper
def log_add(a: Any, b: Any) -> Any:
    """Return ln(e^a + e^b)."""
    return maximum(a, b) + log(1 + exp(minimum(a, b) - maximum(a, b)))


@helper
def log_gamma(x: Any) -> Any:
    """Return ln Gamma(x) for 0 < x < 1e9, by Stirling's series at x + 3."""
    z = x + 3
    inverse = 1 / z
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))
    return (z - 0.5) * log(z) - z + HALF_LN_2PI + series - log(x * (x + 1) * (x + 2))


@intrinsic
def uniform(typing: Any, stream: Any) -> Any:
    """Draw from (0, 1) in each lane, by Blackman and Vigna's xoshiro128+, from a state made by `new_stream`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = [context.get_constant(types.intp, i) for i in range(4)]
        places = [vector_pointer(context, builder, stream, args[0], types.intp, i) for i in index]
        a, b, c, d = (builder.load(place, align=4) for place in places)
        top = builder.sitofp(builder.lshr(builder.add(a, d), _integers(9)), FLOATS)
        c, d = builder.xor(c, a), builder.xor(d, b)
        rotated = builder.or_(builder.shl(d, _integers(11)), builder.lshr(d, _integers(21)))
        state = builder.xor(a, d), builder.xor(b, c), builder.xor(c, builder.shl(b, _integers(9))), rotated
        for value, place in zip(state, places, strict=True):
            builder.store(value, place, align=4)
        return builder.fadd(builder.fmul(top, _floats(2**-23), flags=EXACT), _floats(2**-24), flags=EXACT)

    return SINGLE(stream), lower


@helper
def normal(stream: np.ndarray) -> Any:
    """Draw a standard normal in each lane, by the Box-Muller transform."""
    return sqrt(log2(uniform(stream)) * (-2 * LN2)) * _sin_pi(uniform(stream) - 0.5)


def new_stream(rng: np.random.Generator) -> np.ndarray:
    """Return the state of 16 independent random number generators, one for each lane."""
    stream = blank(4, dtype=np.uint32)
    stream[:] = rng.integers(1, 2**32, stream.shape)
    return stream
