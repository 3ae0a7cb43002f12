"""Time the likelihood and one model's evidence against other ways to compute them. Use an otherwise idle machine.

pip install ".[bench]"
python jobs/benchmarks/kernels.py [--only kernel curved dynesty]
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import arithmetic
import numpy as np
from kernels_rivals import nested_sampling, numpy_log_likelihood
from threadpoolctl import threadpool_limits

from fastmix import PaperPrior, simulate
from fastmix.analysis import warm_up
from fastmix.evidence import log_evidence
from fastmix.inference.prior_mc import log_likelihood
from fastmix.inference.sampler import Sampler
from fastmix.inference.smooth.evaluation import evaluate
from fastmix.model.mechanisms import LINEAR
from fastmix.model.mechanisms.curved import Continuous
from fastmix.search.additive.data import AdditiveData
from fastmix.settings import Settings

REFERENCE = Path(__file__).parents[2] / "tests" / "inference" / "reference"


def seconds(function: Callable[..., object], *arguments: object, **options: object) -> float:
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def kernel() -> None:
    for n_rows in (512, 50):
        sampler = Sampler(simulate(n_rows, 4), Settings(), 0)
        target = sampler.target([((0, 1),)] * 4, LINEAR)
        particles = target.draw_prior(4096, sampler.rng())
        rival = target.data.x.astype(float), target.layout.unpack(particles)
        np.testing.assert_allclose(np.median(log_likelihood(target, particles) / numpy_log_likelihood(*rival)), 1, 1e-5)
        rounds = [(seconds(log_likelihood, target, particles), seconds(numpy_log_likelihood, *rival)) for _ in range(9)]
        ours, theirs = np.min(rounds, axis=0) / (len(particles) * n_rows * 4 * 2) * 1e9
        limit = arithmetic.operation_seconds() * (arithmetic.LINEAR_BLOCK + arithmetic.LINEAR_CLASS / 2) * 1e9
        print(
            f"kernel N={n_rows}: {ours:.2f} ns against NumPy's {theirs:.1f}: {theirs / ours:.1f}x; "
            f"{limit / ours:.0%} of the arithmetic limit"
        )


def curved() -> None:
    """Time the curved likelihood with its gradient, for a cause and a curved effect in four classes."""
    for n_rows in (2048, 512):
        data = AdditiveData(Sampler(simulate(n_rows, 4), Settings(), 0).data, symmetric=False)
        layout = data.layout((((0, 1),),) * 4, (Continuous(curved=True),) * 2)
        thetas = np.tile(layout.start(np.full((n_rows, 4), 0.25)), (200, 1))
        ours = min(seconds(evaluate, layout, thetas) for _ in range(9)) / (len(thetas) * n_rows)
        count = 8 * arithmetic.CURVED_BLOCK + 2 * thetas.shape[1] + 4 * arithmetic.CURVED_CLASS + arithmetic.CURVED_ROW
        share = count * arithmetic.operation_seconds() / ours
        print(f"curved N={n_rows}: {ours / 8 * 1e9:.2f} ns; {share:.0%} of the arithmetic limit")


def dynesty() -> None:
    for case in json.loads((REFERENCE / "evidence.json").read_text()):
        if case["name"].startswith("two_class") and case["name"].endswith("forward"):
            values = np.loadtxt(REFERENCE / case["file"], delimiter=",", skiprows=1)
            options = {"prior": PaperPrior(case["centres"], 5), "precision": 0.5, "n_jobs": 1}
            began = time.perf_counter()
            found = [log_evidence(values, case["edges"], random_state=s, **options).log_evidence for s in range(40)]
            ours, errors = (time.perf_counter() - began) / 40, np.array(found) - case["log_evidence"]
            value, se, theirs = nested_sampling(values, np.array(case["centres"]))
            print(
                f"{case['name']}: {ours * 1e3:.1f} ms (sd {errors.std(ddof=1):.2f}, off by {errors.mean():.2f}) "
                f"against dynesty's {theirs:.0f} s (se {se:.2f}, off by {value - case['log_evidence']:.2f}): "
                f"{theirs / ours:,.0f}x"
            )


def main() -> None:
    measures = {function.__name__: function for function in (kernel, curved, dynesty)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=list(measures), default=list(measures))
    chosen = parser.parse_args().only
    warm_up(Settings())
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in chosen:
            measures[name]()


if __name__ == "__main__":
    main()
