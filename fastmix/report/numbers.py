"""Probabilities and intervals as text."""

import math


def probability_text(probability: float) -> str:
    """Never 0 or 1, which an estimate cannot be. Empty if there is none."""
    if math.isnan(probability):
        return ""
    return ">0.999" if probability > 0.999 else "<0.001" if probability < 0.001 else f"{probability:.3f}"


def with_probability(probability: float) -> str:
    """To follow a claim."""
    return f" (probability {probability_text(probability)})" if math.isfinite(probability) else ""


def number_text(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent for a number such as a mass of 4,500 g."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def interval_text(value: float, low: float, high: float, digits: int = 3) -> str:
    """An estimate and its limits, if it has any, with enough digits to tell them apart."""
    if not math.isfinite(low):
        return number_text(value, digits)
    if high > low:
        digits = max(digits, 2 + int(math.log10(max(abs(low), abs(high)) / (high - low))))
    return "{} ({} to {})".format(*(number_text(each, digits) for each in (value, low, high)))
