"""The forms that one variable's mechanism may take. A model lists them as its ``scales``.

From 0 up, a form is a curved effect on that one of the column's scales.
"""

from collections.abc import Sequence, Sized
from typing import NamedTuple

from fastmix.dataset import CONTINUOUS
from fastmix.model.mechanisms.curved.features import Features

FREE = -1  # a root with a spline for its density, and an effect on its own scale
LINE = -2  # straight in its parents, with a constant spread, on its own scale


class Shapes(NamedTuple):
    """How many of each parent's shapes a model has at most, the smoothest first."""

    bends: int | None
    flares: int | None


ALL_SHAPES, NO_SHAPES = Shapes(None, None), Shapes(0, 0)
COARSE = Shapes(7, 3)  # quick to fit, and enough to rank graphs by


def scale_options(features: Features, variable: int, parent_sets: Sequence[Sized]) -> list[int]:
    """The forms of a variable with these parents in the classes. The first is the plainest.

    A root may also be an effect with no parents. If it could not, it would pay to add an edge just for the sake of a
    density that an effect has and a spline only comes near.
    """
    column = features.columns[variable]
    lines, scales = [LINE] * ("linear" in features.families), [*range(len(column.scales))]
    if "curved" not in features.families:
        return lines
    if column.kind != CONTINUOUS:
        return lines + scales if any(parent_sets) else [LINE]
    if all(parent_sets):
        return lines + scales
    return [*lines, FREE] if any(parent_sets) else [FREE, *scales]
