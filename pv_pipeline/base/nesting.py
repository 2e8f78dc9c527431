"""Checks how deeply JSON nests without parsing it, since a parser could run out of stack."""

import re

DEEPEST = 32
TOO_DEEP = f"it is nested more than {DEEPEST} levels deep"

_SHORT = 4096  # bytes; longer content seldom has so few brackets that counting them settles it

STRING = rb'"(?:[^"\\]++|\\.)*+"'
_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def too_deep(content: bytes) -> bool:
    """Tell whether JSON nests more than `DEEPEST` levels. `content` may be only the start of a document."""
    if len(content) < _SHORT and content.count(b"[") + content.count(b"{") <= DEEPEST:
        return False
    if b"\\" in content:
        content = re.sub(rb"\\.", b"", content)
    marks = content.translate(_BRACKETS, _NOT_STRUCTURE)
    brackets = marks.translate(None, b'"')
    if len(marks) - len(brackets) != 2 * marks.count(b'""'):  # a string holds a bracket, or is cut off
        brackets = b"".join(marks.replace(b'""', b"").split(b'"')[::2])
    brackets += b"]" * (brackets.count(b"[") - brackets.count(b"]"))
    for _ in range(DEEPEST):
        if b"[]" not in brackets:
            return False
        brackets = brackets.replace(b"[]", b"")  # peels one level
    return b"[]" in brackets
