"""Works out how an archive is written, so that the steps after it need not guess."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from pv_pipeline.base import text
from pv_pipeline.base.errors import FileError
from pv_pipeline.config.channels import rule_for
from pv_pipeline.config.names import file_kind, read_name
from pv_pipeline.ingest.archive import header, long_form
from pv_pipeline.ingest.archive.header import CellRows, Heading, NoTable, TimeColumn
from pv_pipeline.ingest.archive.long_form import LongForm
from pv_pipeline.ingest.containers import HEAD, Member
from pv_pipeline.ingest.parsing import numbers, timestamps
from pv_pipeline.ingest.result import ArchiveSettings

MOST_COLUMNS = 50_000
TOO_COARSE = "too coarse for 5-minute windows. Export it with a step of an hour or less, not as daily totals."
_ROWS_SEARCHED, _WIDE_ROWS_SEARCHED = 200, 40
_WIDE_LINE = 1000  # characters; of lines this long, fewer are searched
_SEPARATORS = ",;\t|"
_NAMES_THE_END = re.compile(r"(?i)(?<![a-z])end(?:ing)?(?![a-z])")
csv.field_size_limit(1 << 24)


@dataclass(frozen=True)
class Layout:
    """How one archive is written. Columns are counted from 0."""

    separator: str
    decimal: str
    date_order: str  # "dmy", "mdy" or "ymd"; may be empty if no date is in doubt
    label: str  # where a time lies in its interval: "start", "center" or "end"
    is_toa5: bool  # whether it is in Campbell Scientific's logger format
    header_lines: int  # how many lines come before the data
    header_rows: CellRows  # to know them again in the middle of the file
    name_row: list[str]  # the names as written
    names: list[str]  # the names, made distinct
    units: list[str | None]
    width: int  # cells in a row, which may end in empty ones
    times: list[TimeColumn]
    values: list[int]  # the columns that hold measurements
    long: LongForm | None  # None for a table with a column for each channel
    file_kind: str  # what a PVDAQ file's name says it holds, such as "ac"
    notes: list[str] = field(default_factory=list)  # tell the user what is left out

    @property
    def format(self) -> str:
        """Return the name under which this kind of file is reported."""
        return "toa5" if self.is_toa5 else "long csv" if self.long else "csv"


def split_rows(source: str, separator: str, most: int | None = None) -> tuple[CellRows, list[int]]:
    """Split text into at most `most` rows of trimmed cells. Also return the line on which each ends."""
    reader = csv.reader(io.StringIO(source, newline="\n"), delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    for row in itertools.islice(reader, most):
        rows.append([" ".join(cell.replace("\ufeff", "").split()) for cell in row])
        ends.append(reader.line_num)
    return rows, ends


def detect(member: Member, path: str, settings: ArchiveSettings) -> Layout | None:
    """Work out the layout of a table, or return None if it has a header and no rows.

    Raise `NoTable` if the file holds no table, and `FileError` if its table cannot be used.
    """
    dialect = settings.dialect
    wanted = dialect.long_format.time if dialect.long_format else None
    if not (table := _find_table(member, wanted)):
        return None
    separator, rows, ends, start = table
    is_toa5 = rows[0][:1] == ["TOA5"]
    heading = header.read(rows, *start, wanted, is_toa5)
    names, header_lines = heading.names, ends[heading.data_row - 1]
    if len(names) > MOST_COLUMNS:
        raise FileError(f"it has more than the limit of {MOST_COLUMNS:,} columns. Split it.")
    data = [row for row in rows[heading.data_row :] if any(row) and len(row) >= len(names)]
    first_time = heading.times[0].cells
    if (
        len(first_time) == 1
        and data
        and all(timestamps.form_of(row[first_time[0]]) == "date" for row in data)
    ):
        raise FileError(f"its rows have a date and no time of day, {TOO_COARSE}")
    long, values, notes = _value_columns(heading, data, settings)

    def bodies() -> Iterator[bytes]:
        for number, block in enumerate(member.blocks(HEAD * 2)):
            yield without_lines(block, header_lines) if number == 0 else block

    date_order = dialect.date_order or ""
    for column in (time.cells[0] for time in heading.times):
        if any(timestamps.needs_order(row[column]) for row in rows[heading.data_row :] if column < len(row)):
            date_order = timestamps.date_order(
                (_column(block, separator, column) for block in bodies()), dialect.date_order
            )
            break
    widths = Counter(len(row) for row in data if not any(row[len(names) :]))
    labels_end = is_toa5 or _NAMES_THE_END.search(names[first_time[0]])
    return Layout(
        separator=separator,
        decimal=numbers.decimal_mark(bodies(), separator, None if member.convert else dialect.decimal),
        date_order=date_order,
        label=dialect.interval_label or ("end" if labels_end else "start"),
        is_toa5=is_toa5,
        header_lines=header_lines,
        header_rows=[trimmed(row) for row in rows[: heading.data_row]],
        name_row=trimmed(rows[heading.name_row]),
        names=names,
        units=heading.units,
        width=max(widths, key=widths.__getitem__, default=len(names)),
        times=heading.times,
        values=values,
        long=long,
        file_kind=file_kind(member.name) or file_kind(path),
        notes=notes,
    )


def _find_table(
    member: Member, wanted: str | None
) -> tuple[str, CellRows, list[int], tuple[int, int]] | None:
    """Find the table at the start of a file, or return None if it is only a header.

    Return the separator, the first rows, the line on which each ends, and the first time's row and column.
    """
    source = next(member.blocks(HEAD * 2), b"").decode()
    source = source.replace("\0", "")
    if "\r" in source:
        source = source.replace("\r\n", "\n").replace("\r", " ")
    first_lines = source.split("\n", _ROWS_SEARCHED)[:_ROWS_SEARCHED]
    is_wide = sum(map(len, first_lines)) > _ROWS_SEARCHED * _WIDE_LINE
    most = _WIDE_ROWS_SEARCHED if is_wide else _ROWS_SEARCHED
    tables = {s: split_rows(source, s, most) for s in _SEPARATORS if s in source}
    starts = {s: start for s, (rows, _) in tables.items() if (start := header.first_data(rows, wanted))}
    if not starts:
        _refuse_unless_empty([split_rows(source, s, most)[0] for s in _SEPARATORS], wanted)
        return None
    # Decimal commas also split a row, but not its header, and not at the same places.
    separator = max(starts, key=lambda s: _agreement(tables[s][0], starts[s][0]))
    return separator, *tables[separator], starts[separator]


def _value_columns(
    heading: Heading, data: CellRows, settings: ArchiveSettings
) -> tuple[LongForm | None, list[int], list[str]]:
    """Return the long form if there is one, the columns of values, and notes on what is left out."""
    names = heading.names
    others = [c for c in range(len(names)) if c not in heading.other_times and names[c] != "system_id"]
    long, values = long_form.find(heading, [c for c in others if names[c]], data, settings)
    if long:
        return long, values, []
    values = [c for c in values if not ((rule := rule_for(names[c], settings.ignoring)) and rule.ignore)]
    of_text = {c for c in values if _is_text(names[c], [row[c] for row in data])}
    left_out = {
        "text": [names[c] for c in sorted(of_text)],
        "nameless": [str(c + 1) for c in others if c and not names[c] and any(row[c] for row in data)],
    }
    notes = [
        f"{kind} columns are left out: {text.some(listed)}" for kind, listed in left_out.items() if listed
    ]
    return None, [c for c in values if c not in of_text], notes


def trimmed(row: list[str]) -> list[str]:
    """Return a row without the empty cells at its end."""
    return row[: max((column + 1 for column, cell in enumerate(row) if cell), default=0)]


def without_lines(block: bytes, lines: int) -> bytes:
    """Return a block without its first `lines` lines."""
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


def _agreement(rows: CellRows, data_row: int) -> tuple[bool, int]:
    """Score a separator by whether it makes the header as wide as the data, and then by that width."""
    width = len(trimmed(rows[data_row]))
    return any(len(row) >= width for row in rows[:data_row]), max(
        (len(trimmed(row)) for row in rows[:data_row]), default=0
    )


def _refuse_unless_empty(readings: list[CellRows], wanted: str | None) -> None:
    """Explain why no times were found, unless the file is only a header.

    `readings` holds the first rows as each separator splits them.
    """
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
    """Tell whether a column holds words. If its name promises a measurement, they are bad cells instead."""
    filled = [cell for cell in cells if cell]
    if not filled or any(map(numbers.is_number, filled)):
        return False
    return not all(map(numbers.is_missing, filled)) and read_name(name).quantity == "other"
