"""Files of Stata, SPSS, SAS and Excel: their missing-value codes, value labels and dates."""

import gzip
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading import advised, read

from fastmix.effects.question import ask
from fastmix.errors import FastmixWarning, InputError
from fastmix.readers import ReadOptions, read_dataset, read_frame, to_dataset
from fastmix.readers.value_labels import CODES
from fastmix.readers.variables import named_values
from fastmix.sweep.jobs.job import job_datasets, load_job

CASES = Path(__file__).parent / "cases"
_RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"AGE": _RNG.uniform(20, 80, 30).round(1), "GAIN": [0, *_RNG.normal(size=29).round(2)]})
OFTEN = {1: "never", 2: "sometimes", 3: "always"}
SURVEY = FRAME.assign(SMOKES=[3.0, 1.0, 2.0] * 10)


def write(path, frame, labels=None, **arguments):
    """In the format of the path's suffix."""
    if path.suffix == ".dta":
        frame.to_stata(path, write_index=False, value_labels=labels, **arguments)
        return path
    writer = {".zsav": "sav", ".xpt": "xport"}.get(path.suffix, path.suffix[1:])
    if labels:
        arguments["variable_value_labels"] = labels
    getattr(pytest.importorskip("pyreadstat"), f"write_{writer}")(frame, str(path), **arguments)
    return path


@pytest.mark.parametrize(
    ("suffix", "arguments"),
    [
        *((".dta", {"version": version}) for version in (114, 117, 118)),
        (".dta", {"byteorder": ">"}),
        (".sav", {}),
        (".zsav", {"compress": True}),
        (".por", {}),
        (".sas7bdat", {}),
        *((".xpt", {"file_format_version": version}) for version in (5, 8)),
    ],
)
def test_same_table_whatever_the_name_and_in_gzip(tmp_path, suffix, arguments):
    frame = FRAME.assign(AGE=FRAME["AGE"].mask(FRAME.index == 4), SITE="north")
    path = write(tmp_path / f"t{suffix}", frame, **arguments)
    (tmp_path / "t.csv").write_bytes(gzip.compress(path.read_bytes()))
    for dataset in map(read_dataset, (path, tmp_path / "t.csv")):
        assert (dataset.columns, dataset.n_dropped) == (("AGE", "GAIN"), 1)
        np.testing.assert_allclose(dataset.values, FRAME.drop(4), rtol=1e-12)


@pytest.mark.parametrize("suffix", [".dta", ".sav", ".por", ".sas7bdat", ".xpt"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix):
    path = write(tmp_path / f"t{suffix}", FRAME)
    whole = path.read_bytes()
    for size in (100, len(whole) // 2 + 1, len(whole) - 130):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"damaged|cannot be read"):
            read_dataset(path)


def test_text_in_an_unstated_encoding(tmp_path):
    path = write(tmp_path / "t.xpt", FRAME.assign(SITE="Zurich"))
    path.write_bytes(path.read_bytes().replace(b"Zurich", "Zürich".encode("cp1252")))
    assert read_frame(path)["SITE"][0] == "Zürich" and "set encoding" in read_dataset(path).notices[0]
    assert read_frame(path, ReadOptions(encoding="cp1251"))["SITE"][0] == "Zьrich"


def test_declared_codes_are_missing(tmp_path):
    coded = FRAME.assign(AGE=[99, -3, *FRAME["AGE"][2:]])
    spss = write(tmp_path / "t.sav", coded, missing_ranges={"AGE": [99, {"lo": -9, "hi": -1}]})
    lettered = FRAME.assign(AGE=pd.Series(["a", "z", *FRAME["AGE"][2:]], dtype=object))
    stata = tmp_path / "t.dta"
    pytest.importorskip("pyreadstat").write_dta(lettered, str(stata), missing_user_values={"AGE": ["a", "z"]})
    for path in (spss, stata):
        np.testing.assert_array_equal(read_dataset(path).values, FRAME[2:])


@pytest.mark.parametrize("suffix", [".dta", ".sav"])
def test_labelled_codes_are_ordered_categories(tmp_path, suffix):
    path = write(tmp_path / f"t{suffix}", SURVEY, {"SMOKES": OFTEN | {9: "refused"}})
    column = read_frame(path)["SMOKES"]
    assert column.dtype == pd.CategoricalDtype(["never", "sometimes", "always"], ordered=True)
    assert column[:3].tolist() == ["always", "never", "sometimes"]
    assert read_dataset(path).notices[0].startswith("left out 'SMOKES' (categories)")
    assert read_dataset(path, ReadOptions(labels="SMOKES")).label_names == ("always", "never", "sometimes")
    for absent in ("3", "Always"):
        assert list(read_frame(path, ReadOptions(na_values=absent))["SMOKES"].cat.categories) == ["never", "sometimes"]


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_each_stata_column_gets_the_labels_of_its_own_set(tmp_path, version):
    frame, labels = SURVEY.assign(DRINKS=SURVEY["SMOKES"]), {"DRINKS": {1: "tea", 2: "milk", 3: "water"}}
    found = read_frame(write(tmp_path / "t.dta", frame, labels | {"SMOKES": OFTEN}, version=version))
    assert found.loc[0, ["SMOKES", "DRINKS"]].tolist() == ["always", "water"] and found["AGE"].dtype == float


def test_codes_that_share_a_label_or_lack_one_stay_apart(tmp_path):
    path = write(tmp_path / "t.dta", SURVEY, {"SMOKES": {1: "other", 3: "other"}})
    assert list(read_frame(path)["SMOKES"].cat.categories) == ["other (1)", "2", "other (3)"]


def test_nominal_codes_are_not_ordered(tmp_path):
    path = write(tmp_path / "t.sav", SURVEY, {"SMOKES": OFTEN}, variable_measure={"SMOKES": "nominal"})
    assert not read_frame(path)["SMOKES"].cat.ordered


@pytest.mark.parametrize("suffix", [".dta", ".sav"])
def test_a_measurement_with_labelled_codes_stays_numeric(tmp_path, suffix):
    frame = SURVEY.assign(AGE=[98, 98, *FRAME["AGE"][2:]])
    path = write(tmp_path / f"t{suffix}", frame, {"AGE": {98: "not known", 99: "refused"}})
    dataset = read_dataset(path)
    np.testing.assert_array_equal(dataset.values, frame)
    assert "98 ('not known') in 2 row(s)" in dataset.notices[0] and '--na-values "not known"' in dataset.notices[0]
    assert read_dataset(path, ReadOptions(na_values="not known")).n_dropped == 2
    assert not any("AGE" in notice for notice in read_dataset(path, ReadOptions(exclude="AGE")).notices)


def test_sas_labels_come_from_the_catalog_beside_the_file(tmp_path):
    path = write(tmp_path / "t.sas7bdat", SURVEY, variable_format={"SMOKES": "OFTEN9."})
    assert read_frame(path)["SMOKES"].dtype == float
    (tmp_path / "formats.sas7bcat").write_bytes(gzip.decompress((CASES / "formats.sas7bcat.gz").read_bytes()))
    assert list(read_frame(path)["SMOKES"].cat.categories) == list(OFTEN.values())
    with pytest.raises(InputError, match="this is a SAS catalog"):
        read_frame(tmp_path / "formats.sas7bcat")


@pytest.mark.parametrize(
    ("suffix", "display", "count"),
    [
        (".sav", "EDATE10", 13_923_446_400),
        (".sav", "MOYR8", 13_923_446_400),
        (".xpt", "DATE9.", 23376),
        (".sas7bdat", "MONYY7.", 23376),
        (".sas7bdat", "DTMONYY7.", 23376 * 86400),
    ],
)
def test_dates_are_not_measurements(tmp_path, suffix, display, count):
    path = write(tmp_path / f"t{suffix}", FRAME.assign(SEEN=float(count)), variable_format={"SEEN": display})
    assert str(read_frame(path)["SEEN"][0]).startswith("2024-01-01")
    advice = "if the rows are a series, give time='SEEN' (--time SEEN)"
    assert read_dataset(path).notices == ("left out 'SEEN' (dates or times)", advice)


@pytest.mark.parametrize("display", [14, 22, 31, 58, 81, "dd.mm.yyyy", "[$-411]ge.m.d", "mmm yy"])
def test_excel_dates_are_not_measurements(tmp_path, display):
    book = openpyxl.Workbook()
    book.active.append(["AGE", "GAIN", "seen"])
    for i, row in enumerate(FRAME.to_numpy().tolist()):
        book.active.append([*row, 45000 + i * i])
        cell = book.active.cell(i + 2, 3)
        cell.number_format = "0" if isinstance(display, int) else display
        if isinstance(display, int):  # a built-in format, which the file gives only by its number
            cell._style.numFmtId = display
    book.save(tmp_path / "t.xlsx")
    advice = "if the rows are a series, give time='seen' (--time seen)"
    assert read_dataset(tmp_path / "t.xlsx").notices == ("left out 'seen' (dates or times)", advice)


def test_old_excel():
    pytest.importorskip("xlrd")
    dataset = read_dataset(CASES / "workbook.xls")
    assert dataset.columns == ("dose", "größe")
    assert dataset.values.tolist() == [[i + 0.25, i * i / 8] for i in range(14) if i != 5]  # row 5 holds #DIV/0!
    assert "left out 'visit' (dates or times)" in dataset.notices


@pytest.mark.parametrize(("start", "package"), [(b"$FL2@(#)", "pyreadstat"), (b"\xd0\xcf\x11\xe0", "xlrd")])
def test_a_missing_reader_names_the_extra(tmp_path, monkeypatch, start, package):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / "t").write_bytes(start + bytes(200))
    with pytest.raises(InputError, match=rf'needs {package}; run pip install "fastmix\[stats\]"'):
        read_dataset(tmp_path / "t")
    assert read_dataset(CASES / "stata.dta").values[0].tolist() == [3.76, 7.55]


def test_a_sweep_finds_these_files_in_a_folder_and_splits_by_label(tmp_path):
    (tmp_path / "in").mkdir()
    for suffix in (".dta", ".sav"):
        write(tmp_path / "in" / f"t{suffix}", SURVEY, {"SMOKES": OFTEN})
    (tmp_path / "job.toml").write_text('[[data]]\nfiles = "in"\n[[data]]\nfiles = "in/t.dta"\nsplit_by = "SMOKES"')
    datasets = dict(job_datasets(tmp_path / "job.toml"))
    np.testing.assert_array_equal(datasets["in/t.sav"].values, FRAME)
    np.testing.assert_array_equal(datasets["in/t.dta"].values, FRAME)
    np.testing.assert_array_equal(datasets["in/t.dta[SMOKES=never]"].values, FRAME[1::3])


def test_value_labels_keep_their_codes():
    path, frame = CASES / "labelled_dose.dta", read_frame(CASES / "labelled_dose.dta")
    doses = pd.read_stata(path, convert_categoricals=False)["dose"]
    for flags in (
        "",
        "--columns dose,y",
        *(f"--variable-types dose={kind}" for kind in ("0<10<50", "placebo<low<high")),
    ):
        dataset = read(path, flags)
        assert (dataset.levels[0].words, dataset.levels[0].values) == (("placebo", "low", "high"), (0, 10, 50))
        np.testing.assert_array_equal(dataset.values[:, 0], doses)
    assert to_dataset(frame).levels == to_dataset(dataset, ReadOptions()).levels == dataset.levels
    for kind in ("continuous", "count"):
        measured = read(path, f"--variable-types dose={kind}")
        assert measured.variable_types["dose"] == kind
        np.testing.assert_array_equal(measured.values[:, 0], doses)
    for discrete in (dataset.discrete, {}):
        for rows in (frame, frame.assign(dose=doses)):
            np.testing.assert_array_equal(named_values(rows, dataset.columns, discrete), dataset.values)
    assert to_dataset(frame, ReadOptions(na_values=50)).levels[0].values == (0, 10)


def test_the_codes_are_not_copied_with_each_column_and_survive_parquet(tmp_path):
    frame = read_frame(CASES / "labelled_dose.dta")
    assert frame["y"].attrs[CODES] is frame.attrs[CODES]
    frame.to_parquet(tmp_path / "t.parquet")
    assert to_dataset(pd.read_parquet(tmp_path / "t.parquet")).levels[0].values == (0, 10, 50)


def test_an_effect_compares_the_codes_or_the_labels_that_it_is_given():
    dataset = read(CASES / "labelled_dose.dta")
    for values in ((10, 50), ("10", "50"), (10.0, "high"), ("low", "high")):
        assert ask(dataset, "dose", "y", values).move.values == (10, 50)
    with pytest.raises(InputError, match="unknown level of 'dose'"):
        ask(dataset, "dose", "y", (1, 2))
    words = to_dataset(FRAME.assign(size=["s", "m", "l"] * 10), ReadOptions(variable_types="size=s<m<l"))
    with pytest.warns(FastmixWarning, match="1 was taken as the level 'm'"):
        assert ask(words, "size", "GAIN", (1, "l")).move.values == (1, 2)


@pytest.mark.parametrize(
    ("labels", "flags", "cause"),
    [
        ({1: "0", 2: "1", 3: "2+"}, "--use-categories", "could be mistaken for its labels"),
        (OFTEN, "--variable-types SMOKES=3<2<1", "are in another order"),
    ],
)
def test_codes_that_cannot_be_kept_get_a_notice(tmp_path, labels, flags, cause):
    dataset = read(write(tmp_path / "t.dta", SURVEY, {"SMOKES": labels}), flags)
    assert dataset.levels[2].values == (0, 1, 2) and f"numbered from 0, as its codes {cause}" in dataset.notices[0]


@pytest.mark.parametrize(("code", "label"), [(4, "Refused"), (-9, "verweigert")])
def test_a_labelled_missing_value_gets_a_warning(tmp_path, code, label):
    frame = SURVEY.assign(SMOKES=[code, code, *SURVEY["SMOKES"][2:]])
    path = write(tmp_path / "t.dta", frame, {"SMOKES": OFTEN | {code: label}})
    (warning,) = read(path, "--use-categories").warnings
    assert read(path, f"--use-categories {advised(warning)}").levels[2].words == tuple(OFTEN.values())


def test_the_parts_of_a_split_file_keep_the_codes_and_depend_on_them(tmp_path):
    def source(codes, columns):
        frame = SURVEY.assign(SMOKES=SURVEY["SMOKES"].replace([1, 2, 3], codes), SITE="north")
        labels = {"SMOKES": dict(zip(codes, OFTEN.values(), strict=True))}
        write(tmp_path / "t.sav", frame, labels, variable_measure={"SMOKES": "nominal"})
        (tmp_path / "job.toml").write_text(f'[data]\nfiles = "t.sav"\nsplit_by = "SITE"\ncolumns = "{columns}"')
        return next(iter(load_job(tmp_path / "job.toml").sources()))

    used, unused = (
        [source(codes, columns) for codes in ([0, 5, 20], [1, 2, 3])] for columns in ("SMOKES,AGE", "AGE,GAIN")
    )
    assert used[0].loader(shared_disk=True)().values[:3, 0].tolist() == [20, 0, 5]
    assert used[0].origin.digest != used[1].origin.digest and unused[0].origin.digest == unused[1].origin.digest


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("skipped", [240, 0], ids=["one library", "joined files"])
def test_a_transport_file_with_two_tables(tmp_path, version, skipped):
    tables = {"FIRST": FRAME[:23], "SECOND": SURVEY}
    first, second = (
        write(tmp_path / "t.xpt", frame, table_name=name, file_format_version=version).read_bytes()
        for name, frame in tables.items()
    )
    (path := tmp_path / "t.xpt").write_bytes(first + second[skipped:])
    assert read(path).notices == ("read sheet 'FIRST'; set sheet to read 'SECOND'",)
    for flags, name in (("", "FIRST"), ("--sheet SECOND", "SECOND"), ("--sheet 1", "SECOND")):
        np.testing.assert_allclose(read(path, flags).values, tables[name], rtol=1e-12)
    with pytest.raises(InputError, match="unknown sheet 'THIRD'"):
        read(path, "--sheet THIRD")


@pytest.mark.parametrize("suffix", [".sav", ".xpt"])
def test_encodings_go_by_pythons_names(tmp_path, suffix):
    path = write(tmp_path / f"t{suffix}", FRAME.assign(SITE="Zurich"))
    whole = path.read_bytes()
    for encoding, word in {"latin-1": "Zürich", "utf_8": "Köln", "mac_roman": "Köln", "euc_jp": "東京"}.items():
        path.write_bytes(whole.replace(b"Zurich", word.encode(encoding).ljust(6)))
        assert read_frame(path, ReadOptions(encoding=encoding))["SITE"][0] == word
    for encoding in ("ascii", "utf-16", "punycode"):
        with pytest.raises(InputError, match=f"cannot be read as {encoding}; check the encoding option"):
            read_frame(path, ReadOptions(encoding=encoding))
    assert "set encoding" in read(path).notices[0]


@pytest.mark.filterwarnings("error")
def test_a_librarys_warning_about_a_cell_does_not_escape(tmp_path):
    book = openpyxl.Workbook()
    for row in (["AGE", "GAIN", "seen"], *([*row, 1e9] for row in FRAME.to_numpy().tolist())):
        book.active.append(row)
    book.active.cell(2, 3).number_format = "dd.mm.yyyy"  # far beyond the calendar
    book.save(tmp_path / "t.xlsx")
    assert read_dataset(tmp_path / "t.xlsx").columns == ("AGE", "GAIN")
