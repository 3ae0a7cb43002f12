"""Reading the files of statistics packages. pandas reads Stata's, and pyreadstat those of SPSS and SAS.

Both turn the missing-value codes that a file declares into NaN, and numbers with a date's format into dates.
"""

import codecs
import io
import re
from contextlib import suppress
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from fastmix.errors import InputError
from fastmix.readers.formats import stats_reader
from fastmix.readers.options import ReadOptions
from fastmix.readers.stata import label_set_names
from fastmix.readers.value_labels import ValueLabels, apply_value_labels
from fastmix.readers.xport import one_table

_KINDS = {"sav": "an SPSS file", "por": "an SPSS portable file", "sas7bdat": "a SAS file", "xport": "a SAS XPORT file"}
_OTHER_DATES = {  # formats that pyreadstat leaves as numbers: the unit that they count, and their count at 1970
    r"MOYR|QYR|WKYR": ("s", 12_219_379_200),  # SPSS
    r"MONYY|YYMON|MMYY[CDNPS]?|YYMM[CDNPS]?|YYQR?[CDNPS]?|YEAR|WORDDAT[EX]|JULIAN|NLDATE[A-Z]*": ("D", 3653),  # SAS
    r"DT(MONYY|YEAR|WKDATX|YYQC)|NLDATM[A-Z]*": ("s", 315_619_200),  # SAS
}
_ICONV_NAMES = {"utf-8-sig": "utf-8", "mac-roman": "macintosh", "shift-jis": "shift_jis"}
PACKAGE_FORMATS = ("dta", *_KINDS)


def package_frame(data: bytes, form: str, path: Path, options: ReadOptions, notices: list[str]) -> pd.DataFrame:
    """Read a file in one of `PACKAGE_FORMATS`, and apply its value labels."""
    if form == "dta":
        return apply_value_labels(*_read_stata(data), options, notices)
    pyreadstat = stats_reader("pyreadstat", _KINDS[form])
    if form == "xport":
        data = one_table(data, options.sheet, notices)
    try:
        frame, about = _read_with(pyreadstat, form, data, options.encoding, notices)
        labels = about.variable_value_labels
        if form == "sas7bdat" and (catalog := sas_catalog(path)):
            found = _read_with(pyreadstat, "sas7bcat", catalog.read_bytes(), options.encoding, [])[1].value_labels
            sets = {_without_width(name): words for name, words in found.items()}
            labels = {name: sets.get(_without_width(used), {}) for name, used in about.variable_to_label.items()}
            notices.append(f"took the value labels from {catalog.name!r}")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, TypeError) as error:  # the last for a lost name
        raise InputError(f"this is {_KINDS[form]}, but it cannot be read: {error}") from None
    _convert_dates(frame, about.original_variable_types)
    nominal = [name for name, measure in about.variable_measure.items() if measure == "nominal"]
    return apply_value_labels(frame, labels, options, notices, nominal)


def sas_catalog(path: Path) -> Path | None:
    """Find the file beside a .sas7bdat file that holds its value labels, if there is one."""
    stem, found, _ = path.name.partition(".sas7bdat")
    catalogs = (path.with_name(f"{name}.sas7bcat") for name in (stem, "formats") if found)
    return next((catalog for catalog in catalogs if catalog.is_file()), None)


def _read_with(
    pyreadstat: ModuleType, form: str, data: bytes, encoding: str | None, notices: list[str]
) -> tuple[pd.DataFrame, Any]:
    """Read the table and its metadata. Old files state no encoding, and are tried as UTF-8 and then as Latin-1."""
    read = getattr(pyreadstat, f"read_{form}")
    if form == "por":  # has a character table of its own
        return read(io.BytesIO(data))
    name = encoding and _iconv_name(encoding)
    if not (name and name.startswith(("utf-16", "utf-32"))):  # these would garble the names, with no error
        with suppress(UnicodeDecodeError, pyreadstat.ReadstatError):
            return read(io.BytesIO(data), encoding=name)
    table = read(io.BytesIO(data), encoding="latin1")  # any bytes will do for it, so a failure here is the file's
    if encoding:
        raise InputError(f"the file's text cannot be read as {encoding}; check the encoding option, or leave it out")
    notices.append("the file is not UTF-8 and was read as latin-1; if names look wrong, set encoding")
    return table


def _iconv_name(encoding: str) -> str:
    """Translate Python's name for an encoding to iconv's, which pyreadstat needs."""
    name = re.sub(r"^iso(?=\d)", "iso-", codecs.lookup(encoding).name.replace("_", "-"))
    return _ICONV_NAMES.get(name, name)


def _without_width(display_format: str | None) -> str:
    return (display_format or "").rstrip("0123456789.").upper()


def _convert_dates(frame: pd.DataFrame, formats: dict[str, str | None]) -> None:
    for (name, used), (pattern, (unit, at_1970)) in product(formats.items(), _OTHER_DATES.items()):
        if re.fullmatch(pattern, _without_width(used)) and frame[name].dtype.kind == "f":
            frame[name] = pd.to_datetime(frame[name] - at_1970, unit=unit, errors="coerce")


def _read_stata(data: bytes) -> tuple[pd.DataFrame, ValueLabels]:
    """Read a Stata file's codes and value labels separately.

    pandas' own conversion would make categories of any measurement with one labelled code, and refuse a repeated label.
    """
    with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
    used = label_set_names(data, frame.shape[1])
    return frame, {name: sets[chosen] for name, chosen in zip(frame.columns, used, strict=True) if chosen in sets}
