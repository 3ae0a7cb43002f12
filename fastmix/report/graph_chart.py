"""The picture of the graph: causes before effects, and every arrow drawn as sure as it is."""

import math
from collections.abc import Iterator
from textwrap import wrap
from typing import Any
from unicodedata import east_asian_width

import numpy as np

from fastmix.report.findings import DIRECTION_OPEN, Findings, Record
from fastmix.report.layers import Layout, Link, lay_out
from fastmix.report.marks import GREY, INK, WHITE, Chart, Mark, shortened, text
from fastmix.tables.edge_rows import INDEPENDENCES, INVARIANCE, KNOWLEDGE, SHAPES

_LONGEST_NAME = 24
_LETTER, _BOX_HEIGHT, _MARGIN, _KEY_LINE, _KEY_WIDTH = 6.3, 20.0, 14.0, 15.0, 190.0  # points
_LANE, _WIDE_LANE = 9.0, 19.0  # for an arrow and its probability, where it runs across and where it runs down
_MARKS = {KNOWLEDGE: "k", INDEPENDENCES: "i", INVARIANCE: "v", SHAPES: "s"}
_SHAPE = 1.3  # the width over the height that a picture is meant for
_HEAD = np.array([0, -8 + 3.2j, -8 - 3.2j])
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j]) / 2
_KEY = {
    ("line", INK): "decided",
    ("dashes", INK): DIRECTION_OPEN,
    ("dashes", GREY): "undecided",
    ("dots", INK): "a hidden cause of both",
}


def graph_chart(findings: Findings) -> Chart:
    order, few = findings.selection["causal_order"], findings.is_small
    links: dict[Link, list[Record]] = {}
    for edge in (*findings.notable_edges, *_other_heads(findings)):
        links.setdefault(_link(edge, order), []).append(edge)
    confounded = [_link(edge, order) for edge in findings.confounded()]
    lagged = _lagged(findings)
    others = [*confounded, *(_link(edges[0], order) for edges in lagged)]
    joined = {end for link in (*links, *others) for end in link}
    apart = [name for name in order if name not in joined] if joined and not few else []
    names = {name: shortened(name, _LONGEST_NAME) for name in order if name not in apart}
    layout = _better_layout(names, [*dict.fromkeys([*links, *others])])

    marks = [_path("dots", _bowed(layout.routes[link]), INK) for link in confounded]
    labelled = math.isfinite(findings.selection["probability"])
    labelled_below = (math.inf if few else 0.99) if labelled else 0
    for link, edges in links.items():
        marks += _arrow(layout.routes[link], link, edges, findings.is_open(edges[0]), labelled_below)
    for edges in lagged:
        link = _link(edges[0], order)
        is_alone = link not in links and sum(_link(own[0], order) == link for own in lagged) == 1
        route = layout.routes[link][:: 1 if edges[0]["effect"] == link[1] else -1]
        marks += _lagged_arrow(route if is_alone else _bowed(route), edges)
    for name, centre in layout.centres.items():
        size = layout.sizes[name]
        marks.append(_path("shape", centre + _CORNERS.real * size.real + 1j * _CORNERS.imag * size.imag, INK, 0.4))
        marks.append(text(centre.real, centre.imag, names[name]))
    marks.sort(key=lambda mark: mark.kind == "text")  # so that no line crosses a text
    title = "Graph" + ", with edge probabilities" * labelled + " below 0.99" * (labelled and not few)
    bases = sorted(set(filter(None, map(_basis, findings.selected_edges))))
    notes = [f"({_MARKS[basis]}) decided by {basis}" for basis in bases]
    if pasts := _own_pasts(findings):
        notes.append(f"lags of their own: {pasts}")
    if apart:
        notes.append("no edge: " + ", ".join(shortened(name, _LONGEST_NAME) for name in apart))
    return _with_key(title, marks, notes)


def _lagged(findings: Findings) -> list[list[Record]]:
    """Group the selected edges from one variable's past to another by their ends."""
    by_ends: dict[tuple[str, str], list[Record]] = {}
    for edge in findings.all_selected_edges:
        if edge.get("lag") and edge["cause"] != edge["effect"]:
            by_ends.setdefault((edge["cause"], edge["effect"]), []).append(edge)
    return [*by_ends.values()]


def _own_pasts(findings: Findings) -> str:
    own = [edge for edge in findings.all_selected_edges if edge["cause"] == edge["effect"]]
    lags = {name: sorted(edge["lag"] for edge in own if edge["cause"] == name) for name in findings.columns}
    named = (f"{shortened(name, _LONGEST_NAME)} {','.join(map(str, each))}" for name, each in lags.items() if each)
    return "; ".join(named)


def _lagged_arrow(path: np.ndarray, edges: list[Record]) -> Iterator[Mark]:
    """Draw one arrow for all the lags from a cause to an effect. It is decided if any of them is."""
    decided = any(edge["verdict"] == "decided" for edge in edges)
    colour, middle = INK if decided else GREY, _before_end(path, np.abs(np.diff(path)).sum() / 2)
    yield _path("line" if decided else "dashes", path, colour, 0.7 if decided else 1)
    yield _head(path, colour, decided)
    lags = ", ".join(map(str, sorted(edge["lag"] for edge in edges)))
    yield text(middle.real, middle.imag, f"lag{'s' * (len(edges) > 1)} {lags}", colour, 0.8)


def _head(path: np.ndarray, colour: str, decided: bool) -> Mark:
    way = path[-1] - _before_end(path, 7)
    head = path[-1] + _HEAD * way / abs(way)
    return Mark("shape", head.real, head.imag, colour, size=0.5, fill=INK if decided else WHITE)


def _other_heads(findings: Findings) -> list[Record]:
    """An open link has a head at each end, however unlikely one is."""
    return [edge for edge in findings.edges if findings.is_open(edge) and edge not in findings.notable_edges]


def _basis(edge: Record) -> str | None:
    return edge["direction_basis"] if edge["verdict"] == "decided" else None


def _link(edge: Record, order: list[str]) -> Link:
    first, second = sorted((edge["cause"], edge["effect"]), key=order.index)
    return first, second


def _better_layout(names: dict[str, str], links: list[Link]) -> Layout:
    """Lay the graph out from left to right or from top to bottom, whichever can be shown larger."""

    def flipped(z: Any) -> Any:
        return 1j * z.conjugate()

    def extent(layout: Layout) -> float:
        centres, sizes = np.array([*layout.centres.values()]), np.array([*layout.sizes.values()])
        points = np.concatenate([centres - sizes / 2, centres + sizes / 2, *layout.routes.values()])
        return max(np.ptp(points.real) / _SHAPE, np.ptp(points.imag), 240.0)

    letters = {name: sum(1 + (east_asian_width(sign) in "WF") for sign in shown) for name, shown in names.items()}
    sizes = {name: complex(_LETTER * count + 12, _BOX_HEIGHT) for name, count in letters.items()}
    sideways = lay_out({name: flipped(size) for name, size in sizes.items()}, links, _WIDE_LANE)
    downwards = Layout._make({key: flipped(z) for key, z in part.items()} for part in sideways)  # type: ignore[attr-defined]
    return min(lay_out(sizes, links, _LANE), downwards, key=extent)


def _arrow(route: np.ndarray, link: Link, edges: list[Record], is_open: bool, labelled_below: float) -> Iterator[Mark]:
    """Draw one line for a pair of variables, with a head for each direction that is likely."""
    decided = any(edge["verdict"] == "decided" for edge in edges)
    colour = INK if decided or is_open else GREY
    yield _path("line" if decided else "dashes", route, colour, 0.7 if decided else 1)
    for edge in edges:
        path = route if edge["effect"] == link[1] else route[::-1]
        yield _head(path, colour, decided)
        figure = ">0.99" if edge["probability"] > 0.99 else f"{edge['probability']:.2f}"
        words = [figure] * (edge["probability"] < labelled_below)
        words += [f"({_MARKS[basis]})"] if (basis := _basis(edge)) else []
        if label := " ".join(words):
            place = _before_end(path, 21 if len(edges) > 1 else 30)
            yield text(place.real, place.imag, label, colour, 0.8)


def _before_end(path: np.ndarray, distance: float) -> complex:
    lengths = np.r_[0, np.cumsum(np.abs(np.diff(path)))]
    return complex(np.interp(lengths[-1] - distance, lengths, path))


def _bowed(route: np.ndarray) -> np.ndarray:
    """Return a curve beside the route, so that an arrow on the route still shows."""
    lengths, along, way = np.r_[0, np.cumsum(np.abs(np.diff(route)))], np.linspace(0, 1, 25), route[-1] - route[0]
    return np.interp(along * lengths[-1], lengths, route) - 1j * way / abs(way) * (5 + 11 * np.sin(np.pi * along))


def _path(kind: str, points: np.ndarray, colour: str, size: float = 1.0) -> Mark:
    return Mark(kind, points.real, points.imag, colour, size=size)


def _with_key(title: str, marks: list[Mark], notes: list[str]) -> Chart:
    """Move the marks into a frame, with the ``notes`` below and a key to their kinds of line."""
    x, y = (np.concatenate([getattr(mark, axis) for mark in marks]) for axis in "xy")
    width, height = max(np.ptp(x), _KEY_WIDTH) + 2 * _MARGIN, np.ptp(y) + 2 * _MARGIN
    left, top = (x.min() + x.max() - width) / 2, y.min() - _MARGIN
    moved = [Mark(**vars(mark) | {"x": mark.x - left, "y": mark.y - top}) for mark in marks]
    for line in (line for note in notes for line in wrap(note, int(width / _LETTER), break_long_words=False)):
        height += _KEY_LINE
        moved.append(text(width / 2, height - _KEY_LINE, line, size=0.9))
    start = (width - _KEY_WIDTH) / 2 + 25
    for kind, colour in [look for look in _KEY if any((mark.kind, mark.colour) == look for mark in marks)]:
        height += _KEY_LINE
        level = height - _KEY_LINE / 2
        moved.append(_path(kind, np.array([start, start + 28]) + 1j * level, colour, 0.7 if kind == "line" else 1))
        moved.append(text(start + 36, level, _KEY[kind, colour], colour, 0.85, "left"))
    return Chart(title, moved, size=(float(width), float(height)))
