"""The evidence around a peak, by sequential Monte Carlo from Laplace's approximation to the posterior itself.

Replace the log likelihood by a quadratic, and the evidence is known for any sds of the terms. The true evidence is that
times the mean of exp(excess) under the Gaussian, where the *excess* is the log likelihood less the quadratic. The
excess is turned on by degrees. Each particle keeps the sds that it drew at first, and moves by Hamiltonian dynamics in
which the Gaussian part is an exact rotation (Shahbaba, Lan, Johnson and Neal 2014), so it takes long steps wherever
Laplace was nearly right.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fastmix.common.logweights import log_sum, normalize
from fastmix.inference.smooth.evaluation import evaluate
from fastmix.inference.smooth.modes import Mode, block_matrix, posterior_shape
from fastmix.kernels.smoothing import weigh_sds
from fastmix.model.smooth import SmoothModel

_PROBE = 0.25  # posterior sds over which the curvature is measured
_MOST_PROBING = 1e9  # rows times parameters squared, up to which that is done just for draws
_CAUTION = 0.1  # weight of the model's own guess at it, so that no direction is taken for flat by mistake
_PARTICLES = 24
_STRIDE, _FINE_STRIDE = 0.3, 0.1
_MOST_RUNS = 40
_WIDENING = 2.0  # of a run's error, which takes the particles for independent after each resampling
_USUAL_CORRECTION = 6.0  # nats, for up to 100 parameters and for each 100 beyond
_WIDEST_ANGLE = 0.5  # of a leap
_LEAPS = 3  # in a move
_ACCEPTANCE = 0.7
_LEAST_EXCESS = -1e12  # for a particle that overflowed
_FLATTER = 0.8  # power of the terms' approximate posterior that their sds are drawn from, for the sake of its tails


class Bridged(NamedTuple):
    log_evidence: float
    variance: float


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    """R with R @ R.T the inverse."""
    jitter = np.diag(1e-12 * precision.diagonal())
    return lapack.dtrtri(np.linalg.cholesky(precision + jitter), lower=True)[0].T


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A stand-in for the log likelihood near a peak."""

    model: SmoothModel
    centre: np.ndarray
    value: float
    gradient: np.ndarray
    curvatures: list[np.ndarray]  # for each group, minus the Hessian

    @classmethod
    def at(cls, model: SmoothModel, mode: Mode) -> "Quadratic":
        """By differences of the gradient, along the axes that the model's guess at the curvature gives."""
        precisions, curvatures = model.precisions(mode.sds), []
        for group, guess in zip(model.groups, model.information(mode.theta, precisions), strict=True):
            root = _inverse_root(guess + np.diag(precisions[group]))
            steps = np.zeros((len(root), len(mode.theta)))
            steps[:, group] = _PROBE * root.T
            change = evaluate(model, mode.theta - steps)[1] - evaluate(model, mode.theta + steps)[1]
            white = np.nan_to_num(change[:, group]) @ root / (2 * _PROBE)
            values, vectors = np.linalg.eigh((white + white.T) / 2)
            back = np.linalg.solve(root.T, vectors)
            curvatures.append((1 - _CAUTION) * back * np.clip(values, 0, 1e3) @ back.T + _CAUTION * guess)
        (value,), (gradient,) = evaluate(model, mode.theta[None])
        return cls(model, mode.theta, value, gradient, curvatures)

    def posterior(self, sds: np.ndarray) -> tuple[np.ndarray, list[np.ndarray], float]:
        """Given the terms' sds: the mean less the centre, a root of each group's covariance, and the log evidence."""
        precisions, offset = self.model.precisions(sds), self.centre - self.model.prior_means
        pull, shift, roots = self.gradient - precisions * offset, np.empty(len(offset)), []
        value = self.value + (np.log(precisions).sum() - precisions @ offset**2) / 2
        for group, curvature in zip(self.model.groups, self.curvatures, strict=True):
            roots.append(root := _inverse_root(curvature + np.diag(precisions[group])))
            shift[group] = root @ (pull[group] @ root)
            value += np.log(root.diagonal()).sum()
        return shift, roots, float(value + pull @ shift / 2)

    def draw_sds(self, sds: np.ndarray, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """(n, T) sds from about their posterior, and (n,) the logs of their prior over their chance of being drawn."""
        shift, roots, _ = self.posterior(sds)
        covariance = block_matrix(self.model, [root @ root.T for root in roots])
        gains = weigh_sds(self.model.term_table, self.centre + shift - self.model.prior_means, sds, covariance)
        drawn, log_weights = np.empty((n, len(sds))), np.zeros(n)
        for t, (term, gain) in enumerate(zip(self.model.terms, gains, strict=True)):
            chances = normalize(_FLATTER * gain)
            picks = rng.permutation(_systematic(chances, n, rng))
            drawn[:, t] = term.sds[picks]
            log_weights -= np.log(chances[picks] * len(chances))
        return drawn, log_weights

    def excess(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n,) and its gradient (n, P), at these offsets from the centre."""
        values, gradients = evaluate(self.model, self.centre + offsets)
        bent = np.hstack([offsets[:, g] @ c for g, c in zip(self.model.groups, self.curvatures, strict=True)])
        values -= self.value + offsets @ self.gradient - (bent * offsets).sum(axis=1) / 2
        sound = (values > _LEAST_EXCESS) & np.isfinite(gradients.sum(axis=1))
        return np.where(sound, values, _LEAST_EXCESS), np.where(sound[:, None], gradients - self.gradient + bent, 0)


def laplace_draws(model: SmoothModel, mode: Mode, n: int, rng: np.random.Generator) -> np.ndarray:
    """(n, P) from the Gaussian at a peak. The second half are the mirror images of the first."""
    if model.n_rows * len(mode.theta) ** 2 > _MOST_PROBING:
        return rough_draws(model, mode, n, rng)
    return _mirrored_draws(mode, Quadratic.at(model, mode).posterior(mode.sds)[1], n, rng)


def rough_draws(model: SmoothModel, mode: Mode, n: int, rng: np.random.Generator) -> np.ndarray:
    """The same with the model's guess at the curvature, which saves two passes over the rows for each parameter."""
    covariance = mode.covariance or posterior_shape(model, mode.theta, model.precisions(mode.sds))[0]
    axes = map(np.linalg.eigh, covariance.blocks())
    return _mirrored_draws(mode, [vectors * np.sqrt(values.clip(0)) for values, vectors in axes], n, rng)


def _mirrored_draws(mode: Mode, roots: list[np.ndarray], n: int, rng: np.random.Generator) -> np.ndarray:
    steps = np.hstack([rng.standard_normal((n // 2, len(root))) @ root.T for root in roots])
    return mode.theta + np.vstack([steps, -steps])


def _systematic(chances: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    return np.minimum(np.searchsorted(np.cumsum(chances), (np.arange(n) + rng.random()) / n), len(chances) - 1)


class _Particles:
    """Each is held as ``white``, which is standard normal under its own Gaussian."""

    def __init__(self, quadratic: Quadratic, sds: np.ndarray, n: int, rng: np.random.Generator) -> None:
        self.quadratic, self.rng = quadratic, rng
        drawn, self.log_weights = quadratic.draw_sds(sds, n, rng)
        shifts, roots, values = zip(*map(quadratic.posterior, drawn), strict=True)
        self.shifts, self.roots = np.array(shifts), [np.array(each) for each in zip(*roots, strict=True)]
        self.log_weights += np.array(values) - np.log(n)
        self.white = rng.standard_normal(self.shifts.shape)
        self.excess, self.force = self._look(self.white)
        self.angle = _WIDEST_ANGLE

    def offsets(self, white: np.ndarray) -> np.ndarray:
        """(n, P) from the quadratic's centre."""
        pairs = zip(self.quadratic.model.groups, self.roots, strict=True)
        return self.shifts + np.hstack([(root @ white[:, group, None])[..., 0] for group, root in pairs])

    def _look(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        excess, gradients = self.quadratic.excess(self.offsets(white))
        pairs = zip(self.quadratic.model.groups, self.roots, strict=True)
        return excess, np.hstack([(gradients[:, None, group] @ root)[:, 0] for group, root in pairs])

    def move(self, heat: float) -> None:
        """One trajectory each. The next ones are longer or shorter by how many were accepted."""
        n = len(self.white)
        angles = self.angle * self.rng.uniform(0.5, 1.5, (n, 1))
        white, force, speed = self.white, self.force, self.rng.standard_normal(self.white.shape)
        before = heat * self.excess - (white**2 + speed**2).sum(axis=1) / 2
        for _ in range(_LEAPS):
            speed = speed + heat * angles / 2 * force
            white, speed = (
                white * np.cos(angles) + speed * np.sin(angles),
                speed * np.cos(angles) - white * np.sin(angles),
            )
            excess, force = self._look(white)
            speed = speed + heat * angles / 2 * force
        chances = np.exp(np.minimum(heat * excess - (white**2 + speed**2).sum(axis=1) / 2 - before, 0))
        taken = self.rng.random(n) < chances
        self.white[taken], self.excess[taken], self.force[taken] = white[taken], excess[taken], force[taken]
        self.angle = min(_WIDEST_ANGLE, self.angle * np.exp(chances.mean() - _ACCEPTANCE))

    def resample(self) -> None:
        n = len(self.white)
        picks = _systematic(normalize(self.log_weights), n, self.rng)
        self.log_weights = np.full(n, log_sum(self.log_weights) - np.log(n))
        self.white, self.excess, self.force = self.white[picks], self.excess[picks], self.force[picks]
        self.shifts, self.roots = self.shifts[picks], [root[picks] for root in self.roots]


def bridge(quadratic: Quadratic, sds: np.ndarray, stride: float, rng: np.random.Generator) -> Bridged:
    """One run. ``stride`` is the spread, in nats, that one rise in heat may add to the log weights."""
    particles = _Particles(quadratic, sds, _PARTICLES, rng)
    variance = _anneal(particles, stride)
    return Bridged(float(log_sum(particles.log_weights)) + quadratic.model.log_constant, variance)


def _anneal(particles: _Particles, stride: float) -> float:
    """Returns the variance of the log of their total weight."""
    heat, variance = 0.0, 0.0
    while heat < 1:
        # Quantiles and not the sd, as a few wild particles would stall it. They only lose their weight.
        spread = max(np.ptp(np.quantile(particles.excess, [0.16, 0.84])) / 2, 1e-9)
        reached = min(1.0, heat + max(stride / spread, (heat + 1e-3) * stride / 6))
        particles.log_weights += (reached - heat) * particles.excess
        heat, unevenness = reached, float(np.sum(normalize(particles.log_weights) ** 2)) * _PARTICLES - 1
        if heat == 1 or unevenness > 1:
            variance += unevenness / _PARTICLES
        if heat < 1:
            if unevenness > 1:
                particles.resample()
            particles.move(heat)
    return variance


def posterior_draws(model: SmoothModel, mode: Mode, n: int, rng: np.random.Generator) -> np.ndarray:
    """(n, P) from the posterior around a peak: the particles of a run, as they go on moving."""
    particles, drawn = _Particles(Quadratic.at(model, mode), mode.sds, _PARTICLES, rng), []
    _anneal(particles, _STRIDE)
    particles.resample()
    for _ in range(-(-n // _PARTICLES)):
        particles.move(1.0)
        drawn.append(mode.theta + particles.offsets(particles.white))
    return np.concatenate(drawn)[-n:]


def measure(model: SmoothModel, mode: Mode, precision: float | None, rng: np.random.Generator) -> tuple[float, float]:
    """The log evidence around a peak, and its standard error: from one run, or as many as the ``precision`` needs."""
    quadratic, runs = Quadratic.at(model, mode), list[Bridged]()
    while True:
        runs.append(bridge(quadratic, mode.sds, _FINE_STRIDE if precision else _STRIDE, rng))
        values, variances = np.transpose(runs)
        value = float(log_sum(values) - np.log(len(runs)))
        se = (max(_WIDENING**2 * variances.mean(), values.var(ddof=len(runs) > 1)) / len(runs)) ** 0.5
        # Far from Laplace's value, the posterior is so far from Gaussian that the particles may have been stuck.
        doubt = max(0, abs(value - mode.log_evidence) - _USUAL_CORRECTION * max(1, len(mode.theta) / 100)) / 2
        hopeless = doubt > se or len(runs) == _MOST_RUNS
        if not precision or (se <= precision and len(runs) > 1) or hopeless:
            return value, float(np.hypot(se, doubt))
