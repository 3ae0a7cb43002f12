"""Measure effects in real trials, and in simulated columns with zeros, caps and gaps. The same command resumes.

    python jobs/benchmarks/real_columns.py DATA/trials [--only NAME ...] [--replicates N]

The folder has a CSV file for each trial, with the columns `treated` and `outcome` and any baseline columns.

trials   each randomized trial's interval against that of the difference of means
effects  how often the interval holds the true effect, and the selected edge points the right way with no knowledge
gaps     ten variables in two classes, with a quarter of the cells missing at random: using the gaps, against
         scikit-learn's chained imputation followed by a fit, and against the complete table
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ledger import Ledger, Row, graph_row, open_ledger
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from fastmix import FastmixWarning, MixtureLiNGAM
from fastmix.dataset import Dataset
from fastmix.model.simulation import NOISE_MIXES, NOISES, Simulation
from fastmix.readers import ReadOptions, read_dataset, to_dataset

Case = tuple[dict[str, np.ndarray], float]  # the columns, with the cause first and the outcome last; the true effect


def noise(rng: np.random.Generator, n: int) -> np.ndarray:
    return NOISES[rng.choice(NOISE_MIXES["paper"])](rng, n)


def zero_inflated(rng: np.random.Generator, n: int = 400) -> Case:
    """An offer changes who buys, and how much they spend."""
    offer, chances = rng.integers(2, size=n), np.array([rng.uniform(0.2, 0.4), rng.uniform(0.55, 0.8)])
    log_means, sd = 3 + np.array([0, rng.uniform(0, 0.3)]), rng.uniform(0.3, 0.8)
    spend = (rng.random(n) < chances[offer]) * rng.lognormal(log_means[offer], sd)
    return {"offer": offer, "spend": spend}, float(np.diff(chances * np.exp(log_means + sd**2 / 2))[0])


def censored(rng: np.random.Generator, n: int = 500) -> Case:
    """The top 15% to 40% of incomes are recorded as the cap."""
    schooling, slope = rng.uniform(8, 20, n), rng.uniform(2, 5)
    income = slope * schooling + rng.uniform(3, 7) * noise(rng, n)
    return {"schooling": schooling, "income": income.clip(max=np.quantile(income, rng.uniform(0.6, 0.85)))}, slope


def censored_cause(rng: np.random.Generator, n: int = 500) -> Case:
    """Spending follows the true income, of which the top 10% to 40% are recorded as the cap."""
    income, slope = noise(rng, n), rng.uniform(0.7, 2.5)
    recorded = income.clip(max=np.quantile(income, rng.uniform(0.6, 0.9)))
    return {"income": recorded, "spend": slope * income + noise(rng, n)}, slope


def counted(rng: np.random.Generator, n: int = 500) -> Case:
    exposure, slope, size = rng.uniform(-1.7, 1.7, n), rng.uniform(0.3, 0.7), rng.uniform(1, 10)
    visits = rng.negative_binomial(size, size / (size + np.exp(1.2 + slope * exposure)))
    return {"exposure": exposure, "visits": visits}, float(np.exp(1.2) * np.sinh(1.7 * slope) / 1.7)


def interacting(rng: np.random.Generator, n: int = 600) -> Case:
    treated, age, effect = rng.integers(2, size=n), rng.normal(size=n), rng.uniform(1, 3)
    outcome = (effect + rng.uniform(0.5, 2) * age) * treated + age + noise(rng, n)
    return {"treated": treated, "age": age, "outcome": outcome}, effect


def missing_outcome(rng: np.random.Generator, n: int = 400) -> Case:
    """The larger the cause, the likelier it is that the outcome is missing."""
    cause, slope = noise(rng, n), rng.uniform(0.5, 1.5)
    outcome = np.where(rng.random(n) < expit(1.5 * cause - 0.5), np.nan, slope * cause + noise(rng, n))
    return {"cause": cause, "outcome": outcome}, slope


KINDS: dict[str, Callable[[np.random.Generator], Case]] = {
    kind.__name__: kind for kind in (zero_inflated, censored, censored_cause, counted, interacting, missing_outcome)
}


def effect_row(dataset: Dataset, truth: float) -> Row:
    cause, outcome = dataset.columns[0], dataset.columns[-1]
    free = MixtureLiNGAM().fit(dataset)
    told = MixtureLiNGAM(prior_knowledge={"outcomes": [outcome]}).fit(dataset)
    own, given = (model.effect(cause, outcome) for model in (free, told))
    return {
        "right way": (0, len(dataset.columns) - 1) in free.class_graphs_[0],
        "wrongly decided": bool(((free.edges_.verdict == "decided") & (free.edges_.effect == cause)).any()),
        "held": own.low <= truth <= own.high,
        "held, given the outcome": given.low <= truth <= given.high,
        "one class": told.n_classes_ == 1,
    }


def effects(ledger: Ledger, names: list[str], replicates: int | None) -> pd.DataFrame:
    rows = {name: [] for name in names}
    for name in names:
        for seed in range(replicates or 50):
            columns, truth = KINDS[name](np.random.default_rng(seed))
            dataset = to_dataset(columns, ReadOptions(missing="use"))
            rows[name].append(ledger.row(f"{name}#{seed}", dataset, "fastmix", partial(effect_row, dataset, truth)))
    shown = ["right way", "wrongly decided", "held", "held, given the outcome", "one class"]
    return pd.DataFrame({name: pd.DataFrame(own)[shown].astype(float).mean() for name, own in rows.items()}).T


def trials(folder: Path) -> pd.DataFrame:
    rows = {}
    for path in sorted(folder.glob("*.csv")):
        dataset = read_dataset(path)
        effect = MixtureLiNGAM(prior_knowledge={"randomized": ["treated"]}).fit(dataset).effect("treated", "outcome")
        arms = pd.DataFrame(dataset.values, columns=dataset.columns).groupby("treated")["outcome"]
        difference, width = arms.mean().diff().iloc[-1], 2 * 1.96 * np.linalg.norm(arms.sem())
        rows[path.stem] = {"difference": difference, "estimate": effect.estimate, "low": effect.low}
        rows[path.stem] |= {"high": effect.high, "width over its own": (effect.high - effect.low) / width}
    return pd.DataFrame(rows).T


def gap_row(whole: Dataset, prepare: Callable[[], Any], **options: Any) -> Row:
    model = MixtureLiNGAM(**options).fit(prepare())
    decided = model.edges_[model.edges_.verdict == "decided"]
    true = {(whole.columns[j], whole.columns[i]) for j, i in whole.truth.graph}
    wrong = sum(edge not in true for edge in zip(decided.cause, decided.effect, strict=True))
    row = graph_row(whole, tuple(model.class_graphs_[0]), model.labels_)
    return row | {"decided": len(decided), "wrongly decided": wrong}


def gaps(ledger: Ledger, replicates: int | None) -> pd.DataFrame:
    rows = []
    for seed in range(replicates or 8):
        whole = Simulation(600, 2, n_variables=10).draw(seed)
        values = np.where(np.random.default_rng(seed).random(whole.values.shape) < 0.25, np.nan, whole.values)
        methods = {
            "complete table": partial(gap_row, whole, partial(replace, whole)),
            "gaps used": partial(gap_row, whole, values.copy, missing="use"),
            "imputed first": partial(gap_row, whole, partial(IterativeImputer(random_state=0).fit_transform, values)),
        }
        rows += [ledger.row(f"gaps#{seed}", whole, name, measure) for name, measure in methods.items()]
    return pd.DataFrame(rows).groupby("method")[["f1", "rand", "decided", "wrongly decided"]].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trials", type=Path, help="a folder of tables with the columns treated and outcome")
    parser.add_argument("--only", nargs="+", choices=(everything := ["trials", *KINDS, "gaps"]), default=everything)
    parser.add_argument("--replicates", type=int, help="data sets of each kind, in place of the defaults")
    parser.add_argument("--out", type=Path, default=Path("results", "real_columns.parquet"))
    args = parser.parse_args()
    for category in (FastmixWarning, ConvergenceWarning):
        warnings.simplefilter("ignore", category)
    with open_ledger(args.out) as ledger:
        if "trials" in args.only:
            print(trials(args.trials).round(3).to_string(), end="\n\n")
        if kinds := [name for name in args.only if name in KINDS]:
            print(effects(ledger, kinds, args.replicates).round(2).to_string(), end="\n\n")
        if "gaps" in args.only:
            print(gaps(ledger, args.replicates).round(2).to_string())


if __name__ == "__main__":
    main()
