"""Recognising a file's format from its first bytes, so that a wrong or absent suffix does no harm."""

import io
import re
import zipfile
from importlib import import_module
from types import ModuleType

from fastmix.errors import InputError

_PLAIN = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".parquet", ".pq", ".feather", ".arrow", ".npy"),
    *(".xlsx", ".xlsm", ".xls", ".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"),
)
SUFFIXES = (*_PLAIN, *(f"{suffix}.gz" for suffix in _PLAIN))

_READ = {  # by the pattern of a file's start
    "parquet": rb"PAR1(\x15|.*PAR1\Z)",
    "feather": rb"ARROW1\0|FEA1\0",
    "arrow stream": rb"\xff{4}",
    "npy": rb"\x93NUMPY",
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0|\x09(\0\x04|[\x02\x04]\x06|\x08[\x08\x10])\0",
    "dta": rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01",  # before Stata 13: the release, the byte order, and 1
    "sav": rb"\$FL[23]@",
    "por": rb".{0,40}ASCII SPSS PORT FILE|.{440,500}SPSSPORT",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_NOT_READ = {
    "an HDF5 file": rb"\x89HDF",
    "a netCDF file": rb"CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "an R data file": rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]",
    "a SAS catalog of formats": rb"\0{12}\xc2\xea\x81\x63",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*|LIB CONTROL ",
    "an encrypted SPSS file": rb".{8}ENCRYPTED[A-Z]{3}\x15",
    "an SQLite database": rb"SQLite format 3\0",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE) DB",
    "an Avro file": rb"Obj\x01",
    "an ORC file": rb"ORC[\0-\x1f].*ORC.\Z",
    "a pickle": rb"\x80([\x04\x05]\x95|[\x02\x03][c}\](])",
    "a PDF": rb"%PDF",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "a bzip2 archive": rb"BZh[1-9]1AY",
    "an xz archive": rb"\xfd7zXZ",
    "a Zstandard archive": rb"\(\xb5/\xfd",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar[\0 ][0 ]",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{\s*")',
    "an HTML or XML page": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)\b",
}
_ZIPPED = {  # by the pattern of a member's name
    "an xlsb workbook": r"xl/workbook\.bin",
    "an OpenDocument file": r"META-INF/manifest\.xml",
    "a Word document": r"word/document\.xml",
    "an npz archive": r".*\.npy",
}
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def identify(data: bytes) -> str:
    """Return the format as a key of ``_READ``, or "text". A known format that is not supported is refused by name."""
    found = next((name for name, start in (_READ | _NOT_READ).items() if re.match(start, data, re.DOTALL)), "text")
    if found == "xlsx":
        members = zipfile.ZipFile(io.BytesIO(data)).namelist()
        for name, pattern in _ZIPPED.items():
            if any(re.fullmatch(pattern, member) for member in members):
                raise _not_read(name)
        if not any(member.startswith("xl/") for member in members):
            raise InputError("this is a zip archive and not an xlsx workbook; unpack it, or save it as CSV or xlsx")
    if found == "xls" and _ENCRYPTED in data:
        raise _not_read("a password-protected workbook")
    if found in _NOT_READ:
        raise _not_read(found)
    return found


def stats_reader(package: str, kind: str) -> ModuleType:
    """Import a package of the ``stats`` extra, or explain that this ``kind`` of file needs it."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(f'reading {kind} needs {package}; run pip install "fastmix[stats]"') from None


def _not_read(name: str) -> InputError:
    return InputError(f"this is {name}, which fastmix does not read; save the table as CSV, xlsx or Parquet")
