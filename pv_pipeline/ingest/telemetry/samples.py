"""Judges one sample on its own, in any of its forms. A bad one raises `ValueError`."""

import math
import re
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
from msgspec import Raw, Struct

from pv_pipeline.base import clock
from pv_pipeline.ingest.telemetry import bulk
from pv_pipeline.ingest.telemetry.bulk import Battery
from pv_pipeline.schema.telemetry import MOST_ELEMENTS, MOST_POWER_FACTOR

VALUE_COLUMNS = [
    *(
        f"{part}{n + 1}_{name}"
        for part in ("pv", "load")
        for name in ("volts", "amps")
        for n in range(MOST_ELEMENTS[part])
    ),
    "battery_volts",
    "battery_amps",
    *(f"grid{n + 1}_{name}" for name in ("volts", "amps", "pf") for n in range(MOST_ELEMENTS["grid"])),
]
NULL = math.inf
"""Stands for a null in a list. NaN stands for an element that the list does not have."""

_NAN = math.nan
_PADDING = [[_NAN] * length for length in range(10)]
_MINUTE = timedelta(minutes=1)


class _Element(Struct, gc=False):
    volts: float | None
    amps: float | None
    pf: float | None = None


class _Lists(Struct, gc=False):
    volts: list[float | None]
    amps: list[float | None]
    pf: list[float | None] | None = None


class Sample(Struct, gc=False):
    time_local: str | None = None
    time: str | None = None
    time_event: str | None = None
    time_zone: str | None = None
    pv: _Lists | list[_Element] | None = None
    load: _Lists | list[_Element] | None = None
    grid: _Lists | list[_Element] | None = None
    batt: Battery | None = None
    battery: Battery | None = None
    status: Any = None


_decode = msgspec.json.Decoder(Sample, strict=False).decode


def decode(raw: Raw) -> Sample:
    try:
        return _decode(raw)
    except msgspec.ValidationError:
        return _decode_leniently(raw)


def values(sample: Sample, has_grid: bool) -> list[float]:
    """Check a sample's measurements, and give them in the order of `VALUE_COLUMNS`."""
    battery = sample.batt or sample.battery
    if not (battery or sample.pv or sample.load or sample.grid):
        raise ValueError("it has no measurement")
    found = _part("pv", sample.pv) + _part("load", sample.load) + _battery(battery)
    return found + _part("grid", sample.grid if has_grid else None)


def _decode_leniently(raw: Raw) -> Sample:
    """Decode a sample with numbers in strings that JSON would not allow bare, such as "+6.0" or "048"."""

    def loosen(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: loosen(inner, name) for name, inner in value.items()}
        if isinstance(value, list):
            return [loosen(inner, key) for inner in value]
        if key in ("volts", "amps", "pf") and isinstance(value, str):
            if not value.strip():
                return None
            return float(value) if re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)\s*", value) else value
        return value

    if not isinstance(given := msgspec.json.decode(raw), dict):
        raise ValueError("it is not a valid JSON object")
    return msgspec.convert(loosen(given), Sample, strict=False)


def time(sample: Sample) -> tuple[int, int]:
    """Return a sample's instant and its offset in minutes east of UTC, or raise `ValueError`."""
    written = sample.time_local or sample.time or sample.time_event
    if not written:
        raise ValueError("it has no time")
    try:
        moment = datetime.fromisoformat(written.strip().upper())
        offset = moment.utcoffset()
        if written is sample.time_event:  # a flattened message gives UTC, and the offset apart
            moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
            offset = (
                datetime.fromisoformat(f"2000-01-01T00:00{sample.time_zone}").utcoffset()
                if sample.time_zone
                else offset
            )
    except ValueError:
        raise ValueError(f'its time "{written[:40]}" or its offset cannot be read') from None
    if offset is None:
        raise ValueError(f'its time "{written}" has no offset from UTC')
    return round(moment.timestamp() * clock.SECOND), offset // _MINUTE


def _part(name: str, part: _Lists | list[_Element] | None) -> list[float]:
    """Check one part of a sample, and return its share of `VALUE_COLUMNS`, padded with NaN."""
    most = MOST_ELEMENTS[name]
    if not part:
        return _PADDING[most * (3 if name == "grid" else 2)]
    if isinstance(part, list):
        part = _Lists(*([getattr(element, field) for element in part] for field in ("volts", "amps", "pf")))
        part.pf = part.pf if any(factor is not None for factor in part.pf or ()) else None
    size = len(part.volts)
    if size != len(part.amps):
        raise ValueError(f"{name}.volts and {name}.amps differ in length")
    if not 0 < size <= most:
        raise ValueError(f"{name} has {size} elements; 1 to {most} are allowed")
    if any(volts < 0 for volts in filter(None, part.volts)):
        raise ValueError(f"{name}.volts is negative")
    if not abs(sum(filter(None, part.volts + part.amps))) < bulk.LARGEST_VALUE:
        raise ValueError(f"{name} has a value that is not a finite number")
    lists = [part.volts, part.amps]
    if name == "grid":
        if part.pf is None or len(part.pf) != size:
            raise ValueError("grid.volts and grid.pf differ in length")
        if not all(abs(factor) <= MOST_POWER_FACTOR for factor in filter(None, part.pf)):
            raise ValueError("grid.pf is beyond ±1")
        lists.append(part.pf)
    values = [
        [NULL if value is None else value for value in given] + _PADDING[most - size] for given in lists
    ]
    return [value for given in values for value in given]


def _battery(battery: Battery | None) -> list[float]:
    if battery is None:
        return _PADDING[2]
    volts, amps = battery.volts, battery.amps
    if not abs((volts or 0) + (amps or 0)) < bulk.LARGEST_VALUE:
        raise ValueError("battery has a value that is not a finite number")
    if volts is not None and volts < 0:
        raise ValueError("battery.volts is negative")
    return [_NAN if volts is None else volts, _NAN if amps is None else amps]
