"""How often each edge is found across the data sets of a sweep."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

COLUMNS = ("dataset", "settings", "cause", "effect", "lag", "selected", "verdict", "probability")  # of ``edges``


def edge_frequencies(edges: pa.Table) -> list[dict[str, Any]]:
    """Count each edge that some data set selects, out of two or more that have both its ends. The commonest is first.

    ``decided`` is None where the edges have no verdicts, as in a store from release 0.1.
    """
    edges = edges.append_column("decided", pc.equal(edges["verdict"], "decided"))
    edges = edges.drop_columns("lag").append_column("lag", edges["lag"].fill_null(0))  # which old stores lack
    sums = [("selected", "count"), ("selected", "sum"), ("decided", "sum"), ("probability", "mean")]
    table = edges.group_by(["settings", "cause", "effect", "lag"], use_threads=False).aggregate(sums)
    names = {"selected_count": "out_of", "selected_sum": "selected", "decided_sum": "decided"}
    table = table.rename_columns([names.get(name, name) for name in table.column_names])
    rows = table.filter((pc.field("out_of") > 1) & (pc.field("selected") > 0)).to_pylist()
    return sorted(rows, key=lambda row: (-row["selected"], -(row["decided"] or 0), row["cause"], row["effect"]))
