"""Tables that give a unit with each value: in its cell, as in `1.2 kW`, or in a column beside it."""

import math
import re
from collections.abc import Iterator

from pv_pipeline.ingest.archive.shapes.base import Rewritten, Source
from pv_pipeline.parsing import numbers, timestamps
from pv_pipeline.schema.units import Unit, find_unit

_WITH_UNIT = re.compile(r"([-+−]?[\d.,]*\d) ?([^\d\s.,:+-]\S{0,5})")
_A_UNIT = re.compile(r"(?:\d ?|[,;\t|]\"?)(?:[kM]?Wh?|W/m[2²]|°[CF])\"?(?:[,;\t|]|$)", re.MULTILINE)
_FEWEST_ROWS = 2


def find(source: Source) -> Rewritten | None:
    """Move each unit to its column's name. Values in another unit of the same kind are converted."""
    if len(_A_UNIT.findall("\n".join(source.first_lines[1:]))) < _FEWEST_ROWS:
        return None
    rows = source.first_rows
    dated = [
        n for n, row in enumerate(rows) if any(timestamps.form_of(c) in ("stamp", "date") for c in row[:5])
    ]
    if not dated or not dated[0]:
        return None
    top, width = dated[0] - 1, len(rows[dated[0] - 1])
    data = [rows[n] for n in dated if len(rows[n]) == width]
    beside = {
        c for c in range(1, width) if data and all(_unit(row[c]) and _is_value(row[c - 1]) for row in data)
    }
    has_words = any(cell.isalpha() for row in data for c, cell in enumerate(row) if c not in beside)
    is_long = any(rows[top][c - 1].lower() in numbers.VALUE_NAMES for c in beside)
    if is_long and (has_words or width > 3):  # a row for each sensor, whose reader takes the unit as it is
        return None

    def joined(row: list[str]) -> list[str]:
        cells = [
            f"{cell} {row[c + 1]}" if c + 1 in beside and cell[-1:].isdigit() else cell
            for c, cell in enumerate(row)
        ]
        return [cell for c, cell in enumerate(cells) if c not in beside]

    units: dict[int, Unit] = {}
    for row in map(joined, data):
        units = {c: found[1] for c, cell in enumerate(row) if (found := _split(cell))} | units
    if not units:
        return None

    def rewritten() -> Iterator[list[str]]:
        for number, row in source.rows():
            if number == top + 1:
                names = [name for c, name in enumerate(row) if c not in beside]
                yield [_named(name, units[c]) if c in units else name for c, name in enumerate(names)]
            elif number > top and len(row) == width:
                yield [
                    _converted(cell, units[c]) if c in units else cell for c, cell in enumerate(joined(row))
                ]
            else:
                yield row

    return Rewritten(rewritten, source.separator, is_readings=False)


def _unit(cell: str) -> Unit | None:
    return None if len(cell) < 2 and cell != "W" else find_unit(cell)


def _is_value(cell: str) -> bool:
    return numbers.is_number(cell) or numbers.is_missing(cell)


def _split(cell: str) -> tuple[str, Unit] | None:
    found = _WITH_UNIT.fullmatch(cell)
    if not found or not (unit := find_unit(found[2])) or found[2] in ("k", "K"):
        return None
    return found[1] + "e-9" * found[2].startswith("mW"), unit  # milli, where the unit's name says mega


def _named(name: str, unit: Unit) -> str:
    return f"{name} ({unit.symbol})"


def _converted(cell: str, wanted: Unit) -> str:
    """A cell whose unit does not fit stays as it is, and is rejected as no number."""
    if not (found := _split(cell)):
        return cell
    (number, _, milli), unit = found[0].partition("e"), found[1]
    exponent = math.log10(unit.scale / wanted.scale)
    if (
        unit.dimension != wanted.dimension
        or unit.offset != wanted.offset
        or abs(exponent - round(exponent)) > 1e-9
    ):
        return cell
    power = round(exponent) + int(milli or 0)
    return f"{number}e{power}" if power else number
