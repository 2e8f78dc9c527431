"""`sql`."""

import csv
import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

import duckdb
from tabulate import tabulate

from pv_pipeline.base import text
from pv_pipeline.base.errors import UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.storage import connection

_ROWS_IN_A_TABLE = 10_000
_WRITING = ("COPY", "COPY_DATABASE", "EXPORT", "ATTACH", "DETACH", "LOAD")


def sql(folder: DataFolder, options: Namespace) -> None:
    with connection.connect(folder) as db:
        try:
            statements = db.extract_statements(options.query)
            if not statements or any(statement.type.name in _WRITING for statement in statements):
                raise UsageError(
                    "`sql` takes a query, and only reads. To save its result, use --format csv > FILE."
                )
            result = db.execute(options.query)
            names = [column[0] for column in result.description or ()]
            rows = (row for batch in iter(lambda: result.fetchmany(10_000), []) for row in batch)
            {"table": _table, "csv": _csv, "json": _json}[options.format](names, rows)
        except duckdb.Error as error:
            raise UsageError(str(error)) from None


def _table(names: list[str], rows: Iterator[tuple[Any, ...]]) -> None:
    shown = [row for _, row in zip(range(_ROWS_IN_A_TABLE), rows, strict=False)]
    is_number = [any(isinstance(row[c], int | float | Decimal) for row in shown) for c in range(len(names))]
    cells = [
        [
            "NULL" if v is None else f"{v:.10g}" if isinstance(v, float) else text.printable(str(v))
            for v in row
        ]
        for row in shown
    ]
    aligned = ["right" if number else "left" for number in is_number] if shown else None
    print(tabulate(cells, [text.printable(name) for name in names], disable_numparse=True, colalign=aligned))
    if next(rows, None):
        print(f"Only the first {_ROWS_IN_A_TABLE:,} rows are shown. --format csv gives all.", file=sys.stderr)


def _csv(names: list[str], rows: Iterator[tuple[Any, ...]]) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, list | dict):
            return json.dumps(_plain(value))
        return text.csv_cell(value) if isinstance(value, str) else value

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(cell, names))
    writer.writerows(map(cell, row) for row in rows)


def _json(names: list[str], rows: Iterator[tuple[Any, ...]]) -> None:
    keys = [f"{name}_{n}" if name in names[:n] else name for n, name in enumerate(names)]
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        record = {
            key: _plain(value, is_local=key.startswith("local_"))
            for key, value in zip(keys, row, strict=True)
        }
        sys.stdout.write(("," if number else "") + "\n" + json.dumps(record))
    print("\n]")


def _plain(value: Any, is_local: bool = False) -> Any:
    """Times as RFC 3339. A `local_*` time has no offset to give, so it has none."""
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z") + ("" if is_local or value.tzinfo else "Z")
    if isinstance(value, dict):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
