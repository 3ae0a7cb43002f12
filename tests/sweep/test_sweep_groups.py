"""Long tables split by an id, and wide ones split into pairs."""

import pickle
import random
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sweep_tools import HERE, long_table, snapshot, steps_run, table, write_job

from fastmix import FastmixWarning, InputError, run_sweep
from fastmix.readers import to_dataset
from fastmix.settings import Settings
from fastmix.sweep.jobs.job import job_datasets, load_job

IDS = ["1.1", "1.10", "01", "001", "1", "1E1", "10", "NA", "None", "nan", "", "-", "1,234", "-999", "a;b", '"q"', "é"]


def sources(file, extra=""):
    Path("job.toml").write_text(f'[data]\nfiles = "{file}"\nsplit_by = "site"\n{extra}')
    return {source.group: source for source in load_job("job.toml").sources()}


def loaded(source):
    return pickle.loads(pickle.dumps(source.loader(shared_disk=False)))()


def test_ids_that_are_equal_as_numbers_are_seven_data_sets(sweep):
    shutil.copy(HERE / "group_ids.csv", "ids.csv")
    write_job('[data]\nfiles = "ids.csv"\nsplit_by = "site"')
    assert sweep() == 0
    expected = {f"ids.csv[site={site}]": 40 for site in ("1.1", "1.10", "01", "001", "1", "10", "1E1")}
    assert table("selections").set_index("dataset").n_rows.to_dict() == expected


@pytest.mark.parametrize("file", ["t.csv", "t.csv.gz", "t.tsv", "t.parquet", "t.feather", "t.xlsx"])
def test_an_id_is_text_in_every_format(file):
    frame = long_table(IDS).sample(frac=1, random_state=0).reset_index(drop=True)
    if ".csv" in file or ".tsv" in file:
        frame.to_csv(file, index=False, sep="\t" if "tsv" in file else ",")
    elif "xlsx" in file:
        frame.to_excel(file, index=False)
    else:
        getattr(frame, f"to_{file[2:]}")(file)
    found = sources(file, "na_values = [-999]")
    assert list(found) == list(frame.site.unique())
    for site, source in found.items():
        assert source.name == f"{file}[site={site}]"
        np.testing.assert_array_equal(loaded(source).values, frame[frame.site == site][["a", "b"]])


@pytest.mark.parametrize("file", ["t.csv", "t.parquet"])
def test_long_ids_beside_a_blank_keep_every_digit(file):
    ids = [1234567890123456789, 1234567890123456788, None]
    frame = long_table([0, 1, 2]).assign(site=pd.array(np.repeat(ids, 12), "Int64"))
    frame.to_csv("t.csv", index=False)
    pq.write_table(pa.table(frame).replace_schema_metadata(), "t.parquet")
    assert list(sources(file)) == ["1234567890123456789", "1234567890123456788", ""]


@pytest.mark.parametrize(
    ("ids", "dtype", "expected"),
    [
        ([7.0, 7.5, None], "float64", ["7", "7.5", ""]),
        ([1.1, 2], "float32", ["1.1", "2"]),
        ([True, False], "bool", ["True", "False"]),
        (["2020-01-01 00:00", "2020-01-01 06:00"], "datetime64[ns]", ["2020-01-01", "2020-01-01 06:00:00"]),
        (["b", "a", None], "category", ["b", "a", ""]),
        ([b"u", b"v"], "object", ["u", "v"]),
    ],
)
def test_stored_ids_are_named_one_by_one(ids, dtype, expected):
    long_table(ids).astype({"site": dtype}).to_parquet("t.parquet")
    found = sources("t.parquet")
    assert list(found) == expected
    assert {loaded(source).values.shape for source in found.values()} == {(12, 2)}


def test_numbers_in_a_workbook_are_ids_as_typed():
    long_table([1.1, 0.3, 7, "3b"]).to_excel("t.xlsx", index=False)
    assert list(sources("t.xlsx")) == ["1.1", "0.3", "7", "3b"]


@pytest.mark.parametrize("seed", range(20))
def test_a_group_is_the_same_whatever_is_appended(seed):
    rng = random.Random(seed)
    frame = long_table(rng.choice([[1, 2, 3], ["007", "120"], ["u", "v"], [1.5, 2, ""]]), seed=seed)
    frame["note"] = rng.choice([None, "seen"])
    frame["count"] = np.arange(len(frame)) ** 2 % 17
    frame.loc[0, "a"] = None
    extra = rng.choice(["", "pairs = true\ncolumns = ['a', 'b']", "labels = 'count'"])
    frame.to_csv("t.csv", index=False)
    before = sources("t.csv", extra)
    odd = [rng.choice(cells) for cells in (["3b", "9.5", "NA", "0009"], ["<5", "1"], ["", "2"], ["x", "4"], ["", ".5"])]
    with open("t.csv", "a") as file:
        file.write((",".join(odd) + "\n") * rng.choice([1, 12, 100]))
    after = sources("t.csv", extra)
    assert len(after) == len(before) + 1
    for site, source in before.items():
        assert after[site].entry == source.entry
        old, new = loaded(source), loaded(after[site])
        assert (new.columns, new.label_names) == (old.columns, old.label_names)
        np.testing.assert_array_equal(new.values, old.values)


@pytest.mark.parametrize(("extra", "pair"), [("", ""), ("pairs = true", ";a,b")])
def test_a_group_with_a_stray_cell_fails_alone_and_recomputes_nothing(sweep, extra, pair):
    long_table([1, 2]).to_csv("t.csv", index=False)
    sources("t.csv", extra)
    assert sweep() == 0
    n_steps = len(steps_run())
    frame = long_table([1, 2, "3b"]).astype({"a": object})
    frame.loc[30, "a"] = "<5"
    frame.to_csv("t.csv", index=False)
    assert sweep() == 1
    assert len(steps_run()) == n_steps and not Path("out/_superseded").exists()
    assert "'<5' in data row 7" in table("failures").set_index("dataset").message[f"t.csv[site=3b{pair}]"]


@pytest.mark.parametrize(("old", "new"), [("1.5", "1.6"), ("1.5", ""), ("<5", "5"), ("1,5", "1.5"), ("07", "7x")])
def test_a_changed_cell_changes_its_group_alone(old, new):
    digests = []
    for cell in (old, new):
        frame = long_table([1, 2]).astype({"a": object})
        frame.loc[20, "a"] = cell
        frame.to_csv("t.csv", index=False)
        digests.append([source.origin.digest for source in sources("t.csv").values()])
    assert digests[0][0] == digests[1][0] and digests[0][1] != digests[1][1]


@pytest.mark.parametrize("dtype", ["object", "category", "string[pyarrow]"])
def test_a_group_is_taken_without_the_rest_of_the_table(dtype):
    """Arrow joins a column's chunks for each take, and a category column would bring all its categories along."""
    sizes = []
    for n_groups in (10, 2000):
        frame = long_table([f"id{i}" for i in range(n_groups)]).astype({"site": dtype})
        frame.to_parquet("t.parquet", row_group_size=100)
        source = sources("t.parquet")["id3"]
        assert all(type(column.cells) is np.ndarray for column in source.columns)
        sizes.append(len(pickle.dumps(source.loader(shared_disk=True))))
    assert sizes[1] < 1.2 * sizes[0]


def test_pairs_of_names_with_commas_are_all_there():
    columns = ["a,b", "c", "a", "b,c"]
    pd.DataFrame(np.random.default_rng(0).normal(size=(20, 4)), columns=columns).to_csv("t.csv", index=False)
    write_job('[data]\nfiles = "t.csv"\npairs = true')
    found = {name: dataset.columns for name, dataset in job_datasets("job.toml")}
    assert len(found) == 6
    assert [found[f"t.csv[{pair}]"] for pair in ('"a,b",c', 'a,"b,c"', "c,a")] == [
        ("a,b", "c"),
        ("a", "b,c"),
        ("c", "a"),
    ]


def test_an_id_is_quoted_only_where_a_pair_follows():
    long_table(["u;a", "u"]).to_csv("t.csv", index=False)
    assert [s.name for s in sources("t.csv", "pairs = true").values()] == ['t.csv[site="u;a";a,b]', "t.csv[site=u;a,b]"]


def test_a_table_with_no_rows_is_refused():
    long_table([1])[:0].to_parquet("t.parquet")
    with pytest.raises(InputError, match="no rows"):
        sources("t.parquet")


def test_a_store_of_release_0_1_keeps_sound_groups_and_names_the_others(sweep, monkeypatch, capsys):
    """The settings' part of each key is pinned, as it is between releases that change no number."""
    shutil.copytree(HERE / "store_v1_groups", ".", dirs_exist_ok=True)
    prior = {"name": "unit-free", "concentration": None, "mean_sd": 1.0, "freedom": 3.0, "scale_shape": 0.5}
    prior |= {"scale_mean": 1.5, "exponent_median": 2.5, "log_exponent_sd": 1.1, "skew_scale": 0.15}
    identity = {"algorithm": 1, "prior": prior, "method": "ica-lingam", "noise": "auto", "graphs": "all"}
    identity |= dict.fromkeys(("n_draws", "prior_knowledge", "n_classes", "max_classes", "graph_priors", "precision"))
    monkeypatch.setattr(Settings, "identity", lambda self: identity | {"shared_graph": True, "exhaustive": False})
    monkeypatch.setattr(Settings, "step_identity", lambda self: {})
    old = snapshot(Path("out"), without=["contrasts"])["selections"].set_index("dataset")

    assert sweep() == 0
    new = snapshot(Path("out"))["selections"].set_index("dataset")
    sound = [name for name in old.index if name.startswith(("numbers", "words")) or name == "commas.csv[c,a]"]
    assert len(sound) == 5
    pd.testing.assert_frame_equal(new.loc[sound, ["task", "n_rows"]], old.loc[sound, ["task", "n_rows"]])
    assert new.n_rows.filter(like="merged").to_dict() == {f"merged.csv[site={i}]": 12 for i in ("1.1", "1.10", "2")}
    assert len(new.filter(like="commas", axis=0)) == 6
    (archive,) = Path("out/_superseded").iterdir()
    archived = table("selections", archive).set_index("dataset")
    pd.testing.assert_frame_equal(archived.loc[old.index, list(old)], old)
    assert "may have changed names" in (said := capsys.readouterr().err) and "merged.csv[site=1.10]" in said
    assert f"left the job: {len(old) - 5}," in said and "rules that are being replaced: 5," in said
    assert sweep() == 0 and capsys.readouterr().err == ""


@pytest.mark.parametrize("split", ['split_by = "site"', "pairs = true"])
@pytest.mark.parametrize("file", ["t.csv", "t.xlsx"])
@pytest.mark.parametrize("units", [("1.1", "2.1", "1.10"), ("DE", "FR", "NA")])
def test_units_keep_their_spelling_in_a_table_that_is_split(split, file, units):
    frame = long_table(["north"]).assign(who=units * 4)
    (frame.to_csv if file == "t.csv" else frame.to_excel)(file, index=False)
    write_job(f'[data]\nfiles = "{file}"\nunits = "who"\n{split}')
    assert [dataset.order.unit_names for _, dataset in job_datasets("job.toml")] == [units]


def test_splitting_a_ready_data_set_warns_that_its_weights_are_lost(inline):
    dataset = to_dataset(long_table([0])[["a", "b"]], sample_weight=2)
    with pytest.warns(FastmixWarning, match="data: a Dataset loses its labels, weights"):
        assert run_sweep(dataset, "out", pairs=True).status.done == 1
