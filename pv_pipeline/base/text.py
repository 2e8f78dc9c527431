"""Decodes users' text on the way in, and escapes it on the way out so that it stays text."""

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
# Without a mark, UTF-16 shows in the zero that accompanies each ASCII character.
_BYTES_SAMPLED, _ZERO_SHARE = 200, 0.8


def wide_encoding(head: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 codec of a file that starts with `head`, or None if it is in neither."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:_BYTES_SAMPLED:2], head[1:_BYTES_SAMPLED:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(zeros) > 3 and zeros.count(0) > _ZERO_SHARE * len(zeros) and 0 not in letters:
            return name
    return None


def decode(content: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, which may start with a byte order mark, or else Windows-1252."""
    if encoding := wide_encoding(content):
        return content.decode(encoding, errors="replace")
    return to_utf8(content.removeprefix(codecs.BOM_UTF8)).decode()


def to_utf8(content: bytes) -> bytes:
    """Return valid UTF-8. Each stray byte is read as Windows-1252, as pasted-together files mix the two."""
    if content.isascii():
        return content
    return unicodedata.normalize("NFC", content.decode("utf-8", errors="windows-1252")).encode()


def encoding_of(head: bytes) -> str:
    """Name the encoding of a file that starts with `head`, for showing to the user."""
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
    """Match a glob in any letter case. Its brackets may also be meant literally, as in `Inv* [kW]`."""
    return _glob(pattern).match(name) is not None


def toml_string(text: str) -> str:
    """Quote text as a TOML string."""
    return json.dumps(text, ensure_ascii=False)


def toml_key(text: str) -> str:
    """Return text as a TOML key, quoted only if it must be."""
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else toml_string(text)


def sql_name(name: str) -> str:
    """Quote a name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def sql_string(text: object) -> str:
    """Quote a value as an SQL string."""
    return "'" + str(text).replace("'", "''") + "'"


def markdown_cell(value: object) -> str:
    """Escape a value so that it shows as plain text in a Markdown table."""
    return re.sub(r"([\\`*_{}\[\]()<>#+!|~&])", r"\\\1", printable(str(value)))


def csv_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def printable(text: str) -> str:
    """Replace with spaces the control characters that would drive a terminal, and lone surrogates."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)


def count(number: int, noun: str) -> str:
    """Write a number with its noun, as in "1 file" or "1,200 files"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: list[str], most: int = 5) -> str:
    """List the first `most` names, and say how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def some_quoted(names: list[str], most: int = 5) -> str:
    """Do the same with each name in quotes, as `sites.toml` would have it."""
    return some([toml_string(name) for name in names], most)
