"""The rows of each class as a linear Gaussian model would have them, so that only their independences are left."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastmix.common.samples import FEWEST_CLASS_ROWS, in_pieces
from fastmix.dataset import CATEGORICAL
from fastmix.inference.prepared import PreparedData
from fastmix.model.mechanisms.curved.conditionals import LocationScale
from fastmix.model.mechanisms.fitted import CurvedMixture
from fastmix.model.mixing import Mixing
from fastmix.model.sharing import Group, Sharing
from fastmix.results.result import Classes
from fastmix.structure.graphs import Graph, causal_order, parents

_LEAST_RESP = 0.01  # for a row to count in a class
_LEAST_RIDGE = 1e-8
_ROUNDING = 1e-12  # of the largest singular value: all that is left of a binary column's square, less its line


class LinearClass(NamedTuple):
    """The linearized rows of one class."""

    label: int
    positions: np.ndarray  # (n,) in the table; if it has gaps, in its imputations laid end to end
    resp: np.ndarray  # (n,)
    values: np.ndarray  # (n, d), each with a variance of about 1
    ridge: np.ndarray  # (d,) to add to the variances


def linear_classes(
    data: PreparedData, classes: Classes, graph: Graph, *, curved: bool, sharing: Sharing
) -> list[LinearClass]:
    """Linearize each class that has enough rows. Under a linear model the rows are only standardized.

    With a ``sharing``, all classes are put on one scale, and those that share a curve get one straight line for it.
    """
    sizes = data.mixing.weighted(classes.memberships).sum(axis=0)
    kept = np.flatnonzero(sizes >= min(FEWEST_CLASS_ROWS, sizes.max())).tolist()
    if data.mixing.completions:
        data = _end_to_end(data.imputations())
        classes = replace(classes, memberships=data.mixing.impose(classes.mixture.memberships(data.recorded)))
    if sharing:
        return _on_one_scale(data, classes, kept, graph if curved else None, sharing)
    alone = [((Group((c,)),),) * data.values.shape[1] for c in kept]
    return [
        _on_one_scale(data, classes, [c], graph if curved else None, own)[0] for c, own in zip(kept, alone, strict=True)
    ]


def _end_to_end(imputations: Sequence[PreparedData]) -> PreparedData:
    """Stack the imputations as one table, in which a row's weight is shared among them."""
    first, n = imputations[0], len(imputations)
    weights = np.tile(first.mixing.weighted(np.ones((len(first.known), 1)))[:, 0] / n, n)
    values, recorded = (np.vstack([getattr(own, name) for own in imputations]) for name in ("values", "recorded"))
    return replace(
        first, values=values, recorded=recorded, mixing=Mixing(np.tile(first.known, n), first.n_labels, weights)
    )


def _on_one_scale(
    data: PreparedData, classes: Classes, labels: Sequence[int], curved: Graph | None, sharing: Sharing
) -> list[LinearClass]:
    """Linearize some classes together. ``curved`` is the graph whose curves to straighten, if there are any.

    The classes' rows are stacked, so a row may be there several times.
    """
    memberships = data.mixing.weighted(classes.memberships) + np.finfo(float).tiny
    members = [np.flatnonzero(memberships[:, c] >= _LEAST_RESP * memberships[:, c].max()) for c in labels]
    rows, owners = np.concatenate(members), np.repeat(labels, [*map(len, members)])
    resp = memberships[rows, owners]
    if curved is None:
        values = scores = _standardized(data.values[rows], resp)
    else:
        scores = _table_scores(data.recorded[rows], resp, data.kinds)
        for i in range(scores.shape[1]) if len(labels) > 1 else ():
            if i not in data.kinds:  # the ranks of several classes together would bend what is straight in each
                scores[:, i] = _standardized(_on_own_scale(data, classes, i)[rows], resp)
        pairs = zip(labels, members, strict=True)
        residuals = np.vstack([classes.mixture.residuals(data.values[own], c, data.recorded[own]) for c, own in pairs])
        values = _straightened(scores, residuals, resp, owners, curved, sharing, data.kinds)
    # A column that is nearly constant in the classes, and a class of hardly more rows than columns, show by chance what
    # looks like an exact relation. The two terms guard against that, and vanish otherwise.
    lost, result = np.maximum(1 - np.average(scores**2, axis=0, weights=resp), 0), []
    for c, own in zip(labels, members, strict=True):
        mine = owners == c
        ridge = lost / resp[mine].sum() + (len(lost) / resp[mine].sum()) ** 3 + _LEAST_RIDGE
        result.append(LinearClass(c, own, resp[mine], values[mine], ridge))
    return result


def _on_own_scale(data: PreparedData, classes: Classes, i: int) -> np.ndarray:
    """Return a continuous column on the scale on which its causes add up, if it has any."""
    assert isinstance(classes.mixture, CurvedMixture)
    own, column = classes.mixture.mechanisms[0, i], (data.recorded[:, i] - data.mean[i]) / data.sd[i]
    return own.scale.apply(column) if isinstance(own, LocationScale) and own.links else column


def _standardized(values: np.ndarray, resp: np.ndarray) -> np.ndarray:
    centred = values - np.average(values, axis=0, weights=resp)
    centred /= np.maximum(np.abs(centred).max(axis=0), np.finfo(float).tiny)
    return centred / np.sqrt(np.average(centred**2, axis=0, weights=resp) + 1e-300)


def _normal_scores(column: np.ndarray, resp: np.ndarray) -> np.ndarray:
    """Return the centred normal scores of weighted rows. Equal values share the score of their middle rank."""
    places = np.unique(column, return_inverse=True)[1]
    weights = np.bincount(places, resp)
    scores = ndtri((np.cumsum(weights) - weights / 2 + 0.5) / (resp.sum() + 1))[places]
    return scores - np.average(scores, weights=resp)


def _table_scores(recorded: np.ndarray, resp: np.ndarray, kinds: Mapping[int, str]) -> np.ndarray:
    """Return the normal scores of every column.

    A categorical column's levels are first put in the order along which the other columns differ most.
    """
    scores = np.column_stack([_normal_scores(column, resp) for column in recorded.T])
    categorical = [i for i, kind in kinds.items() if kind == CATEGORICAL]
    levels = {i: np.unique(recorded[:, i], return_inverse=True)[1] for i in categorical}
    indicators = {i: np.eye(own.max() + 1)[own] - np.bincount(own, resp) / resp.sum() for i, own in levels.items()}
    for i, places in levels.items():
        others = [np.delete(scores, categorical, axis=1), *(own for j, own in indicators.items() if j != i)]
        weights = np.bincount(places, resp)
        sums = np.column_stack([np.bincount(places, resp * column) for column in np.hstack(others).T])
        axis = np.linalg.svd(sums / np.sqrt(weights)[:, None], full_matrices=False)[0][:, 0]
        scores[:, i] = _normal_scores((axis / np.sqrt(weights))[places], resp)
    return scores


def _straightened(
    scores: np.ndarray,
    residuals: np.ndarray,
    resp: np.ndarray,
    owners: np.ndarray,
    graph: Graph,
    sharing: Sharing,
    kinds: Mapping[int, str],
) -> np.ndarray:
    """Rebuild each effect as a straight line in its parents, plus the model's own residual.

    Normal scores alone would leave what is curved in a chain to look like a further edge. What the graph fails to
    explain stays, as correlation between the residuals.
    """
    result = scores.copy()
    for i in causal_order(graph, scores.shape[1]):
        for group in sharing[i] if parents(graph, i) else ():
            if group.cut_off or not (rows := np.isin(owners, group.classes)).any():
                continue
            causes, weights = parents(graph, i), resp[rows]
            design = np.column_stack([np.ones(len(weights)), scores[:, causes][rows]])
            line = _line(design, scores[rows, i], weights)
            noise = scores[rows, i] - design @ line
            if i not in kinds:  # the residual of a discrete variable is partly random
                noise = _standardized(residuals[rows, i], weights) * np.sqrt(np.average(noise**2, weights=weights))
            result[rows, i] = line[0] + result[:, causes][rows] @ line[1:] + noise
    return result


def _line(design: np.ndarray, effect: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the coefficients of a constant and of each parent, which are the columns of the ``design``.

    By plain least squares, a parent that does next to nothing would get a large slope for resembling the curves of the
    others. So those are fitted alongside if BIC favours them: squares, cubes and products, less their own lines.
    """
    n, size = weights.sum(), design.shape[1]
    terms = [*((j,) * power for j in range(1, size) for power in (2, 3)), *combinations(range(1, size), 2)]
    terms = terms if size > 2 else []  # a sole parent has no other to resemble

    def condensed(rows: slice) -> np.ndarray:
        """Return a few rows with the same weighted sums of products as these, to save memory in a long table."""
        columns = design[rows], *(design[rows, term].prod(axis=1) for term in terms), effect[rows]
        return np.asarray(np.linalg.qr(np.column_stack(columns) * np.sqrt(weights[rows, None]), mode="r"))

    table = np.vstack(in_pieces(condensed, len(design)))
    lines, raw_curves, target = table[:, :size], table[:, size:-1].T, table[:, -1]
    curves = [_regress(own, lines[:, [0, *{*term}]]).residuals for own, term in zip(raw_curves, terms, strict=True)]
    straight, curved = _regress(target, lines), _regress(target, np.column_stack([lines, *curves]))
    has_enough_rows = n > 2 * curved.rank  # or BIC would favour a curve through every row
    return (curved if has_enough_rows and curved.bic(n) < straight.bic(n) else straight).slopes[:size]


class _Regression(NamedTuple):
    slopes: np.ndarray
    residuals: np.ndarray
    rank: int  # the number of free slopes

    def bic(self, n: float) -> float:
        return n * np.log(self.residuals @ self.residuals + _LEAST_RIDGE * n) + self.rank * np.log(n)


def _regress(target: np.ndarray, features: np.ndarray) -> _Regression:
    slopes, _, rank, _ = np.linalg.lstsq(features, target, rcond=_ROUNDING)
    return _Regression(slopes, target - features @ slopes, int(rank))
