"""Defines what a telemetry message may look like, and what makes a sample bad."""

import math
import re
from array import array
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import msgspec
from msgspec import Raw, Struct

from pv_pipeline.base import clock
from pv_pipeline.ingest.telemetry import bulk
from pv_pipeline.ingest.telemetry.bulk import Battery, Lists
from pv_pipeline.schema.telemetry import MOST_ELEMENTS, MOST_POWER_FACTOR

EARLIEST = clock.instant(datetime(2000, 1, 1))
LONGEST_ID = 200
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
_SHORTEST_SAMPLE = 110  # bytes, in the usual form
_NAN = math.nan
_PADDING = [[_NAN] * length for length in range(10)]
_MINUTE = timedelta(minutes=1)


class _Element(Struct, gc=False):
    volts: float
    amps: float
    pf: float | None = None


class _Sample(Struct, gc=False):
    time_local: str | None = None
    time: str | None = None
    time_event: str | None = None
    time_zone: str | None = None
    pv: Lists | list[_Element] | None = None
    load: Lists | list[_Element] | None = None
    grid: Lists | list[_Element] | None = None
    batt: Battery | None = None
    battery: Battery | None = None
    status: Any = None


class Message(Struct, gc=False):
    """A request, one of its dataset items, or a flattened sample."""

    datasets: list[Raw] | None = None
    data: list[Raw] | None = None
    mppt: Any = None
    mppt_id: Any = None
    inverter: Any = None
    inverter_id: Any = None
    status: Any = None
    sender: Any = None
    sys: Any = None
    time_processing: Any = None
    unreadable: str | None = None  # what the consumer could not parse, kept for the rejects table

    def device(self) -> tuple[str, str]:
        """Return the kind and id of the one device that it names, or raise `ValueError`."""
        named = [
            (kind, value.get("id") if isinstance(value, dict) else value)
            for kind, values in (
                ("mppt", (self.mppt, self.mppt_id)),
                ("inverter", (self.inverter, self.inverter_id)),
            )
            for value in values
            if value is not None
        ]
        found = {(kind, _label(value)) for kind, value in named}
        if len(found) != 1 or not (device := found.pop())[1]:
            raise ValueError(
                f'it must name one device, as "mppt" or "inverter", in up to {LONGEST_ID} characters'
            )
        return device[0], device[1]


class _UsualMessage(Message, gc=False):
    """A message whose samples all have the usual form, and are decoded in the same pass as the rest."""

    data: list[bulk.Sample] | None = None  # type: ignore[assignment]


decode_message = msgspec.json.Decoder(Message).decode
_decode_usual = msgspec.json.Decoder(_UsualMessage, strict=False).decode
_decode_sample = msgspec.json.Decoder(_Sample, strict=False).decode
OnReject = Callable[[str, str, bytes], None]
"""Is called with the JSON path of what is rejected, the reason, and its text."""


class Origin(NamedTuple):
    """What is known about a message from outside it."""

    path: str
    line: int | None
    sender: str | None
    received: int  # the instant that becomes `time_processing`, unless the message has its own


@dataclass
class Samples:
    """Accepted samples, as columns. Each of `runs` describes as many consecutive samples as it counts."""

    # A run holds a count, the kind and id of the device, and the fields of `Origin`.
    runs: list[tuple[int, str, str, str, int | None, str | None, int]] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)  # minutes east of UTC
    statuses: list[str | None] = field(default_factory=list)  # hex digits, or only "true" or "false"
    values: "array[float]" = field(default_factory=lambda: array("d"))  # `VALUE_COLUMNS` for each sample
    retry_at: int | None = None  # when to read again, as a sample from the future may then be believable

    def read(
        self, raw: bytes | Raw, origin: Origin, reject: OnReject, place: str = "", latest: int | None = None
    ) -> None:
        """Add the sound samples of one JSON message, and report each fault to `reject`.

        `place` is the message's JSON path in its file. `latest` is passed only to the items of a request.
        """
        try:
            message = _decode(raw)
        except (msgspec.MsgspecError, UnicodeDecodeError) as error:
            return reject(place, f"it is not a telemetry message: {error}", bytes(raw))
        if message.unreadable is not None:
            return reject(place, "it is not a JSON message that can be read", message.unreadable.encode())
        if latest is None:  # the outermost message speaks for all inside it
            origin, latest = _own_origin(message, origin), clock.latest_believable()
        if message.datasets is not None:
            for index, item in enumerate(message.datasets):
                self.read(item, origin, reject, f"{place}.datasets[{index}]".lstrip("."), latest)
            return None
        try:
            kind, device = message.device()
        except ValueError as error:
            return reject(place, str(error), bytes(raw))
        before = len(self.times)
        if message.data is None:
            self._add([raw], None, kind, latest, lambda _: place, reject)
        else:
            status = _status(message.status, place, reject)

            def at(index: int) -> str:
                return f"{place}.data[{index}]".lstrip(".")

            is_usual = isinstance(message, _UsualMessage)
            if sound := _in_bulk(message, kind, latest):
                self._extend(sound, status, at, reject)
            else:
                raws = decode_message(raw).data if is_usual else message.data
                self._add(raws or [], status, kind, latest, at, reject)
        if count := len(self.times) - before:
            self.runs.append((count, kind, device, *origin))
        return None

    def _extend(
        self, sound: bulk.SampleColumns, shared: str | None, place: Callable[[int], str], reject: OnReject
    ) -> None:
        """Add samples that were accepted in bulk. Those without a status of their own get `shared`."""
        count = len(sound.times)
        self.times += sound.times
        self.offsets += [sound.offset] * count
        self.values.frombytes(sound.values.data.cast("B"))
        if sound.statuses.count(None) == count:
            self.statuses += [shared] * count
        else:
            self.statuses += [
                shared if own is None else _status(own, place(index), reject)
                for index, own in enumerate(sound.statuses)
            ]

    def _add(
        self,
        raws: list[Any],
        shared: str | None,
        kind: str,
        latest: int,
        place: Callable[[int], str],
        reject: OnReject,
    ) -> None:
        """Judge samples one by one. Those without a status of their own get `shared`."""
        has_grid = kind == "inverter"
        for index, raw in enumerate(raws):
            try:
                try:
                    sample = _decode_sample(raw)
                except msgspec.ValidationError:
                    sample = _decode_leniently(raw)
                time, offset = _time(sample)
                if not EARLIEST <= time <= latest:
                    if time > latest:
                        self.retry_at = min(self.retry_at or time, time - clock.DAY)
                    raise ValueError(
                        "its time is before 2000"
                        if time < EARLIEST
                        else "its time is over a day in the future"
                    )
                battery = sample.batt or sample.battery
                if not (battery or sample.pv or sample.load or sample.grid):
                    raise ValueError("it has no measurement")
                values = _part("pv", sample.pv) + _part("load", sample.load) + _battery(battery)
                values += _part("grid", sample.grid if has_grid else None)
            except (ValueError, OverflowError, msgspec.MsgspecError) as error:
                reject(place(index), str(error), bytes(raw))
                continue
            self.values.fromlist(values)
            self.times.append(time)
            self.offsets.append(offset)
            self.statuses.append(
                shared if sample.status is None else _status(sample.status, place(index), reject)
            )


def _decode(raw: bytes | Raw) -> Message:
    """Decode a message, and its samples too if there may be enough of them to be accepted in bulk."""
    if len(raw) >= bulk.FEWEST * _SHORTEST_SAMPLE:
        with suppress(msgspec.MsgspecError, UnicodeDecodeError):
            return _decode_usual(raw)
    return decode_message(raw)


def _in_bulk(message: Message, kind: str, latest: int) -> bulk.SampleColumns | None:
    if isinstance(message, _UsualMessage) and message.data and len(message.data) >= bulk.FEWEST:
        return bulk.read(message.data, VALUE_COLUMNS, kind == "inverter", EARLIEST, latest)
    return None


def _label(value: Any) -> str:
    """Return a value as an id, or "" if it cannot be one."""
    label = str(value).strip() if type(value) in (str, int) else ""
    return label if len(label) <= LONGEST_ID and label.isprintable() else ""


def _own_origin(message: Message, origin: Origin) -> Origin:
    """Take the time of processing from the message if it has one, and the sender if none is known."""
    source = message.sys.get("source") if isinstance(message.sys, dict) else None
    received = origin.received
    if isinstance(message.time_processing, str):
        try:
            received = clock.instant(datetime.fromisoformat(message.time_processing.strip().upper()))
        except (ValueError, OverflowError):
            received = origin.received
    return origin._replace(
        sender=origin.sender or _label(message.sender) or _label(source) or None, received=received
    )


def _decode_leniently(raw: Raw) -> _Sample:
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
    return msgspec.convert(loosen(given), _Sample, strict=False)


def _time(sample: _Sample) -> tuple[int, int]:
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


def _part(name: str, part: Lists | list[_Element] | None) -> list[float]:
    """Check one part of a sample, and return its share of `VALUE_COLUMNS`, padded with NaN."""
    most = MOST_ELEMENTS[name]
    if not part:
        return _PADDING[most * (3 if name == "grid" else 2)]
    if isinstance(part, list):
        factors = [element.pf for element in part if element.pf is not None]
        part = Lists([element.volts for element in part], [element.amps for element in part], factors)
    volts, size = part.volts, len(part.volts)
    if size != len(part.amps):
        raise ValueError(f"{name}.volts and {name}.amps differ in length")
    if not 0 < size <= most:
        raise ValueError(f"{name} has {size} elements; 1 to {most} are allowed")
    if min(volts) < 0:
        raise ValueError(f"{name}.volts is negative")
    if not abs(sum(volts) + sum(part.amps)) < bulk.LARGEST_VALUE:
        raise ValueError(f"{name} has a value that is not a finite number")
    padding = _PADDING[most - size]
    if name != "grid":
        return volts + padding + part.amps + padding
    if part.pf is None or len(part.pf) != size:
        raise ValueError("grid.volts and grid.pf differ in length")
    if not all(abs(factor) <= MOST_POWER_FACTOR for factor in part.pf):
        raise ValueError("grid.pf is beyond ±1")
    return volts + padding + part.amps + padding + part.pf + padding


def _battery(battery: Battery | None) -> list[float]:
    if battery is None:
        return _PADDING[2]
    volts, amps = battery.volts, battery.amps
    if not abs((volts or 0) + (amps or 0)) < bulk.LARGEST_VALUE:
        raise ValueError("battery has a value that is not a finite number")
    if volts is not None and volts < 0:
        raise ValueError("battery.volts is negative")
    return [_NAN if volts is None else volts, _NAN if amps is None else amps]


def _status(status: Any, place: str, reject: OnReject) -> str | None:
    """Return a status as four hex digits, "true" or "false". An unreadable one is rejected on its own."""
    if isinstance(status, dict) and status.get("code") is None and status.get("bus_connect") in (True, False):
        return "true" if status["bus_connect"] else "false"
    code = status.get("code") if isinstance(status, dict) else status
    if code is None or code == "":
        return None
    if type(code) in (str, int) and (
        digits := re.fullmatch(r"(?:0X)?([0-9A-F]{1,4})", str(code).strip().upper())
    ):
        return digits[1].zfill(4)
    reject(
        f"{place}.status".lstrip("."),
        "its status is not four hex digits, and is left null",
        msgspec.json.encode(status),
    )
    return None
