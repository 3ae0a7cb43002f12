"""Refusing a covariance or correlation matrix that was given in place of the observations."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fastmix.errors import InputError
from fastmix.readers.cells import is_number

_EXTRA_ROWS = 3  # of means, standard deviations and counts, which statistics packages save with the matrix
_ROUNDING = 1e-3


def check_not_matrix(frame: pd.DataFrame) -> None:
    """Refuse a whole matrix or one triangle of it, with or without a first column that numbers its rows."""
    if len(frame) > frame.shape[1] + _EXTRA_ROWS:
        return
    numeric = frame.iloc[:, [dtype.kind in "iuf" for dtype in frame.dtypes]].to_numpy(dtype=float, na_value=np.nan)
    for values in (numeric, numeric[:, 1:]):
        n, d = values.shape
        if d >= 2 and n <= d + _EXTRA_ROWS:
            for square in (values[start : start + d] for start in range(n - d + 1)):
                if _is_covariance(square):
                    raise _refusal("correlation" if np.allclose(square.diagonal(), 1) else "covariance")


def check_not_triangle(rows: Iterable[list[str]]) -> None:
    """Refuse rows of text that hold 1, 2, 3, ... numbers, as a matrix is often typed."""
    counts = (count for cells in rows if (count := sum(map(is_number, cells))))
    n_rows = 0
    for n_rows, count in enumerate(counts, 1):
        if count != n_rows:
            return
    if n_rows >= 3:
        raise _refusal("covariance or correlation")


def _is_covariance(square: np.ndarray) -> bool:
    """Whether a matrix or its triangle is symmetric, with a positive diagonal and no correlation beyond 1."""
    full = np.where(np.isnan(square), square.T, square)
    if not np.isfinite(full).all() or (full.diagonal() <= 0).any():
        return False
    deviations = np.sqrt(full.diagonal())
    correlations = full / deviations / deviations[:, np.newaxis]
    return np.allclose(correlations, correlations.T, atol=_ROUNDING) and np.abs(correlations).max() <= 1 + _ROUNDING


def _refusal(kind: str) -> InputError:
    return InputError(
        f"this looks like a {kind} matrix; give the observations themselves, one a row, "
        "since such a matrix shows neither directions nor classes"
    )
