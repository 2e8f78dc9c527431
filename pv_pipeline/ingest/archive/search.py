"""Finds the table at the start of a file, and its separator; or says why there is none."""

from pv_pipeline.base.errors import FileError
from pv_pipeline.ingest.archive import header
from pv_pipeline.ingest.archive.header import CellRows, Hints, NoTable
from pv_pipeline.ingest.archive.rows import split_rows, trimmed
from pv_pipeline.ingest.archive.shapes.base import SEPARATORS
from pv_pipeline.ingest.files.member import HEAD, Member
from pv_pipeline.parsing import numbers, timestamps

_ROWS_SEARCHED, _WIDE_ROWS_SEARCHED = 200, 40
_WIDE_LINE = 1000  # characters; of lines this long, fewer are searched


def find_table(
    member: Member, wanted: Hints, columns: list[str] | None
) -> tuple[str, CellRows, list[int], tuple[int, int]] | None:
    """Find the table at the start of a file, or return None if it is only a header.

    Return the separator, the first rows, the line on which each ends, and the first time's row and column.
    `columns` stand in for a header that it lacks.
    """
    source = next(member.blocks(HEAD * 2), b"").decode()
    source = source.replace("\0", "")
    if "\r" in source:
        source = source.replace("\r\n", "\n").replace("\r", " ")
    first_lines = source.split("\n", _ROWS_SEARCHED)[:_ROWS_SEARCHED]
    is_wide = sum(map(len, first_lines)) > _ROWS_SEARCHED * _WIDE_LINE
    most = _WIDE_ROWS_SEARCHED if is_wide else _ROWS_SEARCHED
    tables = {s: split_rows(source, s, most) for s in SEPARATORS if s in source}
    if columns and (headless := [s for s, (rows, _) in tables.items() if _starts_with_data(rows)]):
        fitting = [
            s
            for s in headless
            if len(trimmed(_first(tables[s][0]))) <= len(columns) <= len(_first(tables[s][0]))
        ]
        if not fitting:
            raise FileError(
                f"it has no header, and its rows do not have the {len(columns)} cells that `columns` names."
            )
        rows, ends = tables[fitting[0]]
        tables = {fitting[0]: ([columns, *rows], [0, *ends])}
    starts = {s: start for s, (rows, _) in tables.items() if (start := header.first_data(rows, wanted))}
    if not starts:
        _refuse_unless_empty([split_rows(source, s, most)[0] for s in SEPARATORS], wanted)
        return None
    # Decimal commas also split a row, but not its header, and not at the same places.
    separator = max(starts, key=lambda s: _agreement(tables[s][0], starts[s][0]))
    return separator, *tables[separator], starts[separator]


def _first(rows: CellRows) -> list[str]:
    return next((row for row in rows if any(row)), [])


def _starts_with_data(rows: CellRows) -> bool:
    row = _first(rows)
    return len(row) > 1 and any(map(timestamps.form_of, row)) and any(map(numbers.is_number, row))


def _agreement(rows: CellRows, data_row: int) -> tuple[bool, int]:
    """Score a separator by whether it makes the header as wide as the data, and then by that width."""
    width = len(trimmed(rows[data_row]))
    return any(len(row) >= width for row in rows[:data_row]), max(
        (len(trimmed(row)) for row in rows[:data_row]), default=0
    )


def _refuse_unless_empty(readings: list[CellRows], wanted: Hints) -> None:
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
