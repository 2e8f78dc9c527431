"""Writes rows of cells as CSV, at a cost that follows the cells that hold data."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import Any

from pv_pipeline.base.errors import FileError

LONGEST_TEXT = 200
"""Below the header, a cell's text is cut to so many characters. No time, number or key is longer."""

_LONGEST_NAME = 1000
_HEADER_ROWS = 200  # a column that is empty in all of these has no name, and is left out
_MOST_BLANK_ROWS = 100  # in a run
_EMPTY_COLUMNS_KEPT = 50
_FREE_CELLS, _MOST_CELLS_A_VALUE = 20_000_000, 100
_BLOCK = 8 << 20


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn a library's failure into a `FileError` about a `what`."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # these libraries raise many kinds for a damaged file
        raise FileError(f"it is not a readable {what} ({error}). Save or copy it again.") from None


def as_csv(rows: Iterable[Sequence[Any]], separator: str = ",") -> Iterator[bytes]:
    """Yield blocks of CSV. A cell that is None is empty, and rows may differ in length."""
    rows, top, used = _without_long_gaps(rows), [], set[int]()
    for row in itertools.islice(rows, _HEADER_ROWS):
        top.append({place: cell for place, cell in enumerate(row) if cell not in (None, "")})
        used.update(top[-1])
    width = max(used, default=-1) + 1
    columns = range(width) if width - len(used) <= _EMPTY_COLUMNS_KEPT else sorted(used)
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, lineterminator="\n")
    writer.writerows([_cell(row.get(c), _LONGEST_NAME) for c in columns] for row in top)
    allowed = _FREE_CELLS
    for row in rows:
        cells = [_cell(row[c], LONGEST_TEXT) if c < len(row) else None for c in columns]
        writer.writerow(cells)
        allowed += _MOST_CELLS_A_VALUE * (len(cells) - cells.count(None)) - len(cells)
        if allowed < 0:
            raise FileError("it is far wider than its data. Remove the columns that are almost empty.")
        if out.tell() > _BLOCK:
            yield out.getvalue().encode(errors="replace")
            out.seek(0)
            out.truncate()
    if out.tell():
        yield out.getvalue().encode(errors="replace")


def _without_long_gaps(rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    """Keep a few blank rows between others, so that lines are numbered as the sheet's rows are."""
    blank = 0
    for row in rows:
        if row.count(None) == len(row):
            blank += 1
            continue
        yield from itertools.repeat((), min(blank, _MOST_BLANK_ROWS))
        yield row
        blank = 0


def _cell(value: Any, longest: int) -> Any:
    # A workbook keeps times as fractions of a day, which miss the second by a hair.
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return " ".join(value[:longest].splitlines()) if isinstance(value, str) else value
