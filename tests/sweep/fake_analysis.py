"""A cheap analysis with the real one's interface, which misbehaves on request.

A data set's first column name says what its steps do: ``raises``, ``dies``, ``hangs``, ``flaky`` (raises once) or
``slow``. Misbehaviour stops when the folder in FAKE_NOTES holds a file ``cured``. Every step run is logged there.
"""

import os
import signal
import time
import zlib
from pathlib import Path

import numpy as np

from fastmix.errors import InputError
from fastmix.model.mechanisms.linear.fitted import LinearMixture
from fastmix.results.result import Classes, Interval, ModelEvidence, Reason, Result
from fastmix.structure.graphs import adjacency, all_graphs, graph_text


def warm_up(settings):
    """There are no kernels to compile."""


def as_modelled(dataset, settings):
    return dataset


class Analysis:
    def __init__(self, dataset, settings, seed):
        if dataset.columns[0] == "refused":
            raise InputError("this data set is refused")
        self.dataset, self.settings, self.seed = dataset, settings, seed
        self.graphs = {graph_text(graph, dataset.columns): graph for graph in all_graphs(2)}
        counts = range(1, (settings.max_classes or 2) + 1)
        self.models = {f"{text}/{k}": (text, k) for text in self.graphs for k in counts}

    def _best(self, done):
        return max(self.models, key=lambda key: done[key]["score"])

    def pending(self, done):
        first_wave = [key for key in self.models if key not in done]
        return first_wave or [key for key in [f"refine {self._best(done)}"] if key not in done]

    def run(self, key):
        started = time.perf_counter()
        if notes := os.environ.get("FAKE_NOTES"):
            self._act(Path(notes), key)
        time.sleep(float(os.environ.get("FAKE_SECONDS", 0)))
        text = f"{key} {self.seed} {self.settings.step_identity()}".encode()
        score = zlib.crc32(text + self.dataset.values.tobytes()) / 2**32
        return {"score": score, "se": float("nan"), "seconds": time.perf_counter() - started}

    def _act(self, notes, key):
        mode = "" if (notes / "cured").exists() else self.dataset.columns[0]
        if mode == "raises" or (mode == "flaky" and not (notes / "flaked").exists()):
            (notes / "flaked").touch()
            raise ZeroDivisionError("on request")
        if mode == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep({"hangs": 600, "slow": 0.4}.get(mode, 0))
        with (notes / "steps").open("a") as log:
            log.write(f"{os.getpid()} {self.dataset.columns[0]} {key}\n")

    def conclude(self, done):
        text, k = self.models[self._best(done)]
        (n, d), columns = self.dataset.values.shape, self.dataset.columns
        rng = np.random.default_rng(int(done[f"refine {self._best(done)}"]["score"] * 2**32))
        edges = adjacency(self.graphs[text], d)
        slopes, weights = rng.normal(size=(k, d, d)) * edges, rng.dirichlet(np.ones(k))
        mixture = LinearMixture(weights, rng.normal(size=(k, d)), slopes, *rng.uniform(1, 2, (3, k, d)))
        intervals = [Interval(x, x - 1, x + 1) for x in (weights, slopes, 2 * slopes, slopes.mean(axis=0))]
        return Result(
            columns=columns,
            method=self.settings.method,
            prior=self.settings.resolved_prior.name,
            noise="symmetric",
            evidence=tuple(
                ModelEvidence(*model, done[key]["score"], done[key]["se"], 0.1, "refined", done[key]["seconds"])
                for key, model in self.models.items()
            ),
            graph=text,
            n_classes=k,
            probability=0.75,
            top_graph=text,
            top_n_classes=k,
            graph_probabilities={text: 0.75},
            class_count_probabilities={k: 1.0},
            edge_probabilities=0.75 * edges,
            approximate=False,
            causal_order=(1, 0, *range(2, d)) if edges[0, 1] else tuple(range(d)),
            classes=Classes((self.graphs[text],) * k, mixture, *intervals, rng.dirichlet(np.ones(k), n)),
            reasons=(Reason("split", "the posterior is split"),),
            warnings=self.dataset.warnings,
            checks={"gaussian_p": 0.5},
        )


def analyse(dataset, settings, seed):
    analysis, done = Analysis(dataset, settings, seed), {}
    while keys := analysis.pending(done):
        done |= {key: analysis.run(key) for key in keys}
    return analysis.conclude(done)
