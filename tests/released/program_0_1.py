"""A user's program, written against release 0.1.0 (commit dacffd8). It must keep working without an edit.

Run in an empty folder, it leaves two fitted estimators and what they said in estimators.pkl. The copy beside this file
was written by that release.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from fastmix.graphs import graph_text
from fastmix.knowledge import PriorKnowledge as KnowledgeByPath
from fastmix.mixture import Mixture
from fastmix.priors import PaperPrior as PaperPriorByPath
from fastmix.result import Result
from fastmix.simulation import NOISES, Simulation
from fastmix.tables import SCHEMAS

import fastmix
from fastmix import InputError, MixtureLiNGAM, PaperPrior, PriorKnowledge, UnitFreePrior, log_evidence, report, simulate
from fastmix.analysis import analyse
from fastmix.cli import main
from fastmix.readers import ReadOptions, read_dataset
from fastmix.settings import Settings
from fastmix.sweep.job import job_datasets

if __name__ == "__main__":
    assert (KnowledgeByPath, PaperPriorByPath) == (PriorKnowledge, PaperPrior)
    assert "uniform" in NOISES and issubclass(InputError, ValueError)

    data = simulate(n_rows=120, n_classes=2, noise="uniform", spread=10, shuffle=False, random_state=3)
    frame = pd.DataFrame(data.values, columns=["dose", "response"])
    z = log_evidence(frame, edges=[("dose", "response")], n_classes=2, prior="paper", n_jobs=1)
    assert abs(z.log_evidence + 421.36) < 0.5, z

    model = MixtureLiNGAM(prior=UnitFreePrior(freedom=4), max_classes=3, n_jobs=1).fit(frame)
    assert (model.graph_, model.n_classes_) == ("dose->response", 2)
    classes = model.to_frames()["classes"]
    columns = ["mixture_weight", "means", "coefficients", "scales", "shapes", "skews"]
    mixture = Mixture(*(np.array([np.stack(v) if np.ndim(v) else v for v in classes[name]]) for name in columns))
    assert isinstance(model.result_.classes.mixture, Mixture)
    np.testing.assert_allclose(mixture.log_density(data.values), model.score_samples(frame))

    result = analyse(Simulation(60, 1).draw(0), Settings(method="bayes-lingam"), 0, 1)
    assert isinstance(result, Result) and graph_text(result.classes.graphs[0], result.columns) == result.graph

    frame.to_csv("trial.csv", index=False, sep=";")
    assert read_dataset("trial.csv", ReadOptions(delimiter=";")).columns == ("dose", "response")
    Path("job.toml").write_text('[data]\nfiles = "trial.csv"\n[model]\nn_classes = 2\n')
    ((name, _),) = job_datasets("job.toml")
    assert main(["sweep", "job.toml", "--out", "out", "--workers", "1"]) == 0
    assert set(SCHEMAS["selections"].names) == set(pd.read_parquet("out/selections"))
    assert "dose causes response" in report.summary(fastmix.report.load("out", name))

    knowledge = PriorKnowledge(forbidden=[("x1", "x0")])
    paper = MixtureLiNGAM(prior=PaperPrior(concentration=5), noise="skewed", n_classes=2, prior_knowledge=knowledge)
    fits = [model, paper.fit(data)]
    said = [(fit, data.values, fit.score_samples(data.values), fit.sample(5)[0]) for fit in fits]
    Path("estimators.pkl").write_bytes(pickle.dumps(said))
