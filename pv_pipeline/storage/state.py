"""The lake's index: what each landed file gave, and what has been built from that."""

from collections.abc import Iterator
from contextlib import suppress

import msgspec
from msgspec import Struct

from pv_pipeline.base import atomic, digests
from pv_pipeline.base.folder import FORMAT_VERSION
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.landing import Stamp

WHOLE = ""
"""In place of a day, for what is not partitioned."""


class Header(Struct, frozen=True):
    """The columns of an archive with their stated units, or the devices of a telemetry file."""

    names: tuple[str, ...]
    units: tuple[str | None, ...] = ()
    file_kind: str = ""


class Chunk(Struct, frozen=True, array_like=True):
    """One day of one stream from one file, parsed and staged in the lake."""

    stream: str  # archive, inverter, mppt, monitoring or weather
    day: str
    name: str
    header: str = ""  # a key of `Index.headers`
    first_line: int = 0  # added to the line numbers inside it
    label: str = "start"
    step: int = 0  # the usual gap between the file's rows, if it has several


class FileRecord(Struct, array_like=True):
    stamp: Stamp
    digest: str = ""
    readers: tuple[str, ...] = ()
    settings: str = ""  # a digest of the settings that those readers used
    format: str = "unknown"
    status: str = "loaded"
    unusable: bool = False  # all of it, or a whole member of it
    site_id: str | None = None
    records: int = 0
    rejected: int = 0
    message: str = ""
    chunks: list[Chunk] = []
    rejects: str = ""  # a lake file, shared with the other files of its batch
    retry_at: int | None = None  # when reading it again would give another result


class Built(Struct, array_like=True):
    """The result of one step on one day."""

    fingerprint: str = ""
    files: dict[str, str] = {}  # by table
    rows: dict[str, int] = {}
    violations: dict[str, int] = {}
    warnings: list[str] = []


class Index(Struct):
    version: str = ""
    files: dict[str, FileRecord] = {}
    headers: dict[str, Header] = {}
    built: dict[str, dict[str, Built]] = {}  # by step, then day
    ready: dict[str, list[Built]] = {}  # by day: the last results on which all steps agreed

    def lake_files(self) -> Iterator[str]:
        for record in self.files.values():
            yield from (chunk.name for chunk in record.chunks)
            if record.rejects:
                yield record.rejects
        for results in (*(days.values() for days in self.built.values()), *self.ready.values()):
            for built in results:
                yield from built.files.values()


def load(lake: Lake, method_version: str) -> Index:
    """An index that is absent, damaged or of another version is an empty one: the lake is only derived."""
    version = f"{FORMAT_VERSION}/{method_version}"
    with suppress(OSError, msgspec.DecodeError):
        digest, _, content = (lake.root / "index").read_bytes().partition(b"\n")
        if digest == digests.of_bytes(content).encode():
            index = msgspec.msgpack.decode(content, type=Index)
            if index.version == version:
                return index
    return Index(version)


def save(lake: Lake, index: Index) -> None:
    content = msgspec.msgpack.encode(index)
    lake.stamp_version()
    atomic.write(lake.root / "index", digests.of_bytes(content).encode() + b"\n" + content)
