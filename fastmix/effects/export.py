"""The posterior draws in the form that ArviZ reads."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastmix.effects.back_door import BackDoor
from fastmix.effects.draws import ModelDraws, PosteriorDraws, counterparts
from fastmix.effects.matrices import summarize
from fastmix.effects.responses import Move
from fastmix.structure.graphs import Edge, graph_text

if TYPE_CHECKING:
    import xarray as xr


def to_xarray(draws: PosteriorDraws, columns: Sequence[str], back_door: BackDoor | None = None) -> "xr.Dataset":
    """Return the draws as one chain, in random order.

    It has the edges and paths that any draw has, but none with a categorical end.
    """
    try:
        import xarray as xr
    except ImportError as error:
        raise ImportError("posterior draws need xarray, which comes with ArviZ: pip install arviz") from error

    edges = sorted({edge for model in draws.models for edge in model.edges})
    totals = {cause: draws.totals(Move(cause)) for cause in sorted({cause for cause, _ in edges})}
    paths = [(j, int(i)) for j, own in totals.items() for i in np.flatnonzero(own.reached.any(axis=0))]
    edges, paths = ([pair for pair in pairs if draws.ordered[list(pair)].all()] for pairs in (edges, paths))

    weights = np.concatenate([_weights(draws, model) for model in draws.models])
    overall, by_class = np.empty((len(weights), len(paths))), np.empty((*weights.shape, len(paths)))
    for place, (j, i) in enumerate(paths):
        overall[:, place], by_class[..., place], _ = summarize(totals[j], Move(j), i, back_door).totals
    variables = {
        "effect": (["path"], overall),
        "class_effect": (["class", "path"], by_class),
        "slope": (["class", "edge"], np.concatenate([_slopes(draws, model, edges) for model in draws.models])),
        "weight": (["class"], weights),
    }
    order = np.random.default_rng(0).permutation(len(weights))
    names = {"edge": edges, "path": paths}
    return xr.Dataset(
        {name: (["chain", "draw", *dims], values[None, order]) for name, (dims, values) in variables.items()},
        {"chain": [0], "draw": np.arange(len(order)), "class": np.arange(weights.shape[1])}
        | {name: [graph_text([pair], columns) for pair in pairs] for name, pairs in names.items()},
    )


def _weights(draws: PosteriorDraws, model: ModelDraws) -> np.ndarray:
    """Return (n, K) weights of the selected classes. A class that stands for several is shared out by their sizes."""
    sizes = counterparts(draws.resp, model.resp) * (draws.resp.sum(axis=0)[:, None] + 1e-12)
    return model.weights @ (sizes / sizes.sum(axis=0)).T


def _slopes(draws: PosteriorDraws, model: ModelDraws, edges: Sequence[Edge]) -> np.ndarray:
    slopes = np.zeros((*model.weights.shape, len(edges)))
    for place, edge in enumerate(edges):
        if edge in model.edges:
            slopes[..., place] = model.slopes[..., model.edges.index(edge)]
    return draws.by_class(model, slopes)
