"""Whether the classes merely copy the levels of a column, such as three doses.

Within such a class the column hardly varies, so its effects are put down to the class and its edges go missing.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import entr

_MOST_LEVELS, _ROWS_A_LEVEL = 20, 5  # a column is checked if it has at most so many values, with so many rows each
# The classes copy a column if each has fewer effective levels than this number, and than this share of the table's.
_LEVELS_A_CLASS, _SHARE_OF_LEVELS = 2.2, 0.7


def _effective_levels(counts: np.ndarray) -> float:
    """Return the perplexity of the level given the class, from (levels, K) ``counts``."""
    return float(np.exp(entr(counts / counts.sum()).sum() - entr(counts.sum(axis=0) / counts.sum()).sum()))


def copied_columns(recorded: np.ndarray, memberships: np.ndarray) -> Iterator[int]:
    """Yield the columns of which each class holds only a level or two."""
    for i, observed in enumerate(~np.isnan(recorded.T)):
        column = recorded[observed, i]
        if len(levels := np.unique(column)) <= min(_MOST_LEVELS, len(column) / _ROWS_A_LEVEL):
            codes = np.searchsorted(levels, column)
            counts = np.column_stack([np.bincount(codes, weights) for weights in memberships[observed].T])
            overall = _effective_levels(counts.sum(axis=1, keepdims=True))
            if _effective_levels(counts) < min(_LEVELS_A_CLASS, _SHARE_OF_LEVELS * overall):
                yield i
