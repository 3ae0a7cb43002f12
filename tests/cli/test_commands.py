"""``fastmix fit``, ``simulate`` and ``report``."""

import json
import re
import shlex
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from fastmix import InputError, MixtureLiNGAM, report, simulate
from fastmix.cli import _parser, main
from fastmix.cli.fit import _cause_and_outcome
from fastmix.methods import METHODS
from fastmix.model.simulation import NOISE_MIXES, Simulation
from fastmix.readers import ReadOptions, read_dataset

JOB = """
[data]
files = ["*.csv"]
[simulation]
n_rows = 60
replicates = 2
[model]
graphs = "complete"
max_classes = 2
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, clear_pair):
    """Runs a command in a folder that holds pair.csv, and returns its exit status and two outputs."""
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(clear_pair.values, columns=["a", "b"]).to_csv("pair.csv", index=False)

    def run(command):
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_fit_agrees_with_the_estimator(run):
    model = MixtureLiNGAM(n_classes=2, graphs="complete", random_state=5).fit(read_dataset("pair.csv"))
    assert run("fit pair.csv --classes 2 --graphs complete --seed 5") == (0, model.summary() + "\n", "")
    detailed = run("fit pair.csv --classes 2 --graphs complete --seed 5 --detail --effect a,b")[1]
    assert detailed == f"{model.summary(detail=True)}\n\n{model.effect('a', 'b')}\n"
    asked = run("fit pair.csv --classes 2 --graphs complete --seed 5 --effect a->b --values 1,2.5 --json")[1]
    assert json.loads(asked)["effect"]["low"] == model.effect("a", "b", (1, 2.5)).low


@pytest.mark.parametrize("flags", ["--tier flat9 --tier a", "--forbid a->flat9", "--effect flat9->a"])
def test_a_column_that_was_left_out_is_refused_with_its_cause(run, flags):
    pd.read_csv("pair.csv").assign(**{f"flat{i}": 1.5 for i in range(10)}).to_csv("wide.csv", index=False)
    status, _, err = run(f"fit wide.csv {flags}")
    assert status == 2 and "column 'flat9' was left out (constant)" in err


def test_fit_writes_json_and_files(run, tmp_path):
    outputs = "--report r.html --plot p.svg --dot g.dot --memberships m.csv"
    status, out, _ = run(f"fit pair.csv --columns b,a --classes 2 --forbid b->a --json {outputs}")
    answer = json.loads(out, parse_constant=pytest.fail)
    assert (status, answer["graph"], answer["n_classes"], answer["columns"]) == (0, "a->b", 2, ["b", "a"])
    assert {row["graph"] for row in answer["evidence"]} == {"a->b", "(no edges)"}
    assert pd.read_csv("m.csv")["class_id"].value_counts().sort_index().tolist() == [
        row["n_members"] for row in answer["classes"]
    ]
    for name, text in {"r.html": "<h1>pair.csv</h1>", "p.svg": "<svg", "g.dot": '"a" -> "b"'}.items():
        assert text in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(("flags", "graph"), [("--graph b->a", "b->a"), ("--tier b --tier a --require b->a", "b->a")])
def test_fit_takes_structure(run, flags, graph):
    assert json.loads(run(f"fit pair.csv --classes 1 --json {flags}")[1])["graph"] == graph


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv", "cannot read 'absent.csv': No such file"),
        ("fit .", "cannot read '.'"),
        ("fit pair.csv --columns a,bb", "did you mean 'b'"),
        ("fit pair.csv --prior papr", "did you mean 'paper'"),
        ("fit pair.csv --seed -1", "seed must be"),
        ("fit pair.csv --require a->b --require b->a", "cycle"),
        ("fit pair.csv --memberships pair.csv", "it is the input file"),
        ("fit pair.csv --report pair.csv", "must end in .html"),
        ("fit pair.csv --plot absent/p.png", "folder does not exist"),
        ("fit pair.csv --effect a->c", "unknown column 'c'"),
        ("fit pair.csv --values 1,2", "need --effect"),
        ("fit pair.csv --effect a->b --values 1,x", "two finite numbers"),
        ("fit pair.csv --effect a->b --method ica-lingam", "no posterior"),
        ("simulate pair.csv", "add --force"),
        ("simulate --noise laplas", "did you mean 'laplace'"),
        ("report .", "not a folder of fastmix results"),
    ],
)
def test_bad_input_is_one_line(run, tmp_path, command, message):
    before = (tmp_path / "pair.csv").read_bytes()
    status, out, err = run(command)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert (tmp_path / "pair.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["s.csv", "s.tsv", "s.parquet"])
def test_simulate_writes_what_fit_reads(run, tmp_path, name):
    assert run(f"simulate {name} --rows 40 --variables 3 --rescale --seed 4 --labels --truth t.json")[0] == 0
    expected = simulate(40, n_variables=3, rescale=True, random_state=4)
    dataset = read_dataset(name, ReadOptions(labels="class"))
    np.testing.assert_array_equal(dataset.values, expected.values)
    np.testing.assert_array_equal(dataset.labels, expected.truth.labels)
    assert json.loads((tmp_path / "t.json").read_text())["coefficients"] == expected.truth.coefficients.tolist()


def test_simulate_prints_without_a_file(run):
    _, out, err = run("simulate --rows 12 --no-shuffle")
    assert (out.splitlines()[0], out.count("\n")) == ("x0,x1", 13)
    assert "x0->x1" in err


def test_every_option_has_a_flag(run):
    for command, options in (("fit", ReadOptions), ("simulate", Simulation)):
        text = run(f"{command} --help")[1]
        assert all(f"--{field.name.replace('_', '-')}" in text for field in fields(options))
    assert all(noise in text for noise in NOISE_MIXES)


@pytest.mark.parametrize("command", ["", "fit", "sweep", "status", "merge", "report", "simulate"])
def test_help_has_examples_whose_flags_exist(run, command):
    text = run(f"{command} --help")[1]
    examples = re.findall(r"^  fastmix (\w+.*?)(?:  .*)?$", text, re.MULTILINE)
    assert examples and all(_parser().parse_args(shlex.split(example)) for example in examples)
    assert command != "fit" or all(f"\n  {method} " in text for method in METHODS)


def test_report_of_a_sweep(run, tmp_path):
    (tmp_path / "job.toml").write_text(JOB)
    (tmp_path / "flat.csv").write_text("a,b\n" + "".join(f"{i / 2},1\n" for i in range(20)))
    assert run("sweep job.toml --out out --workers 1")[0] == 1

    def page(flags):
        status, out, _ = run(f"report out {flags}")
        assert status == 0
        text = (tmp_path / out.strip()).read_text(encoding="utf-8")
        return text, json.loads(re.search(r'id="data">([^<]*)', text)[1])

    text, data = page("")
    assert sorted(data["selections"]["dataset"]) == sorted(pd.read_parquet("out/selections")["dataset"])
    assert "'b' is constant" in data["failures"]["message"][0]
    assert "Accuracy where the truth is known" in text
    assert page("--match p*.csv --out one.html")[1]["selections"]["graph"] == ["a->b"]
    assert "The first 1 have plots" in page("--max-plots 1")[0]
    assert run("report out --match nothing")[0] == 2

    assert report.summary(report.load("out", "pair.csv")).startswith("Decided: a causes b")
    with pytest.raises(InputError, match=r"did you mean 'pair\.csv'"):
        report.load("out", "pair")
    next((tmp_path / "out" / "classes").iterdir()).write_bytes(b"junk")
    assert "is damaged" in run("report out")[2]


def test_report_of_only_failures(run, tmp_path):
    (tmp_path / "job.toml").write_text('[data]\nfiles = ["pair.csv"]\ncolumns = ["a", "c"]')
    assert (run("sweep job.toml --out out --workers 1")[0], run("report out")[0]) == (1, 0)
    text = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<b>0</b> analysed" in text and "unknown column" in text


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fastmix", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "simulate" in done.stdout
    assert not re.search("numba|numpy|pandas", done.stderr)


@pytest.mark.parametrize(
    ("flag", "ends"),
    [
        ("a,b", (0, 1)),
        ("b, a", (1, 0)),
        ("a->b", (0, 1)),
        ("mass, kg,a", (2, 0)),
        ('a,"mass, kg"', (0, 2)),
        ("mass, kg->b", (2, 1)),
        ("a->b->c,a", (3, 0)),
        ('"a->b->c"->b', (3, 1)),
    ],
)
def test_an_effect_is_named_with_a_comma_or_an_arrow(flag, ends):
    assert _cause_and_outcome(flag, ("a", "b", "mass, kg", "a->b->c")) == ends


@pytest.mark.parametrize(("flag", "words"), [("a", "a cause and an outcome"), ("a,b,a", "dose,pain"), ("a,z", "'z'")])
def test_a_bad_effect_is_refused(flag, words):
    with pytest.raises(InputError, match=words):
        _cause_and_outcome(flag, ("a", "b"))
