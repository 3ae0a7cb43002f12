"""A data set in the form that the kernels need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.parallel import serial_map
from fastmix.common.samples import LONG
from fastmix.dataset import Dataset, Levels
from fastmix.errors import InputError
from fastmix.model.atoms import Atom, find_atoms
from fastmix.model.completions import N_COMPLETIONS
from fastmix.model.design import Design
from fastmix.model.mixing import Mixing
from fastmix.model.ties import spread_ties

_FENCE = 5  # a far outlier lies this many times the range of the bulk (all but 1% at each end) beyond the bulk
_ROWS_A_LABEL = 50  # in a sample, so that a rare label still places its class
_MAX_RANGE = 1e14  # the kernels are float32 and square their input


def _winsorize(column: np.ndarray) -> np.ndarray:
    """Return the column with each far outlier set to the nearest value that is not one."""
    trim = min(max(2, len(column) // 100), len(column) // 4)
    low, high = np.sort(column)[[trim, -1 - trim]]
    kept = column[np.abs(column - (low + high) / 2) <= (_FENCE + 0.5) * (high - low)]
    return np.clip(column, kept.min(), kept.max()) if high > low else column


def _by_column(function: Callable[[np.ndarray], np.ndarray], table: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return a copy of the table with a function applied to these ``cells`` of each column."""

    def apply(i: int) -> np.ndarray:
        column = table[:, i].copy()
        if cells[:, i].any():
            column[cells[:, i]] = function(column[cells[:, i]])
        return column

    return np.column_stack((spread if len(table) > LONG else serial_map)(apply, range(table.shape[1])))


def _measured_cells(dataset: Dataset, atoms: Mapping[int, tuple[Atom, ...]]) -> np.ndarray:
    """Return (N, d) whether each cell has a density: it is not missing, discrete, a count or on an atom."""
    cells = ~np.isnan(dataset.values)
    for i in dataset.kinds:
        cells[:, i] &= i in atoms and ~np.isin(dataset.values[:, i], [atom.value for atom in atoms[i]])
    return cells


@dataclass(frozen=True, eq=False)
class PreparedData:
    """A data set that is ready for the kernels, which see (values - origin) / unit, computed in float64.

    Ties are spread. When standardizing, far outliers are also pulled in: otherwise one typo can decide the graph.
    Gaps hold NaN until inference/imputing/ has put one imputation in them.
    """

    values: np.ndarray  # (N, d) in the user's units
    recorded: np.ndarray  # (N, d) the same before ties were spread
    origin: np.ndarray  # (d,) medians, so that float32 is at its finest where the rows are
    mean: np.ndarray  # (d,)
    sd: np.ndarray  # (d,)
    unit: np.ndarray  # (d,) the sd, or 1 for a prior in the data's own units
    clipped: np.ndarray  # (N, d) standardized about the origin, with far outliers pulled in: for starting points
    mixing: Mixing
    pulled: np.ndarray  # (d,) how many far outliers were pulled in
    discrete: Mapping[int, Levels]  # by column. Their levels are in ``recorded``; spreading them only serves starts
    kinds: Mapping[int, str]  # the types of those columns, and of any others that are not continuous
    atoms: Mapping[int, tuple[Atom, ...]]  # of the columns that have any, in the user's units
    design: Design | None = None  # of a series or a panel

    @classmethod
    def of(cls, dataset: Dataset, *, standardize: bool) -> "PreparedData":
        """Prepare a data set. Its columns are divided by their sds only if ``standardize`` is true."""
        observed, kinds = ~np.isnan(dataset.values), dataset.kinds
        atoms = {i: own for i, kind in dataset.other_types if (own := find_atoms(dataset.observed(i), kind))}
        origin = np.array([np.median(dataset.observed(i)) for i in range(len(dataset.columns))])
        centred = dataset.values - origin
        tamed = _by_column(_winsorize, centred, _measured_cells(dataset, atoms))
        pulled = np.count_nonzero((tamed != centred) & observed, axis=0) * standardize
        clipped = _by_column(spread_ties, tamed, observed)
        recorded = origin + (tamed if standardize else centred)
        centred = clipped if standardize else _by_column(spread_ties, centred, observed)
        del tamed  # a long table's copies are most of a fit's memory
        size = np.nanmax(np.abs(clipped), axis=0)
        sd = np.nanstd(clipped / size, axis=0) * size
        unit = sd if standardize else np.ones_like(sd)
        reaches = np.nanmax(np.abs(centred), axis=0) / unit
        for name, reach, width in zip(dataset.columns, reaches, sd / unit, strict=True):
            if not (reach < _MAX_RANGE and width > 1 / _MAX_RANGE):
                raise InputError(f"column {name!r} is too large or too small for the paper's prior; rescale it")
        mixing, mean = Mixing.unlabelled(len(centred), dataset.weights), origin + np.nanmean(clipped, axis=0)
        if dataset.labels is not None:
            mixing = Mixing(dataset.labels.astype(np.int64), len(dataset.label_names), dataset.weights)
        values, types = centred + origin, (dataset.discrete, kinds, atoms)
        mixing = replace(mixing, order=dataset.order)
        recorded = values if np.array_equal(values, recorded) else recorded
        return cls(values, recorded, origin, mean, sd, unit, clipped / sd, mixing, pulled, *types, dataset.design)

    @property
    def n_variables(self) -> int:
        """The number of modelled variables. Any columns after them are covariates."""
        return self.design.d if self.design else self.values.shape[1]

    @property
    def known(self) -> np.ndarray:
        return self.mixing.known

    @property
    def n_labels(self) -> int:
        return self.mixing.n_labels

    def sample_rows(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the positions of about n rows, with some of each known label. Ordered rows are taken in blocks."""
        order = self.mixing.order
        rows = [order.sample(n, rng) if order else rng.choice(len(self.known), min(n, len(self.known)), replace=False)]
        rows += [rng.permutation(np.flatnonzero(self.known == c))[:_ROWS_A_LABEL] for c in range(self.n_labels)]
        return np.unique(np.concatenate(rows))

    def take(self, rows: np.ndarray) -> "PreparedData":
        """Return the data of these rows alone, in the same units."""
        parts = {name: getattr(self, name)[rows] for name in ("values", "recorded", "clipped")}
        return replace(self, **parts, mixing=self.mixing.take(rows))

    def with_fill(self, picks: np.ndarray | int) -> "PreparedData":
        """Return a copy whose gaps hold the completions ``picks``: one for each incomplete row, or one for all."""
        if not (completions := self.mixing.completions):
            return self
        values, recorded = (completions.fill(each, picks) for each in (self.values, self.recorded))
        clipped = np.where(completions.gaps, (values - self.origin) / self.sd, self.clipped)
        return replace(self, values=values, recorded=recorded, clipped=clipped)

    def imputations(self) -> list["PreparedData"]:
        """Return a few imputed copies of the table, fewer if it is long, or just the table if it has no gaps."""
        if not self.mixing.completions:
            return [self]
        return [*map(self.with_fill, range(np.clip(N_COMPLETIONS * LONG // len(self.values), 2, N_COMPLETIONS)))]

    def observing(self, columns: Sequence[int]) -> np.ndarray:
        """Return (N,) whether each row was observed, and not imputed, in all of these columns."""
        completions = self.mixing.completions
        return np.all(~completions.gaps[:, [*columns]] if completions else np.ones((len(self.values), 0)), axis=1)

    @cached_property
    def x(self) -> np.ndarray:
        """The values in the kernels' units, as (d, N) float32."""
        return np.ascontiguousarray(((self.values - self.origin) / self.unit).T, dtype=np.float32)

    @property
    def log_jacobian(self) -> float:
        """What turns a log likelihood of ``x`` into one in the user's units. Only continuous columns count."""
        with_density = [i for i in range(self.n_variables) if i not in self.kinds]
        return -self.mixing.size * float(np.log(self.unit[with_density]).sum())
