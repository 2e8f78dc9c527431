"""Reads PVDAQ's metadata, metrics tables and index, which can set up a site with no `sites.toml`."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pv_pipeline.base import text
from pv_pipeline.channels.channel import Metric
from pv_pipeline.registry import pvdaq_clocks
from pv_pipeline.registry.outcome import LARGEST_FILE, Outcome
from pv_pipeline.settings.sites_toml import Site

_METADATA = re.compile(r"(?:^|/)(?:(\d+)[^/]*_)?system_metadata[^/]*\.json$", re.IGNORECASE)
_METRICS = re.compile(r"metrics.*\.(parquet|csv)$", re.IGNORECASE)
_INDEX = re.compile(r"(?:^|/)systems[^/]*\.csv$", re.IGNORECASE)
_SYSTEM = re.compile(r"(?:^|/)system_id=(\d+)/|(?:^|/|__)system_(\d+)__")
_BLOCK = re.compile(
    r'"(System|Site|Mount|Inverters|Modules|Meters|Other Instruments|Metrics)"\s*:\s*(?=[{\[])'
)
_TOO_NEAR = 5  # a scale within this factor of 1 cannot be told from the weather
_LABELS = {"L": "start", "C": "center", "R": "end"}


@dataclass
class System:
    """What PVDAQ's files say about one system."""

    settings: dict[str, Any] = field(default_factory=dict)  # valid values for fields of `Site`
    metrics: list[Metric] = field(default_factory=list)
    indexed: dict[str, Any] = field(default_factory=dict)  # as `settings`, but from the bucket's index


def system_in_path(path: str) -> str | None:
    """Return the id in a path that holds `system_id=34/` or `system_34__`, or None."""
    found = _SYSTEM.search(path)
    return found and (found[1] or found[2])


def load(landing: Path, paths: Iterable[str]) -> tuple[dict[str, System], list[Outcome]]:
    """Return the systems that the landed `paths` describe, by id, and an outcome for each such file."""
    systems: dict[str, System] = {}
    outcomes = []
    for path in sorted(paths):
        if _INDEX.search(path) and (index := _read_index(landing, path, systems)):
            outcomes.append(index)
            continue
        is_metadata = bool(_METADATA.search(path))
        if not is_metadata and not _METRICS.search(path):
            continue
        outcome = Outcome(path, "pvdaq_metadata" if is_metadata else "pvdaq_metrics")
        try:
            if (landing / path).stat().st_size > LARGEST_FILE:
                raise ValueError(f"it is over {LARGEST_FILE >> 20} MB")
            content = (landing / path).read_bytes()
            if is_metadata:
                _read_metadata(text.decode(content), outcome, systems)
            elif not _read_metrics(content, outcome, systems):
                continue
        except (OSError, ValueError, RecursionError, csv.Error) as error:
            if not is_metadata:
                continue  # not a metrics table after all: the archive reader has its say
            outcome.fail(f"this metadata cannot be used: {error}. Set the site up in sites.toml instead.")
        outcomes.append(outcome)
    return systems, outcomes


def _read_index(landing: Path, path: str, systems: dict[str, System]) -> Outcome | None:
    """Add the bucket's list of systems, or return None if the file is some other table."""
    try:
        with (landing / path).open("rb") as file:
            content = file.read(LARGEST_FILE)
        rows = _index_rows(content)
    except (OSError, csv.Error):
        return None
    if rows is None:
        return None
    for site_id, found in rows.items():
        systems.setdefault(site_id, System()).indexed |= found
    return Outcome(path, "pvdaq_index", records=len(rows))


@lru_cache(maxsize=2)  # each fetched system has a copy
def _index_rows(content: bytes) -> dict[str, dict[str, Any]] | None:
    reader = csv.DictReader(io.StringIO(text.decode(content), newline=""))
    if "system_id" not in (names := reader.fieldnames or ()) or not any(
        "public_name" in n or "timezone" in n for n in names
    ):
        return None
    found = {}
    for row in reader:  # a system has a row for each mount, and each has its whole capacity
        given = {
            "name": row.get("system_public_name") or None,
            "timezone": _zone(row.get("timezone_or_utc_offset")),
            **{key: _number([{key: row.get(key)}], key) for key in ("latitude", "longitude")},
            "dc_capacity_kw": _number([{"kw": row.get("dc_capacity_kW")}], "kw"),
        }
        own = found[row["system_id"]] = _valid(given, Outcome("", ""))
        zone, longitude = own.get("timezone"), own.get("longitude")
        if zone and longitude and not pvdaq_clocks.is_near(pvdaq_clocks.standard_offset(zone), longitude):
            del own["longitude"]  # some have lost their sign
            own.pop("latitude", None)
    return found


def _valid(given: dict[str, Any], outcome: Outcome) -> dict[str, Any]:
    valid = {}
    for key, value in given.items():
        try:
            if value is not None:
                valid[key] = getattr(Site.model_validate({key: value}), key)
        except ValidationError:
            outcome.rejects.add(
                None, key, f"{value!r} is not a usable {key}; set it in sites.toml", str(value)
            )
    return valid


def _blocks(source: str, outcome: Outcome) -> dict[str, Any]:
    """Return the top-level blocks of a metadata file. From invalid JSON, save those that are valid."""
    try:
        whole = json.loads(source, strict=False)
        return whole if isinstance(whole, dict) else {}
    except ValueError:
        blocks = {}
    for found in _BLOCK.finditer(source):
        try:
            blocks[found[1]] = json.JSONDecoder(strict=False).raw_decode(source, found.end())[0]
        except json.JSONDecodeError as error:
            record = source[max(error.pos - 60, 0) : error.pos + 60]
            reason = f'the "{found[1]}" block is not valid JSON ({error.msg}); the other blocks are used'
            outcome.rejects.add(error.lineno, found[1], reason, record)
    outcome.message = "it is not valid JSON as a whole; its valid blocks are used"
    return blocks


def _entries(block: Any) -> list[dict[str, Any]]:
    values = block.values() if isinstance(block, dict) else block if isinstance(block, list) else []
    return [entry for entry in values if isinstance(entry, dict)]


def _number(entries: Iterable[dict[str, Any]], *prefixes: str) -> float | None:
    """Return the number under a key with one of the prefixes, if every entry that has one agrees."""
    values = set()
    for entry in entries:
        for key, value in entry.items():
            if re.sub(r"\s", "", key.lower()).startswith(prefixes) and re.fullmatch(
                r"-?\d+\.?\d*", str(value).strip()
            ):
                values.add(float(value))
    return values.pop() if len(values) == 1 else None


def _zone(code: Any) -> str | None:
    code = str("" if code is None else code).strip()
    if re.fullmatch(r"[+-]?\d+(\.0*)?", code):
        return f"Etc/GMT{int(float(code)):+d}"  # hours west, which is also how Etc/GMT counts
    return code or None


def _read_metadata(source: str, outcome: Outcome, systems: dict[str, System]) -> None:
    blocks = _blocks(source, outcome)
    system, place = (next(iter(_entries([blocks.get(key)])), {}) for key in ("System", "Site"))
    named = _METADATA.search(outcome.path)
    site_id = str(system.get("system_id") or (named and named[1]) or "")
    if not site_id or not (system or blocks.get("Metrics")):
        raise ValueError('it has no "System" block with a "system_id"')
    mounts = _entries(blocks.get("Mount"))
    fixed = [mount for mount in mounts if str(mount.get("tracking")).lower() not in ("t", "true")]
    devices = _entries(blocks.get("Inverters")) + _entries(blocks.get("Meters"))
    labels = Counter(_LABELS.get(str(entry.get("time_interval")).upper()) for entry in [system, *devices])
    labels.pop(None, None)
    coefficient = _number([system, *_entries(blocks.get("Modules"))], "temperaturecoefficientofmaximumpower")
    found = {
        "name": system.get("public_name"),
        "timezone": _zone(system.get("timezone_code", place.get("timezone_code"))),
        "latitude": _number([place], "latitude"),
        "longitude": _number([place], "longitude"),
        "dc_capacity_kw": _number([system], "power(kwdc)")
        or _number([{"power": system.get("power")}], "power"),
        "ac_capacity_kw": _number([system, place], "accapacity"),
        "temperature_coefficient_pct": coefficient,
        "commissioned": str(system.get("started_on") or "")[:10] or None,
        "tilt": _number(fixed, "tilt"),
        "azimuth": _number(fixed, "azimuth"),
        "tracking": "single_axis" if mounts and not fixed else None,
        "interval_label": labels.most_common(1)[0][0] if labels else None,
    }
    target = systems.setdefault(site_id, System())
    target.settings |= _valid(found, outcome)
    metrics = blocks.get("Metrics") or {}
    named_metrics = (
        metrics.items() if isinstance(metrics, dict) else ((None, one) for one in _entries(metrics))
    )
    target.metrics += [_metric(entry, column) for column, entry in named_metrics if isinstance(entry, dict)]
    outcome.site_id, outcome.records = site_id, 1


def _metric(entry: dict[str, Any], column: str | None = None) -> Metric:
    digits = re.fullmatch(r"(\d{1,18})(\.0)?", str(entry.get("metric_id")).strip())
    metric_id = int(digits[1]) if digits else None
    sensor = str(entry.get("sensor_name") or "")
    if not column or re.fullmatch(r"Metric \d+", column):
        column = f"{re.sub(r'[ ]+', '_', sensor.strip().lower())}__{metric_id}"
    # `units` describes the values once they are scaled; `raw_units` the sensor's.
    unit = str(entry.get("units") or "").strip(" -") or None
    scale = _number([{"scale": entry.get("calc_scale")}], "scale") or 1.0
    return Metric(
        metric_id,
        column,
        sensor,
        str(entry.get("common_name") or ""),
        unit,
        str(entry.get("source_type") or ""),
        scale if scale > 0 and not 1 / _TOO_NEAR < scale < _TOO_NEAR else 1.0,
    )


def _read_metrics(content: bytes, outcome: Outcome, systems: dict[str, System]) -> bool:
    """Add a metrics table to its systems. Return False if the file is some other table."""
    wanted = {"metric_id", "sensor_name"}
    if content.startswith(b"PAR1"):
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        rows = file.read().to_pylist() if wanted <= set(file.schema_arrow.names) else []
    else:
        reader = csv.DictReader(io.StringIO(text.decode(content), newline=""))
        rows = list(reader) if wanted <= set(reader.fieldnames or ()) else []
    if not rows or "value" in rows[0]:
        return False
    fallback = system_in_path(outcome.path) or re.split(r"[/_]", outcome.path)[0]
    for row in rows:
        outcome.site_id = str(row.get("system_id") or fallback)
        systems.setdefault(outcome.site_id, System()).metrics.append(_metric(row))
    outcome.records = len(rows)
    return True
