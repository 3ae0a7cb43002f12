"""Finding the encoding of a text file. A wrong code page can garble names and labels, but never a number."""

import codecs
import re

from fastmix.errors import InputError

_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE = 65_536
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]|\0{2,}")


def choose_encoding(data: bytes, given: str | None, notices: list[str]) -> str:
    """Return an encoding that decodes all of ``data``, and add a notice if it is a guess."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or given or _unmarked_utf16(data)
    if not encoding and len(_BINARY.findall(head := data[:_SAMPLE])) > len(head) / 50:
        raise InputError("this is not a text table, nor an Excel, Stata, SPSS, SAS, Parquet, Feather or npy file")
    try:
        data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not valid {encoding}; check the encoding option") from None
        encoding = _code_page(data)
        notices.append(f"the file is not UTF-8 and was read as {encoding}; if names look wrong, set encoding")
    return encoding or "utf-8"


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark, in which digits have a zero in every other byte."""
    even, odd = (data[start:_SAMPLE:2] for start in (0, 1))
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Guess a code page. Western text has a few accented letters; other scripts have whole words above 127."""
    candidates = ["cp1252", "latin-1"]
    if words := re.findall(rb"[\x80-\xff]{3}[\x40-\xff]*", data[:_SAMPLE]):
        from charset_normalizer import from_bytes

        candidates[:0] = [match.encoding for match in from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS)]
    return next(encoding for encoding in candidates if "\ufffd" not in data.decode(encoding, "replace"))
