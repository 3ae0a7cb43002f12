"""Working with a long table: subsamples that stand in for the whole, and chunks to process one by one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastmix.common.cores import spread

SEARCH_ROWS = 2000  # the size of the subsample on which a long table is searched
LONG = 2 * SEARCH_ROWS  # rows above which a table is long
FEWEST_CLASS_ROWS = 8  # a smaller class is left out of local scores and of the checks
FEWEST_PAIR_ROWS = 20  # no hidden cause is fitted to a smaller class

_GROWTH = 8  # the factor by which the rows grow from stage to stage, so that the earlier stages cost little
_PIECE = 16_384  # rows
_QUANTILES = 20_000


def quantile_sample(column: np.ndarray) -> np.ndarray:
    """Return a column, or evenly spaced quantiles of a long one, for means that need not be exact."""
    if len(column) <= _QUANTILES:
        return column
    return np.sort(column)[(2 * np.arange(_QUANTILES) + 1) * len(column) // (2 * _QUANTILES)]


def growing_sizes(n_rows: int) -> list[int]:
    """Return the numbers of rows in the stages that take a fit from `SEARCH_ROWS` rows to all of them."""
    sizes = [n_rows]
    while sizes[0] // _GROWTH > LONG:
        sizes.insert(0, sizes[0] // _GROWTH)
    return sizes


def in_pieces(function: Callable[[slice], Any], n_rows: int, size: int = _PIECE) -> list[Any]:
    """Apply a function to each chunk of the rows. Chunks fit in the processor's cache, and may run in parallel."""
    return spread(function, [slice(first, first + size) for first in range(0, max(n_rows, 1), size)])
