"""Finds the code page of a text that is not Unicode."""

import codecs
import re

from pv_pipeline.base import text
from pv_pipeline.channels.words import UNKNOWN, Vocabulary
from pv_pipeline.ingest.files.member import Member, unpacking

_TRIED = ("cp1252", "gb18030", "cp932", "big5", "cp1250")  # those of the vocabulary's languages
_OTHERS = ["gb18030", "cp932", "big5", "euc_jp", "euc_kr", "cp1251", "cp1253"]
_BYTES_SAMPLED, _LINES_SAMPLED = 1 << 16, 20
_KNOWN_BY_CHANCE = 0.25  # of the words, in a wrong code page
_ANOTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")  # Western words have no such run


def detect(member: Member, words: Vocabulary) -> str | None:
    """Name the code page, or give None for Unicode and for Windows-1252, which need no setting.

    A header is too short for statistics alone, so the code page in which it has known words comes first.
    """
    with unpacking(), member.open() as file:
        head = file.read(_BYTES_SAMPLED)
    if head.isascii() or head.startswith(codecs.BOM_UTF8) or text.encoding_of(head) != "Windows-1252":
        return None
    sample = b"\n".join([line for line in head.splitlines() if not line.isascii()][:_LINES_SAMPLED])

    def known_words(encoding: str) -> int:
        decoded = (
            text.to_utf8(sample).decode() if encoding == _TRIED[0] else sample.decode(encoding, "replace")
        )
        foreign = (word for word in re.findall(r"[^\W\d_]{2,}", decoded) if not word.isascii())
        meanings = [meaning for word in foreign for meaning in words.of_name(word)]
        known = len(meanings) - meanings.count(UNKNOWN)
        return known if known > _KNOWN_BY_CHANCE * len(meanings) else 0

    best = max(_TRIED, key=known_words)
    if known_words(best) or not _ANOTHER_SCRIPT.search(sample):
        return None if best == _TRIED[0] else best
    import charset_normalizer

    guess = charset_normalizer.from_bytes(sample, cp_isolation=_OTHERS).best()
    return guess.encoding if guess else None
