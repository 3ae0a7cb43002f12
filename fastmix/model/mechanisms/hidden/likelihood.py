"""The log likelihood of a pair with a hidden cause and its gradient, 16 rows at a time. fitted.py is the definition.

A *cell* is one piece of each source in one class, and so a Gaussian in the plane. A row has the coordinates (u, v) in
which the cell is standard. The gradient needs only each cell's moments of u and v, weighted by its responsibilities.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmix.kernels.compile import helper, kernel
from fastmix.kernels.mixing import NEGLIGIBLE_GAP, IndependentRows
from fastmix.kernels.records import method, record
from fastmix.kernels.simd.lanes import load, maximum, single, store, total, where, widen
from fastmix.kernels.simd.maths import LOG2E, NEVER, RANGE, log, unclamped_exp2
from fastmix.model.mechanisms.hidden.fitted import PIECE_WEIGHTS, PIECES
from fastmix.model.mechanisms.hidden.forms import (
    ALONE,
    CLASS_SIZE,
    CORRELATION,
    LOG_SDS,
    MEANS,
    SKEWS,
    TAILS,
    fill_loadings,
)
from fastmix.model.mechanisms.hidden.sources import fill_pieces
from fastmix.model.noise.sinh_arcsinh import CONTAMINATION

X, Y, CONTAMINANT = range(3)  # what ``rows`` holds
CELLS = PIECES**3
CHUNK = 32  # groups of rows that are worked on at a time, and added up in float32

_DIFFERENCE_STEP = 1e-6  # of a parameter, for the derivatives of the loadings and pieces
_ROW_STEP = 0.01  # of a parameter, in units of its effect on a row, for a row's gradient
# The least log2 of a density: far below any contaminant's, yet its products are not subnormal and slow.
_NEGLIGIBLE = -60.0


class Scratch(NamedTuple):
    """Scratch space. Where an axis has K + 1 entries, the last is for finite differences."""

    own: np.ndarray  # (13,) one class's parameters
    log_weights: np.ndarray  # (K,)
    counts: np.ndarray  # (K,) sums of the responsibilities
    loadings: np.ndarray  # (K + 1, 2, 3)
    pieces: np.ndarray  # (K + 1, 3, 2, 5) each source's means and sds
    cells: np.ndarray  # (K + 1, 125, 6) u = [0] x + [1], v = [2] x + [3] y + [4], and [5] is log2 of the constant
    moments: np.ndarray  # (K, 125, 6) of 1, u, v, uu, uv, vv
    by_loadings: np.ndarray  # (2, 3) the gradient in one class's
    by_pieces: np.ndarray  # (3, 2, 5)
    cell_masses: np.ndarray  # (K + 1, 125, CHUNK, 16) each cell's weight times its density
    masses: np.ndarray  # (K + 1, CHUNK, 16) each class's density
    resp: np.ndarray  # (K, CHUNK, 16)
    by_row: np.ndarray  # (CHUNK, 16) log likelihoods


@record
class HiddenLikelihood(NamedTuple):
    """The compiled likelihood. Its parameters are each class's, as in forms.py, and then the log weights."""

    rows: np.ndarray  # (G, 3, 16) x, y, and the density of a contaminant there
    mixing: IndependentRows
    form: int
    scratch: Scratch

    @method
    def value_and_gradient(self, theta: np.ndarray, gradient: np.ndarray, first: int, last: int) -> float:
        scratch, k, value = self.scratch, len(self.scratch.counts), widen(0.0)
        _prepare(self, theta)
        gradient[:] = 0.0
        scratch.moments[:] = 0.0
        scratch.counts[:] = 0.0
        for begin in range(first, last, CHUNK):
            count = min(CHUNK, last - begin)
            _e_step(self, begin, count)
            for g in range(count):
                value += load(scratch.by_row, g)
            for c in range(k):
                _add_moments(self, c, begin, count)
                members = single(0.0)
                for g in range(count):
                    members += load(scratch.resp, (c, g))
                scratch.counts[c] += total(members)
        for c in range(k):
            _class_gradient(self, c, theta[c * CLASS_SIZE :], gradient[c * CLASS_SIZE :])
        self.mixing.fill_gradient(scratch.log_weights, scratch.counts, gradient)
        return total(value)

    @method
    def fill_row_terms(
        self, theta: np.ndarray, first: int, densities: np.ndarray, resp: np.ndarray, scores: np.ndarray
    ) -> None:
        """Compute the rows' terms for one chunk at most. The gradients are rough finite differences."""
        scratch, k, count = self.scratch, len(resp), len(densities)
        _prepare(self, theta)
        _e_step(self, first, count)
        for g in range(count):
            store(densities, g, load(scratch.by_row, g))
            for c in range(k):
                store(resp, (c, g), load(scratch.resp, (c, g)))
        if not len(scores):
            return
        for c in range(k):
            own = theta[c * CLASS_SIZE :]
            for p in range(CLASS_SIZE):
                step = _ROW_STEP / np.cosh(own[CORRELATION]) if p < CORRELATION else _ROW_STEP
                step *= np.exp(own[LOG_SDS + p]) if p < LOG_SDS else 1.0
                _copy_shifted(own, p, step, scratch.own)
                _fill_cells(self, k, scratch.own)
                _fill_masses(self, k, first, count)
                for g in range(count):
                    rise = load(scratch.masses, (k, g)) / load(scratch.masses, (c, g)) - 1
                    store(scores, (c * CLASS_SIZE + p, g), rise * load(resp, (c, g)) * (1 / step))
        self.mixing.fill_scores(scratch.log_weights, resp, scores)


@helper
def _count_cells(model: HiddenLikelihood) -> int:
    return PIECES**2 if model.form == ALONE else CELLS


@helper
def _piece(cell: int, source: int) -> int:
    return (cell if source == 0 else cell // PIECES if source == 1 else cell // PIECES**2) % PIECES


@helper
def _prepare(model: HiddenLikelihood, theta: np.ndarray) -> None:
    model.mixing.fill_log_weights(theta, model.scratch.log_weights)
    for c in range(len(model.scratch.counts)):
        _fill_cells(model, c, theta[c * CLASS_SIZE :])


@helper
def _fill_cells(model: HiddenLikelihood, slot: int, own: np.ndarray) -> None:
    """Compute the cells of a class with the parameters ``own``, and keep them in this ``slot``."""
    loadings, pieces = model.scratch.loadings[slot], model.scratch.pieces[slot]
    fill_loadings(model.form, own, loadings)
    for s in range(3):
        fill_pieces(own[TAILS + s], own[SKEWS + s], pieces[s])
    for cell in range(_count_cells(model)):
        x, y, xx, xy, yy, constant = own[MEANS], own[MEANS + 1], 0.0, 0.0, 0.0, (1 - CONTAMINATION) / (2 * np.pi)
        for s in range(2 if model.form == ALONE else 3):
            m = _piece(cell, s)
            along, up = loadings[0, s] * pieces[s, 1, m], loadings[1, s] * pieces[s, 1, m]
            x, y = x + loadings[0, s] * pieces[s, 0, m], y + loadings[1, s] * pieces[s, 0, m]
            xx, xy, yy, constant = xx + along * along, xy + along * up, yy + up * up, constant * PIECE_WEIGHTS[m]
        per_x, per_y, slope = 1 / np.sqrt(xx), 1 / np.sqrt(max(yy - xy * xy / xx, 1e-14 * yy)), xy / xx
        out = model.scratch.cells[slot, cell]
        out[0], out[1] = per_x, -per_x * x
        out[2], out[3], out[4] = -per_y * slope, per_y, per_y * (slope * x - y)
        out[5] = min(np.log2(constant * per_x * per_y), RANGE)


@helper
def _lanes(cell: np.ndarray) -> Any:
    return single(cell[0]), single(cell[1]), single(cell[2]), single(cell[3]), single(cell[4]), single(cell[5])


@helper
def _in_cell(rows: np.ndarray, group: int, cell: Any) -> tuple[Any, Any]:
    """Return the coordinates u and v of a group of rows in a cell."""
    x = load(rows, (group, X))
    return cell[0] * x + cell[1], cell[2] * x + (cell[3] * load(rows, (group, Y)) + cell[4])


@helper
def _fill_masses(model: HiddenLikelihood, slot: int, first: int, count: int) -> None:
    """Compute the weighted density of each cell in ``slot``, and their sum, for ``count`` groups from ``first``."""
    masses = model.scratch.masses
    for g in range(count):
        store(masses, (slot, g), load(model.rows, (first + g, CONTAMINANT)))
    for n in range(_count_cells(model)):
        cell = _lanes(model.scratch.cells[slot, n])
        own = model.scratch.cell_masses[slot, n]
        for g in range(count):
            u, v = _in_cell(model.rows, first + g, cell)
            store(own, g, maximum(cell[5] - (u * u + v * v) * (LOG2E / 2), _NEGLIGIBLE))
        for g in range(count):
            store(own, g, unclamped_exp2(load(own, g)))
            store(masses, (slot, g), load(masses, (slot, g)) + load(own, g))


@helper
def _e_step(model: HiddenLikelihood, first: int, count: int) -> None:
    """Fill in the ``masses``, ``resp`` and ``by_row`` of one chunk. A density that overflowed counts as `NEVER`."""
    scratch = model.scratch
    for c in range(len(scratch.counts)):
        _fill_masses(model, c, first, count)
        for g in range(count):
            mass = load(scratch.masses, (c, g))
            store(scratch.resp, (c, g), where(mass < np.inf, log(mass), NEVER))
    model.mixing.e_step(scratch.log_weights, first, count, NEGLIGIBLE_GAP, scratch.resp, scratch.by_row)


@helper
def _add_moments(model: HiddenLikelihood, c: int, first: int, count: int) -> None:
    scratch, spare = model.scratch, len(model.scratch.counts)
    for g in range(count):
        store(scratch.masses, (spare, g), load(scratch.resp, (c, g)) / load(scratch.masses, (c, g)))
    for n in range(_count_cells(model)):
        cell = _lanes(scratch.cells[c, n])
        ones = us = vs = uus = uvs = vvs = single(0.0)
        for g in range(count):
            u, v = _in_cell(model.rows, first + g, cell)
            resp = load(scratch.cell_masses, (c, n, g)) * load(scratch.masses, (spare, g))
            by_u, by_v = resp * u, resp * v
            ones, us, vs = ones + resp, us + by_u, vs + by_v
            uus, uvs, vvs = uus + by_u * u, uvs + by_u * v, vvs + by_v * v
        for place, moment in enumerate((ones, us, vs, uus, uvs, vvs)):
            scratch.moments[c, n, place] += total(moment)


@helper
def _class_gradient(model: HiddenLikelihood, c: int, own: np.ndarray, gradient: np.ndarray) -> None:
    """Compute class c's gradient: exactly in its loadings and pieces, and from there by finite differences."""
    scratch, spare = model.scratch, len(model.scratch.counts)
    loadings, pieces = scratch.loadings[c], scratch.pieces[c]
    scratch.by_loadings[:] = 0.0
    scratch.by_pieces[:] = 0.0
    for n in range(_count_cells(model)):
        cell, moments = scratch.cells[c, n], scratch.moments[c, n]
        by_x, by_y = cell[0] * moments[1] + cell[2] * moments[2], cell[3] * moments[2]
        gradient[MEANS] += by_x
        gradient[MEANS + 1] += by_y
        for s in range(3):
            m = _piece(n, s)
            mean, sd = pieces[s, 0, m], pieces[s, 1, m]
            u, v = cell[0] * loadings[0, s], cell[2] * loadings[0, s] + cell[3] * loadings[1, s]
            excess_u = (moments[3] - moments[0]) * u + moments[4] * v
            excess_v = (moments[5] - moments[0]) * v + moments[4] * u
            scratch.by_pieces[s, 0, m] += u * moments[1] + v * moments[2]
            scratch.by_pieces[s, 1, m] += sd * (u * excess_u + v * excess_v)
            scratch.by_loadings[0, s] += mean * by_x + sd * sd * (cell[0] * excess_u + cell[2] * excess_v)
            scratch.by_loadings[1, s] += mean * by_y + sd * sd * cell[3] * excess_v
    for p in range(LOG_SDS, CLASS_SIZE):
        for shift in (-_DIFFERENCE_STEP, _DIFFERENCE_STEP):
            _copy_shifted(own, p, shift, scratch.own)
            if p < TAILS:
                fill_loadings(model.form, scratch.own, scratch.loadings[spare])
                gradient[p] += _change(scratch.by_loadings, scratch.loadings[spare], loadings) / (2 * shift)
            else:
                s = (p - TAILS) % 3
                fill_pieces(scratch.own[TAILS + s], scratch.own[SKEWS + s], scratch.pieces[spare, s])
                gradient[p] += _change(scratch.by_pieces[s], scratch.pieces[spare, s], pieces[s]) / (2 * shift)


@helper
def _copy_shifted(own: np.ndarray, p: int, shift: float, out: np.ndarray) -> None:
    for other in range(CLASS_SIZE):
        out[other] = own[other]
    out[p] += shift


@helper
def _change(derivatives: np.ndarray, after: np.ndarray, before: np.ndarray) -> float:
    result = 0.0
    for i in range(derivatives.shape[0]):
        for j in range(derivatives.shape[1]):
            result += derivatives[i, j] * (after[i, j] - before[i, j])
    return result


@kernel
def unpack(form: int, owns: np.ndarray, loadings: np.ndarray, pieces: np.ndarray) -> None:
    """For classes with the parameters ``owns`` (n, 13), fill in ``loadings`` (n, 2, 3) and ``pieces`` (n, 3, 2, 5)."""
    for n in range(len(owns)):
        fill_loadings(form, owns[n], loadings[n])
        for s in range(3):
            fill_pieces(owns[n, TAILS + s], owns[n, SKEWS + s], pieces[n, s])


Room = Scratch  # its name in earlier releases
