"""Recognises tables with a row for each time and sensor, whose sensors must not be read as one."""

import re
from dataclasses import dataclass

from pv_pipeline.base import text
from pv_pipeline.base.errors import FileError, nearest
from pv_pipeline.config.channels import LONG_PREFIX
from pv_pipeline.ingest.archive.header import CellRows, Heading
from pv_pipeline.ingest.parsing import numbers
from pv_pipeline.ingest.result import ArchiveSettings

_VALUE_NAMES = ("value", "values", "reading", "val", "_value", "wert", "messwert")
_DEVICE_NAME = re.compile(
    r"(?i)(?:inverter|device|sensor|source|meter|string|channel|tag|metric|serial|name)[ "
    r"_-]?(?:id|key|name|no|number)?"
)
_FEWEST_SENSORS_A_TIME = 1.5  # on average, for a column to be taken as naming the sensors


@dataclass(frozen=True)
class LongForm:
    """Which columns of a long table say what each row measures."""

    keys: list[int]  # the columns that, joined, name a row's channel
    prefix: str = ""  # goes before each such name
    unit: int | None = None  # the column that gives a row's unit


def find(
    heading: Heading, columns: list[int], rows: CellRows, settings: ArchiveSettings
) -> tuple[LongForm | None, list[int]]:
    """Return the table's long form, or None if it is wide, and the columns that hold values.

    A table that looks long but is ambiguous raises `FileError`, with the setting that would settle it.
    """
    by_name = {heading.names[column].lower(): column for column in columns}
    unit = by_name.get("unit", by_name.get("units"))
    if given := settings.dialect.long_format:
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
        if len({(stamp, row[c]) for stamp, row in zip(stamps, rows, strict=True)})
        >= _FEWEST_SENSORS_A_TIME * len(set(stamps))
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
