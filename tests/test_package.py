"""The built wheel and the shipped job files."""

import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from fastmix.cli import main
from fastmix.sweep.jobs.job import job_datasets

ROOT = Path(__file__).parents[1]


def test_wheel_holds_the_whole_package_and_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = {name for name in wheel.namelist() if name.startswith("fastmix/")}
    files = (path for path in (ROOT / "fastmix").rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    assert packed == {path.relative_to(ROOT).as_posix() for path in files}
    code = "import fastmix; print(fastmix.__file__, fastmix.simulate(20).values.shape)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert printed.startswith(str(tmp_path))


def test_planning_and_reporting_do_not_load_the_compiler():
    code = (
        "import sys, fastmix.report, fastmix.sweep.running.driver; print({'numba', 'scipy.special'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_kernels_import_nothing_else_of_the_package():
    sources = "".join(path.read_text() for path in (ROOT / "fastmix" / "kernels").rglob("*.py"))
    assert set(re.findall(r"from fastmix\.(\w+)", sources)) == {"kernels"}


def imported_modules(node):
    """At any depth, within functions too; but not those that only a type checker reads."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported_modules(child)


def test_no_modules_import_each_other_in_a_circle_or_by_a_former_name():
    paths = (path.relative_to(ROOT) for path in (ROOT / "fastmix").rglob("*.py"))
    modules = {".".join(path.with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    graph = nx.DiGraph()
    for module, path in modules.items():
        for name in imported_modules(ast.parse((ROOT / path).read_text("utf-8"))):
            if name.startswith("fastmix."):
                graph.add_edge(module, name if name in modules else name.rpartition(".")[0])
    assert graph.number_of_edges() > len(modules) and set(graph) <= set(modules)
    assert [sorted(circle) for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


@pytest.mark.parametrize("job", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.name)
def test_job_files_load(job):
    _, dataset = next(iter(job_datasets(job)))
    assert dataset.values.shape[1] == 2


def test_quickstart_shows_the_penguins_paradox_and_finds_the_simulated_truth(tmp_path):
    assert main(["sweep", str(ROOT / "jobs" / "quickstart.toml"), "--out", str(tmp_path / "out")]) == 0
    selections, effects = (pd.read_parquet(tmp_path / "out" / table) for table in ("selections", "effects"))
    assert selections.correct.dropna().tolist() == [True] * 4
    bills = effects[effects.selected & effects.cause.str.startswith("bill")]
    assert (bills.coefficient_low > 0).tolist() == [True] * 3
    assert pd.read_csv(ROOT / "data" / "penguins.csv")[["bill_length_mm", "bill_depth_mm"]].corr().iloc[0, 1] < 0
    assert selections[selections.graph.str.startswith("bill")].verdict.tolist() == ["undecided"]
