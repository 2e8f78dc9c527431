"""Telling formats by their content."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from pv_pipeline.base.errors import FileError
from pv_pipeline.ingest import line_protocol
from pv_pipeline.ingest.archive import layout
from pv_pipeline.ingest.archive.header import NoTable
from pv_pipeline.ingest.archive.reader import ArchiveReader
from pv_pipeline.ingest.containers import Member
from pv_pipeline.ingest.result import ArchiveSettings, ReadResult
from pv_pipeline.storage.lake import Lake

_DATA_NAME = re.compile(r"(?i)\.(csv|tsv|dat|xlsx?|xlsm|parquet|jsonl?|ndjson|lp|gz|zip)$")
_TELEMETRY_KEY = re.compile(rb'"(?:datasets|mppt|inverter|mppt_id|inverter_id|unreadable)"\s*:')


class NotData(Exception):
    """A file that is not meant for the pipeline, such as a README. It is ignored."""


class BlockReader(Protocol):
    """Reads the blocks of a file in any order, perhaps on different machines, and then finishes it."""

    def read_block(self, block: bytes, is_first: bool, lake: Lake) -> ReadResult: ...

    def finish(self, reading: ReadResult, lake: Lake) -> None: ...


@dataclass(frozen=True)
class Format:
    family: str  # archive, telemetry or line_protocol: says which settings the result depends on
    name: str
    reader: BlockReader | None = None  # telemetry is read in batches instead; an empty table not at all

    def described(self, member: Member) -> str:
        return " in ".join(filter(None, (self.name, *reversed(member.wrappers))))


def family_of(member: Member, path: str) -> str:
    named_as_data = bool(_DATA_NAME.search(member.name or path))
    if member.is_binary:
        if member.start.startswith(b"\xd0\xcf\x11\xe0") and named_as_data:
            raise FileError("it is an old or password-protected workbook. Save it as .xlsx or CSV.")
        if named_as_data and not member.start.startswith(b"%PDF"):
            raise FileError("it is neither text nor a known packed form. Export it again as CSV.")
        raise NotData("not a data file")
    if member.convert:
        return "archive"
    start = member.head.strip(b" \t\r\n\0")
    if not start:
        raise NotData("it is empty")
    if re.match(rb'\{\s*(?:"|\}|$)|\[\s*[{\[\]]', start) or (
        _TELEMETRY_KEY.search(start[:8192]) and re.search(rb'(?m)^\{\s*"', start)
    ):
        if (
            not _TELEMETRY_KEY.search(start)
            and start.endswith((b"}", b"]"))
            and len(member.head) < 500_000
            and not re.match(rb"[\[\s]{32}", start)
        ):
            raise NotData("JSON that holds no telemetry")
        return "telemetry"
    if (member.name or path).lower().endswith((".json", ".jsonl")):
        return "telemetry"
    return "line_protocol" if line_protocol.looks_like(start) else "archive"


def detect(member: Member, path: str, family: str, archive: ArchiveSettings, zones: dict[str, str]) -> Format:
    if family == "telemetry":
        return Format(family, family)
    if family == "line_protocol":
        return Format(family, family, line_protocol.LineReader(zones))
    try:
        found = layout.detect(member, path, archive)
    except NoTable:
        if _DATA_NAME.search(member.name or path) and "xlsx" not in member.wrappers:
            raise
        raise NotData("it holds no table with a time column") from None
    if archive.unclaimed:
        raise FileError(archive.unclaimed)
    name = "" if member.convert else found.format if found else "csv"
    return Format(family, name, ArchiveReader(found, archive) if found else None)


def read_blocks(reader: BlockReader, blocks: Iterable[bytes], lake: Lake) -> ReadResult:
    return join(reader, (reader.read_block(block, not n, lake) for n, block in enumerate(blocks)), lake)


def join(reader: BlockReader, parts: Iterable[ReadResult], lake: Lake) -> ReadResult:
    reading = ReadResult()
    for part in parts:
        reading.extend(part)
    reader.finish(reading, lake)
    reading.rest = []
    return reading
