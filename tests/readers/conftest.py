import pytest


@pytest.fixture
def save(tmp_path):
    def save(table):
        text = table if isinstance(table, str) else table.to_csv(index=False, lineterminator="\n")
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return save
