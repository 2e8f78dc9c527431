"""Parses a block of an archive's lines into text columns and a matrix of values.

A clean block takes a fast path. A damaged one is mended line by line, and its bad lines are rejected.
"""

import csv
import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from pv_pipeline.base.errors import FileError
from pv_pipeline.base.rejects import Rejects
from pv_pipeline.channels.names import read_name
from pv_pipeline.ingest.archive.layout import Layout
from pv_pipeline.ingest.archive.rows import split_rows, trimmed
from pv_pipeline.parsing import numbers, timestamps
from pv_pipeline.schema.units import MISSING_NUMBERS

WIDE = 50
"""From this many value columns, parsing them as one long column repays the Python work for each line."""

_CELLS_A_PIECE = 1 << 19  # few enough to be transposed within the processor's cache
_ROW_MARK = b"9e307"  # a block that holds this number itself takes the general path
_TAIL_BYTES, _TAIL_LINES, _FEWEST_TAIL_LINES = 1 << 18, 50, 4  # what a last line is compared with
_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:e[-+]\d+)?"
_LONGEST_NUMBER = 40  # characters
_LONGEST_NOTE = 20  # lines


@dataclass
class Cells:
    """The rows of a block that have the table's shape."""

    lines: np.ndarray  # each row's line in the block, from 1
    text: pl.DataFrame  # the columns of times and names, by their number
    values: np.ndarray  # a row for each value column; NaN where missing
    bad: list[tuple[int, int, str]]  # row, value column and text of the first cells that are not numbers
    bad_counts: np.ndarray  # how many cells of each row are not numbers


def count_lines(block: bytes) -> int:
    """Count the lines of a block, including a last one that has no end."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))) + (
        not block.endswith(b"\n") and bool(block)
    )


def read(block: bytes, lines: int, layout: Layout, missing: list[float | str], rejects: Rejects) -> Cells:
    """Parse a block that has `lines` lines, which are counted from 1 at its start.

    The numbers and words in `missing` become NaN. Lines of the wrong shape are added to `rejects`.
    """
    cells = _read_wide(block, lines, layout) or _read_any(block, lines, layout, missing, rejects)
    markers = [float(marker) for marker in missing if re.fullmatch(_NUMBER, str(marker))]
    _blank_markers(cells.values, [*MISSING_NUMBERS, *markers])
    return cells


def _read_wide(block: bytes, lines: int, layout: Layout) -> Cells | None:
    """Read a wide block whose rows are times followed by plain numbers. Return None for any other."""
    leading = layout.width - len(layout.values)
    is_wide = len(layout.values) >= WIDE and layout.values == list(range(leading, layout.width))
    if not is_wide or layout.decimal != "." or not block.endswith(b"\n") or b'"' in block:
        return None
    separator, view = layout.separator.encode(), memoryview(block)
    heads, tails, start = [], [], 0
    for _ in range(lines):
        cut, end = start, block.find(b"\n", start)
        for _ in range(leading):
            if not (cut := block.find(separator, cut, end) + 1):
                return None
        heads.append(view[start:cut])
        tails.append(view[cut:end])
        start = end + 1
    values = np.empty((len(layout.values), lines))
    step = _CELLS_A_PIECE // len(layout.values)
    for first in range(0, lines, step):
        if (piece := _matrix(tails[first : first + step], separator, len(layout.values))) is None:
            return None
        values[:, first : first + step] = piece.T
    # Each head keeps its last separator, so that none is a blank line. That adds an empty column.
    text = pl.read_csv(
        b"\n".join([*heads, b""]),
        has_header=False,
        separator=layout.separator,
        schema={str(column): pl.String for column in range(leading + 1)},
        quote_char=None,
        null_values=list(numbers.MISSING_WORDS),
    )[:, :leading]
    if _has_header_again(text, layout):
        return None
    return Cells(np.arange(1, lines + 1), text, values, [], np.zeros(lines, np.int64))


def _matrix(rows: list[memoryview], separator: bytes, width: int) -> np.ndarray | None:
    """Parse rows of `width` plain numbers or empty cells. Return None if any row is something else.

    Polars fills one long column faster than many short ones, so the separator serves as the end of a line.
    A mark goes before each row: the marks line up only if every row has the right width.
    """
    try:
        column = pl.read_csv(
            separator.join([*(part for row in rows for part in (_ROW_MARK, row)), b""]),
            has_header=False,
            separator="\n",
            eol_char=separator.decode(),
            schema={"value": pl.Float64},
            quote_char=None,
        )["value"].to_numpy()
    except pl.exceptions.PolarsError:
        return None
    marks = np.flatnonzero(column == float(_ROW_MARK))
    size = len(rows) * (width + 1)
    if len(column) != size or not np.array_equal(marks, np.arange(0, size, width + 1)):
        return None
    return column.reshape(len(rows), width + 1)[:, 1:]


def _read_any(
    block: bytes, lines: int, layout: Layout, missing: list[float | str], rejects: Rejects
) -> Cells:
    """Read a block in the quickest way that works: as numbers, as text, or mended line by line."""
    numbered = np.arange(1, lines + 1)
    frame = None
    if block.endswith(b"\n") or not _is_cut(block, layout):
        frame = _frame(block, layout, typed=True, lines=lines) if layout.decimal == "." else None
        frame = _frame(block, layout, typed=False, lines=lines) if frame is None else frame
    if frame is None or _has_header_again(frame, layout):
        block, numbered = _mend(block, layout, rejects)
        frame = _frame(block, layout, typed=False)
        assert frame is not None
    names = [str(column) for column in layout.values]
    shape = (len(names), frame.height)
    cells = Cells(
        numbered,
        frame[[str(c) for c in sorted(set(range(layout.width)) - set(layout.values))]],
        np.empty(shape),
        [],
        np.zeros(frame.height, np.int64),
    )
    if names and frame[names[0]].dtype == pl.String:
        stacked = pl.concat([frame[name] for name in names], rechunk=True)
        values, bad = numbers.parse(stacked, layout.decimal, [m for m in missing if isinstance(m, str)])
        cells.values[:] = values.to_numpy().reshape(shape)
        _note_bad(cells, stacked, bad.to_numpy(), layout, rejects.room)
    else:
        for row, column in zip(cells.values, map(frame.get_column, names), strict=True):
            row[:] = column.to_numpy()
    return cells


def _frame(block: bytes, layout: Layout, typed: bool, lines: int | None = None) -> pl.DataFrame | None:
    """Split a block into columns, with the values as numbers if `typed`.

    If `lines` is given, return None unless there are that many rows of the right width that all parse.
    """
    values = set(layout.values)
    schema = {str(c): pl.Float64 if typed and c in values else pl.String for c in range(layout.width)}
    if not block:
        return pl.DataFrame(schema=schema)
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=layout.separator,
            schema=schema,
            quote_char='"' if b'"' in block else None,  # a fifth quicker without
            null_values=list(numbers.MISSING_WORDS) if typed else None,
        )
    except pl.exceptions.PolarsError:
        if lines is None:
            raise FileError("its rows cannot be split into cells. Check its quotes and separators.") from None
        return None
    if lines is None:
        return frame
    if frame.height != lines or any(
        frame[str(c)].is_not_null().any() for c in range(len(layout.names), layout.width)
    ):
        return None
    if frame[:, -1].null_count():  # polars fills a short row with nulls
        bare = re.sub(rb'"[^"\n]*"', b"", block) if b'"' in block else block
        if np.count_nonzero(np.frombuffer(bare, np.uint8) == ord(layout.separator)) != lines * (
            layout.width - 1
        ):
            return None
    return frame


def _has_header_again(frame: pl.DataFrame, layout: Layout) -> bool:
    """Tell whether a row has no digit in its time column, like a header, a total or a blank line."""
    column = layout.times[0].cells[0]
    return not frame[str(column)].str.contains(r"\d").fill_null(len(layout.times) > 1).all()


def _is_cut(block: bytes, layout: Layout) -> bool:
    """Tell whether a last line with no end stops inside its last number.

    That shows only where the lines before it all have the same, greater number of decimals.
    """
    lines = block[-_TAIL_BYTES:].decode(errors="ignore").split("\n")[1:][-_TAIL_LINES:]
    ends = [
        re.search(
            rf"(?:^|{re.escape(layout.separator)})-?(\d*)(?:{re.escape(layout.decimal)}(\d*))?\r?$",
            line[-_LONGEST_NUMBER:],
        )
        for line in lines
    ]
    if len(lines) < _FEWEST_TAIL_LINES or not all(ends) or layout.width - 1 not in layout.values:
        return False
    *earlier, last = [len(end[2] or "") for end in ends if end]
    return (
        len(set(earlier)) == 1
        and last < earlier[0]
        and not lines[-1].endswith((layout.separator, f"{layout.separator}0"))
    )


def _mend(block: bytes, layout: Layout, rejects: Rejects) -> tuple[bytes, np.ndarray]:
    """Drop blank lines, totals and repeated headers, and reject the rows of the wrong width.

    Return the rest as a block, with the number that each of its lines had.
    """
    separator, named = layout.separator, len(layout.names)
    source = block.decode().replace("\0", "").replace("\x1a", "").replace("\r", "").split("\n")
    cut = len(source) if source[-1] and _is_cut(block, layout) else None
    time_column = layout.times[0].cells[0]
    kept, numbered = [], []
    joined_to = 0
    for number, line in enumerate(source, 1):
        if number <= joined_to:
            continue
        if line.count('"') % 2:
            line, joined_to = _join_quoted(source, number, layout)
        quoted = '"' in line
        row = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if quoted
            else line.split(separator)
        )
        stamp = row[time_column] if time_column < len(row) else ""
        if not (stamp[:1].isdigit() and len(row) >= named) and _is_no_data(line, number, layout):
            continue
        if len(row) < named or "".join(row[named:]).strip() or number == cut:
            is_last = number == len(source) and len(row) <= named
            reason = (
                "the last line is cut off"
                if is_last
                else f"it has {len(row)} cells, but the header has {named}"
            )
            rejects.add(number, "", reason, line)
            continue
        row = row[:named] + [""] * (layout.width - named)
        kept.append(
            separator.join(
                ['"' + cell.replace('"', "") + '"' if cell else "" for cell in row] if quoted else row
            )
        )
        numbered.append(number)
    return "".join(line + "\n" for line in kept).encode(), np.array(numbered, np.int64)


def _join_quoted(source: list[str], number: int, layout: Layout) -> tuple[str, int]:
    """Join the lines of a quoted note, and return them with the number of the last.

    A stray quote, which would run into another row, joins nothing.
    """
    for last in range(number, min(number + _LONGEST_NOTE, len(source))):
        if timestamps.form_of(source[last].split(layout.separator)[0].strip('"')):
            break
        if source[last].count('"') % 2:
            return " ".join(source[number - 1 : last + 1]), last + 1
    return source[number - 1], number


def _is_no_data(line: str, number: int, layout: Layout) -> bool:
    """Tell whether a line is blank, a comment, a total or the header again. Refuse a different header."""
    row = trimmed(next(iter(split_rows(line, layout.separator)[0]), []))
    if (
        not row
        or row in layout.header_rows
        or row[0].startswith(("TOA5", "#"))
        or numbers.TOTALS.match(next(filter(None, row)))
    ):
        return True
    time_name = layout.names[layout.times[0].cells[0]]
    shared = set(row) & set(layout.name_row) - {""}
    if (
        (time_name in shared or (shared and not time_name))
        and len(row) > 1
        and not any(map(numbers.is_number, row))
    ):
        raise FileError(
            f'a header with other columns starts inside it, at "{line[:80]}". Split the file there.'
        )
    return False


def _note_bad(cells: Cells, stacked: pl.Series, bad: np.ndarray, layout: Layout, most: int) -> None:
    """Count the cells that are not numbers, and list the first `most`. `bad` indexes `stacked`."""
    columns, rows = np.divmod(bad, max(len(cells.lines), 1))
    counts = np.bincount(columns, minlength=len(layout.values))
    for column in np.flatnonzero(counts):
        # A column of notes passes for one of values if it is empty in the first rows.
        is_text = not layout.long and np.count_nonzero(~np.isnan(cells.values[column])) < counts[column]
        if is_text and read_name(layout.names[layout.values[column]]).quantity == "other":
            counts[column] = 0
    keep = np.flatnonzero(counts[columns])
    cells.bad_counts += np.bincount(rows[keep], minlength=len(cells.lines))
    first = keep[np.argsort(rows[keep], kind="stable")[:most]]
    cells.bad = list(
        zip(rows[first].tolist(), columns[first].tolist(), stacked.gather(bad[first]), strict=True)
    )


def _blank_markers(values: np.ndarray, markers: list[float]) -> None:
    """Turn infinities and the markers of missing values into NaN, in place."""
    if not values.size:
        return
    # Few rows span a marker, and finding their ranges is quicker than comparing every cell.
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    suspect = np.isinf(lowest) | np.isinf(highest)
    for marker in markers:
        suspect |= (lowest <= marker) & (marker <= highest)
    for row in (values[index] for index in np.flatnonzero(suspect)):
        row[np.isin(row, markers) | np.isinf(row)] = np.nan
