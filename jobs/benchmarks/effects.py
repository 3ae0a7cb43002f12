"""Measure how often the 95% intervals of `MixtureLiNGAM.effect` hold the true effect. The same command resumes.

    python jobs/benchmarks/effects.py [--only NAME ...] [--replicates N]

A data set is the first rows of a population of 50,000, whose effects are the truth. Every ordered pair of variables is
asked about. Effects that are truly 0 are counted apart: an interval holds 0 whenever 2.5% of the posterior has no path.
"Given the graph" is the interval in `population_effect_intervals_`. A true class is compared with the class that has
most of its rows.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from ledger import Row, open_ledger
from scipy.special import expit
from scipy.stats import bootstrap

from fastmix import FastmixWarning, MixtureLiNGAM
from fastmix.dataset import BINARY, Dataset, Levels
from fastmix.model.simulation import NOISE_MIXES, NOISES, Simulation
from fastmix.results.estimates import total_effects

POPULATION = 50_000


class Question(NamedTuple):
    cause: int
    outcome: int
    values: tuple[float, float] | None
    truth: np.ndarray  # (K,) by class. The classes are equally large


class Case(NamedTuple):
    dataset: Dataset
    labels: np.ndarray
    questions: list[Question]


def simulated(n_rows: int, n_classes: int, seed: int, **recipe: Any) -> Case:
    """The simulator's truth is exact for straight lines, and for a curve between two variables."""
    whole = Simulation(POPULATION, n_classes, **recipe).draw(seed)
    totals = total_effects(whole.truth.coefficients)
    questions = [Question(j, i, None, totals[:, i, j]) for j, i in permutations(range(len(whole.columns)), 2)]
    dataset = replace(whole, values=whole.values[:n_rows], rows=whole.rows[:n_rows], truth=None)
    return Case(dataset, whole.truth.labels[:n_rows], questions)


def trial(n_rows: int, seed: int) -> Case:
    """Draw sex -> dose <- age and dose -> cured, with dose a curve in age. The truth is from setting each cause."""
    rng = np.random.default_rng(seed)
    by_sex, by_age, by_dose = rng.uniform(0.5, 1.5, 3) * rng.choice([-1, 1], 3)
    age, noise = (NOISES[name](rng, POPULATION) for name in rng.choice(NOISE_MIXES["paper"], 2))
    sex = rng.integers(2, size=POPULATION)

    def means(setting: dict[int, float]) -> list[Any]:
        """Return each row's expected values, with some of the variables set."""
        own_sex, own_age = setting.get(0, sex), setting.get(1, age)
        dose = setting.get(2, by_sex * (own_sex - 0.5) + 2 * by_age * np.tanh(own_age) + noise)
        return [own_sex, own_age, dose, expit(by_dose * dose)]

    def question(j: int, i: int) -> Question:
        values = (0.0, 1.0) if j in (0, 3) else (-1.0, 1.0)
        before, after = (np.mean(means({j: value})[i]) for value in values)
        return Question(j, i, values, np.array([after - before]))

    *causes, chance = means({})
    values, binary = np.column_stack([*causes, rng.random(POPULATION) < chance])[:n_rows], Levels(BINARY, (0.0, 1.0))
    dataset = Dataset(values, ("sex", "age", "dose", "cured"), np.arange(n_rows), levels=(binary, None, None, binary))
    return Case(dataset, np.zeros(n_rows, int), [question(j, i) for j, i in permutations(range(4), 2)])


class Setting(NamedTuple):
    draw: Callable[[int], Case]  # from a seed
    replicates: int
    model: dict[str, Any]


SETTINGS = {
    "pair-100": Setting(partial(simulated, 100, 2), 150, {}),
    "pair-500": Setting(partial(simulated, 500, 2), 80, {}),
    "gaussian": Setting(partial(simulated, 200, 1, noise="gaussian"), 80, {}),
    "weak-3": Setting(partial(simulated, 150, 2, n_variables=3, n_edges=2, min_effect=0.1, max_effect=0.5), 40, {}),
    "searched-5": Setting(partial(simulated, 200, 2, n_variables=5), 15, {}),
    "curved": Setting(partial(simulated, 300, 1, mechanism="curved"), 60, {}),
    "curved-classes": Setting(partial(simulated, 400, 2, mechanism="curved"), 30, {}),
    "trial": Setting(partial(trial, 400), 40, {}),
    "hidden": Setting(partial(simulated, 400, 1, confounding=1.0), 40, {"hidden_causes": "model"}),
}
COUNTS = ("effects", "zeros", "given the graph", "by class")


def coverage(case: Case, model: dict[str, Any]) -> Row:
    """Count the intervals of each kind in `COUNTS`, and those of them that hold the truth."""
    with warnings.catch_warnings(action="ignore", category=FastmixWarning):
        fitted, held = MixtureLiNGAM(**model).fit(case.dataset), {name: [] for name in COUNTS}
        effects = [fitted.effect(each.cause, each.outcome, each.values) for each in case.questions]
    for (j, i, values, truth), effect in zip(case.questions, effects, strict=True):
        held["effects" if truth.any() else "zeros"].append(effect.low <= truth.mean() <= effect.high)
        if truth.any() and values is None:
            low, high = fitted.population_effect_intervals_[i, j]
            held["given the graph"].append(low <= truth.mean() <= high)
        for c in range(len(truth)) if truth.any() and len(truth) > 1 else ():
            own = effect.by_class.loc[np.bincount(fitted.labels_[case.labels == c]).argmax()]
            held["by class"].append(own.low <= truth[c] <= own.high)
    return {name: len(hits) for name, hits in held.items()} | {f"{name} held": sum(held[name]) for name in held}


def share(rows: pd.DataFrame, name: str) -> str:
    """Give the coverage with a 95% bootstrap interval over data sets, as the intervals of one miss together."""
    held, asked = rows[f"{name} held"].to_numpy(), rows[name].to_numpy()
    if not asked.sum() or len(rows) < 2:
        return ""
    options = {"paired": True, "method": "percentile", "random_state": 0, "n_resamples": 2000}
    low, high = bootstrap((held, asked), lambda a, b: a.sum() / max(1, b.sum()), **options).confidence_interval
    return f"{held.sum() / asked.sum():.3f} ({low:.2f}-{high:.2f}) of {asked.sum()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    parser.add_argument("--replicates", type=int, help="data sets in each setting, in place of the defaults")
    parser.add_argument("--jobs", type=int, help="fastmix's threads; by default every core")
    parser.add_argument("--out", type=Path, default=Path("results", "effects.parquet"))
    args, rows = parser.parse_args(), []
    with open_ledger(args.out) as ledger:
        for name in args.only:
            draw, count, model = SETTINGS[name]
            for seed in range(args.replicates or count):
                case = draw(seed)
                measure = partial(coverage, case, model | {"n_jobs": args.jobs})
                rows.append(ledger.row(f"{name}#{seed}", case.dataset, "fastmix", measure) | {"setting": name})
    frame = pd.DataFrame(rows)
    groups = [*frame.groupby("setting", sort=False), ("all", frame)]
    table = {name: {"sets": len(own)} | {count: share(own, count) for count in COUNTS} for name, own in groups}
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main()
