"""Slow, plain twins of the hidden-cause kernels and of their evidence.

They start from the model's equations, and integrate the hidden cause on a grid of ``n_nodes``. Tempering would seek out
a grid's errors, so with None the integral is done exactly. Run as a script, this works out the evidence of the
reference `cases` again, in about five minutes.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

ALONE, BESIDE, INSTEAD, REVERSED = range(4)
WEIGHTS = np.array([1, 4, 8, 4, 1]) / 18


def pieces(tails, skew):
    """(5, n) means and sds, for (n,) shapes."""
    sds = np.exp(np.outer(tails, [1, 0.4, 0, 0.4, 1]) + np.outer(skew, [-1, -0.4, 0, 0.4, 1]))
    gaps = 1.6 * np.exp(-0.3 * tails)[:, None] * (sds[:, 1:] + sds[:, :-1]) / 2
    means = np.pad(gaps.cumsum(axis=1), ((0, 0), (1, 0)))
    means -= (means @ WEIGHTS)[:, None]
    size = np.sqrt((means**2 + sds**2) @ WEIGHTS)[:, None]
    return (means / size).T, (sds / size).T


def source_density(values, tails, skew):
    """``values`` are (n, ...)."""
    means, sds = (each.reshape(5, -1, *[1] * (values.ndim - 1)) for each in pieces(tails, skew))
    parts = zip(WEIGHTS, means, sds, strict=True)
    return sum(w / sd * np.exp(-(((values - mean) / sd) ** 2) / 2) for w, mean, sd in parts) / np.sqrt(2 * np.pi)


def equations(form, own):
    """For (n, 13) parameters: the sds of e1 and e2, and a, b and c in x = e1 + a h, y = b x + e2 + c h.

    x and y have unit variance. Under REVERSED they are the second column and the first.
    """
    r, none = np.tanh(own[:, 4]), np.zeros(len(own))
    if form == ALONE:
        return none + 1, np.sqrt(1 - r**2), none, r, none
    if form == INSTEAD:
        a = (1e-4 + (1 - 1e-4) * r**2) ** (special.expit(2 * own[:, 5]) / 2)
        return np.sqrt(1 - a**2), np.sqrt(1 - (r / a) ** 2), a, none, r / a
    confounded, hidden = special.expit(2 * own[:, 5:7]).T  # shares of variance
    c = np.sqrt((1 - r**2) * confounded / (1 - hidden))
    return np.sqrt(1 - hidden), np.sqrt((1 - r**2) * (1 - confounded)), np.sqrt(hidden), r - c * np.sqrt(hidden), c


def _piece_by_piece(u, v, a, c, own, sources):
    """The integral over h of p1(u - a h) p2(v - c h) p(h). For three Gaussians it comes from completing the square."""
    total, every = 0, (zip(WEIGHTS, *pieces(own[:, 7 + s], own[:, 10 + s]), strict=True) for s in sources)
    u, v, a, c = (each[..., 0] for each in (u, v, a, c))
    for chosen in product(*every):
        weights, (m1, m2, m), (s1, s2, s) = (np.array(each)[..., None] for each in zip(*chosen, strict=True))
        z1, z2, a1, a2 = (u - m1 - a * m) / s1, (v - m2 - c * m) / s2, a * s / s1, c * s / s2
        precision = 1 + a1**2 + a2**2
        depth = z1**2 + z2**2 - (a1 * z1 + a2 * z2) ** 2 / precision
        total = total + weights.prod() * np.exp(-depth / 2) / (2 * np.pi * s1 * s2 * np.sqrt(precision))
    return total


def class_density(values, form, own, n_nodes):
    """(n, N) for (n, 13) parameters, without the contamination."""
    first, second = (1, 0) if form == REVERSED else (0, 1)
    sds = np.exp(own[:, 2:4])
    x, y = ((values[:, i] - own[:, [i]])[..., None] / sds[:, i, None, None] for i in (first, second))
    sd_x, sd_y, a, b, c = (each[:, None, None] for each in equations(form, own))
    if not n_nodes:
        return (
            _piece_by_piece(x / sd_x, (y - b * x) / sd_y, a / sd_x, c / sd_y, own, (first, second, 2))
            / (sd_x * sd_y)[..., 0]
            / sds.prod(axis=1)[:, None]
        )
    h = np.linspace(-9, 9, n_nodes)

    def density(source, values):
        return source_density(values, own[:, 7 + source], own[:, 10 + source])

    joint = density(first, (x - a * h) / sd_x) / sd_x * density(second, (y - b * x - c * h) / sd_y) / sd_y
    chances = density(2, np.tile(h, (len(own), 1))) * (h[1] - h[0])
    return (joint * chances[:, None]).sum(axis=-1) / sds.prod(axis=1)[:, None]


def log_joint(values, form, thetas, known=None, n_nodes=2001):
    """(n, N, K) log of weight times density, for (n, P) parameters."""
    k = thetas.shape[1] // 14
    contaminants = stats.t.pdf(values, 2, scale=0.5**0.5).prod(axis=1)
    classes = [class_density(values, form, thetas[:, 13 * c : 13 * c + 13], n_nodes) for c in range(k)]
    result = np.log(0.999 * np.stack(classes, axis=-1) + 0.001 * contaminants[:, None])
    result += special.log_softmax(thetas[:, -k:], axis=1)[:, None]
    return (
        result if known is None else np.where((known[:, None] < 0) | (known[:, None] == np.arange(k)), result, -np.inf)
    )


def log_likelihood(values, form, theta, known=None, n_nodes=2001):
    return special.logsumexp(log_joint(values, form, theta[None], known, n_nodes)[0], axis=1).sum()


def tempered_evidence(values, form, n_particles, n_moves, seed):
    """Of one class with symmetric noise, by plain tempering from the prior with steps between particles."""
    rng = np.random.default_rng(seed)
    means, sds = np.array([0, 0, -0.5, -0.5, *[0] * 6]), np.array([1, 1, 1, 1, 1.5, *[1] * 5])

    def fit(particles):
        with np.errstate(all="ignore"):
            found = log_joint(values, form, np.pad(particles, ((0, 0), (0, 4))), n_nodes=None).sum(axis=(1, 2))
        return np.nan_to_num(found, nan=-1e9)

    particles = means + sds * rng.standard_normal((n_particles, 10))
    fits, beta, total = fit(particles), 0.0, 0.0
    while beta < 1:

        def spare(rise, fits=fits):
            return 1 / np.sum(special.softmax(rise * fits) ** 2) / n_particles - 0.6

        rise = 1 - beta if spare(1 - beta) > 0 else optimize.brentq(spare, 0, 1 - beta)
        total, beta = total + special.logsumexp(rise * fits) - np.log(n_particles), beta + rise
        picks = rng.choice(n_particles, n_particles, p=special.softmax(rise * fits))
        particles, fits = particles[picks], fits[picks]
        for _ in range(n_moves * (beta < 1)):
            steps = particles[rng.permutation(n_particles)] - particles[rng.permutation(n_particles)]
            moved = particles + steps * rng.uniform(0.1, 0.6, (n_particles, 1))
            prior_gain = (((particles - means) ** 2 - (moved - means) ** 2) / sds**2).sum(axis=1) / 2
            taken = np.log(rng.random(n_particles)) < beta * ((new := fit(moved)) - fits) + prior_gain
            particles[taken], fits[taken] = moved[taken], new[taken]
    return total


def pair(seed, n_rows, slope, confounding, noise=1.0):
    """Uniform sources: x = noise e1 + confounding h, y = slope x + noise e2 + confounding h."""
    h, e1, e2 = np.random.default_rng(seed).uniform(-(3**0.5), 3**0.5, (3, n_rows))
    x = noise * e1 + confounding * h
    return np.column_stack([x, slope * x + noise * e2 + confounding * h])


class Case(NamedTuple):
    values: np.ndarray  # standardized
    form: int
    log_evidence: float  # as this script prints it
    se: float


def cases():
    only, both = (stats.zscore(pair(0, 80, slope, 1.0)) for slope in (0, 1))
    return {
        "a hidden cause only": Case(only, INSTEAD, -224.97, 0.13),
        "beside the arrow": Case(both, BESIDE, -180.18, 0.04),
        "beside the wrong arrow": Case(both, REVERSED, -180.55, 0.10),
    }


if __name__ == "__main__":
    for name, (values, form, _, _) in cases().items():
        runs = [tempered_evidence(values, form, 600, 25, seed) for seed in range(3)]
        print(f"{name}: {special.logsumexp(runs) - np.log(3):.2f} (se {stats.sem(runs):.2f})", flush=True)
