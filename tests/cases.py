"""Random models and particles, for testing the kernels against their naive twins."""

import naive
import numpy as np

from fastmix import PaperPrior, UnitFreePrior
from fastmix.model.mechanisms.linear.layout import LinearParameters
from fastmix.structure.graphs import all_graphs

FORWARD = ((0, 1),)


def random_case(seed):
    rng = np.random.default_rng(seed)
    d, k, n = rng.integers(2, 5), rng.integers(1, 5), rng.choice([7, 63, 64, 65, 200])
    graphs = [all_graphs(d)[i] for i in rng.integers(len(all_graphs(d)), size=k)]
    labels = None if seed % 3 else np.concatenate([np.arange(k), rng.integers(-1, k, n - k)])
    prior = [UnitFreePrior(), PaperPrior(), UnitFreePrior(freedom=5, mean_sd=2), PaperPrior(concentration=2)][seed % 4]
    target = naive.target_of(rng.normal(size=(n, d)), graphs, prior, ["symmetric", "skewed"][seed // 4 % 2], labels)
    size = (5, k, d)
    log_sds, log_shapes, skews = rng.normal(0, 0.4, (3, *size))
    parameters = LinearParameters(
        rng.normal(-1, 0.5, size[:2]), rng.normal(size=size), rng.normal(size=(*size, d)), log_sds, log_shapes, skews
    )
    return target, target.layout.pack(parameters)


def twin(target, particles):
    """On the float32 numbers that the kernel sees."""
    batch = target.layout.unpack(particles.astype(np.float32).astype(float))
    x = target.data.x.T.astype(float)
    return [naive.log_likelihood(x, target.graphs, one, target.data.known) for one in naive.each(batch)]
