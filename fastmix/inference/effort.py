"""How hard to work for one model's evidence."""

from dataclasses import dataclass

PATIENT_BUDGET = 3e10  # for a precision that the user asked for: about half an hour a model


@dataclass(frozen=True)
class Effort:
    """Aim for a standard error, but start no round that would pass the budget: passes x rows x classes x variables."""

    se: float
    budget: float
