"""A long table in parts: samples that stand in for the whole, and pieces to work through."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastmix.common.cores import spread

SEARCH_ROWS = 2000  # on which classes are sought
LONG = 2 * SEARCH_ROWS  # rows above which a table is long
FEWEST_CLASS_ROWS = 8  # for a class to have a say in local scores, or in the checks
FEWEST_PAIR_ROWS = 20  # of a class, for a pair with a hidden cause to be fitted to it

_GROWTH = 8  # of the rows from stage to stage, so that the earlier stages cost little beside the last
_PIECE = 16_384  # rows
_QUANTILES = 20_000


def quantile_sample(column: np.ndarray) -> np.ndarray:
    """The column itself, or of a long one evenly spaced quantiles: for means that need not be exact."""
    if len(column) <= _QUANTILES:
        return column
    return np.sort(column)[(2 * np.arange(_QUANTILES) + 1) * len(column) // (2 * _QUANTILES)]


def growing_sizes(n_rows: int) -> list[int]:
    """The numbers of rows by which a fit to `SEARCH_ROWS` is taken to all of them."""
    sizes = [n_rows]
    while sizes[0] // _GROWTH > LONG:
        sizes.insert(0, sizes[0] // _GROWTH)
    return sizes


def in_pieces(function: Callable[[slice], Any], n_rows: int, size: int = _PIECE) -> list[Any]:
    """Of each piece of the rows in turn. Those fit in the processor's cache, and may be worked on side by side."""
    return spread(function, [slice(first, first + size) for first in range(0, max(n_rows, 1), size)])
