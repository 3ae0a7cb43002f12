"""The evidence around a mode, by sequential Monte Carlo from Laplace's approximation to the posterior itself.

If the log likelihood is replaced by a quadratic, the evidence is known for any prior sds of the terms
(model/smooth.py). The true evidence is that times the mean of exp(excess) under the Gaussian, where the *excess* is the
log likelihood minus the quadratic. The excess is multiplied by an inverse temperature beta, which rises from 0 to 1.
Each particle draws its own sds, and moves by Hamiltonian dynamics in which the Gaussian part is an exact rotation
(Shahbaba, Lan, Johnson and Neal 2014), so it takes long steps wherever Laplace's approximation is nearly right.

The approximation is poor in a curved class of few rows, and where the noise has a sharp edge: the mode is a spike, and
the sds that it favours are not the posterior's. A *thorough* run therefore starts from a wider Gaussian and makes
several moves at each temperature, in the sds too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fastmix.common.logweights import log_sum, normalize
from fastmix.inference.smooth.evaluation import evaluate
from fastmix.inference.smooth.modes import Mode, block_matrix, posterior_shape
from fastmix.kernels.smoothing import weigh_sds
from fastmix.model.smooth import MOST_JOINT, SmoothModel

_DIFFERENCE_STEP = 0.25  # posterior sds over which the curvature is measured
_MOST_PROBING = 1e9  # rows times parameters squared, up to which that is done just for draws
_GUESS_WEIGHT = 0.1  # of the model's guess at the curvature, so that no direction is taken for flat by mistake
_PARTICLES = 24
_STRIDE, _FINE_STRIDE = 0.3, 0.1
_MOST_RUNS = 40
_WIDENING = 2.0  # of a run's error, which takes the particles for independent after each resampling
_USUAL_CORRECTION = 6.0  # nats, for up to 100 parameters and for each 100 beyond
_WIDEST_ANGLE = 0.5  # of one leapfrog step
_LEAPFROG_STEPS = 3  # in a move
_ACCEPTANCE = 0.7
_LEAST_EXCESS = -1e12  # for a particle that overflowed
_THOROUGH_MOVES = 4  # at each temperature
_THOROUGH_CURVATURE = 0.15  # fraction of the curvature at a spike, as the posterior is two or three times as wide
_SDS_A_MOVE, _LONGEST_SD_STEP = 3, 3  # terms whose sds change at a time, on average; and by how many of their values
_FLATTER = 0.8  # power of the terms' approximate posterior that their sds are drawn from, for the sake of its tails


class Bridged(NamedTuple):
    """The estimate from one run."""

    log_evidence: float
    variance: float


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    """Return R such that R @ R.T is the inverse of the ``precision``."""
    jitter = np.diag(1e-12 * precision.diagonal())
    return lapack.dtrtri(np.linalg.cholesky(precision + jitter), lower=True)[0].T


def _gradient_changes(model: SmoothModel, theta: np.ndarray, axes: list[tuple[slice, np.ndarray]]) -> list[np.ndarray]:
    """Return how much the gradient falls along each group's ``axes``. The groups must not affect each other."""
    steps = np.zeros((max(len(root) for _, root in axes), len(theta)))
    for group, root in axes:
        steps[: len(root), group] = _DIFFERENCE_STEP * root.T
    change = evaluate(model, theta - steps)[1] - evaluate(model, theta + steps)[1]
    return [change[: len(root), group] for group, root in axes]


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A quadratic approximation of the log likelihood near a mode."""

    model: SmoothModel
    centre: np.ndarray
    value: float
    gradient: np.ndarray
    curvatures: list[np.ndarray]  # for each group, minus the Hessian

    @classmethod
    def at(cls, model: SmoothModel, mode: Mode) -> "Quadratic":
        """Measure the curvature by differences of the gradient, along the axes of the model's own guess at it."""
        precisions, curvatures = model.precisions(mode.sds), []
        guesses = model.information(mode.theta, precisions)
        roots = [_inverse_root(guess + np.diag(precisions[g])) for g, guess in zip(model.groups, guesses, strict=True)]
        pairs = [*zip(model.groups, roots, strict=True)]
        together = [pairs] if model.factorizes else [[pair] for pair in pairs]
        changes = (change for own in together for change in _gradient_changes(model, mode.theta, own))
        for guess, root, change in zip(guesses, roots, changes, strict=True):
            white = np.nan_to_num(change) @ root / (2 * _DIFFERENCE_STEP)
            values, vectors = np.linalg.eigh((white + white.T) / 2)
            back = np.linalg.solve(root.T, vectors)
            curvatures.append((1 - _GUESS_WEIGHT) * back * np.clip(values, 0, 1e3) @ back.T + _GUESS_WEIGHT * guess)
        (value,), (gradient,) = evaluate(model, mode.theta[None])
        return cls(model, mode.theta, value, gradient, curvatures)

    def widened(self) -> "Quadratic":
        """Return a flatter quadratic. Any leads to the same evidence, and a wide one misses less mass on the way."""
        curvatures = [_THOROUGH_CURVATURE * each for each in self.curvatures]
        return replace(self, gradient=_THOROUGH_CURVATURE * self.gradient, curvatures=curvatures)

    def posterior(self, sds: np.ndarray) -> tuple[np.ndarray, list[np.ndarray], float]:
        """Return the Gaussian posterior, given the terms' sds.

        That is its mean minus the centre, a square root of each group's covariance, and the log evidence.
        """
        precisions, offset = self.model.precisions(sds), self.centre - self.model.prior_means
        pull, shift, roots = self.gradient - precisions * offset, np.empty(len(offset)), []
        value = self.value + (np.log(precisions).sum() - precisions @ offset**2) / 2
        for group, curvature in zip(self.model.groups, self.curvatures, strict=True):
            roots.append(root := _inverse_root(curvature + np.diag(precisions[group])))
            shift[group] = root @ (pull[group] @ root)
            value += np.log(root.diagonal()).sum()
        return shift, roots, float(value + pull @ shift / 2)

    def posteriors(self, places: np.ndarray) -> Iterator[tuple[np.ndarray, list[np.ndarray], float]]:
        """Yield the `posterior` for each row of ``places`` (n, T), which index each term's possible sds."""
        grids = self.model.term_table.sds
        return map(self.posterior, grids[np.arange(len(grids)), places])

    def draw_sds(self, sds: np.ndarray, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw n sets of sds from roughly their posterior.

        Return their (n, T) indices among each term's possible sds, and their (n,) log importance weights.
        """
        shift, roots, _ = self.posterior(sds)
        covariance = block_matrix(self.model, [root @ root.T for root in roots])
        gains = weigh_sds(self.model.term_table, self.centre + shift - self.model.prior_means, sds, covariance)
        drawn, log_weights = np.empty((n, len(sds)), int), np.zeros(n)
        for t, gain in enumerate(gains):
            chances = normalize(_FLATTER * gain)
            picks = rng.permutation(_systematic(chances, n, rng))
            drawn[:, t] = picks
            log_weights -= np.log(chances[picks] * len(chances))
        return drawn, log_weights

    def excess(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the excess (n,) and its gradient (n, P), at these offsets from the centre."""
        values, gradients = evaluate(self.model, self.centre + offsets)
        bent = np.hstack([offsets[:, g] @ c for g, c in zip(self.model.groups, self.curvatures, strict=True)])
        values -= self.value + offsets @ self.gradient - (bent * offsets).sum(axis=1) / 2
        sound = (values > _LEAST_EXCESS) & np.isfinite(gradients.sum(axis=1))
        return np.where(sound, values, _LEAST_EXCESS), np.where(sound[:, None], gradients - self.gradient + bent, 0)


def laplace_draws(model: SmoothModel, mode: Mode, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw (n, P) parameters from Laplace's approximation, mixed over the likely sds of the terms."""
    if model.n_rows * len(mode.theta) ** 2 > _MOST_PROBING:
        return rough_draws(model, mode, n, rng)
    quadratic, drawn = Quadratic.at(model, mode), []
    for shift, roots, _ in quadratic.posteriors(quadratic.draw_sds(mode.sds, _PARTICLES, rng)[0]):
        drawn.append(shift + _antithetic_draws(mode, roots, 2 * -(-n // (2 * _PARTICLES)), rng))
    return rng.permutation(np.vstack(drawn))[:n]


def rough_draws(model: SmoothModel, mode: Mode, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw (n, P) parameters from one Gaussian, using the model's guess at the curvature.

    That saves `laplace_draws`' two passes over the rows for each parameter.
    """
    covariance = mode.covariance or posterior_shape(model, mode.theta, model.precisions(mode.sds))[0]
    axes = map(np.linalg.eigh, covariance.blocks())
    return _antithetic_draws(mode, [vectors * np.sqrt(values.clip(0)) for values, vectors in axes], n, rng)


def _antithetic_draws(mode: Mode, roots: list[np.ndarray], n: int, rng: np.random.Generator) -> np.ndarray:
    steps = np.hstack([rng.standard_normal((n // 2, len(root))) @ root.T for root in roots])
    return mode.theta + np.vstack([steps, -steps])


def _systematic(chances: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    return np.minimum(np.searchsorted(np.cumsum(chances), (np.arange(n) + rng.random()) / n), len(chances) - 1)


class _Particles:
    """The particles of one run. Each is held as ``white``, which is standard normal under its own Gaussian."""

    def __init__(self, quadratic: Quadratic, sds: np.ndarray, rng: np.random.Generator, *, thorough: bool) -> None:
        self.quadratic, self.rng, self.thorough = quadratic.widened() if thorough else quadratic, rng, thorough
        self.places, self.log_weights = self.quadratic.draw_sds(sds, _PARTICLES, rng)
        self.shifts, self.roots, self.log_masses = self._gaussians(self.places)
        self.log_weights += self.log_masses - np.log(_PARTICLES)
        self.white = rng.standard_normal(self.shifts.shape)
        self.excess, self.force = self._excess_and_force(self.white)
        self.angle = _WIDEST_ANGLE

    def _gaussians(self, places: np.ndarray) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
        """Return the `Quadratic.posterior` for each particle's sds, stacked into arrays."""
        shifts, roots, values = zip(*self.quadratic.posteriors(places), strict=True)
        return np.array(shifts), [np.array(each) for each in zip(*roots, strict=True)], np.array(values)

    def offsets(self, white: np.ndarray) -> np.ndarray:
        """Return the particles' (n, P) offsets from the quadratic's centre."""
        pairs = zip(self.quadratic.model.groups, self.roots, strict=True)
        return self.shifts + np.hstack([(root @ white[:, group, None])[..., 0] for group, root in pairs])

    def _excess_and_force(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        excess, gradients = self.quadratic.excess(self.offsets(white))
        pairs = zip(self.quadratic.model.groups, self.roots, strict=True)
        return excess, np.hstack([(gradients[:, None, group] @ root)[:, 0] for group, root in pairs])

    def move(self, beta: float) -> None:
        """Make one Hamiltonian move of each particle, and adapt the step size to the acceptance rate."""
        n = len(self.white)
        angles = self.angle * self.rng.uniform(0.5, 1.5, (n, 1))
        white, force, momentum = self.white, self.force, self.rng.standard_normal(self.white.shape)
        before = beta * self.excess - (white**2 + momentum**2).sum(axis=1) / 2
        for _ in range(_LEAPFROG_STEPS):
            momentum = momentum + beta * angles / 2 * force
            white, momentum = (
                white * np.cos(angles) + momentum * np.sin(angles),
                momentum * np.cos(angles) - white * np.sin(angles),
            )
            excess, force = self._excess_and_force(white)
            momentum = momentum + beta * angles / 2 * force
        chances = np.exp(np.minimum(beta * excess - (white**2 + momentum**2).sum(axis=1) / 2 - before, 0))
        taken = self.rng.random(n) < chances
        self.white[taken], self.excess[taken], self.force[taken] = white[taken], excess[taken], force[taken]
        self.angle = min(_WIDEST_ANGLE, self.angle * np.exp(chances.mean() - _ACCEPTANCE))

    def move_sds(self, beta: float) -> None:
        """Make a Metropolis step in a few sds with ``white`` held fixed, so that the parameters follow their sds."""
        (n, n_terms), rng, shifts, roots = self.places.shape, self.rng, self.shifts, self.roots
        steps = rng.integers(-_LONGEST_SD_STEP, _LONGEST_SD_STEP + 1, (n, n_terms))
        places = self.places + steps * (rng.random((n, n_terms)) * n_terms < _SDS_A_MOVE)
        places = np.where((places < 0) | (places >= self.quadratic.model.term_table.sds.shape[1]), self.places, places)
        self.shifts, self.roots, log_masses = self._gaussians(places)
        excess, force = self._excess_and_force(self.white)
        taken = -rng.exponential(size=n) < log_masses - self.log_masses + beta * (excess - self.excess)
        for proposed, old in zip((self.shifts, *self.roots), (shifts, *roots), strict=True):
            proposed[~taken] = old[~taken]
        self.places[taken], self.log_masses[taken] = places[taken], log_masses[taken]
        self.excess[taken], self.force[taken] = excess[taken], force[taken]

    def mix(self, beta: float) -> None:
        """Make all the moves at one temperature."""
        for _ in range(_THOROUGH_MOVES if self.thorough else 1):
            self.move(beta)
        if self.thorough and self.places.size:
            self.move_sds(beta)

    def resample(self) -> None:
        n = len(self.white)
        picks = _systematic(normalize(self.log_weights), n, self.rng)
        self.log_weights = np.full(n, log_sum(self.log_weights) - np.log(n))
        self.white, self.excess, self.force = self.white[picks], self.excess[picks], self.force[picks]
        self.shifts, self.roots = self.shifts[picks], [root[picks] for root in self.roots]
        self.places, self.log_masses = self.places[picks], self.log_masses[picks]


def _run(particles: _Particles, stride: float) -> Bridged:
    """Raise beta from 0 to 1. ``stride`` is the spread, in nats, that one step may add to the log weights."""
    beta, variance = 0.0, 0.0
    while beta < 1:
        # Quantiles and not the sd, as a few wild particles would stall it. They only lose their weight.
        spread = max(np.ptp(np.quantile(particles.excess, [0.16, 0.84])) / 2, 1e-9)
        reached = min(1.0, beta + max(stride / spread, (beta + 1e-3) * stride / 6))
        particles.log_weights += (reached - beta) * particles.excess
        beta, squared_cv = reached, float(np.sum(normalize(particles.log_weights) ** 2)) * _PARTICLES - 1
        if beta == 1 or squared_cv > 1:
            variance += squared_cv / _PARTICLES
        if beta < 1:
            if squared_cv > 1:
                particles.resample()
            particles.mix(beta)
    return Bridged(float(log_sum(particles.log_weights)) + particles.quadratic.model.log_constant, variance)


def posterior_draws(model: SmoothModel, mode: Mode, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw (n, P) parameters from the posterior around a mode, by moving the particles on after a run.

    The run is thorough, as a plain one leaves the tails too short for a 95% interval.
    """
    particles, drawn = _Particles(Quadratic.at(model, mode), mode.sds, rng, thorough=True), []
    _run(particles, _STRIDE)
    particles.resample()
    for _ in range(-(-n // _PARTICLES)):
        particles.mix(1.0)
        drawn.append(mode.theta + particles.offsets(particles.white))
    return np.concatenate(drawn)[-n:]


def measure(
    model: SmoothModel, mode: Mode, precision: float | None, rng: np.random.Generator, *, thorough: bool = False
) -> tuple[float, float]:
    """Return the log evidence around a mode and its standard error, from as many runs as ``precision`` needs.

    With no ``precision`` there is one run. Runs are thorough if so asked, or if plain ones fall short of the precision.
    """
    quadratic = Quadratic.at(model, mode)
    if not thorough:
        value, se, stuck_se = _repeat(quadratic, mode, precision, rng, thorough=False)
        if not (precision and max(se, stuck_se) > precision and len(mode.theta) <= MOST_JOINT):
            return value, float(np.hypot(se, stuck_se))
    return _repeat(quadratic, mode, precision, rng, thorough=True)[:2]


def _repeat(
    quadratic: Quadratic, mode: Mode, precision: float | None, rng: np.random.Generator, *, thorough: bool
) -> tuple[float, float, float]:
    """Return the pooled estimate of repeated runs, its Monte Carlo error, and a further error if they seem stuck."""
    runs, stride = list[Bridged](), _FINE_STRIDE if precision else _STRIDE
    while True:
        runs.append(_run(_Particles(quadratic, mode.sds, rng, thorough=thorough), stride))
        values, variances = np.transpose(runs)
        value = float(log_sum(values) - np.log(len(runs)))
        se = (max(_WIDENING**2 * variances.mean(), values.var(ddof=len(runs) > 1)) / len(runs)) ** 0.5
        # Far from Laplace's value, the posterior is so far from Gaussian that the particles may have been stuck.
        usual = _USUAL_CORRECTION * max(1, len(mode.theta) / 100)
        stuck_se = 0.0 if thorough else max(0, abs(value - mode.log_evidence) - usual) / 2
        if not precision or (se <= precision and len(runs) > 1) or stuck_se > se or len(runs) == _MOST_RUNS:
            return value, se, stuck_se
