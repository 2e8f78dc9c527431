"""Converts workbooks and Parquet files to CSV, so that one reader serves all tables."""

import csv
import io
import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import IO, Any

from pv_pipeline.base.errors import FileError

CELLS_A_BLOCK = 1_000_000
_FEWEST_ROWS = 200  # in a block, so that the first holds the header and some data
_ASSUMED_WIDTH = 1000  # columns, until a row has been read


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # these libraries raise many kinds for a damaged file
        raise FileError(f"it is not a readable {what} ({error}). Save or copy it again.") from None


@contextmanager
def _workbook(opener: Callable[[], IO[bytes]]) -> Iterator[Any]:
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
    with opener() as file, _reading("workbook"):
        yield openpyxl.load_workbook(file, read_only=True, data_only=True)


def titles(opener: Callable[[], IO[bytes]]) -> list[str]:
    """Return the titles of a workbook's sheets."""
    with _workbook(opener) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet(opener: Callable[[], IO[bytes]], title: str) -> Iterator[bytes]:
    """Yield one sheet as blocks of CSV, with the saved results of its formulas."""
    with _workbook(opener) as book:
        book[title].reset_dimensions()  # exporters often state a wrong size
        rows = book[title].iter_rows(values_only=True)
        width = 0
        while batch := list(
            itertools.islice(rows, max(_FEWEST_ROWS, CELLS_A_BLOCK // (width or _ASSUMED_WIDTH)))
        ):
            width = max(width, *map(len, batch))
            out = io.StringIO()
            csv.writer(out, lineterminator="\n").writerows(
                [*map(_cell, row), *[""] * (width - len(row))] for row in batch
            )
            yield out.getvalue().encode()


def _cell(value: Any) -> Any:
    # A workbook keeps times as fractions of a day, which miss the second by a hair.
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return " ".join(value.splitlines()) if isinstance(value, str) else value


def parquet(opener: Callable[[], IO[bytes]]) -> Iterator[bytes]:
    """Yield a Parquet table as blocks of CSV, without its nested, binary and duration columns."""
    import polars as pl
    import polars.selectors as cs
    import pyarrow.parquet

    with opener() as source, _reading("Parquet file"):
        file = pyarrow.parquet.ParquetFile(source)
        rows = max(_FEWEST_ROWS, CELLS_A_BLOCK // max(len(file.schema_arrow), 1))
        for number, batch in enumerate(file.iter_batches(rows)):
            frame = pl.DataFrame(batch).drop(cs.nested() | cs.binary() | cs.duration())
            frame = frame.rename({"__index_level_0__": ""}, strict=False).with_columns(
                cs.datetime(time_zone="*").dt.to_string("%Y-%m-%d %H:%M:%S%.f%:z"),
                cs.datetime(time_zone=None).dt.to_string("%Y-%m-%d %H:%M:%S%.f"),
                cs.string().str.replace_all(r"[\r\n]", " "),
            )
            yield frame.write_csv(include_header=number == 0).encode()
