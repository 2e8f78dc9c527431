"""What a reader is told, and what it hands back."""

from dataclasses import dataclass, field
from typing import Any

from msgspec import structs

from pv_pipeline.base import digests
from pv_pipeline.base.rejects import Rejects
from pv_pipeline.channels.channel import ChannelRule
from pv_pipeline.channels.dialect import Dialects
from pv_pipeline.settings.sites_toml import ArchiveKeys
from pv_pipeline.storage.state import Chunk, Header


@dataclass(frozen=True)
class ArchiveSettings:
    """All that reading an archive depends on, beside its content."""

    site_id: str | None
    zone: str
    keys: ArchiveKeys
    ignoring: dict[str, ChannelRule]  # only whether each rule ignores, so that a new unit re-reads nothing
    unclaimed: str = ""  # why no site has this file
    dialects: Dialects = field(default_factory=Dialects)
    days: tuple[str, str] = ("", "")  # these settings hold from the first up to the second, where given
    later: "ArchiveSettings | None" = None  # those that hold from then on
    scaled: tuple[str, ...] = ()  # the ids and columns of PVDAQ's metrics that have a `calc_scale`

    @property
    def clock(self) -> str:
        """The zone of times that carry none."""
        return self.keys.clock or self.zone


@dataclass(frozen=True)
class DeviceClaims:
    """Which sites claim telemetry devices, and so in which zone their days are cut."""

    devices: dict[str, list[str]]  # globs by site
    zones: dict[str, str]  # by site


@dataclass
class ReadResult:
    """What came of reading a file, a member of a packed one, or a block of either."""

    records: int = 0
    lines: int = 0
    rejects: Rejects = field(default_factory=Rejects)
    chunks: list[Chunk] = field(default_factory=list)
    headers: dict[str, Header] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    retry_at: int | None = None
    rest: list[Any] = field(default_factory=list)  # for the reader's last look at all its blocks

    def name_header(self, header: Header) -> str:
        key = digests.of_value(header)
        self.headers[key] = header
        return key

    def retry(self, at: int | None) -> None:
        if at is not None:
            self.retry_at = min(at, self.retry_at or at)

    def extend(self, part: "ReadResult", member: str = "") -> None:
        """Add the block that follows, or another member."""
        first_line = 0 if member else self.lines
        self.records += part.records
        self.rejects.extend(part.rejects, first_line, member)
        self.chunks += [
            structs.replace(chunk, first_line=chunk.first_line + first_line) for chunk in part.chunks
        ]
        self.headers |= part.headers
        self.notes += [note for note in part.notes if note not in self.notes]
        self.rest += [(first_line, rest) for rest in part.rest]
        self.retry(part.retry_at)
        self.lines += part.lines
