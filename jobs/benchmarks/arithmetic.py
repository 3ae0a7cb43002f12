"""The least time that a kernel's arithmetic could take on one core.

That is its operations on vectors, counted from the source, at the rate at which the core multiplies and adds. Loads and
stores are not counted, and a division or a root counts as one operation though it takes several times as long.
"""

import time

import numba

from fastmix.kernels.simd.lanes import WIDTH, single, total

LINEAR_BLOCK = 29  # for a row of one variable with a parent, in one class: 16 up to its log, and 13 from there
LINEAR_CLASS = 14  # to mix each class
CURVED_BLOCK = 180  # with the gradient, and besides 2 for each weight: 40 for the noise, 96 its density, 44 its slopes
CURVED_CLASS, CURVED_ROW = 20, 21
_TURNS = 2_000_000


@numba.njit(fastmath=True)
def _six_chains(count: int, x: float) -> float:
    """Under AVX2 these fill 12 of the 16 registers. More would be kept in memory, and read the limit too low."""
    a, b, c, d, e, f = single(0), single(1), single(2), single(3), single(4), single(5)
    for _ in range(count):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    return total(a + b + c + d + e + f)


@numba.njit(fastmath=True)
def _twelve_chains(count: int, x: float) -> float:
    """Under AVX-512 six would wait for their own results."""
    a, b, c, d, e, f = single(0), single(1), single(2), single(3), single(4), single(5)
    g, h, i, j, k, m = single(6), single(7), single(8), single(9), single(10), single(11)
    for _ in range(count):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    return total(a + b + c + d + e + f + g + h + i + j + k + m)


def operation_seconds() -> float:
    """Time one float32 multiply-add, at the full width and rate of one core."""
    times = []
    for probe, n_chains in [(_six_chains, 6), (_twelve_chains, 12)] * 9:
        began = time.perf_counter()
        probe(_TURNS, 0.5)
        times.append((time.perf_counter() - began) / (_TURNS * n_chains * WIDTH))
    return min(times)
