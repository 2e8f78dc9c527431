"""The one step that works out how an archive is written. All that follows sees one shape."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from pv_pipeline.base import text
from pv_pipeline.base.errors import FileError, nearest
from pv_pipeline.readers.archive import header
from pv_pipeline.readers.archive.header import Heading, NoTable, Rows, TimeColumn
from pv_pipeline.readers.containers import HEAD, Member
from pv_pipeline.readers.result import ArchiveSettings
from pv_pipeline.registry.channels import LONG_PREFIX, rule_for
from pv_pipeline.registry.names import file_kind, read_name
from pv_pipeline.spelling import numbers, timestamps

MOST_COLUMNS = 50_000
TOO_COARSE = "too coarse for 5-minute windows. Export it with a step of an hour or less, not as daily totals."
_ROWS_SEARCHED, _WIDE_ROWS_SEARCHED = 200, 40
_NAMES_THE_END = re.compile(r"(?i)(?<![a-z])end(?:ing)?(?![a-z])")
_VALUE_NAMES = ("value", "values", "reading", "val", "_value", "wert", "messwert")
_DEVICE_NAME = re.compile(
    r"(?i)(?:inverter|device|sensor|source|meter|string|channel|tag|metric|serial|name)[ "
    r"_-]?(?:id|key|name|no|number)?"
)
csv.field_size_limit(1 << 24)


@dataclass(frozen=True)
class LongForm:
    keys: list[int]  # the columns that, joined, name a row's channel
    prefix: str = ""
    unit: int | None = None


@dataclass(frozen=True)
class Layout:
    separator: str
    decimal: str
    date_order: str
    label: str
    is_toa5: bool
    header_lines: int
    header_rows: Rows  # to know them again in the middle of the file
    name_row: list[str]
    names: list[str]
    units: list[str | None]
    width: int  # cells in a row, which may end in empty ones
    times: list[TimeColumn]
    values: list[int]
    long: LongForm | None
    file_kind: str
    notes: list[str] = field(default_factory=list)

    @property
    def format(self) -> str:
        return "toa5" if self.is_toa5 else "long csv" if self.long else "csv"


def split_rows(source: str, separator: str, most: int | None = None) -> tuple[Rows, list[int]]:
    """Trimmed cells, and the line on which each row ends."""
    reader = csv.reader(io.StringIO(source, newline="\n"), delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    for row in itertools.islice(reader, most):
        rows.append([" ".join(cell.replace("\ufeff", "").split()) for cell in row])
        ends.append(reader.line_num)
    return rows, ends


def detect(member: Member, path: str, settings: ArchiveSettings) -> Layout | None:
    """None for a table that has a header and no rows."""
    writing = settings.writing
    wanted = writing.long_format.time if writing.long_format else None
    source = (
        next(member.blocks(HEAD * 2), b"").decode().replace("\0", "").replace("\r\n", "\n").replace("\r", " ")
    )
    lines = source.split("\n", _ROWS_SEARCHED)[:_ROWS_SEARCHED]
    most = _ROWS_SEARCHED if sum(map(len, lines)) < _ROWS_SEARCHED * 1000 else _WIDE_ROWS_SEARCHED
    tables = {separator: split_rows(source, separator, most) for separator in ",;\t|"}
    starts = {s: start for s, (rows, _) in tables.items() if (start := header.first_data(rows, wanted))}
    if not starts:
        _refuse_unless_empty([rows for rows, _ in tables.values()], wanted)
        return None
    # Decimal commas also split a row, but not its header, and not at the same places.
    separator = max(starts, key=lambda s: _agreement(tables[s][0], starts[s][0]))
    rows, ends = tables[separator]
    is_toa5 = rows[0][:1] == ["TOA5"]
    heading = header.read(rows, *starts[separator], wanted, is_toa5)
    names, data = heading.names, [row for row in rows[heading.data_row :] if any(row)]
    if len(names) > MOST_COLUMNS:
        raise FileError(f"it has more than the limit of {MOST_COLUMNS:,} columns. Split it.")
    if all(
        len(one.cells) == 1 and timestamps.form_of(row[one.cells[0]]) == "date"
        for one in heading.times
        for row in data
        if len(row) >= len(names)
    ) and len(data[0]) >= len(names):
        raise FileError(f"its rows have a date and no time of day, {TOO_COARSE}")
    header_lines = ends[heading.data_row - 1]

    candidates = [
        c for c, name in enumerate(names) if name and c not in heading.other_times and name != "system_id"
    ]
    long, values = _long_form(heading, candidates, data, settings)
    text_columns = (
        [] if long else [c for c in values if _is_text(names[c], [row[c] for row in data if c < len(row)])]
    )
    if not long and settings.ignoring:
        values = [c for c in values if not ((rule := rule_for(names[c], settings.ignoring)) and rule.ignore)]
    notes = []
    if unnamed := [
        str(c + 1)
        for c, name in enumerate(names)
        if not name and c not in heading.other_times and c and any(row[c : c + 1] != [""] for row in data)
    ]:
        notes.append(f"columns without a name are left out: {text.some(unnamed)}")

    def bodies() -> Iterator[bytes]:
        for number, block in enumerate(member.blocks(HEAD * 2)):
            yield without_lines(block, header_lines) if number == 0 else block

    dated = [
        t.cells[0]
        for t in heading.times
        if any(timestamps.needs_order(row[t.cells[0]]) for row in data if t.cells[0] < len(row))
    ]
    cells = (_column(block, separator, dated[0]) for block in bodies())
    return Layout(
        separator=separator,
        decimal=numbers.decimal_mark(
            bodies(),
            separator,
            None if "parquet" in member.wrappers or "xlsx" in member.wrappers else writing.decimal,
        ),
        date_order=timestamps.date_order(cells, writing.date_order) if dated else writing.date_order or "",
        label=writing.interval_label
        or ("end" if is_toa5 or _NAMES_THE_END.search(names[heading.times[0].cells[0]]) else "start"),
        is_toa5=is_toa5,
        header_lines=header_lines,
        header_rows=[trimmed(row) for row in rows[: heading.data_row]],
        name_row=trimmed(rows[heading.name_row]),
        names=names,
        units=heading.units,
        width=max(
            len(names),
            Counter(len(row) for row in data if not any(row[len(names) :])).most_common(1)[0][0]
            if any(not any(row[len(names) :]) for row in data)
            else 0,
        ),
        times=heading.times,
        values=[c for c in values if c not in text_columns],
        long=long,
        file_kind=file_kind(member.name) or file_kind(path),
        notes=notes,
    )


def trimmed(row: list[str]) -> list[str]:
    return row[: max((column + 1 for column, cell in enumerate(row) if cell), default=0)]


def without_lines(block: bytes, lines: int) -> bytes:
    start = 0
    for _ in range(lines):
        start = block.find(b"\n", start) + 1 or len(block)
    return block[start:]


def _column(block: bytes, separator: str, column: int) -> Iterator[str]:
    if column and b'"' in block:
        rows = split_rows(block.decode().replace("\r", ""), separator)[0]
    else:
        rows = [line.split(separator, column + 1) for line in block.decode().split("\n")]
    return (row[column].strip("\"' ") for row in rows if len(row) > column)


def _agreement(rows: Rows, data_row: int) -> tuple[bool, int]:
    width = len(trimmed(rows[data_row]))
    return any(len(row) >= width for row in rows[:data_row]), max(
        (len(trimmed(row)) for row in rows[:data_row]), default=0
    )


def _refuse_unless_empty(readings: list[Rows], wanted: str | None) -> None:
    rows = max(
        ([row for row in rows if any(row)] for rows in readings), key=lambda rows: sum(map(len, rows[:5]))
    )
    has_numbers = any(numbers.is_number(cell) for row in rows[1:] for cell in row)
    names_time = any(header.is_time_name(cell, wanted) for row in rows[:4] if len(row) > 1 for cell in row)
    if names_time and len(rows) <= 4 and not has_numbers:
        return
    if names_time and has_numbers:
        row = next(row for row in rows[1:] if any(map(numbers.is_number, row)))
        raise FileError(
            "its time column holds no date and time that can be read, "
            f'as in the row "{", ".join(row)[:80]}". '
            "Write times like 2024-03-01 12:00:00."
        )
    message = "it has no time column. Add one, with times like 2024-03-01 12:00:00."
    is_table = sum(
        len(row) > 1 and sum(map(numbers.is_number, row)) * 2 > len(row) for row in rows
    ) * 2 >= len(rows)
    raise FileError(message) if is_table and has_numbers else NoTable(message)


def _is_text(name: str, cells: list[str]) -> bool:
    """A column of words, unless its name promises a measurement: then each word is a bad cell."""
    filled = [cell for cell in cells[:50] if cell]
    if not filled or numbers.is_number(filled[0]) or any(map(numbers.is_number, filled)):
        return False
    return not all(map(numbers.is_missing, filled)) and read_name(name).quantity == "other"


def _long_form(
    heading: Heading, columns: list[int], data: Rows, settings: ArchiveSettings
) -> tuple[LongForm | None, list[int]]:
    """The long form, if the table has one, and the columns that hold values."""
    by_name = {heading.names[column].lower(): column for column in columns}
    unit = by_name.get("unit", by_name.get("units"))
    if given := settings.writing.long_format:
        absent = [name for name in (*given.channel, *given.value) if name.lower() not in by_name]
        if not absent:
            keys = [by_name[name.lower()] for name in given.channel]
            return LongForm(keys, unit=None if unit in keys else unit), [
                by_name[name.lower()] for name in given.value
            ]
        if len(absent) < len(given.channel) + len(given.value):
            raise FileError(
                f'long_format names "{absent[0]}", which it lacks. {nearest(absent[0], heading.names)}'
            )
    if {"metric_id", "value"} <= set(by_name):
        return LongForm([by_name["metric_id"]], LONG_PREFIX), [by_name["value"]]

    rows = [row for row in data if len(row) >= len(heading.names)]
    words = [
        c
        for c in columns
        if c != unit
        and rows
        and all(row[c] and not numbers.is_number(row[c]) and not numbers.is_missing(row[c]) for row in rows)
    ]
    value = [by_name[name] for name in _VALUE_NAMES if name in by_name]
    if value and len(words) == 1 and set(columns) <= {*words, *value[:1], unit}:
        return LongForm(words, unit=unit), value[:1]
    keys = [c for c in columns if c in words or _DEVICE_NAME.fullmatch(heading.names[c])]
    stamps = [tuple(row[c] for time in heading.times for c in time.cells) for row in rows]
    telling = [
        c
        for c in keys
        if len({(stamp, row[c]) for stamp, row in zip(stamps, rows, strict=True)}) >= 1.5 * len(set(stamps))
    ]
    if rows and (telling or (value and any(_DEVICE_NAME.fullmatch(heading.names[c]) for c in keys))):
        keys = telling or keys
        measured = value[:1] or [c for c in columns if c not in keys + words]
        channel, values = (
            ", ".join(text.toml_string(heading.names[c]) for c in group) for group in (keys, measured)
        )
        raise FileError(
            "it has a row for each time and sensor. Add to its site in sites.toml: "
            f"long_format = {{ channel = [{channel}], value = [{values}] }}"
        )
    return None, columns
