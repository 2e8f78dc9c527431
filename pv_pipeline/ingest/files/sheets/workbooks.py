"""The sheets of `.xlsx` and `.xls` workbooks, with the saved results of their formulas."""

import io
import itertools
import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from typing import Any

from pv_pipeline.base.errors import FileError
from pv_pipeline.ingest.files.member import Opener
from pv_pipeline.ingest.files.sheets import grid

Sheets = list[tuple[str, Callable[[], Iterator[bytes]]]]
"""Each sheet's title, and a function that yields it as blocks of CSV."""

_MOST_ROWS = 1 << 20  # that a sheet can have


def sheets(opener: Opener) -> Sheets:
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
    with grid.reading("workbook"):
        book = openpyxl.load_workbook(opener(), read_only=True, data_only=True)
        return [(sheet.title, partial(_sheet, sheet)) for sheet in book.worksheets]


def _sheet(sheet: Any) -> Iterator[bytes]:
    with grid.reading("workbook"):
        sheet.reset_dimensions()  # exporters often state a wrong size
        yield from grid.as_csv(itertools.islice(sheet.iter_rows(values_only=True), _MOST_ROWS))


def old_sheets(opener: Opener, largest: int) -> Sheets:
    """List the sheets of an `.xls`, which is read whole, and so may have only `largest` bytes."""
    import xlrd

    with opener() as file:
        content = file.read(largest + 1)
    if len(content) > largest:
        raise FileError(f"it is over the limit of {largest >> 20} MB for .xls. Save it as CSV.")
    try:
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,  # portals write a sloppy directory, which Excel accepts
        )
    except Exception as error:  # it raises many kinds
        raise FileError(
            f"it is a damaged or password-protected workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    return [(title, partial(_old_sheet, book, number)) for number, title in enumerate(book.sheet_names())]


def _old_sheet(book: Any, number: int) -> Iterator[bytes]:
    import xlrd

    def value(kind: int, given: Any) -> Any:
        if kind == xlrd.XL_CELL_DATE:
            return timedelta(given) if given <= 1 else xlrd.xldate_as_datetime(given, book.datemode)
        if kind == xlrd.XL_CELL_NUMBER:
            return int(given) if given.is_integer() else given
        return "#N/A" if kind == xlrd.XL_CELL_ERROR else None if given == "" else given

    with grid.reading("workbook"):
        sheet = book.sheet_by_index(number)
        yield from grid.as_csv(
            list(map(value, sheet.row_types(row), sheet.row_values(row))) for row in range(sheet.nrows)
        )
        book.unload_sheet(number)
