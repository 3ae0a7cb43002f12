"""Job files: what they name, and what they refuse."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sweep_tools import steps_run, table, write_data, write_job

from fastmix.sweep.jobs.job import RunOptions, job_datasets, load_job


def datasets(text):
    write_job(text)
    return dict(job_datasets("job.toml"))


def test_globs_folders_and_paths_are_relative_to_the_job_file():
    for name in ("p/a.csv", "p/b.csv", "p/deep/c.csv", "q/[1].csv", "q/.hidden.csv"):
        write_data(f"project/{name}")
    Path("project/q/README.md").write_text("not data")
    Path("project/job.toml").write_text('[data]\nfiles = ["p/**/*.csv", "./p/a.csv", "q", "q/[1].csv"]')
    assert [name for name, _ in job_datasets("project/job.toml")] == ["p/a.csv", "p/b.csv", "p/deep/c.csv", "q/[1].csv"]


def test_a_pattern_does_not_pick_up_results(sweep):
    pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["a", "b"]).to_parquet("a.parquet")
    write_job('[data]\nfiles = "**/*.parquet"')
    assert sweep() == sweep() == 0
    assert list(table("selections").dataset) == ["a.parquet"]


def test_a_long_table_is_split_and_a_new_group_leaves_the_rest_alone(sweep):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 2)), columns=["a", "b"])
    frame["site"] = [7, 8, 9] * 30 + [10] * 28 + [None] * 2
    frame[:90].astype({"site": int}).to_parquet("long.parquet")
    found = datasets('[data]\nfiles = "long.parquet"\nsplit_by = "site"')
    assert list(found) == [f"long.parquet[site={site}]" for site in (7, 8, 9)]
    np.testing.assert_array_equal(found["long.parquet[site=8]"].values, frame[frame.site == 8][["a", "b"]])

    assert sweep() == 0
    before = len(steps_run())
    frame.to_parquet("long.parquet")
    assert sweep() == 1
    assert len(steps_run()) == before * 4 // 3
    assert list(table("failures").dataset) == ["long.parquet[site=]"]


def test_pairs_drop_only_their_own_missing_rows_and_keep_labels():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)), columns=["a", "b", "c"])
    frame.loc[3, "c"] = np.nan
    frame.assign(note="text", kind=["u", "v"] * 20).to_csv("wide.csv", index=False)
    found = datasets('[data]\nfiles = "wide.csv"\npairs = true\nlabels = "kind"')
    assert {name: data.n_dropped for name, data in found.items()} == {
        "wide.csv[a,b]": 0,
        "wide.csv[a,c]": 1,
        "wide.csv[b,c]": 1,
    }
    assert found["wide.csv[b,c]"].columns == ("b", "c")
    assert found["wide.csv[b,c]"].label_names == ("u", "v")
    both = datasets('[data]\nfiles = "wide.csv"\npairs = true\nsplit_by = "kind"\ncolumns = ["c", "a"]')
    assert list(both) == ["wide.csv[kind=u;c,a]", "wide.csv[kind=v;c,a]"]


def test_simulated_data_depends_on_its_identity_and_not_its_place():
    small = datasets("[simulation]\nn_rows = 40\nspread = 1\nreplicates = 2")
    large = datasets("[simulation]\nspread = [2, 1.0]\nn_rows = [30, 40]\nreplicates = 3")
    assert len({data.values.tobytes() for data in large.values()}) == 12
    np.testing.assert_array_equal(small["n_rows=40,spread=1#1"].values, large["n_rows=40,spread=1.0#1"].values)
    reseeded = datasets("seed = 1\n[simulation]\nn_rows = 40\nspread = 1")
    assert not np.allclose(reseeded["n_rows=40,spread=1#0"].values, small["n_rows=40,spread=1#0"].values)


def test_rescaled_runs_see_the_same_draws():
    found = datasets("[simulation]\nrescale = [false, true]")
    ratio = found["rescale=true#0"].values / found["rescale=false#0"].values
    assert np.allclose(ratio, ratio[0]) and not np.allclose(ratio[0], 1)


def test_settings_are_told_apart_and_inputs_are_stored_once(sweep):
    write_job("""
        [simulation]
        replicates = 2
        [[model]]
        name = "mine"
        max_classes = 1
        grid.prior = ["paper", "unit-free"]
        [[model]]
        method = "prior-mc"
    """)
    assert sweep() == 0
    assert table("selections").groupby(["settings", "prior", "method"]).size().to_dict() == {
        ("mine,prior=paper", "paper", "auto"): 2,
        ("mine,prior=unit-free", "unit-free", "auto"): 2,
        ("method=prior-mc", "unit-free", "prior-mc"): 2,
    }
    assert sorted(table("inputs").dataset) == ["simulation#0", "simulation#1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sead = 1", "did you mean 'seed'?"),
        ("[data]\nfile = 'a.csv'", "did you mean 'files'?"),
        ("[data]\nfiles = 'a.csv'\ndelimeter = ';'", "did you mean 'delimiter'?"),
        ("[simulation]\nreplicate = 2", "did you mean 'replicates'?"),
        ("[simulation]\n[model]\nmax_class = 2", "did you mean 'max_classes'?"),
        ("[simulation]\n[model.grid]\npriors = ['paper']", "did you mean 'prior'?"),
        ("[simulation]\n[run]\nworker = 2", "did you mean 'workers'?"),
        ("[data]\nfiles = 'a.csv'\nsplit_by = 'bb'", "a.csv: unknown column 'bb'"),
        ("[simulation]\n[model]\nrandom_state = 1", "seed at the top"),
        ("[simulation]\n[model.grid]\nprior = 'paper'", "must be a list"),
        ("[simulation]\n[model]\nprior = 'paper'\ngrid.prior = ['paper']", "in both"),
        ("[simulation]\n[model]\ngraph_priors = 2020-01-01", "a date"),
        ("[simulation]\n[[model]]\n[[model]]", "two models labelled"),
        ("[[simulation]]\n[[simulation]]", "two data sets named"),
        ("[simulation]\nn_rows = []", "one or more values"),
        ("[simulation]\nrescale = 'no'", "true or false"),
        ("[simulation]\nreplicates = 1_000_000_000_000", "the limit is 1,000,000"),
        ("[simulation]\nreplicates = 900_000\n[model.grid]\nn_draws = [5, 6]", "the limit is 1,000,000"),
        ("[simulation]\n[run]\nbudget = 'soon'", "a duration"),
        ("[simulation]\n[run]\nworkers = 0", "workers must be"),
        ("seed = -1\n[simulation]", "seed must be"),
        ("seed = 1", "names no data"),
        ("data = 'a.csv'", "must be a section"),
        ("[data]\nfiles = 3", "needs files"),
        ("[data]\nfiles = ['*.tsv']", "no data files match '*.tsv'"),
        ("[data", "not a valid TOML"),
    ],
)
def test_a_bad_job_is_refused_in_one_line_before_anything_is_written(sweep, capsys, text, message):
    write_data("a.csv")
    write_job(text)
    assert sweep() == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not Path("out").exists()


@pytest.mark.parametrize(("text", "seconds"), [(90, 90), ("90", 90), ("1.5m", 90), ("1h30m", 5400), ("8:00:05", 28805)])
def test_durations(text, seconds):
    assert RunOptions.from_mapping({"budget": text}).budget == seconds


def test_the_command_line_overrides_the_run_section():
    write_job("[simulation]\n[run]\nworkers = 3\nretries = 0")
    assert load_job("job.toml", workers=1).run == RunOptions(workers=1, retries=0)
