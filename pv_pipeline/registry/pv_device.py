"""Reads PhotovoltaicDevice entities in any NGSI form, and derives what they say about their site."""

import json
import math
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pv_pipeline.base import clock, nesting, text
from pv_pipeline.base.notices import Notice
from pv_pipeline.registry.outcome import LARGEST_FILE, Outcome
from pv_pipeline.registry.pv_device_model import PhotovoltaicDevice, squash

FAR_KM = 50
Row = dict[str, Any]
"""A row of `registry.pv_device`."""

_WATTS = {"WTT": 1, "W": 1, "WP": 1, "KWT": 1_000, "KW": 1_000, "KWP": 1_000, "MAW": 1_000_000}
_WRAPPING = ("type", "unitCode")
_EARTH_RADIUS_KM = 6371
_YEARS_A_POINT = 5  # between the points of `panelYieldCurve`


def load(root: Path, paths: Iterable[str]) -> tuple[list[Row], list[Outcome]]:
    """Return a row for each valid device in `paths`, and each file's outcome. A repeated id's last wins."""
    rows: dict[str, Row] = {}
    outcomes = {path: Outcome(path, "pv_device") for path in paths}
    for path, outcome in outcomes.items():
        try:
            entities = _entities(root / path)
        except (OSError, ValueError) as error:
            outcome.fail(f"it cannot be read as JSON entities: {error}")
            continue
        for number, entity in enumerate(entities, 1):
            try:
                plain = _key_values(entity)
                row = _row(PhotovoltaicDevice.model_validate(plain), path)
            except ValueError as error:
                cause = _explain(error, plain) if isinstance(error, ValidationError) else str(error)
                outcome.rejects.add(None, f"entity {number}", cause, json.dumps(entity))
                continue
            if (earlier := rows.get(row["id"])) and {**earlier, "path": path} != row:
                reason = f"conflict: {path} has another entity with this id, and wins"
                outcomes[earlier["path"]].rejects.add(None, "id", reason, row["id"])
            rows[row["id"]] = row
            outcome.records += 1
    return list(rows.values()), list(outcomes.values())


def _entities(path: Path) -> list[Any]:
    if path.stat().st_size > LARGEST_FILE:
        raise ValueError(f"it is over {LARGEST_FILE >> 20} MB")
    source = text.decode(path.read_bytes())
    if nesting.too_deep(source.encode()):
        raise ValueError(nesting.TOO_DEEP)
    document = json.loads(source)
    if isinstance(document, dict):
        document = document.get("features", document.get("@graph", document))
    return document if isinstance(document, list) else [document]


def _key_values(entity: Any) -> Any:
    """Reduce an entity in normalized or GeoJSON form to plain keys and values."""
    if not isinstance(entity, dict):
        return entity
    if entity.get("type") == "Feature" and isinstance(entity.get("properties"), dict):
        outer = {"id": entity.get("id"), "location": entity.get("geometry")}
        entity = {key: value for key, value in outer.items() if value is not None} | entity["properties"]
    return {key: _in_watts(key, value) for key, value in entity.items() if key != "@context"}


def _in_watts(key: str, given: Any, code: Any = None) -> Any:
    """Unwrap a value, and convert a power by the `unitCode` on it or on the rating that holds it."""
    value = _unwrap(given)
    if isinstance(given, dict):
        metadata = given.get("metadata")  # where NGSI-v2 keeps it
        code = _unwrap((metadata if isinstance(metadata, dict) and metadata else given).get("unitCode", code))
    if squash(key) in ("modulestc", "modulenoct") and isinstance(value, dict):
        return {name: _in_watts(name, one, code) for name, one in value.items() if name not in _WRAPPING}
    if squash(key) not in ("nominalpower", "pmax") or code is None or type(value) not in (int, float):
        return value
    if (watts := _WATTS.get(str(code).upper())) is None:
        raise ValueError(f'{key} has the unitCode "{code}", which is not WTT, KWT or MAW')
    return value * watts


def _unwrap(value: Any) -> Any:
    """Return the bare value. Normalized forms wrap each one, and NGSI-LD wraps a date twice."""
    while isinstance(value, dict) and (
        key := next((k for k in ("value", "object", "@value") if k in value), None)
    ):
        value = value[key]
    return value


def _explain(error: ValidationError, entity: Any) -> str:
    """Say what is wrong with each field at fault, naming it as the entity spells it."""
    causes: dict[str, str] = {}
    for one in error.errors():
        place, names = entity, []
        for part in (str(part) for part in one["loc"] if isinstance(part, str) and "[" not in part):
            keys = {squash(key): key for key in place} if isinstance(place, dict) else {}
            first, *rest = part.split("_")
            names.append(keys.get(squash(part), first + "".join(word.title() for word in rest)))
            place = place.get(names[-1]) if isinstance(place, dict) else None
        cause = "is required" if one["type"] == "missing" else one["msg"].removeprefix("Value error, ")
        causes.setdefault(".".join(names) or "the entity", cause.removeprefix("Input "))
    return "; ".join(f"{name} {cause}" for name, cause in causes.items())


def _row(device: PhotovoltaicDevice, path: str) -> Row:
    extra = dict(device.model_extra or {})
    row = device.model_dump(exclude=set(extra))
    for name, value in device:
        if getattr(value, "model_extra", None):
            extra[name] = value.model_extra
    for name in ("date_last_reported", "date_created", "date_modified"):
        row[name] = row[name] and clock.utc(clock.instant(row[name]))
    watts = row.pop("nominal_power")
    if watts is None and device.module_stc:
        watts = device.module_stc.pmax
    panels = len(set(device.serial_number or ())) or 1
    return row | {
        "site_id": None,
        "nominal_power_w": watts,
        "panels": panels,
        "dc_capacity_kw": 0.0 if is_thermal(row) else None if watts is None else watts * panels / 1000,
        "temperature_coefficient_pct": device.temperature_coefficient and device.temperature_coefficient.pmax,
        "warranty_pct_per_year": _warranty(device),
        "location": json.dumps(device.location),
        "address": json.dumps(device.address) if device.address else None,
        "extra": json.dumps(extra) if extra else None,
        "path": path,
    }


def is_thermal(row: Row) -> bool:
    """Tell whether a panel makes only heat."""
    return set(row["application"] or ()) == {"thermal"}


def _warranty(device: PhotovoltaicDevice) -> float | None:
    """Return the warranted mean change in % a year, which is negative like a degradation rate."""
    curve = device.panel_yield_curve or []
    try:
        last = float(curve[-1].strip(" %").replace(",", "."))
    except (IndexError, ValueError):
        last = math.nan
    if 1 < last <= 100:
        return (last - 100) / (_YEARS_A_POINT * len(curve))
    return None if device.panel_yield_rate is None else -device.panel_yield_rate


def site_figures(rows: list[Row]) -> dict[str, float]:
    """Derive a site's DC capacity, temperature coefficient and warranty from its electric devices.

    The capacity is given only if every device has one. The other two are means, weighted by it if so.
    """
    figures, rows = {}, [row for row in rows if not is_thermal(row)]
    weighed = all(row["dc_capacity_kw"] for row in rows)
    if rows and weighed:
        figures["dc_capacity_kw"] = math.fsum(row["dc_capacity_kw"] for row in rows)
    for name in ("temperature_coefficient_pct", "warranty_pct_per_year"):
        if known := [row for row in rows if row[name] is not None]:
            weights = [row["dc_capacity_kw"] if weighed else 1 for row in known]
            figures[name] = round(statistics.fmean([row[name] for row in known], weights), 9)
    return figures


def misplaced(row: Row, latitude: float, longitude: float) -> Notice | None:
    """Return a notice if the device lies more than `FAR_KM` from its site's coordinates."""
    point = json.loads(row["location"])["coordinates"]
    while isinstance(point[0], list):
        point = point[0]

    def distance_km(east: float, north: float) -> float:
        here, there = math.radians(latitude), math.radians(north)
        across = math.cos(here) * math.cos(there) * math.cos(math.radians(east - longitude))
        return _EARTH_RADIUS_KM * math.acos(max(-1, min(1, math.sin(here) * math.sin(there) + across)))

    if (far := distance_km(point[0], point[1])) <= FAR_KM:
        return None
    swapped = distance_km(point[1], point[0]) <= FAR_KM
    hint = "Its coordinates look swapped: GeoJSON has longitude first." if swapped else "Check its location."
    return Notice.of(
        "pv_device_misplaced", row["site_id"], row["id"], path=row["path"], km=f"{far:,.0f}", hint=hint
    )
