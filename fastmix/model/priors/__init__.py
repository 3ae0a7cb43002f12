"""The two priors' constants. docs/model.md gives the distributions and the reasons for them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from fastmix.errors import InputError, check_choice, check_keys, check_positive


def _check_constants(prior: "Prior") -> None:
    for field in fields(prior):
        if field.name != "centres" and (field.name != "concentration" or prior.concentration is not None):
            check_positive(field.name, getattr(prior, field.name))


@dataclass(frozen=True)
class PaperPrior:
    """The prior of Tanaka, Shimizu and Washio (2014), in the data's own units.

    ``concentration`` is the Dirichlet parameter of the class weights; if None it is 3, 5 or 7 with equal probability.
    ``centres`` (K, d) are the prior means of the class means; if None, the means of a fitted Gaussian mixture.
    The ``*_shape`` and ``*_scale`` pairs set inverse gamma priors: on the coefficients' variance, on each noise
    variance, and on each noise's exponent. ``skew_scale`` matters only with ``noise="skewed"``, which the paper lacks.
    """

    centres: Any = None
    concentration: float | None = None
    mean_sd: float = 0.5
    coefficient_shape: float = 3.0
    coefficient_scale: float = 3.0
    variance_shape: float = 3.0
    variance_scale: float = 3.0
    exponent_shape: float = 3.0
    exponent_scale: float = 3.0
    skew_scale: float = 0.15

    name: ClassVar[str] = "paper"
    usual_concentrations: ClassVar[tuple[float, ...]] = (3.0, 5.0, 7.0)

    def __post_init__(self) -> None:
        _check_constants(self)
        if self.centres is not None:
            try:
                centres = np.array(self.centres, dtype=float)
            except (TypeError, ValueError):
                centres = np.empty(0)
            if centres.ndim != 2 or not centres.size or not np.isfinite(centres).all():
                raise InputError("centres must be a table of finite numbers with one row a class")
            object.__setattr__(self, "centres", tuple(map(tuple, centres.tolist())))


@dataclass(frozen=True)
class UnitFreePrior:
    """A prior on standardized columns under which Markov-equivalent graphs score alike on Gaussian noise.

    Noise variances and coefficients are those of an inverse Wishart covariance with ``freedom`` degrees of freedom for
    a variable without parents. Its diagonal scale matrix is learnt: each entry is Gamma(``scale_shape``) with mean
    ``scale_mean``. The log of each noise's exponent is normal. Skews are normal with one variance for the whole
    model, InverseGamma(1, ``skew_scale``^2): near 0 unless the data insists. ``concentration`` is the Dirichlet
    parameter of the class weights; if None it is 2, 8 or 32 with equal probability, so the data says how even they are.
    """

    concentration: float | None = None
    mean_sd: float = 1.0
    freedom: float = 3.0
    scale_shape: float = 0.5
    scale_mean: float = 1.5
    exponent_median: float = 2.5
    log_exponent_sd: float = 1.1
    skew_scale: float = 0.15

    name: ClassVar[str] = "unit-free"
    usual_concentrations: ClassVar[tuple[float, ...]] = (2.0, 8.0, 32.0)

    def __post_init__(self) -> None:
        _check_constants(self)


Prior = PaperPrior | UnitFreePrior


def concentrations(prior: Prior) -> np.ndarray:
    """The equally likely Dirichlet parameters of the class weights."""
    return np.array(prior.usual_concentrations if prior.concentration is None else [prior.concentration], float)


_PRIORS: dict[str, type[Prior]] = {"unit-free": UnitFreePrior, "paper": PaperPrior}


def resolve_prior(prior: Any) -> Prior:
    """A prior from itself, from its name, or from a mapping of ``name`` and constants, as job files give it."""
    if isinstance(prior, Prior):
        return prior
    constants = dict(prior) if isinstance(prior, Mapping) else {"name": prior}
    name = constants.pop("name", "unit-free")
    check_choice("prior", name, _PRIORS)
    check_keys(f"constant of the {name} prior", constants, [field.name for field in fields(_PRIORS[name])])
    return _PRIORS[name](**constants)
