"""The result for weighted rows. An analysis sees a row of weight 3 as three rows, but reports on the one."""

from dataclasses import replace

import numpy as np

from fastmix.results.result import Result


def without_copies(result: Result, copies: np.ndarray) -> Result:
    """Merge the copies of each row. ``copies`` (N,) says how many adjacent analysed rows stand for each."""
    sums = np.add.reduceat(result.classes.memberships, np.cumsum(copies) - copies)
    classes, draws = replace(result.classes, memberships=sums / copies[:, None]), result.draws
    if draws:
        draws = replace(draws, rows=np.repeat(np.arange(len(copies)), copies)[draws.rows])
    return replace(result, classes=classes, draws=draws)
