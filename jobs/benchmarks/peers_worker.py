"""Run other packages' methods for peers.py, in their own environment. Each request and answer is a line of JSON."""

import io
import json
import random
import sys
import time
import warnings
from contextlib import redirect_stdout

import lingam
import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

PATIENCE = 3  # class counts in a row that fail to improve the BIC
LAGS = 3


def gaussian_classes(values: np.ndarray) -> np.ndarray:
    """Return labels from the Gaussian mixture of least BIC on standardized columns, with at most 2 ln N classes."""
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    fits = []
    for k in range(1, int(2 * np.log(len(values))) + 1):
        mixture = GaussianMixture(k, n_init=3, random_state=0).fit(values)
        fits.append((mixture.bic(values), k, mixture))
        if k - min(fits)[1] == PATIENCE:
            break
    return min(fits)[2].predict(values)


def answer(values: np.ndarray, labels: np.ndarray) -> dict[str, list]:
    """Classes too small to regress in are left out. An edge counts if classes that hold most of the rows have it."""
    groups = [values[labels == c] for c in np.unique(labels)]
    groups = [group for group in groups if len(group) > values.shape[1] + 1 and np.ptp(group, axis=0).all()] or [values]
    if len(groups) == 1:
        model = lingam.DirectLiNGAM().fit(groups[0])
        matrices = [model.adjacency_matrix_]
    else:
        model = lingam.MultiGroupDirectLiNGAM().fit(groups)
        matrices = model.adjacency_matrices_
    edges = np.average(np.array(matrices) != 0, axis=0, weights=[len(group) for group in groups]) > 0.5
    return {"edges": edges.tolist(), "order": [int(i) for i in model.causal_order_], "labels": labels.tolist()}


def special_answer(values: np.ndarray, method: str, continuous: list[bool]) -> dict[str, list]:
    """Run lingam's method for mixed data, or one for hidden causes, whose NaN marks a pair that is left open."""
    if method == "lim":
        # It has no intercepts. Its second phase tries all 2^edges orientations, so only small tables get that.
        values = np.where(continuous, (values - values.mean(axis=0)) / values.std(axis=0), values)
        np.random.seed(0)  # it starts from NumPy's global state
        with redirect_stdout(io.StringIO()):  # it prints as it goes, and returns a matrix with the causes in rows
            matrix = lingam.LiM().fit(values, np.array([continuous], float), only_global=len(continuous) > 4).T
    else:
        matrix = (lingam.RCD() if method == "rcd" else lingam.BottomUpParceLiNGAM()).fit(values).adjacency_matrix_
    return {"edges": (np.nan_to_num(matrix) != 0).tolist(), "labels": [0] * len(values)}


def pattern_answer(values: np.ndarray, method: str) -> dict[str, list]:
    """Run causal-learn's BOSS or PC, with their defaults. An undirected edge is there both ways."""
    from causallearn.search.ConstraintBased.PC import pc
    from causallearn.search.PermutationBased.BOSS import boss

    random.seed(0)  # BOSS shuffles with it
    marks = (boss(values, verbose=False) if method == "boss" else pc(values, show_progress=False).G).graph
    # j -> i has a head, 1, at [i, j] and a tail, -1, at [j, i].
    return {"edges": ((marks != 0) & (marks >= marks.T)).tolist()}


def experiment_answer(values: np.ndarray, labels: np.ndarray, targets: list[int]) -> dict[str, list]:
    """Run GnIES with its defaults. Its matrix has the causes in rows, and an undirected edge both ways."""
    import gnies

    _, pattern, _ = gnies.fit([values[labels == c] for c in np.unique(labels)], known_targets=set(targets))
    return {"edges": (pattern.T != 0).tolist()}


def series_answer(values: np.ndarray, method: str) -> dict[str, list]:
    """Return (1 + lags, d, d) edges from VAR-LiNGAM, or from PCMCI+ with partial correlations, with their defaults."""
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    if method == "var-lingam":
        return {"edges": (lingam.VARLiNGAM(lags=LAGS).fit(values).adjacency_matrices_ != 0).tolist()}
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    marks = PCMCI(DataFrame(values), ParCorr()).run_pcmciplus(tau_max=LAGS)["graph"]  # [cause, effect, lag]
    return {"edges": np.isin(marks, ["-->", "o-o", "x-x"]).T.tolist()}


def main() -> None:
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    for line in sys.stdin:
        request, started = json.loads(line), time.perf_counter()
        values = np.array(request["values"])
        try:
            if request["method"] in ("rcd", "parce", "lim"):
                reply = special_answer(values, request["method"], request["continuous"])
            elif request["method"] in ("boss", "pc"):
                reply = pattern_answer(values, request["method"])
            elif request["method"] in ("pcmci+", "var-lingam"):
                reply = series_answer(values, request["method"])
            elif request["method"] == "gnies":
                reply = experiment_answer(values, np.array(request["labels"]), request["targets"])
            else:
                reply = answer(values, np.array(request["labels"]) if request["labels"] else gaussian_classes(values))
        except (ValueError, np.linalg.LinAlgError) as error:
            reply = {"error": str(error)}
        print(json.dumps(reply | {"seconds": time.perf_counter() - started}), flush=True)


if __name__ == "__main__":
    main()
