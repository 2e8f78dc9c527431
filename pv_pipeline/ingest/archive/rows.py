"""Splits text into rows and columns, for looking at a table before it is read."""

import csv
import io
import itertools
from collections.abc import Iterator

from pv_pipeline.ingest.archive.header import CellRows

csv.field_size_limit(1 << 24)


def split_rows(source: str, separator: str, most: int | None = None) -> tuple[CellRows, list[int]]:
    """Split text into at most `most` rows of trimmed cells. Also return the line on which each ends."""
    reader = csv.reader(io.StringIO(source, newline="\n"), delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    for row in itertools.islice(reader, most):
        rows.append([" ".join(cell.replace("\ufeff", "").split()) for cell in row])
        ends.append(reader.line_num)
    return rows, ends


def trimmed(row: list[str]) -> list[str]:
    """Return a row without the empty cells at its end."""
    return row[: max((column + 1 for column, cell in enumerate(row) if cell), default=0)]


def without_lines(block: bytes, lines: int) -> bytes:
    """Return a block without its first `lines` lines."""
    start = 0
    for _ in range(lines):
        start = block.find(b"\n", start) + 1 or len(block)
    return block[start:]


def column_of(block: bytes, separator: str, column: int) -> Iterator[str]:
    """Give one column's cells."""
    if column and b'"' in block:
        rows = split_rows(block.decode().replace("\r", ""), separator)[0]
    else:
        rows = [line.split(separator, column + 1) for line in block.decode().split("\n")]
    return (row[column].strip("\"' ") for row in rows if len(row) > column)
