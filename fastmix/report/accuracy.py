"""How often the selections are right, where the truth is known."""

import pandas as pd
import pyarrow as pa
import scipy


def accuracy_table(selections: pa.Table) -> list[dict[str, str]]:
    """Make a row of text for each combination of the settings and simulation options that vary."""
    recipe = [name for name in selections.column_names if name.startswith("sim_")]
    scores = ["correct", "order_correct", "verdict", "n_classes", "true_n_classes"]
    frame = selections.select(["settings", *recipe, *scores]).to_pandas(integer_object_nulls=True)
    frame = frame[frame["correct"].notna()]
    varying = [name for name in ("settings", *recipe) if frame[name].nunique(dropna=False) > 1]
    rows = []
    for _, group in frame.groupby(varying, dropna=False) if varying else [((), frame)][: len(frame)]:
        decided = group["verdict"] == "decided"
        cell = {name.removeprefix("sim_"): group[name].iloc[0] for name in varying}
        rows.append(
            {name: "" if pd.isna(value) else str(value) for name, value in cell.items()}
            | {
                "data sets": f"{len(group):,}",
                "right graph": _share(group["correct"]),
                "right order": _share(group["order_correct"]),
                "right class count": _share(group["n_classes"] == group["true_n_classes"]),
                "decided": _share(decided),
                "right graph if decided": _share(group["correct"][decided]),
            }
        )
    return rows


def _share(hits: pd.Series) -> str:
    """Write a proportion with Wilson's 95% interval."""
    if not (n := len(hits)):
        return ""
    k = int(hits.astype(bool).sum())
    low, high = scipy.stats.binomtest(k, n).proportion_ci(method="wilson")
    return f"{k / n:.3f} ({low:.2f} to {high:.2f})"
