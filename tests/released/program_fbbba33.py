"""A user's program, written against commit fbbba33. It must keep working without an edit.

Run in an empty folder, it leaves fitted estimators and what they said in estimators.pkl.gz, and a sweep in store/.
estimators_fbbba33.pkl.gz and store_fbbba33/ beside this file were written by that release.
"""

import gzip
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from fastmix.results.tables import SCHEMAS, result_tables
from fastmix.selection.posterior import THRESHOLD
from fastmix.sweep.job import job_datasets
from fastmix.sweep.results import SweepResults
from fastmix.sweep.status import read_status

import fastmix
from fastmix import Effect, MixtureLiNGAM, log_evidence, read_results, report, run_sweep, simulate
from fastmix.analysis import Analysis, as_modelled, race
from fastmix.cli import main
from fastmix.model.mechanisms import read_mixture
from fastmix.settings import Settings

if __name__ == "__main__":
    warnings.simplefilter("ignore", fastmix.FastmixWarning)
    rng = np.random.default_rng(0)
    site, dose = rng.integers(3, size=150), rng.uniform(-2, 2, 150)
    level = np.sin(2 * dose) + site + rng.normal(0, 0.2, 150)
    cured = (rng.logistic(size=150) < 3 * (level - 1)) * 1.0
    mixed = pd.DataFrame({"site": site * 1.0, "dose": dose, "level": level, "cured": cured})
    curved = mixed[["dose"]].assign(level=level - site)
    cause = rng.laplace(size=300)
    confounded = pd.DataFrame(cause[:, None] + rng.uniform(-1, 1, (300, 2)), columns=["a", "b"])

    knowledge = {"tiers": [["site", "dose"], ["level"], ["cured"]]}
    fits = [
        MixtureLiNGAM(max_classes=2, mechanism="curved").fit(curved),
        MixtureLiNGAM(n_classes=1, variable_types={"site": "categorical"}, prior_knowledge=knowledge).fit(mixed),
        MixtureLiNGAM(n_classes=1, hidden_causes="model", graphs="complete").fit(confounded),
    ]
    assert (fits[0].graph_, fits[0].mechanism_) == ("dose->level", "curved") and fits[0].probability_ > THRESHOLD
    assert fits[1].variable_types_["cured"] == "binary" and fits[1].levels_["site"] == [0, 1, 2]
    assert isinstance(fits[1].effect("site", "cured", values=(0, 2)), Effect)
    assert fits[2].edges_.hidden_cause_probability.max() > 0.5
    best = fits[0].evidence_.iloc[0]
    assert best.log_evidence == best.log_evidence_curved
    assert abs(log_evidence(curved, [("dose", "level")], mechanism="curved").log_evidence - best.log_evidence) < 3
    classes = result_tables("curved", fits[0].dataset_, fits[0].result_)["classes"]
    assert classes.schema == SCHEMAS["classes"]
    assert np.allclose(read_mixture(classes.to_pylist()).log_density(curved.to_numpy()), fits[0].score_samples(curved))

    data, settings, done = simulate(60, 1, noise="uniform"), Settings(n_classes=1), {}
    analysis = Analysis(as_modelled(data, settings), settings, 0)
    while keys := analysis.pending(done):
        done |= {key: analysis.run(key) for key in keys}
    assert analysis.conclude(done).n_classes == len(race(data, settings, 0).selected) == 1

    Path("store").mkdir()
    mixed.round(4).to_csv("store/mixed.csv", index=False)
    curved.round(4).to_csv("store/curved.csv", index=False)
    Path("store/job.toml").write_text('[data]\nfiles = ["curved.csv", "mixed.csv"]\n[model]\nmax_classes = 2\n')
    assert [name for name, _ in job_datasets("store/job.toml")] == ["curved.csv", "mixed.csv"]
    assert main(["sweep", "store/job.toml", "--out", "store/out", "--workers", "1"]) == 0
    assert read_status(Path("store/out")).done == 2 and isinstance(read_results("store/out"), SweepResults)
    assert "dose causes level" in report.summary(report.load("store/out", "curved.csv"))
    swept = run_sweep({"pair": curved}, out="frames", model={"n_classes": 1}, workers=1, progress=False)
    assert swept.selections.graph.tolist() == ["dose->level"]

    questions = [("dose", "level"), ("dose", "cured", (-1, 1)), ("a", "b")]
    said = [
        (fit, fit.score_samples(fit.dataset_.values), fit.sample(5)[0], question, fit.effect(*question).draws)
        for fit, question in zip(fits, questions, strict=True)
    ]
    Path("estimators.pkl.gz").write_bytes(gzip.compress(pickle.dumps(said)))
