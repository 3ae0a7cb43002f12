"""What the rest of the package asks of a prior."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import Field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastmix.errors import check_positive
from fastmix.model.priors.weights import WeightPrior

if TYPE_CHECKING:
    from fastmix.model.priors.unit_free import UnitFreePrior


class Prior(ABC):
    """A prior on a linear mixture's parameters. Each subclass is a frozen dataclass of constants.

    Every prior has Dirichlet weights, normal class means, and the kind of noise's prior on skews. They differ in the
    noise's sd and shape and in the slopes. Below, ``edges`` is (K, d, d), with [c, i, j] true for j -> i in class c.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    name: ClassVar[str]
    usual_concentrations: ClassVar[tuple[float, ...]]  # equally likely, unless ``concentration`` is given
    standardizes: ClassVar[bool]  # whether it is a prior on standardized columns, and not in the data's own units
    places_classes: ClassVar[bool]  # whether each class's mean has a centre of its own, and not the data's mean
    ties_equivalent_graphs: ClassVar[bool]  # whether Markov-equivalent graphs score alike under Gaussian noise
    chooses_noise: ClassVar[bool]  # whether noise="auto" lets the data choose the kind of noise
    extensible: ClassVar[bool]  # whether curves and hidden causes, with priors of their own, may race this one's models

    concentration: float | None
    mean_sd: float
    skew_scale: float

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name != "centres" and (field.name != "concentration" or self.concentration is not None):
                check_positive(field.name, getattr(self, field.name))

    def given_centres(self) -> np.ndarray | None:
        """Return the (K, d) prior means of the classes if the user gave them, which also fixes their number."""
        return None

    def weights(self, n_classes: int, pinning_rows: int = 0) -> WeightPrior:
        """Return the prior on the weights of this many classes. `WeightPrior` explains ``pinning_rows``."""
        choices = self.usual_concentrations if self.concentration is None else [self.concentration]
        return WeightPrior(np.array(choices, float), n_classes, pinning_rows)

    def doubts(self, sds: np.ndarray) -> Iterator[str]:
        """Yield warnings about using this prior on columns with these standard deviations."""
        yield from ()

    @abstractmethod
    def draw_log_spreads(self, edges: np.ndarray, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw the log noise sds (n, K, d), and the log sds of the normal slopes, which broadcast to (n, K, d, d)."""

    @abstractmethod
    def draw_log_shapes(self, size: tuple[int, int, int], rng: np.random.Generator) -> np.ndarray:
        """Draw the logs of the noises' shapes, for a ``size`` of (n, K, d)."""

    @abstractmethod
    def simd(self, edges: np.ndarray) -> Any:
        """Return the compiled density of the log sds, log shapes and slopes: a `SimdPrior` of mechanisms/linear/."""

    @abstractmethod
    def log_normalizer(self, edges: np.ndarray) -> float:
        """Return the constant in the log density that `simd` leaves out."""

    @abstractmethod
    def for_search(self) -> "UnitFreePrior":
        """Return the prior under which the search proposes graphs."""
