"""Counts, probabilities and intervals as text."""

import math
from collections.abc import Mapping
from typing import Any


def probability_text(probability: float) -> str:
    """Write a probability, but never as 0 or 1, which an estimate cannot be. NaN gives no text."""
    if math.isnan(probability):
        return ""
    return ">0.999" if probability > 0.999 else "<0.001" if probability < 0.001 else f"{probability:.3f}"


def with_probability(probability: float) -> str:
    """Write a probability in brackets, to follow a claim."""
    return f" (probability {probability_text(probability)})" if math.isfinite(probability) else ""


def number_text(value: float, digits: int = 3) -> str:
    """Round to so many significant digits, with no exponent for a number such as a mass of 4,500 g."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def interval_text(value: float, low: float, high: float, digits: int = 3) -> str:
    """Write an estimate and its limits, if it has any, with enough digits to tell them apart."""
    if not math.isfinite(low):
        return number_text(value, digits)
    if high > low:
        digits = max(digits, 2 + int(math.log10(max(abs(low), abs(high)) / (high - low))))
    return "{} ({} to {})".format(*(number_text(each, digits) for each in (value, low, high)))


def estimate_text(row: Mapping[str, Any], name: str, digits: int = 3) -> str:
    """Write the estimate that a table's row has under this name, with its limits."""
    return interval_text(row[name], row[f"{name}_low"], row[f"{name}_high"], digits)


def counted(n: int, noun: str) -> str:
    """Write a count with its noun, as in "1 class" or "2,000 rows"."""
    return f"{n:,} {noun}{'' if n == 1 else 'es' if noun.endswith('s') else 's'}"
