"""Users' text: how it is decoded on the way in, and kept as text on the way out."""

import codecs
import fnmatch
import json
import re
import unicodedata
from functools import lru_cache

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec of a file that starts with `head`, if it is in one."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:200:2], head[1:200:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(zeros) > 3 and zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return name
    return None


def decode(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a mark; else Windows-1252."""
    if encoding := wide_encoding(content):
        return content.decode(encoding, errors="replace")
    return to_utf8(content.removeprefix(codecs.BOM_UTF8)).decode()


def to_utf8(content: bytes) -> bytes:
    """Bytes that are not UTF-8 are read as Windows-1252, one by one: pasted-together files mix the two."""
    if content.isascii():
        return content
    return unicodedata.normalize("NFC", content.decode("utf-8", errors="windows-1252")).encode()


def encoding_of(head: bytes) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return (wide_encoding(head) or "Windows-1252").replace("utf", "UTF")
    return (wide_encoding(head) or "UTF-8").replace("utf", "UTF")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


@lru_cache(maxsize=4096)
def _glob(pattern: str) -> re.Pattern[str]:
    forms = {pattern, pattern.replace("[", "[[]"), pattern.replace("**/", "")}
    return re.compile("|".join(fnmatch.translate(form) for form in forms), re.IGNORECASE)


def matches(name: str, pattern: str) -> bool:
    """A glob in any letter case, whose brackets may also be meant literally, as in `Inv* [kW]`."""
    return _glob(pattern).match(name) is not None


def toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def toml_key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else toml_string(text)


def sql_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def sql_string(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def markdown_cell(value: object) -> str:
    return re.sub(r"([\\`*_{}\[\]()<>#+!|~&])", r"\\\1", printable(str(value)))


def csv_cell(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + text if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def printable(text: str) -> str:
    """Without the control characters that would drive a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: list[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
