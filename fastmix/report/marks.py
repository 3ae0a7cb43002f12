"""A picture as plain marks. matplotlib draws them in Python, and the HTML page draws them as SVG.

A colour always means a class. Everything else is black if it can be relied on, and grey if it is in doubt.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

INK, GREY, WHITE = "#222222", "#787878", "#ffffff"
# Okabe and Ito's colours, which colour-blind readers can tell apart, then darker ones for further classes.
_COLOURS = ("0072b2", "e69f00", "009e73", "cc79a7", "d55e00", "56b4e9", "7b3294", "8c6d31", "b2182b", "1b4d3e")


@dataclass(frozen=True)
class Mark:
    kind: str  # "points", "line", "dashes", "dots", "shape" (an outline, filled) or "text"
    x: np.ndarray
    y: np.ndarray
    colour: str
    label: str = ""  # in the legend, or the text itself
    size: float = 1.0  # relative to the kind's usual size
    align: str = "center"  # which part of a text is at x: "left", "center" or "right"
    fill: str = WHITE  # of a shape


class Tick(NamedTuple):
    value: float
    label: str
    note: str = ""  # for a row of a forest plot: its figures, which stand on the right


@dataclass(frozen=True)
class Chart:
    title: str
    marks: list[Mark]
    x_label: str = ""
    y_label: str = ""  # without one, the marks stand in rows and there is no y axis
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    size: tuple[float, float] | None = None  # of a diagram, in points. It has no axes, and y runs downwards
    x_ticks: Sequence[Tick] = ()  # by default, round numbers
    y_ticks: Sequence[Tick] = ()


def message_chart(title: str, words: str) -> Chart:
    """Make a chart that only says why there is nothing to draw."""
    return Chart(title, [text(150, 20, words)], size=(300, 40))


def class_colour(c: int) -> str:
    return f"#{_COLOURS[c % len(_COLOURS)]}"


def text(x: float, y: float, words: str, colour: str = INK, size: float = 1.0, align: str = "center") -> Mark:
    return Mark("text", np.array([x]), np.array([y]), colour, words, size, align)


def shortened(words: str, most: int) -> str:
    """Cut a text in the middle, as names often differ only at their ends."""
    return words if len(words) <= most else f"{words[: most - 1 - most // 3]}…{words[-(most // 3) :]}"
