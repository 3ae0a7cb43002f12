"""Measure the speed targets, each as a ratio within one run. Use an otherwise idle machine.

pip install ".[bench]"
python jobs/benchmarks/speed.py [--only kernel dynesty fit cores rows curves]
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sklearn.mixture import GaussianMixture
from speed_rivals import fma_nanoseconds, nested_sampling, numpy_log_likelihood
from threadpoolctl import threadpool_limits

from fastmix import PaperPrior, simulate
from fastmix.analysis import analyse, warm_up
from fastmix.evidence import log_evidence
from fastmix.inference.prior_mc import log_likelihood
from fastmix.inference.sampler import Sampler
from fastmix.model.mechanisms import LINEAR
from fastmix.settings import Settings
from fastmix.structure.candidates import class_counts

REFERENCE = Path(__file__).parents[2] / "tests" / "inference" / "reference"
STRAIGHT = Settings(mechanism="linear", hidden_causes="ignore")
INSTRUCTIONS = 38  # vector instructions for a row, class and variable at d = 2: 16 to the log2, 14 after it, 8 to mix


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
        limit = fma_nanoseconds() * INSTRUCTIONS
        print(
            f"kernel N={n_rows}: {ours:.2f} ns against NumPy's {theirs:.1f}: {theirs / ours:.1f}x; "
            f"{limit / ours:.0%} of the arithmetic limit of {limit:.2f} ns"
        )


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


def fit() -> None:
    for n_rows in (100, 500):
        ours = theirs = 0.0
        for seed in range(9):
            data = simulate(n_rows, 2 + seed % 3 * 2, random_state=seed)
            ours += seconds(analyse, data, STRAIGHT, 0, 1)
            for k in class_counts(n_rows, Settings()):
                theirs += seconds(GaussianMixture(k, n_init=3, random_state=0).fit, data.values)
        print(
            f"fit N={n_rows}: {ours / 9:.2f} s against scikit-learn's {theirs / 9:.2f}: {ours / theirs:.1f}x its time"
        )


def cores() -> None:
    for n_rows, n_variables in ((500, 2), (5000, 2), (500, 3)):
        sets = [simulate(n_rows, 3, n_variables=n_variables, random_state=seed) for seed in range(3)]
        one, two = np.sum([[seconds(analyse, data, STRAIGHT, 0, n) for n in (1, 2)] for data in sets], axis=0) / 3
        print(f"one fit, {n_rows} x {n_variables}: {one:.2f} s on 1 core, {two:.2f} on 2: {one / two:.2f}x")
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.toml")
        model = "mechanism = 'linear'\nhidden_causes = 'ignore'"
        job.write_text(f"[simulation]\nn_rows = 200\nreplicates = 200\n[model]\n{model}\n")
        command = [sys.executable, "-m", "fastmix", "sweep", job, "--out"]
        one, two = (
            seconds(subprocess.run, [*command, Path(folder, n), "--workers", n], check=True, capture_output=True)
            for n in "12"
        )
    print(f"sweep of 200 data sets, start-up included: {one:.0f} s on 1 core, {two:.0f} on 2: {one / two:.2f}x")


def _large_fit(n_rows: int) -> tuple[float, float]:
    warm_up(Settings())
    spent = seconds(analyse, simulate(n_rows, 2), STRAIGHT, 0, None)
    return spent, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def rows() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (small, _), (large, peak) = pool.map(_large_fit, (10_000, 100_000))
    print(f"N=10,000: {small:.1f} s; N=100,000: {large:.1f} s, {large / small:.1f}x, peak {peak:.0f} MB")


def curves() -> None:
    bent = {"mechanism": "curved", "min_effect": 2, "max_effect": 4}
    for n_rows, count, recipe in ((100, 9, {}), (500, 9, {}), (600, 3, bent)):
        sets = [simulate(n_rows, 2, random_state=seed, **recipe) for seed in range(count)]
        both, linear = np.mean([[seconds(analyse, data, s, 0, 1) for s in (Settings(), STRAIGHT)] for data in sets], 0)
        kind = recipe.get("mechanism", "linear")
        print(f"{kind} data, N={n_rows}: {both:.1f} s, and {linear:.1f} if linear: {both / linear:.1f}x")


def main() -> None:
    measures = {function.__name__: function for function in (kernel, dynesty, fit, cores, rows, curves)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=list(measures), default=list(measures))
    chosen = parser.parse_args().only
    warm_up(Settings())
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in chosen:
            measures[name]()


if __name__ == "__main__":
    main()
