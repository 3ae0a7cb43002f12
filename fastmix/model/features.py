"""Features: the fixed functions of a row that mechanisms take weighted sums of, with one row in each SIMD lane.

Each variable has three runs of features: for its own density given parents (``as_effect``), for its density without
parents (``as_root``), and for its part in other variables' mechanisms (``as_cause``). A *shape* is one function of a
spline basis (splines.py).
"""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from fastmix.common.samples import in_pieces, quantile_sample
from fastmix.dataset import CATEGORICAL, CENSORED, CONTINUOUS, LEVEL_TYPES, nearest_places
from fastmix.kernels.simd.lanes import WIDTH, blank
from fastmix.kernels.simd.maths import NEVER
from fastmix.kernels.sums import ONE, copy_rows, fill_table, new_table
from fastmix.model.atoms import NO_ATOM, Atom, atom_places
from fastmix.model.mixing import Mixing
from fastmix.model.scales import Scale, censored_log_scale, log_like_scale
from fastmix.model.splines import place_knots, quadrature, shapes_at, smooth_shapes, spline

QUICK_SHAPES = 6  # of each parent, in a curve that is fitted by least squares. Lines and covariates get no more
_MOST_BYTES = 300 << 20  # of a table that holds every feature. Beyond that, each model has one of those that it uses
_DECIMALS = 6  # that are kept of a value in the user's units, so that a whole number is whole again


class Column(NamedTuple):
    """One variable's knots and scales, and where its features are."""

    knots: np.ndarray
    shapes: np.ndarray  # (M, S) B-spline coefficients of the smooth shapes, each with mean 0 over the rows
    scales: tuple[Scale, ...]  # its own, then the log-like one if it has one
    # The number of its level; or else its value on each scale. Unless it is continuous, those are followed by the side
    # of the atom that it is on if it has any, and otherwise by its recorded value in the user's units.
    as_effect: range
    as_root: range  # x, -x^2 / 2 and the shapes, all 0 on an atom. The `atom_features` follow them
    as_cause: range  # the same, of the values before their ties were spread
    kind: str = CONTINUOUS  # its type. If that has levels, they are the knots
    origin: float = 0.0  # its value in the user's units is origin + unit * x
    unit: float = 1.0
    mean: float = 0.0  # of its recorded values, in the user's units
    atoms: tuple[Atom, ...] = ()  # standardized

    @property
    def has_density(self) -> bool:
        """Whether the column has a density, apart from its atoms and once its ties are spread."""
        return self.kind not in LEVEL_TYPES

    @property
    def atom_features(self) -> range:
        """The features that indicate whether a row is on each atom."""
        return range(self.as_root.stop, self.as_root.stop + len(self.atoms))

    @property
    def shape_features(self) -> range:
        return self.as_cause[2:]

    def moved_to(self, first: int) -> "Column":
        """Return the same column for a table in which its features begin at ``first``."""
        shift = first - self.as_effect.start
        as_effect, as_root, as_cause = (
            range(own.start + shift, own.stop + shift) for own in (self.as_effect, self.as_root, self.as_cause)
        )
        return self._replace(as_effect=as_effect, as_root=as_root, as_cause=as_cause)

    def without_shapes(self) -> "Column":
        """Return the column without its spline basis, for a model that is straight in it. Levels keep their basis."""
        if not self.has_density:
            return self
        as_root = self.as_root[:2]
        first = as_root.start if self.as_cause == self.as_root else as_root.stop + len(self.atoms)
        return self._replace(shapes=self.shapes[:, :0], as_root=as_root, as_cause=range(first, first + 2))


class Features:
    """The features of a table's rows, and of the quadrature nodes that normalize a root's density.

    A density is that of the values with their ties spread, but a cause acts through the value that was recorded:
    spreading three doses over their gaps would bury the effect in noise.
    """

    def __init__(
        self,
        recorded: np.ndarray,
        spread: np.ndarray,
        kinds: Mapping[int, str] | None = None,
        families: Collection[str] = ("curved",),
        standardized_by: tuple[np.ndarray, np.ndarray] | None = None,
        atoms: Mapping[int, Sequence[Atom]] | None = None,
        mixing: Mixing | None = None,
        n_variables: int | None = None,
    ) -> None:
        """Choose each column's knots and scales.

        Parameters
        ----------
        recorded, spread : (N, d) the standardized values, before and after their ties were spread
        kinds : the types of the columns that are not continuous
        families : whether mechanisms may be "linear", "curved" or both
        standardized_by : the columns' origins and units
        atoms : each column's atoms, in the user's units
        mixing : has the rows' weights, and says which values are only imputed
        n_variables : the number of modelled variables; any later columns are covariates
        """
        self.n_variables = n_variables or spread.shape[1]
        self.recorded, self.spread, self.families = recorded, spread, families
        self.weights, completions = (mixing.filled.weights, mixing.completions) if mixing else (None, None)
        self.columns: list[Column] = []
        self._table: np.ndarray | None = None
        count, (origins, units) = ONE + 1, standardized_by or np.tile([[0.0], [1.0]], spread.shape[1])
        for i, (before, after) in enumerate(zip(recorded.T, spread.T, strict=True)):
            kind, origin, unit = (kinds or {}).get(i, CONTINUOUS), float(origins[i]), float(units[i])
            drawn = np.zeros(0)
            if completions and (gaps := completions.gaps[:, i]).any():
                before, after = before[~gaps], after[~gaps]
                drawn = (completions.draws[gaps[completions.incomplete], :, i] - origin) / unit
            if kind in LEVEL_TYPES:
                column = _level_column(before, kind, count)
            else:
                own = tuple(atom.standardized(origin, unit) for atom in (atoms or {}).get(i, ()))
                most_shapes = None if "curved" in families and i < self.n_variables else QUICK_SHAPES
                column = _number_column(before, after, drawn, kind, own, count, most_shapes)
            self.columns.append(column._replace(origin=origin, unit=unit, mean=origin + unit * float(before.mean())))
            count = column.as_cause.stop

        self._set_nodes(count)

    def _set_nodes(self, count: int) -> None:
        """Tabulate the features at each column's quadrature nodes, in a table of ``count`` features."""
        rules = [_quadrature(column) for column in self.columns]
        self.node_groups = np.array([len(new_table(len(nodes), 0)) for nodes, _, _ in rules])
        most = self.node_groups.max() * WIDTH
        self.nodes = new_table(most, count)  # the same at each column's quadrature nodes
        self.node_log_weights = new_table(most, len(rules)) + np.float32(NEVER)
        for i, (column, (nodes, weights, places)) in enumerate(zip(self.columns, rules, strict=True)):
            if column.has_density:
                as_root = range(column.as_root.start, column.atom_features.stop)
                fill_table(self.nodes, as_root, _as_root(column, nodes, places))
                fill_table(self.node_log_weights, range(i, i + 1), np.log(weights)[:, None])

    @property
    def n_bytes(self) -> int:
        """The size of the `table`, in bytes."""
        return 4 * len(self) * self.nodes.shape[1]

    @property
    def is_huge(self) -> bool:
        """Whether the `table` is too large to make, so that each model should have one of its own features only."""
        return self.n_bytes > _MOST_BYTES

    @property
    def table(self) -> np.ndarray:
        """The (G, F, 16) features of every row, computed on first use."""
        if self._table is None:
            table = new_table(len(self), self.nodes.shape[1])
            in_pieces(partial(self._fill_rows, table), len(self))
            self._table = table
        return self._table

    def _fill_rows(self, table: np.ndarray, rows: slice) -> None:
        recorded, spread = self.recorded[rows], self.spread[rows]
        fill = partial(fill_table, table, first_row=rows.start)
        fill(range(ONE, ONE + 1), np.ones((len(spread), 1)))
        for column, before, after in zip(self.columns, recorded.T, spread.T, strict=True):
            if not column.as_effect:
                continue
            if column.has_density:
                places = atom_places(column.atoms, before)
                fill(column.as_effect, _as_effect(column, before, after, places))
                fill(range(column.as_root.start, column.atom_features.stop), _as_root(column, after, places))
            else:
                fill(column.as_effect, nearest_places(column.knots, before)[:, None])
            if column.as_cause != column.as_root:
                fill(column.as_cause, _powers_and_shapes(column, before))

    def __len__(self) -> int:
        return len(self.spread)

    @cached_property
    def unlabelled(self) -> Mixing:
        return Mixing.unlabelled(len(self), self.weights)

    def read(self, features: Sequence[int]) -> np.ndarray:
        """Return these features of every row, as (N, F) float64."""
        return self.table[:, features].swapaxes(1, 2).reshape(-1, len(features))[: len(self)].astype(float)

    def of_other_rows(self, recorded: np.ndarray, spread: np.ndarray) -> Self:
        """Return the features of other rows, with the same knots and scales."""
        other = copy(self)
        vars(other).pop("unlabelled", None)
        other.recorded, other.spread, other.weights, other._table = recorded, spread, None, None
        return other

    def for_families(self, families: Collection[str]) -> Self:
        """Return a copy that allows these families of mechanisms, and shares this one's table."""
        other = copy(self)
        other.families, other._table = families, None if self.is_huge else self.table
        return other

    def with_shapes_of(self, variables: Collection[int]) -> Self:
        """Return a copy in which only these variables have a spline basis."""
        other, count = copy(self), ONE + 1
        other.columns, other._table = [], None
        for i, column in enumerate(self.columns):
            other.columns.append((column if i in variables else column.without_shapes()).moved_to(count))
            count = other.columns[-1].as_cause.stop
        other._set_nodes(count)
        return other

    def take(self, rows: np.ndarray, variables: Sequence[int] | None = None) -> Self:
        """Return these rows alone, with the same knots and scales. With ``variables``, only those keep features."""
        part = copy(self)
        vars(part).pop("unlabelled", None)
        part.recorded, part.spread = self.recorded[rows], self.spread[rows]
        part.weights = None if self.weights is None else self.weights[rows]
        features = [*range(self.nodes.shape[1])]
        if variables is not None:
            features, none = [ONE], range(0)
            part.columns = [own._replace(as_effect=none, as_root=none, as_cause=none) for own in self.columns]
            for i in variables:
                part.columns[i] = self.columns[i].moved_to(len(features))
                features += range(self.columns[i].as_effect.start, self.columns[i].as_cause.stop)
            part.nodes = blank(len(self.nodes), len(features))
            self.nodes.take(features, axis=1, out=part.nodes, mode="clip")  # the default mode would copy them twice
        part._table = None if self.is_huge else new_table(len(rows), len(features))
        if not self.is_huge:
            copy_rows(self.table, rows, np.array(features), part.table)
        return part


class LinearFeatures(Features):
    """The features of a linear model, which are only the constant and the variables themselves."""

    def __init__(self, x: np.ndarray) -> None:
        """Tabulate the data ``x``, which is (d, N)."""
        self.recorded = self.spread = x.T
        places = [range(1 + i, 2 + i) for i in range(len(x))]
        self.columns = [Column(np.zeros(0), np.zeros((0, 0)), (Scale(),), own, range(0), own) for own in places]
        self._table = new_table(x.shape[1], 1 + len(x))
        fill_table(self.table, range(ONE, ONE + 1), np.ones((x.shape[1], 1), np.float32))
        fill_table(self.table, range(1, 1 + len(x)), x.T)

    def head(self, n_rows: int) -> Self:
        """Return a view of at least the first ``n_rows`` rows, up to the end of a group."""
        part, n_groups = copy(self), len(new_table(n_rows, 0))
        part._table = self.table[:n_groups]
        part.recorded = part.spread = self.spread[: n_groups * WIDTH]
        return part


def _number_column(
    recorded: np.ndarray,
    spread: np.ndarray,
    drawn: np.ndarray,
    kind: str,
    atoms: tuple[Atom, ...],
    first: int,
    most_shapes: int | None,
) -> Column:
    """Describe a column with no levels. Its knots reach to the atoms, and to the values ``drawn`` for gaps."""
    places = atom_places(atoms, recorded)
    others = spread[places == NO_ATOM] if atoms else spread
    reached = np.r_[[atom.value for atom in atoms], drawn.ravel(), others[0]]
    further = [end for end in (reached.min(), reached.max()) if not others.min() <= end <= others.max()]
    knots = place_knots(np.r_[others, further])
    if kind == CENSORED:
        beyond = {atom.side: int(np.count_nonzero(places == place)) for place, atom in enumerate(atoms)}
        log_like = censored_log_scale(others, beyond.get(-1, 0), beyond.get(1, 0))
    else:
        log_like = log_like_scale(others)
    shapes = smooth_shapes(len(knots))[:, :most_shapes]
    shapes -= spline(knots, shapes, quantile_sample(spread)).mean(axis=0)
    scales, size = (Scale(), log_like) if log_like else (Scale(),), 2 + shapes.shape[1]
    as_effect = range(first, first + len(scales) + (kind != CONTINUOUS))
    as_root = range(as_effect.stop, as_effect.stop + size)
    as_cause = range(as_root.stop + len(atoms), as_root.stop + len(atoms) + size)
    is_same = kind == CONTINUOUS and np.array_equal(recorded, spread)
    return Column(knots, shapes, scales, as_effect, as_root, as_root if is_same else as_cause, kind, atoms=atoms)


def _level_column(recorded: np.ndarray, kind: str, first: int) -> Column:
    """Describe a column with levels. Ordered levels get smooth shapes, and unordered ones an indicator each."""
    levels, counts = np.unique(recorded, return_counts=True)
    shapes = np.eye(len(levels)) if kind == CATEGORICAL else shapes_at(np.linspace(0, 1, len(levels)))
    as_cause = range(first + 1, first + 3 + len(levels))
    centred = shapes - counts @ shapes / counts.sum()
    return Column(levels, centred, (Scale(),), range(first, first + 1), range(0), as_cause, kind)


def _quadrature(column: Column) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a column's quadrature nodes, their weights and their `atom_places`. An atom is a node of weight 1."""
    (nodes, weights), n = quadrature(column.knots), len(column.atoms)
    return np.r_[nodes, np.zeros(n)], np.r_[weights, np.ones(n)], np.r_[np.full(len(nodes), NO_ATOM), np.arange(n)]


def _as_effect(column: Column, recorded: np.ndarray, x: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return a column's features as an effect. A row on an atom has the value of that atom's threshold.

    ``x`` has its ties spread, and ``places`` are the `atom_places`.
    """
    if column.kind == CONTINUOUS:
        return np.column_stack([scale.apply(x) for scale in column.scales])
    if not column.atoms:
        as_given = (column.origin + column.unit * recorded).round(_DECIMALS) + 0.0
        return np.column_stack([*(scale.apply(x) for scale in column.scales), as_given])
    thresholds, sides = np.array([*((atom.threshold, atom.side or 1) for atom in column.atoms), (0, 0)])[places].T
    return np.column_stack([*(scale.apply(np.where(sides, thresholds, x)) for scale in column.scales), sides])


def _as_root(column: Column, x: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return a column's features as a root, followed by its `atom_features`."""
    features, places = _powers_and_shapes(column, x), places[:, None]
    return np.hstack([features * (places == NO_ATOM), places == range(len(column.atoms))]) if column.atoms else features


def _powers_and_shapes(column: Column, x: np.ndarray) -> np.ndarray:
    shapes = [spline(column.knots, column.shapes, x)] if column.shapes.size else []
    return np.column_stack([x, -x * x / 2, *shapes])
