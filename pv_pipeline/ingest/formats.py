"""Telling formats by their content."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from pv_pipeline.base.errors import FileError
from pv_pipeline.ingest.archive import layout
from pv_pipeline.ingest.archive.header import NoTable
from pv_pipeline.ingest.archive.reader import ArchiveReader
from pv_pipeline.ingest.archive.shapes import choice
from pv_pipeline.ingest.files import binary
from pv_pipeline.ingest.files.member import HEAD, Member
from pv_pipeline.ingest.otherm import exports, line_protocol
from pv_pipeline.ingest.result import ArchiveSettings, ReadResult
from pv_pipeline.storage.lake import Lake

_DATA_NAME = re.compile(r"(?i)\.(csv|tsv|dat|xlsx?|xlsm|parquet|jsonl?|ndjson|lp|gz|bz2|xz|zip|tar|tgz)$")
_TELEMETRY_KEY = re.compile(rb'"(?:datasets|mppt|inverter|mppt_id|inverter_id|unreadable)"\s*:')
_SAMPLE_KEY = re.compile(rb'"(?:datasets|unreadable|time_local|time_event|volts|amps|data|status)"\s*:')
_DATED = re.compile(rb'"(?:date|time|timestamp)"\s*:')
_JSON = re.compile(rb'\{\s*(?:"|\}|$)|\[\s*[{\[\]]')


class NotData(Exception):
    """A file that is not meant for the pipeline, such as a README. It is ignored."""


class BlockReader(Protocol):
    """Reads the blocks of a file in any order, perhaps on different machines, and then finishes it."""

    def read_block(self, block: bytes, is_first: bool, lake: Lake) -> ReadResult: ...

    def finish(self, reading: ReadResult, lake: Lake) -> None: ...


@dataclass(frozen=True)
class Format:
    family: str  # archive, telemetry, line_protocol or otherm: says which settings the result depends on
    name: str
    reader: BlockReader | None = None  # telemetry is read in batches instead; an empty table not at all
    member: Member | None = None  # what to give the reader, if that is not the file as it is
    dialect: str = ""

    def described(self, member: Member) -> str:
        return " in ".join(filter(None, (self.name, *reversed(member.wrappers))))


def family_of(member: Member, path: str) -> str:
    named_as_data = bool(_DATA_NAME.search(member.name or path))
    if not member.convert and (what := binary.data_format(member.start, member.name or path)):
        raise FileError(f"it is {what}, which is not read. Unpack it, or export it as CSV, .xlsx or Parquet.")
    if member.is_binary:
        if named_as_data and not binary.is_document(member.start):
            raise FileError("it is neither text nor a known packed form. Export it again as CSV.")
        raise NotData("it is not text, and no data file of a known kind")
    if member.convert:
        return "archive"
    start = member.head.strip(b" \t\r\n\0")
    if not start:
        raise NotData("it is empty")
    if _JSON.match(start) and exports.is_json_export(start):
        return "otherm"
    if _JSON.match(start) or (_TELEMETRY_KEY.search(start[:8192]) and re.search(rb'(?m)^\{\s*"', start)):
        is_telemetry = _TELEMETRY_KEY.search(start) and (
            _SAMPLE_KEY.search(start) or not _DATED.search(start)
        )
        is_whole = len(member.head) >= HEAD or start.endswith((b"}", b"]"))
        return "telemetry" if is_telemetry or not is_whole or re.match(rb"[\[\s]{32}", start) else "archive"
    if (member.name or path).lower().endswith((".json", ".jsonl")):
        return "telemetry"
    return "line_protocol" if line_protocol.looks_like(start) else "archive"


def detect(member: Member, path: str, family: str, archive: ArchiveSettings, zones: dict[str, str]) -> Format:
    if family == "telemetry":
        return Format(family, family)
    if family == "line_protocol":
        return Format(family, family, line_protocol.LineReader(zones))
    is_json = not member.convert and bool(_JSON.match(member.head.strip(b" \t\r\n\0")))
    if family == "otherm":
        return Format(family, "otherm json", *exports.of_json(member, zones))
    try:
        table = choice.prepare(member, path, archive, is_json)
        found = layout.detect(table, path)
    except NoTable as error:
        if _DATA_NAME.search(member.name or path) and not (
            is_json or member.wrappers[-1:] in (("xlsx",), ("xls",))
        ):
            raise
        raise NotData(str(error) if is_json else "it holds no table with a time column") from None
    if found and found.is_otherm:
        return Format("otherm", "otherm table", exports.of_table(found, zones), table.member)
    if archive.unclaimed:
        raise FileError(archive.unclaimed)
    is_plain = found and found.line_column is None
    name = "" if member.convert else "json" if is_json else found.format if found and is_plain else "csv"
    return Format(
        family, name, ArchiveReader(found, table.settings) if found else None, table.member, table.dialect
    )


def read_blocks(reader: BlockReader, blocks: Iterable[bytes], lake: Lake) -> ReadResult:
    return join(reader, (reader.read_block(block, not n, lake) for n, block in enumerate(blocks)), lake)


def join(reader: BlockReader, parts: Iterable[ReadResult], lake: Lake) -> ReadResult:
    reading = ReadResult()
    for part in parts:
        reading.extend(part)
    reader.finish(reading, lake)
    reading.rest = []
    return reading
