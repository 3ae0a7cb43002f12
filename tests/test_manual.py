"""The manual's examples run, and its tables leave nothing out."""

import re
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

from fastmix.readers import ReadOptions

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("input.md", "dropped 2 of 344 rows"),
        ("python.md", "'Chinstrap'"),
        ("discrete.md", "Gentoo against Adelie"),
        ("from-lingam.md", r"\bdecided$"),
        ("../README.md", "opposite sign"),
    ],
)
@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_examples_run(name, printed, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)), {})
    assert re.search(printed, capsys.readouterr().out)


def test_every_argument_attribute_and_option_is_described(fitted):
    assert [name for name in vars(fitted) if name[0] != "_" and f"`{name}`" not in page("python.md")] == []
    assert [field.name for field in fields(ReadOptions) if f"| `{field.name}` |" not in page("input.md")] == []
