"""How hard to work for one model's evidence."""

from dataclasses import dataclass

PATIENT_BUDGET = 3e10  # for a precision that the user asked for: about half an hour a model


@dataclass(frozen=True)
class Effort:
    """A standard error to aim for, and a budget that no round may pass, in passes x rows x classes x variables."""

    se: float
    budget: float
