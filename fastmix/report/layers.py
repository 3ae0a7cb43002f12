"""Where a graph's variables go: in layers, each after its causes, ordered and placed so that few links cross.

This is the usual method for layered drawings. A link that skips a layer gets a *waypoint* in it, so that it passes
between the variables there. Coordinates are complex numbers, with the layers along the real axis.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy

Node = Any  # a variable's name, or a waypoint
Link = tuple[str, str]  # from the earlier variable to the later

_LAYER_GAP, _BOX_GAP = 68.0, 12.0  # points
_LEAST_LENGTH = 220.0  # of all the gaps between layers, so that a small graph has long arrows
_PASSES = 8
_CURVE = np.linspace(0, 1, 13)[1:]


class Layout(NamedTuple):
    centres: dict[Node, complex]
    sizes: dict[Node, complex]  # of the boxes, which grow to make room for their links
    routes: dict[Link, np.ndarray]  # points from box to box


def lay_out(sizes: Mapping[Node, complex], links: Sequence[Link], lane: float) -> Layout:
    """``sizes`` has the variables in causal order, each with the least size of its box. A link takes a ``lane``."""
    depths = _depths(list(sizes), links)
    chains = {
        link: [link[0], *((link, depth) for depth in range(depths[link[0]] + 1, depths[link[1]])), link[1]]
        for link in links
    }
    before, after = defaultdict[Node, list[Node]](list), defaultdict[Node, list[Node]](list)
    for chain in chains.values():
        for first, second in pairwise(chain):
            depths[second] = depths[first] + 1
            after[first].append(second)
            before[second].append(first)
    boxes = {
        name: complex(size.real, max(size.imag, lane * (1 + max(len(before[name]), len(after[name])))))
        for name, size in sizes.items()
    }
    rooms: dict[Node, complex] = {name: size + _BOX_GAP * 1j for name, size in boxes.items()}
    rooms |= {node: 1.3j * lane for node in depths if node not in boxes}
    layers = [[node for node in depths if depths[node] == depth] for depth in range(max(depths.values()) + 1)]
    across = _spread(layers, rooms, before, after)
    widths = np.array([max(rooms[node].real for node in layer) for layer in layers])
    along = np.cumsum(widths + max(_LAYER_GAP, _LEAST_LENGTH / len(layers))) - widths / 2

    def port(node: Node, other: Node, side: int) -> tuple[complex, complex]:
        """Find where a link meets a node, and where it leaves the node's layer."""
        others = sorted((after if side > 0 else before)[node], key=across.__getitem__)
        room = boxes.get(node, 0j)
        height = 1j * (across[node] + room.imag * ((others.index(other) + 1) / (len(others) + 1) - 0.5))
        middle = along[depths[node]]
        return middle + side * room.real / 2 + height, middle + side * widths[depths[node]] / 2 + height

    routes = {}
    for link, chain in chains.items():
        points = []
        for first, second in pairwise(chain):
            (start, leaving), (end, entering) = port(first, second, 1), port(second, first, -1)
            run = entering - leaving
            bend = leaving + run.real * _CURVE * 0.88 + 1j * run.imag * _CURVE**2 * (3 - 2 * _CURVE)
            points += [start, leaving, *bend, end]
        routes[link] = np.array(points)
    return Layout({name: complex(along[depths[name]], across[name]) for name in boxes}, boxes, routes)


def _depths(order: list[Node], links: Sequence[Link]) -> dict[Node, int]:
    """A variable with no causes moves up to the layer before its first effect."""
    depths: dict[Node, int] = {}
    for name in order:
        depths[name] = max((depths[first] + 1 for first, second in links if second == name), default=0)
    for name in order:
        if not depths[name]:
            depths[name] = min((depths[second] - 1 for first, second in links if first == name), default=0)
    return depths


def _spread(
    layers: list[list[Node]],
    rooms: Mapping[Node, complex],
    before: Mapping[Node, list[Node]],
    after: Mapping[Node, list[Node]],
) -> dict[Node, float]:
    """Place each node across its layer, by drawing it again and again to the mean of its neighbours."""
    places: dict[Node, float] = {}

    def settle(layer: list[Node], wishes: Mapping[Node, float]) -> None:
        """Put a layer's nodes as near to the wanted places as they can be without overlapping."""
        layer.sort(key=wishes.__getitem__)
        heights = np.array([rooms[node].imag for node in layer])
        offsets = np.cumsum(heights) - heights / 2
        shifts = scipy.optimize.isotonic_regression([wishes[node] for node in layer] - offsets).x
        places.update(zip(layer, (shifts + offsets).tolist(), strict=True))

    if max(map(len, layers)) == 1:
        return {layer[0]: 0.0 for layer in layers}
    for layer in layers:
        settle(layer, dict.fromkeys(layer, 0.0))
    for turn in range(_PASSES):
        sides = [before, after] if turn >= _PASSES - 2 else [after] if turn % 2 else [before]
        for layer in layers[:: -1 if turn % 2 else 1]:
            pulls = {node: [places[other] for side in sides for other in side[node]] for node in layer}
            settle(layer, {node: sum(own) / len(own) if own else places[node] for node, own in pulls.items()})
    return places
