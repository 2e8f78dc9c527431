"""Splits a file into messages. It may hold one message, an array or JSON Lines, and may be damaged."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
from msgspec import Raw

from pv_pipeline.base import nesting
from pv_pipeline.base.errors import FileError

_decode_any = msgspec.json.Decoder(Raw).decode
_decode_array = msgspec.json.Decoder(list[Raw]).decode
_TOKEN = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"|[\[\]{}]')
_ESCAPE = re.compile(rb"(?i)\\(?:\\|ud[89ab]\w\w\\ud[c-f]\w\w|(ud[89a-f][0-9a-f]{2}))")
_LINES_SAMPLED = 50  # for recognising JSON Lines
_LISTS = (b'"data"', b'"datasets"', b"")
"""The arrays whose elements stand alone; the last is the file's own."""


class Document(NamedTuple):
    """One message of a file, or a damaged part that was lost."""

    line: int | None  # where it starts; None if the whole file is one valid JSON value
    place: str  # its index, such as "[3]", if it is in an array
    content: bytes | Raw
    fault: str = ""  # if set, `content` is no message but a lost part, and this says why


def without_lone_surrogates(content: bytes) -> bytes:
    """Replace each escape of half a character, which a cut string leaves and JSON parsers refuse."""
    if b"\\u" not in content:
        return content
    return _ESCAPE.sub(lambda found: rb"\ufffd" if found[1] else found[0], content)


def split(content: bytes) -> Iterator[Document]:
    """Yield the messages in a file, and its damaged parts. Raise `FileError` if it nests too deeply."""
    if _is_json(content):
        if nesting.too_deep(content):
            raise FileError(nesting.TOO_DEEP)
        yield from _elements(content, None)
        return
    lines = content.split(b"\n")
    if _is_json_lines([line for line in lines[:_LINES_SAMPLED] if line.strip()]):
        for number, line in enumerate(lines, 1):
            if not (line := line.strip(b", \t\r\0")):
                continue
            if nesting.too_deep(line):
                yield Document(number, "", line, nesting.TOO_DEEP)
            else:
                yield from _elements(line, number) if _is_json(line) else _salvage(line, number)
    elif nesting.too_deep(content):
        raise FileError(nesting.TOO_DEEP)
    else:
        yield from _salvage(content, 1)


def _is_json_lines(lines: list[bytes]) -> bool:
    """Tell JSON Lines from one long document: they start at the margin and name their own device."""
    whole = [line for line in lines if line.startswith((b"{", b"[")) and _is_json(line.rstrip(b", \r"))]
    names_device = any(re.search(rb'"(?:datasets|mppt|inverter|unreadable)(?:_id)?"', line) for line in whole)
    return names_device and not lines[0].rstrip().endswith((b"[", b"{"))


def _is_json(content: bytes) -> bool:
    try:
        _decode_any(content)
    except (msgspec.MsgspecError, RecursionError):
        return False
    return True


def _elements(content: bytes, line: int | None) -> Iterator[Document]:
    """Yield the elements of a JSON array, or any other JSON value whole."""
    if content.lstrip().startswith(b"["):
        yield from (Document(line, f"[{index}]", raw) for index, raw in enumerate(_decode_array(content)))
    else:
        yield Document(line, "", content)


def _salvage(content: bytes, line: int) -> Iterator[Document]:
    """Follow the brackets: keep whole documents, quote broken samples, and close what was cut off."""
    stack: list[tuple[bytes, bytes, int]] = []  # bracket, the key before it, where it opened
    kept, copied, key, counted = bytearray(), 0, b"", 0
    safe: tuple[int, bytes] | None = None  # the end of the last whole element, and what would close it
    start = 0
    for token in _TOKEN.finditer(content):
        mark = token[0]
        if mark.startswith(b'"'):
            key = mark
        elif mark in b"[{":
            if not stack:
                if content[copied : token.start()].strip(b", \t\r\n\0"):
                    yield Document(line, "", content[copied : token.start()], "it is not JSON")
                kept, start, copied, safe = bytearray(), token.start(), token.start(), None
                line, counted = line + content.count(b"\n", counted, start), start
            stack.append((mark, key if stack else b"", token.start()))
        elif stack:
            opened = stack.pop()[2]
            if not stack:
                kept += content[copied : token.end()]
                copied = token.end()
                whole = _without_trailing_commas(bytes(kept))
                yield from (
                    _elements(whole, line)
                    if _is_json(whole)
                    else [Document(line, "", whole, "it is not valid JSON")]
                )
            elif stack[-1][0] == b"[" and stack[-1][1] in _LISTS:
                element = _without_trailing_commas(content[opened : token.end()])
                if opened >= copied and not _is_json(element):
                    element = msgspec.json.encode(element.decode(errors="replace"))
                kept += (
                    content[copied:opened] + element if opened >= copied else content[copied : token.end()]
                )
                copied = token.end()
                safe = (copied, b"".join(b"]" if entry[0] == b"[" else b"}" for entry in reversed(stack)))
    if stack and safe and _is_json(closed := _without_trailing_commas(bytes(kept) + safe[1])):
        yield from _elements(closed, line)
        start = safe[0]
    lost = content[start if stack else copied :].strip(b", \t\r\n\0")
    if stack or lost:
        line += content.count(b"\n", counted, start)
        yield Document(
            line,
            "",
            lost,
            "it is cut off; the whole samples before the cut are kept" if stack else "it is not JSON",
        )


def _without_trailing_commas(content: bytes) -> bytes:
    return (
        re.sub(rb"(" + nesting.STRING + rb")|,(?=\s*[\]}])", rb"\1", content)
        if re.search(rb",\s*[\]}]", content)
        else content
    )
