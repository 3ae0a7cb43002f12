"""What inference/smooth/ asks of a model."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from fastmix.kernels.interfaces import SmoothLikelihood


_GRID = 16


def sd_grid(least: float, most: float) -> np.ndarray:
    """The values that a term's sd may have, evenly spaced in their logs."""
    return np.geomspace(least, most, _GRID)


class Term(NamedTuple):
    """Parameters that share one prior sd, which is itself unknown: the roughness of a curve, say."""

    members: np.ndarray  # their positions, all in one group
    sds: np.ndarray  # the values that it may have, equally likely. Every term has as many
    first_sd: float  # to start the climb with


class SmoothModel(ABC):
    """The parameters are independent normals, given the sd of each term."""

    likelihood: "SmoothLikelihood"
    log_constant: float  # what the evidence has besides: Jacobians, and the labellings of the classes
    prior_means: np.ndarray  # (P,)
    prior_sds: np.ndarray  # (P,) of those that are in no term
    terms: list[Term]
    groups: list[slice]  # runs of parameters. Their correlations with other groups are left to Monte Carlo

    @abstractmethod
    def information(self, theta: np.ndarray) -> list[np.ndarray]:
        """For each group, a positive semi-definite guess at minus the Hessian of the log likelihood."""

    def precisions(self, sds: np.ndarray) -> np.ndarray:
        """(P,) of the prior, when the terms have these sds."""
        result = self.prior_sds.copy()
        for term, sd in zip(self.terms, sds, strict=True):
            result[term.members] = sd
        return result**-2.0
