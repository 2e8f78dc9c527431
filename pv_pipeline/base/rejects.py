"""What could not be used, with its place and reason."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from pv_pipeline.base.notices import Notice

MOST_LISTED = 10_000
"""So many rejects are listed for a file, or for a site's day. The rest are counted in one closing row."""

LONGEST_RECORD = 2_000


class Reject(NamedTuple):
    """One record that was refused, and where it stands."""

    path: str
    line: int | None
    place: str
    reason: str
    record: str

    @property
    def position(self) -> str:
        return ", ".join(part for part in (f"line {self.line}" if self.line else "", self.place) if part)


@dataclass
class Rejects:
    """Counts all rejects, and lists the first `MOST_LISTED`."""

    path: str = ""
    listed: list[Reject] = field(default_factory=list)
    count: int = 0

    @property
    def room(self) -> int:
        return MOST_LISTED - len(self.listed)

    def add(self, line: int | None, place: str, reason: str, record: str, path: str | None = None) -> None:
        self.count += 1
        if self.room:
            self.listed.append(Reject(path or self.path, line, place, reason, record[:LONGEST_RECORD]))

    def add_many(self, count: int, rejects: Iterable[Reject]) -> None:
        """Count `count` rejects, and take from `rejects` only as many as can still be listed."""
        before = self.count
        for one in itertools.islice(rejects, self.room):
            self.add(one.line, one.place, one.reason, one.record, one.path)
        self.count = before + count

    def extend(self, other: "Rejects", first_line: int = 0, member: str = "") -> None:
        """Take over the rejects of a part of a file, whose lines are counted from `first_line`."""
        self.count += other.count
        for one in other.listed[: self.room]:
            place = ", ".join(part for part in (one.place, member and f"in {member}") if part)
            line = one.line and one.line + first_line
            self.listed.append(one._replace(path=one.path or self.path, line=line, place=place))

    def summary(self) -> str:
        if not self.listed:
            return ""
        first = min(self.listed, key=lambda one: one.line or 0)
        return f"{self.count:,} rejected; the first, at {first.position or 'its start'}: {first.reason}"

    def rows(self) -> Iterable[tuple[str, str, str, str]]:
        """Give the rows of `quality.rejects`."""
        for one in self.listed:
            yield one.path, one.position, one.reason, one.record
        if more := self.count - len(self.listed):
            path = self.listed[-1].path if self.listed else self.path
            yield path, "", f"{more:,} more are not listed", ""


@dataclass
class DayLog:
    """What a method has to say about one site's day, beside its result."""

    notices: list[Notice] = field(default_factory=list)
    rejects: Rejects = field(default_factory=Rejects)
    missing_inputs: int = 0  # the bits of `MissingInput`

    def warn(self, notice: Notice) -> None:
        if notice not in self.notices:
            self.notices.append(notice)
