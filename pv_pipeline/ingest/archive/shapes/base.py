"""What every shape is given, and what it gives back."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pv_pipeline.channels.dialect import Shape
from pv_pipeline.channels.words import Vocabulary
from pv_pipeline.ingest.files.member import Member

LINE = "#line"
"""The name of the column in which a rewritten table gives each row's line in the file."""

SEPARATORS = ",;\t|"
_CHARACTERS_SAMPLED, _LINES_SAMPLED = 1 << 16, 60
_BLOCK = 8 << 20


class Reading(NamedTuple):
    """One value, with all that says what it is."""

    time: str
    device: str
    name: str
    unit: str
    value: str
    line: int


class Rewritten(NamedTuple):
    """A table as plain rows: either one for each of the file's lines, or a `Reading` for each value."""

    rows: Callable[[], Iterable[Iterable[object]]]
    separator: str
    is_readings: bool = True

    def as_csv(self) -> Iterator[bytes]:
        out = io.StringIO()
        writer = csv.writer(out, delimiter=self.separator, lineterminator="\n")
        if self.is_readings:
            writer.writerow([*Reading._fields[:-1], LINE])
        for row in self.rows():
            writer.writerow(row)
            if out.tell() > _BLOCK:
                yield out.getvalue().encode(errors="replace")
                out.seek(0)
                out.truncate()
        if out.tell():
            yield out.getvalue().encode(errors="replace")


@dataclass
class Source:
    """A text that may be of some shape."""

    member: Member
    path: str
    start: str  # its first block
    options: Shape  # its dialect's
    words: Vocabulary

    @cached_property
    def first_lines(self) -> list[str]:
        """Some whole lines from its start, and at least three if it has them."""
        lines = self.start[:_CHARACTERS_SAMPLED].split("\n", _LINES_SAMPLED)
        return lines[:-1] if len(lines) > 3 else self.start.split("\n", 3)[:3]

    @cached_property
    def separator(self) -> str:
        """A comma may be a decimal mark, so it is the separator only if no other is in as many lines."""
        counts = {mark: sum(mark in line for line in self.first_lines) for mark in SEPARATORS[::-1]}
        return max(counts, key=counts.__getitem__) if any(counts.values()) else ","

    @cached_property
    def first_rows(self) -> list[list[str]]:
        return list(map(self.cells, self.first_lines))

    def cells(self, line: str) -> list[str]:
        if '"' in line:
            row = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
        else:
            row = line.split(self.separator)
        return [cell.strip() for cell in row]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Give each line's number and cells."""
        return enumerate(map(self.cells, self.member.lines()), 1)
