from pathlib import Path

import pandas as pd
import pytest

from fastmix.model.simulation import Simulation


@pytest.fixture(autouse=True)
def jobs_on_path(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "jobs" / "benchmarks")


def test_an_interrupted_benchmark_keeps_its_rows_until_the_data_changes(tmp_path):
    from ledger import open_ledger

    path, first, second = tmp_path / "rows.parquet", Simulation().draw(0), Simulation().draw(1)
    with pytest.raises(KeyboardInterrupt), open_ledger(path) as ledger:
        ledger.row("a", first, "method", lambda: {"value": 1})
        raise KeyboardInterrupt
    with open_ledger(path) as ledger:
        assert ledger.row("a", first, "method", lambda: {"value": 2})["value"] == 1
        assert ledger.row("a", second, "method", lambda: {"value": 3})["value"] == 3
    assert pd.read_parquet(path).value.tolist() == [3]


def test_f1_counts_a_reversed_edge_as_wrong():
    from ledger import graph_row

    data = Simulation(n_variables=3, shuffle=False).draw(0)
    assert graph_row(data, ((0, 1), (2, 1)), data.truth.labels)["f1"] == pytest.approx(2 / 5)
