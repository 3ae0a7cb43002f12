"""An analysis sees a row of weight 3 as three rows. Its result is about the one."""

from dataclasses import replace

import numpy as np

from fastmix.results.result import Result


def without_copies(result: Result, copies: np.ndarray) -> Result:
    """``copies`` (N,) says how many of the analysed rows, side by side, stand for each of the data set's."""
    sums = np.add.reduceat(result.classes.memberships, np.cumsum(copies) - copies)
    classes, draws = replace(result.classes, memberships=sums / copies[:, None]), result.draws
    if draws:
        draws = replace(draws, rows=np.repeat(np.arange(len(copies)), copies)[draws.rows])
    return replace(result, classes=classes, draws=draws)
