"""A file as people save it gives the numbers of the clean one, or a message that names the cause."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fastmix.errors import InputError
from fastmix.readers import ReadOptions, files, read_dataset, read_frame, validation

_RNG = np.random.default_rng(0)
VALUES = np.column_stack([_RNG.normal(0, 5, 30).round(2), _RNG.uniform(1000, 9000, 30).round(1)])
FRAME = pd.DataFrame(VALUES, columns=["age", "mass"])
CSV = FRAME.to_csv(index=False, lineterminator="\n")
BODY = CSV.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_dataset(path, ReadOptions(**options))

    return read


def lines(row, header="age,mass"):
    return "\n".join([header, *(row(*values) for values in VALUES.tolist())]) + "\n"


def european(text):
    return text.translate(str.maketrans(",.", ".,"))


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


SHEET = [["age", "mass"], *VALUES.tolist()]
SAME = {
    "plain": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "gzip": gzip.compress(CSV.encode()),
    "pipes": CSV.replace(",", "|"),
    "spaces": CSV.replace(",", "   "),
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CSV.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CSV.replace(",", " ").replace(".", ","),
    "quoted decimal commas": lines(lambda a, b: f'"{a}","{b}"'.replace(".", ",")),
    "thousands commas": lines(lambda a, b: f'{a},"{b:,}"'),
    "thousands points": lines(lambda a, b: european(f"{a};{b:,}"), "age;mass"),
    "thousands spaces": lines(lambda a, b: f"{a};{b:,}".replace(",", "\u202f").replace(".", ","), "age;mass"),
    "currency and units": lines(lambda a, b: f"{a} kg,${b}"),
    "typographic minus": CSV.replace("-", "\u2212"),
    "accountant's minus": lines(lambda a, b: f"({-a}),{b}" if a < 0 else f"{a},{b}"),
    "excel's hint": "sep=;\n" + CSV.replace(",", ";"),
    "blank rows": "\n\n" + CSV.replace("\n", "\n\n,\n"),
    "title": "Survey of 2024\n\n" + CSV,
    "padded title": "Survey,\n,\n" + CSV,
    "title as wide as the table": "Survey results\n" + CSV.replace(",", " "),
    "metadata": "rows,30\nexported,2024-01-05\n\n" + CSV,
    "units row": "age,mass\n(years),kg\n" + BODY,
    "comments": "# made in 2024, by 3 people\n" + CSV.replace("\n", "\n# 1,2\n", 3),
    "numpy's header": "# " + CSV.replace(",", " "),
    "footnote": CSV + "Source: the 2024 survey\n",
    "totals": lines(lambda a, b: f"x,{a},{b}", "site,age,mass") + "Total,12.5,99999\n",
    "joined files": CSV.replace(BODY.splitlines()[9], "age,mass\n" + BODY.splitlines()[9]),
    "padded names": " age ,\u00a0mass \n" + BODY,
    "trailing delimiters": CSV.replace("\n", ",\n"),
    "trailing delimiters below the header": "age,mass\n" + BODY.replace("\n", ",\n"),
    "pandas' index": FRAME.to_csv(),
    "shuffled index": FRAME.set_axis(_RNG.permutation(100)[:30]).to_csv(),
    "twice saved index": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "r's row names": FRAME.to_csv(sep=" ", index_label=False),
    "ids, dates and text": lines(lambda a, b: f'{int(b)},2024-01-05,"a, b\nc",{a},{b}', "Case ID,day,note,age,mass"),
    "padded codes": lines(lambda a, b: f"{int(b):05d},{a},{b}", "zip,age,mass"),
    "nul in text": lines(lambda a, b: f"{a},{b},long name\0", "age,mass,site"),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.set_axis(np.arange(30) * 7).to_parquet(),
    "parquet with a variable for an index": FRAME.set_index("age").to_parquet(),
    "feather": saved(FRAME.to_feather),
    "structured npy": saved(lambda file: np.save(file, FRAME.to_records(index=False))),
    "xlsx": workbook(data=SHEET),
    "xlsx behind notes": workbook(notes=[["read me"]], data=[["Title"], [], *([None, *row] for row in SHEET)]),
    "xlsx with text numbers": workbook(data=[SHEET[0], *([a, european(str(b))] for a, b in SHEET[1:])]),
}


@pytest.mark.parametrize("form", SAME)
def test_same_table(read, form):
    dataset = read(SAME[form])
    assert (dataset.columns, dataset.n_dropped) == (("age", "mass"), 0)
    np.testing.assert_array_equal(dataset.values, VALUES)


@pytest.mark.parametrize(
    "content",
    [BODY, "A title\n" + BODY, BODY.replace(",", " \t "), saved(lambda file: np.save(file, VALUES))],
    ids=["csv", "title", "whitespace", "npy"],
)
def test_no_header(read, content):
    dataset = read(content)
    assert dataset.columns == ("x0", "x1")
    np.testing.assert_array_equal(dataset.values, VALUES)


@pytest.mark.parametrize("header", ["0,1", "2019,2020", "Na,K", "# of eggs,mass", "bill length,bill depth"])
def test_odd_names(read, header):
    dataset = read(f"{header}\n{BODY}")
    assert dataset.columns == tuple(header.split(","))
    np.testing.assert_array_equal(dataset.values, VALUES)


def test_aligned_names_may_hold_spaces(read):
    assert read("bill length  body mass\n" + BODY.replace(",", "    ")).columns == ("bill length", "body mass")


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("âge,Größe", "cp1252"), ("возраст,масса тела", "cp1251"), ("年齢,体重の値", "cp932"), ("年龄,体重", "utf-8")],
)
def test_code_pages(read, names, encoding):
    content = f"{names}\n{BODY}".encode(encoding)
    guessed = read(content)
    assert guessed.columns == read(content, encoding=encoding).columns == tuple(names.split(","))
    assert any("set encoding" in notice for notice in guessed.notices) == (encoding != "utf-8")


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "null", "?", "-", "#N/A", " NA "])
@pytest.mark.parametrize("row", [0, 7, 29])
def test_missing_values(read, spelling, row):
    content = lines(lambda a, b: f"{spelling if a == VALUES[row, 0] else a},{b}")
    dataset = read(content)
    assert dataset.n_dropped == 1
    assert dataset.rows.tolist() == [i for i in range(30) if i != row]
    with pytest.raises(InputError, match=f"'age', first data row {row + 1}$"):
        read(content, missing="refuse")


@pytest.mark.parametrize("cell", ["abc", "<5", "12%", "1.2.3", "5 kg"])
@pytest.mark.parametrize("row", [0, 7, 29])
@pytest.mark.parametrize("column", [0, 1])
def test_stray_cell(read, cell, row, column):
    frame = FRAME.astype(object)
    frame.iloc[row, column] = cell
    with pytest.raises(InputError, match=f"'{frame.columns[column]}' is numeric except for .* data row {row + 1};"):
        read(frame.to_csv(index=False))
    assert read(frame.to_csv(index=False), na_values=[cell]).n_dropped == 1


def test_a_cell_in_other_units_is_stray(read):
    with pytest.raises(InputError, match=r"except for '0\.5' in data row 31"):
        read(lines(lambda a, b: f"{a}%,{b}") + "0.5,3\n")


@pytest.mark.parametrize("mark", ",.")
def test_thousands_or_decimals_is_asked(read, mark):
    whole = VALUES[:, 1].astype(int)
    content = "n;mass\n" + "".join(f"{n % 17};{n:,}\n".replace(",", mark) for n in whole)
    with pytest.raises(InputError, match=r"'mass' is ambiguous.*set decimal"):
        read(content)
    np.testing.assert_allclose(read(content, decimal=mark).values[:, 1], whole / 1000)
    np.testing.assert_array_equal(read(content, decimal=european(mark)).values[:, 1], whole)


def test_other_columns_settle_thousands(read):
    dataset = read(lines(lambda a, b: european(f"{a};{int(b):,}"), "age;mass"))
    np.testing.assert_array_equal(dataset.values[:, 1], VALUES[:, 1].astype(int))
    assert "thousands" in dataset.notices[0]


def test_header_or_data_is_asked(read):
    with pytest.raises(InputError, match=r"line 1 mixes words and numbers.*set header"):
        read("age,2020\n" + BODY)
    assert read("age,2020\n" + BODY, header=True).columns == ("age", "2020")
    np.testing.assert_array_equal(read("age,2020\n" + BODY, skip_rows=1).values, VALUES)
    assert len(read("0,1\n" + BODY, header=False).values) == 31


def test_sheets(read):
    content = workbook(first=SHEET, second=[["a", "b"], *SHEET[1:]])
    assert "'second'" in read(content).notices[0]
    assert read(content, sheet="second").columns == read(content, sheet=1).columns == ("a", "b")
    with pytest.raises(InputError, match="did you mean 'second'"):
        read(content, sheet="secnod")


def _zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("table.csv", CSV)


REFUSED = {
    "the file is empty": "\n \n",
    "no rows of numbers": "age,mass\n",
    "line 32 has 3 cells where the table has 2": CSV + "1,2,3\n",
    "line 32 has 1 cells.*write missing values as NA": CSV.replace(",", " ") + "5\n1 2\n",
    "line 2 has 4 cells under a header of 2": lines(lambda a, b: f"{a},{b}".replace(".", ",")),
    "line 3 opens a quotation mark": 'site,age,mass\na,1,2\n"b,3,4\n' + BODY,
    "line 2 opens a quotation mark": 'site,age,mass\n"a,1,2\nb,5,6\n"c,3,4\n' + "d,1,2\n" * 20,
    "more than one column is named 'age'": "age,age\n" + BODY,
    "damaged or not a table: Compressed": gzip.compress(CSV.encode())[:-30],
    "damaged or not a table: Parquet": FRAME.to_parquet()[:-30],
    "damaged or not a table: File is not a zip": workbook(data=SHEET)[:-300],
    "Object arrays cannot be loaded": saved(lambda file: np.save(file, VALUES.astype(object))),
    "zip archive": saved(_zipped),
    "old xls": b"\xd0\xcf\x11\xe0" + bytes(100),
    "limit of 10,000 columns": "1," * 10_001,
    "limit of 1,000,000 rows": "1,2\n" * 1_100_000,
    "except for 'abc' in data row 31": CSV + "abc,\n",
    "this is a password-protected workbook": b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"),
    "this is an R data file": gzip.compress(b"RDX3\nX\n\0\0\0\x03"),
    "this is a SAS CPORT file": "**COMPRESSED** " * 5,
    "this is an npz archive": saved(lambda file: np.savez(file, VALUES)),
    "this is an HTML or XML page": FRAME.to_html(),
    "JSON": FRAME.to_json(orient="records"),
    "not a text table": _RNG.bytes(2000),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(InputError, match=message) as error:
        read(REFUSED[message])
    assert "\n" not in str(error.value)


def test_limits(read, tmp_path, monkeypatch):
    monkeypatch.setattr(validation, "MAX_ROWS", 20)
    for content in (FRAME.to_parquet(), CSV):
        with pytest.raises(InputError, match="limit of 20 rows"):
            read(content)
    assert len(read_frame(tmp_path / "table")) == 30  # a long table is split before the limit applies
    monkeypatch.setattr(files, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="more than the limit"):
        read(gzip.compress(CSV.encode() * 100))


def test_ids_keep_their_spelling(tmp_path):
    (tmp_path / "t.csv").write_text("code,serial,x\n007,9007199254740993,1.5\n120,9007199254740992,2.5\n")
    frame = read_frame(tmp_path / "t.csv")
    assert frame.to_numpy().tolist() == [["007", 9007199254740993, 1.5], ["120", 9007199254740992, 2.5]]


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_round_trip(read, seed):
    rng = np.random.default_rng(seed)
    n, d = rng.integers(15, 200), rng.integers(2, 6)
    frame = pd.DataFrame(rng.normal(size=(n, d)) * 10.0 ** rng.integers(-8, 12, d)).add_prefix("größe ")
    frame.iloc[rng.integers(n), rng.integers(d)] = np.nan
    expected = frame.dropna()
    if rng.random() < 0.5:
        frame.insert(rng.integers(d + 1), "note", rng.choice(["a b", 'say "3"', "x,y;z", "1 2 3 a"], n))
    form = {"sep": rng.choice(list(",;\t| ")), "decimal": rng.choice([".", ","]), "index": rng.random() < 0.5}
    dataset = read(frame.to_csv(na_rep="NA", **form).encode(rng.choice(["utf-8", "utf-16", "cp1252"])))
    assert dataset.columns == tuple(expected.columns)
    np.testing.assert_array_equal(dataset.values, expected)


@pytest.mark.parametrize("seed", range(4))
def test_damage_never_gives_a_traceback(read, seed):
    rng, refused = np.random.default_rng(seed), 0
    for content in SAME.values():
        damaged = bytearray(content if isinstance(content, bytes) else content.encode())
        for place in rng.integers(len(damaged), size=3):
            damaged[place] = rng.choice(list(b'",;\n\0\xff#e- '))
        try:
            assert np.isfinite(read(bytes(damaged)).values).all()
        except InputError:
            refused += 1
    assert 0 < refused < len(SAME)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colums": ["a"]}, "did you mean 'columns'"),
        ({"decimal": ";"}, "decimal must be"),
        ({"delimiter": "::"}, "one character"),
        ({"encoding": "rot13"}, "unknown encoding"),
        ({"header": "yes"}, "true or false"),
        ({"columns": [["a"]]}, "list of names"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        ReadOptions.from_mapping(options)
