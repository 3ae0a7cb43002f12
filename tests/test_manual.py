"""The manual's examples run, and its tables leave nothing out."""

import inspect
import re
import runpy
import shutil
from dataclasses import fields
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml
from nbclient import NotebookClient

import fastmix
from fastmix.cli import main
from fastmix.model.simulation import Simulation
from fastmix.readers import ReadOptions
from fastmix.report.reasons import EXPLANATIONS

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    path
    for pattern in ("*.md", "data/*.md", "docs/*.md", "docs/*/*.[mi]*")
    for path in ROOT.glob(pattern)
    if path.is_file()
)
TUTORIAL_CLAIMS = """
assert (model.verdict_, model.graph_, model.n_classes_) == ("decided", "dose->pain, pain->sleep", 2)
assert effect.low < 10 * 0.66 * 0.06 < effect.high
assert penguins.verdict_ == "undecided" and doubtful.low == 0 < doubtful.estimate
"""


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def code(name, language):
    return "\n".join(re.findall(f"```{language}\n(.*?)```", page(name), re.DOTALL))


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A folder with the data, as at the top of a clone."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("reference/input.md", "dropped 2 of 344 rows"),
        ("reference/python.md", "'Chinstrap'"),
        ("guides/discrete.md", "Gentoo against Adelie"),
        ("guides/columns.md", r"'income': 'censored'.*on income before censoring"),
        ("guides/groups.md", r"(decided by invariance[\s\S]*){2}cut off from its causes"),
        ("guides/reading-results.md", r"^Decided: the graph has 2 edges[\s\S]*[Ll]og Bayes factor"),
        ("guides/undecided.md", r"^split the posterior is split"),
        (
            "guides/prior-knowledge.md",
            r"^undecided .*\ndecided dose->cured \['knowledge'\]\n{'dose->pain, pain->sleep'",
        ),
        ("contributing/adding-a-mechanism.md", "visits"),
        ("guides/from-lingam.md", r"\bdecided$"),
        ("guides/effects.md", r"going from 17 to 19[\s\S]*effect\[bill_depth_mm->bill_length_mm\]"),
        ("guides/simulation.md", r"\(300, 2\)"),
        ("../README.md", r"^Decided: dose causes pain[\s\S]*opposite sign"),
    ],
)
@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning", "ignore::FutureWarning")
def test_examples_run(name, printed, clone, capsys):
    exec(code(name, "python"), {})
    assert re.search(printed, capsys.readouterr().out)


def test_the_tutorial_runs_in_a_jupyter_kernel_and_its_conclusions_hold(clone):
    notebook = nbformat.read(ROOT / "docs/tutorials/first-analysis.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(TUTORIAL_CLAIMS))
    Path("docs/tutorials").mkdir(parents=True)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": "docs/tutorials"}}).execute()
    (shown,) = next(cell for cell in notebook.cells if cell.source == "model").outputs
    assert "Decided: the graph has" in shown.data["text/html"] and "<img" in shown.data["text/html"]


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_the_time_series_tutorial_runs_and_its_conclusions_hold(clone):
    exec(code("tutorials/time-series.md", "python"), found := {})
    model, response = found["model"], found["response"].over_time
    selected = {*model.edges_.query("selected")[["cause", "effect", "lag"]].itertuples(False, None)}
    assert selected >= {("ads", "visits", 2), ("visits", "visits", 1), ("visits", "sales", 0)}
    assert model.n_classes_ == 2 and (model.labels_ == found["discount"]).mean() > 0.98
    assert response.estimate.tolist() == pytest.approx([0, 0, 0.52, 0.26, 0.13, 0.065], abs=0.06)


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
def test_the_guide_to_confounding_runs_and_its_conclusions_hold():
    exec(code("guides/hidden-causes.md", "python"), found := {})
    edge, effect = found["checked"].edges_.iloc[0], found["modelled"].effect("schooling", "wage")
    assert edge.verdict == "undecided" and "hidden" in edge.reasons and edge.hidden_cause_probability > 0.95
    revised = found["modelled"]  # its reasons speak of its own edge, even where that is the first fit's reversed
    assert all(revised.graph_ in reason.message for reason in revised.reasons_ if reason.code == "hidden")
    assert effect.low < 1 < effect.high
    assert np.polyfit(found["schooling"], found["wage"], 1)[0] == pytest.approx(2.6, abs=0.1)


def test_the_sweep_tutorial_runs_and_its_conclusions_hold(clone):
    Path("clinics.toml").write_text(code("tutorials/sweep.md", "toml"))
    for command in filter(None, code("tutorials/sweep.md", "sh").splitlines()):
        assert main(command.split()[1:]) == 0
    exec(code("tutorials/sweep.md", "python"), found := {})
    assert found["results"].failures.empty and found["dose"].index.tolist() == [*"ABCDEF"]
    assert found["agreement"].selected["dose", "pain"] >= 5
    assert found["dose"].averaged_effect.median() == pytest.approx(-0.66, abs=0.1)
    assert "Edges across the data sets" in Path("results/clinics/report.html").read_text(encoding="utf-8")


def test_the_trial_is_what_its_script_makes():
    made = runpy.run_path(str(ROOT / "data" / "make_trial.py"))["trial"]()
    pd.testing.assert_frame_equal(pd.read_csv(ROOT / "data" / "trial.csv"), made)


def test_every_reason_is_explained_in_the_report_and_the_manual():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "fastmix").rglob("*.py"))
    assert set(re.findall(r'Reason\(\s*"([a-z-]+)"', sources)) == set(EXPLANATIONS)
    for name in ("method/verdict.md", "guides/undecided.md"):
        assert [reason for reason in EXPLANATIONS if f"| `{reason}` |" not in page(name)] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(path):
    """`./run docs` checks the site. This checks the pages as plain files, and those that the site lacks."""
    text = re.sub(r"\$\$.*?\$\$", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r'(?:\]\(|<img src=")(?!http)([^)"#]*)#?([^)"]*)', text):
        target = path.parent / file if file else path
        assert target.exists(), file
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert anchor in ("", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings))


def test_every_argument_attribute_and_option_is_described(fitted):
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?$", inspect.getdoc(fitted), re.MULTILINE)  # as api.md shows them
    assert {name for name in vars(fitted) if name[0] != "_"} <= {*", ".join(entries).split(", ")}
    assert [
        field.name for field in fields(ReadOptions) if f"| `{field.name}` |" not in page("reference/input.md")
    ] == []
    assert [field.name for field in fields(Simulation) if f"`{field.name}`" not in page("guides/simulation.md")] == []


def test_the_api_page_has_every_public_name():
    public = {f"{module.__name__}.{name}" for module in (fastmix, fastmix.report) for name in module.__all__}
    assert public <= set(re.findall(r"^\.\. auto\w+:: ([\w.]+)", page("reference/api.md"), re.MULTILINE))


def test_the_citation_file_has_the_version_of_the_package():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == fastmix.__version__
