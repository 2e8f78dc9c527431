"""Series in the JSON of portals and weather services: lists of records or pairs, parallel lists, and maps."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from pv_pipeline.base import nesting
from pv_pipeline.base.errors import FileError
from pv_pipeline.channels.words import Vocabulary
from pv_pipeline.ingest.archive.header import NoTable
from pv_pipeline.ingest.archive.shapes.base import Reading, Rewritten, Source
from pv_pipeline.ingest.telemetry.documents import without_lone_surrogates
from pv_pipeline.parsing import numbers, timestamps

LARGEST_FILE = 64 << 20
_MERE_CONTAINERS = {"values", "value", "data", "records", "results", "result", "items", "series", "meters"}
_LABELS = ("type", "name", "label", "key", "metric", "entity_id")
_UNITS = ("unit", "units", "unit_of_measurement", "uom")
_PERIODS = ("timeunit", "resolution", "period", "granularity")
_DATE_LENGTHS = {"day": len("2024-03-01"), "month": len("2024-03")}
_FEWEST_DATES = 3  # beside numbers, for a file with no series to be more than a file of settings
_A_TIME = re.compile(rb'"(?:19|20)\d\d-\d\d-\d\d[^"]{0,25}"\s*[,:][^{}\[\]]{0,80}?[:,]\s*-?\d')


class _Scope(NamedTuple):
    """What the objects around a series say of it."""

    names: tuple[str, ...] = ()
    unit: str = ""
    units: dict[str, Any] = {}  # by the name of a series
    period: str = ""

    def below(self, key: str) -> "_Scope":
        return self if key.lower() in _MERE_CONTAINERS else self._replace(names=(*self.names, key))

    def within(self, node: dict[str, Any]) -> "_Scope":
        texts = {key.lower(): value for key, value in node.items() if isinstance(value, str)}
        label, unit, period = (
            next((texts[key] for key in keys if key in texts), "") for keys in (_LABELS, _UNITS, _PERIODS)
        )
        units = [value for key, value in node.items() if key.endswith("units") and isinstance(value, dict)]
        return _Scope(
            (*self.names, label) if label else self.names,
            unit or self.unit,
            self.units | {key: value for one in units for key, value in one.items()},
            period.lower() or self.period,
        )

    def reading(self, time: Any, value: Any, device: str = "") -> Reading:
        written = str(time)
        if re.fullmatch(r"(?:19|20)\d{8}", written) and isinstance(time, str):
            written += "00"  # a date and an hour
        if written[4:5] == "-":
            written = written[: _DATE_LENGTHS.get(self.period)]
        unit = self.units.get(self.names[-1] if self.names else "") or self.unit
        cell = "" if value is None else str(value)
        return Reading(written, device, " ".join(self.names) or "value", str(unit), cell, 0)


def rewritten(source: Source) -> Rewritten:
    content = source.member.read(LARGEST_FILE)
    if content is None:
        raise FileError(f"it is over the limit of {LARGEST_FILE >> 20} MB for a portal's JSON. Split it.")
    content = without_lone_surrogates(content)
    if nesting.too_deep(content):
        raise FileError(nesting.TOO_DEEP)
    try:
        document = msgspec.json.decode(content)
    except msgspec.DecodeError as error:
        try:  # JSON Lines, or the NaN that Python writes
            is_lines = content.count(b"}\n{") + content.count(b"}\r\n{")
            document = (
                [json.loads(line) for line in content.splitlines() if line.strip()]
                if is_lines
                else json.loads(content)
            )
        except ValueError:
            raise FileError(f"it is not valid JSON ({error}). Download it again.") from None
    if next(_series(document, _Scope(), source.words), None):
        return Rewritten(lambda: _series(document, _Scope(), source.words), ",")
    if len(_A_TIME.findall(content)) >= _FEWEST_DATES:
        raise FileError("its times and numbers form no series that can be read. Export it as CSV.")
    raise NoTable("it is JSON that holds no telemetry and no series")


def _is_time(value: Any) -> bool:
    return type(value) in (str, int, float) and timestamps.form_of(str(value)) in ("stamp", "date", "number")


def _is_value(value: Any) -> bool:
    return (
        value is None or type(value) in (int, float) or (isinstance(value, str) and numbers.is_number(value))
    )


def _time_key(record: dict[str, Any], words: Vocabulary) -> str | None:
    named = (key for key in record if "time" in words.of_name(key) or key.lower() in ("t", "x", "end_at"))
    written = (key for key, value in record.items() if isinstance(value, str) and not value.isdigit())
    return next((key for key in (*named, *written) if _is_time(record[key])), None)


def _series(node: Any, scope: _Scope, words: Vocabulary) -> Iterator[Reading]:
    if isinstance(node, list) and node:
        first = node[0]
        if isinstance(first, dict) and (key := _time_key(first, words)) and not _has_lists(first):
            for record in (one for one in node if isinstance(one, dict)):
                yield from _record(record, key, scope, words)
        elif isinstance(first, list) and len(first) == 2 and _is_time(first[0]) and _is_value(first[1]):
            yield from (scope.reading(*pair) for pair in node if isinstance(pair, list) and len(pair) == 2)
        else:
            yield from (reading for one in node for reading in _series(one, scope, words))
    elif isinstance(node, dict) and node:
        if all(_is_time(key) and _is_value(value) for key, value in node.items()):
            yield from (scope.reading(*pair) for pair in node.items())
            return
        scope = scope.within(node)
        lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
        times = lists.pop(_time_key({key: value[0] for key, value in lists.items()}, words) or "", [])
        for key, value in node.items():
            if key in lists and len(value) == len(times) and _is_value(value[0]):
                yield from map(scope.below(key).reading, times, value)
            else:
                yield from _series(value, scope.below(key), words)


def _has_lists(record: dict[str, Any]) -> bool:
    return any(
        isinstance(value, list) and value and isinstance(value[0], dict | list) for value in record.values()
    )


def _record(record: dict[str, Any], time_key: str, scope: _Scope, words: Vocabulary) -> Iterator[Reading]:
    keys = [key for key, value in record.items() if type(value) in (str, int) and _is_key(key, words)]
    device = " ".join(str(record[key]) for key in keys)

    def values(node: dict[str, Any], scope: _Scope) -> Iterator[Reading]:
        for key, value in node.items():
            if isinstance(value, dict):
                yield from values(value, scope.below(key).within(value))
            elif _is_value(value) and key != time_key and key not in keys:
                yield scope.below(key).reading(record.get(time_key), value, device)

    return values(record, scope.within(record))


def _is_key(key: str, words: Vocabulary) -> bool:
    said = set(words.of_name(key))
    return bool(said - {"plain"}) and said <= {"serial", "inverter", "plain"} and said != {"inverter"}
