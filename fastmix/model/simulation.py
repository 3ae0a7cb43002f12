"""Data with a known answer. The defaults are the protocol of the paper's experiment."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, cycle
from typing import NamedTuple

import numpy as np

from fastmix.dataset import BINARY, CATEGORICAL, ORDINAL, Dataset, Levels, Truth
from fastmix.errors import InputError, check_choice, check_count, check_positive
from fastmix.structure.graphs import from_adjacency

_Draw = Callable[[np.random.Generator, int], np.ndarray]

# Each has mean 0 and variance 1.
NOISES: dict[str, _Draw] = {
    "laplace": lambda rng, n: rng.laplace(0, 0.5**0.5, n),
    "uniform": lambda rng, n: rng.uniform(-(3**0.5), 3**0.5, n),
    "t5": lambda rng, n: rng.standard_t(5, n) * 0.6**0.5,
    "gaussian": lambda rng, n: rng.standard_normal(n),
    "exponential": lambda rng, n: rng.exponential(1, n) - 1,
    "gamma": lambda rng, n: (rng.gamma(4, 1, n) - 4) / 2,
    "lognormal": lambda rng, n: (rng.lognormal(0, 0.5, n) - np.exp(0.125)) / np.sqrt(np.exp(0.5) - np.exp(0.25)),
}
NOISE_MIXES = {
    "paper": ("laplace", "uniform", "t5"),
    "skewed": ("exponential", "gamma", "lognormal"),
    **{name: (name,) for name in NOISES},
}
MAX_CELLS = 100_000_000
_CUTS = {BINARY: (0.0,), ORDINAL: (-2.0, 0.0, 2.0), CATEGORICAL: (-1.0, 1.0)}  # between the levels
_UNORDERED = np.array([1.0, 2.0, 0.0])  # a categorical variable's values for its levels
_WAVES = 4  # in a random curve


def _random_curve(u: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a random sum of sine waves a few sds of u long, with mean 0 and sd 1 over u, and its slope."""
    rates, phases = rng.uniform(0.5, 2, _WAVES) / (u.std() or 1), rng.uniform(0, 2 * np.pi, _WAVES)
    angles = u[:, None] * rates + phases
    curve = np.sin(angles).sum(axis=1)
    return (curve - curve.mean()) / (curve.std() or 1), np.cos(angles) @ rates / (curve.std() or 1)


class _Cut(NamedTuple):
    values: np.ndarray  # as in the data set
    as_cause: np.ndarray  # centred, with an sd of about 1
    step: float  # the change in the values when that rises by 1; NaN if they have no order
    rises: np.ndarray  # and the change in their mean when the signal does


def _cut_into_levels(signal: np.ndarray, kind: str, rng: np.random.Generator) -> _Cut:
    """Draw levels from an ordered logit in twice the signal, as logistic noise has an sd of about 2.

    Each class shifts the cuts a little.
    """
    above = 1 / (1 + np.exp(np.clip(np.array(_CUTS[kind]) - rng.normal(0, 1) - 2 * signal[:, None], -50, 50)))
    level, step = (rng.random((len(signal), 1)) < above).sum(axis=1), 0.5 if kind == BINARY else 1.0
    as_cause, rises = (level - level.mean()) / step, 2 * (above * (1 - above)).sum(axis=1)
    return (
        _Cut(_UNORDERED[level], as_cause, np.nan, rises * np.nan)
        if kind == CATEGORICAL
        else _Cut(level, as_cause, step, rises)
    )


def _levels(kind: str, column: np.ndarray) -> Levels:
    if len(values := np.unique(column)) < 2:
        raise InputError("a discrete variable came out with one level; simulate more rows")
    return Levels(BINARY if len(values) == 2 else kind, tuple(values.tolist()))


@dataclass(frozen=True)
class Simulation:
    """A recipe for data sets. Every class has the same graph, with its own means, coefficients and noises."""

    n_rows: int = 500
    n_classes: int = 2
    n_variables: int = 2
    n_edges: int | None = None  # by default as many as variables, or all that fit
    spread: float = 3.0  # standard deviation of the class means
    noise: str = "paper"  # a key of NOISE_MIXES; each class and variable draws one of its distributions
    min_effect: float = 0.5  # |coefficient| is uniform on [min_effect, max_effect], with a random sign
    max_effect: float = 1.5
    size_ratio: float = 1.0  # largest class over smallest
    noise_ratio: float = 1.0  # noise standard deviations are log-uniform over a range of this ratio around 1
    curvature: float = 0.0  # a cause u acts through u + curvature * (u^2 - 1), which breaks linearity
    confounding: float = 0.0  # weight of a hidden cause of every variable, which breaks independence
    shuffle: bool = True  # put the columns in random order
    rescale: bool = False  # multiply each column by a log-uniform factor from 0.1 to 10
    mechanism: str = "linear"  # "curved": each edge of each class is its own random smooth curve, as large as the line
    flare: float = 0.0  # the log of the noise's sd follows a random smooth curve of this size in each parent
    log_scale: bool = False  # exponentiate half of each variable that has parents, so that causes and noise multiply
    n_discrete: int = 0  # variables, picked at random, whose causes and logistic noise are cut into levels
    discrete_type: str = "mixed"  # "binary", "ordinal" (4 levels), "categorical" (3, in no order), or each in turn

    def __post_init__(self) -> None:
        check_count("n_variables", self.n_variables, 2, 1000)
        check_count("n_classes", self.n_classes, 1, 1000)
        check_count("n_rows", self.n_rows, self.n_classes, MAX_CELLS // self.n_variables)
        if self.n_edges is not None:
            check_count("n_edges", self.n_edges, 0, self.n_variables * (self.n_variables - 1) // 2)
        check_choice("noise", self.noise, NOISE_MIXES)
        check_choice("mechanism", self.mechanism, ("linear", "curved"))
        check_count("n_discrete", self.n_discrete, 0, self.n_variables)
        check_choice("discrete_type", self.discrete_type, ("mixed", *_CUTS))
        for name in ("max_effect", "size_ratio", "noise_ratio"):
            check_positive(name, getattr(self, name))
        for name in ("spread", "min_effect", "curvature", "confounding", "flare"):
            if getattr(self, name) != 0:
                check_positive(name, getattr(self, name))
        if self.min_effect > self.max_effect:
            raise InputError(f"min_effect ({self.min_effect}) is above max_effect ({self.max_effect})")

    def draw(self, seed: int) -> Dataset:
        """Draw one data set. ``shuffle`` and ``rescale`` change only the columns' order and units."""
        rng = np.random.default_rng(seed)
        d = self.n_variables
        coefficients = self._coefficients(rng)
        sizes = np.geomspace(self.size_ratio, 1, self.n_classes)
        places = (np.arange(self.n_rows) + 0.5) / self.n_rows
        labels = rng.permutation(np.searchsorted(np.cumsum(sizes) / sizes.sum(), places))
        values, graph = np.empty((self.n_rows, d)), coefficients[0] != 0
        types = cycle(_CUTS if self.discrete_type == "mixed" else [self.discrete_type])
        kinds = (
            dict(zip(rng.permutation(d)[: self.n_discrete].tolist(), types, strict=False)) if self.n_discrete else {}
        )
        for c in range(self.n_classes):
            rows = labels == c
            values[rows], coefficients[c] = self._class_rows(coefficients[c], int(rows.sum()), kinds, rng)
        order, factors = rng.permutation(d), 10 ** rng.uniform(-1, 1, d)
        factors[[*kinds]] = 1
        levels = [_levels(kinds[i], values[:, i]) if i in kinds else None for i in range(d)] if kinds else []
        if self.rescale:
            values, coefficients = values * factors, coefficients * factors[:, None] / factors
        if self.shuffle:
            values, coefficients = values[:, order], coefficients[:, order][:, :, order]
            graph, levels = graph[order][:, order], levels and [levels[i] for i in order]
        truth = Truth(from_adjacency(graph), labels, coefficients)
        columns = tuple(f"x{i}" for i in range(d))
        return Dataset(np.ascontiguousarray(values), columns, np.arange(self.n_rows), truth=truth, levels=tuple(levels))

    def _coefficients(self, rng: np.random.Generator) -> np.ndarray:
        d, k = self.n_variables, self.n_classes
        pairs = list(combinations(range(d), 2))
        n_edges = min(d, len(pairs)) if self.n_edges is None else self.n_edges
        coefficients = np.zeros((k, d, d))
        for pick in rng.choice(len(pairs), n_edges, replace=False):
            cause, effect = pairs[pick]
            coefficients[:, effect, cause] = rng.uniform(self.min_effect, self.max_effect, k) * rng.choice([-1, 1], k)
        return coefficients

    def _class_rows(
        self, coefficients: np.ndarray, n: int, kinds: dict[int, str], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw (n, d) rows of one class, and return them with the (d, d) average slopes of its mechanisms."""

        def noise() -> np.ndarray:
            return NOISES[rng.choice(NOISE_MIXES[self.noise])](rng, n) * rng.choice([-1, 1])

        hidden = self.confounding * noise()
        rows, slopes, cut = np.zeros((n, self.n_variables)), {}, {}
        for i in range(self.n_variables):
            causes, spread = rows[:, :i] + self.curvature * (rows[:, :i] ** 2 - 1), np.ones(n)
            for j in np.flatnonzero(coefficients[i]):
                slopes[i, j] = np.ones(n)
                if self.mechanism == "curved":
                    causes[:, j], slopes[i, j] = _random_curve(rows[:, j], rng)
                if self.flare:
                    spread *= np.exp(self.flare * _random_curve(rows[:, j], rng)[0])
            signal, own = causes @ coefficients[i, :i], noise()
            rows[:, i] = signal + spread * own * self.noise_ratio ** rng.uniform(-0.5, 0.5) + hidden
            if i in kinds:
                cut[i] = _cut_into_levels(signal + hidden, kinds[i], rng)
                rows[:, i] = cut[i].as_cause
        rows += rng.normal(0, self.spread, self.n_variables)
        stretches = np.ones_like(rows)  # the slope of each column's last step
        for i in np.flatnonzero(coefficients.any(axis=1) & self.log_scale).tolist():
            rows[:, i] = np.exp(rows[:, i] / 2)
            stretches[:, i] = rows[:, i] / 2
        as_causes, averages = stretches.copy(), coefficients.copy()
        for i, levels in cut.items():
            rows[:, i], stretches[:, i], as_causes[:, i] = levels.values, levels.rises, levels.step
        for (i, j), slope in slopes.items():
            averages[i, j] *= np.mean(slope * stretches[:, i] / as_causes[:, j])
        averages[np.ix_([*cut], [*cut])] *= np.where(coefficients[np.ix_([*cut], [*cut])], np.nan, 1)
        return rows, averages


def simulate(n_rows: int = 500, n_classes: int = 2, *, random_state: int = 0, **options: object) -> Dataset:
    """Simulate a data set from a mixture whose graph and classes are known.

    Parameters
    ----------
    n_rows : int
        The number of rows.
    n_classes : int
        The number of classes. All have the same graph, with their own means, coefficients and noises.
    random_state : int
        The seed.
    **options
        Other fields of ``fastmix.model.simulation.Simulation``, such as ``n_variables``, ``noise`` or ``mechanism``.
        Their defaults are those of the paper's experiment.

    Returns
    -------
    Dataset
        The table is its ``values`` and ``columns``. Its ``truth`` has the graph, the labels and the coefficients.
    """
    check_count("random_state", random_state, 0)
    return Simulation(n_rows, n_classes, **options).draw(random_state)  # type: ignore[arg-type]
