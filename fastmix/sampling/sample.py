"""A data set in the form that the kernels need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastmix.dataset import Dataset
from fastmix.errors import InputError
from fastmix.ties import spread_ties

_CLIP = 20  # times the range of the middle 80%: beyond this an outlier no longer sets a column's scale
_MAX_RANGE = 1e14  # the kernels are float32 and square their input


@dataclass(frozen=True, eq=False)
class Sample:
    """The kernels see (values - origin) / unit, computed in float64, with ties spread."""

    values: np.ndarray  # (N, d) in the user's units
    origin: np.ndarray  # (d,) medians, so that float32 is at its finest where the rows are
    mean: np.ndarray  # (d,)
    sd: np.ndarray  # (d,)
    unit: np.ndarray  # (d,) the sd, or 1 for a prior in the data's own units
    clipped: np.ndarray  # (N, d) standardized about the origin, with far outliers pulled in: for starting points
    known: np.ndarray  # (N,) class of each row, -1 where unknown
    n_labels: int

    @classmethod
    def of(cls, dataset: Dataset, *, standardize: bool) -> "Sample":
        origin = np.median(dataset.values, axis=0)
        centred = np.column_stack([spread_ties(column) for column in (dataset.values - origin).T])
        low, high = np.quantile(centred, [0.1, 0.9], axis=0)
        clipped = np.clip(centred, low - _CLIP * (high - low), high + _CLIP * (high - low))
        size = np.abs(clipped).max(axis=0)
        sd = (clipped / size).std(axis=0) * size
        unit = sd if standardize else np.ones_like(sd)
        for name, reach, spread in zip(dataset.columns, np.abs(centred).max(axis=0) / unit, sd / unit, strict=True):
            if not (reach < _MAX_RANGE and spread > 1 / _MAX_RANGE):
                remedy = "remove its outliers" if standardize else "rescale it or use the unit-free prior"
                raise InputError(f"column {name!r} has values too extreme to compute with; {remedy}")
        known = np.full(len(centred), -1) if dataset.labels is None else dataset.labels
        mean = origin + clipped.mean(axis=0)
        return cls(
            centred + origin, origin, mean, sd, unit, clipped / sd, known.astype(np.int64), len(dataset.label_names)
        )

    @cached_property
    def x(self) -> np.ndarray:
        """(d, N) float32."""
        return np.ascontiguousarray(((self.values - self.origin) / self.unit).T, dtype=np.float32)

    @property
    def log_jacobian(self) -> float:
        """Add this to a log density of ``x`` to get that of the values."""
        return -len(self.values) * float(np.log(self.unit).sum())
