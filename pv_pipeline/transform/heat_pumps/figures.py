"""A day of `heat_pump_daily`: energy, heat to and from the ground, and COP with its uncertainty."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pv_pipeline.base import clock, text
from pv_pipeline.base.arrays import first_known, ratio, total
from pv_pipeline.base.rejects import DayLog
from pv_pipeline.ingest.otherm.points import LONGEST_RECORD
from pv_pipeline.registry.heat_pumps import HeatPump, Sensor, with_units
from pv_pipeline.schema.units import find_unit
from pv_pipeline.transform.quality import probes

BTU_PER_KWH = 3412.14
KW_PER_GPM_C = 900 / BTU_PER_KWH
"""Heat carried by a gallon a minute of water and antifreeze for each °C: oTherm's 900 Btu/h."""

_BALANCE_F = 65  # the base of degree days
_LONGEST_STAND_IN = 3 * LONGEST_RECORD
_LONGEST_WEATHER = 3 * clock.HOUR
_GPM = {"gpm": 1.0, "lpm": 0.264172, "l/min": 0.264172, "l/s": 15.8503, "lps": 15.8503, "m3/h": 4.40287}
_DIMENSIONS = {
    "heatpump_power": "power",
    "heatpump_aux": "power",
    "source_supplytemp": "temperature",
    "source_returntemp": "temperature",
    "source_tempdiff": "temperature",
    "sourcefluid_flowrate": "flow",
    "heat_flow_rate": "power",
    "outdoor_temperature": "temperature",
}

Readings = tuple[np.ndarray, np.ndarray]
"""Rising times, and the value at each."""


def daily(
    uuid: str,
    pump: HeatPump,
    day: str,
    readings: Mapping[str, Readings],
    units: Mapping[str, str],
    outdoor_c: Readings | None,
    log: DayLog,
) -> dict[str, Any]:
    """Work out the columns of `heat_pump_daily` and `heat_pump_sums` from a pump's readings, by name."""
    bounds = clock.day_bounds(day, pump.zone)
    units = with_units(units, pump.sensors(day))
    series = {name: readings[name] for name in _DIMENSIONS if name in readings}
    scales = {name: _scale(name, units[name], log) for name in series}
    for name, (times, values) in list(series.items()):
        scale, offset = scales[name]
        standing, faults = probes.examine(name, values * scale + offset)
        for fault in faults:
            log.warn(fault.warning(f"site {pump.site_id}, heat pump {uuid}"))
        if faults:  # the reading before one that is left out lasts in its place, for a while
            kept = ~np.isnan(standing)
            if kept.any():
                standing = _held((times[kept], standing[kept]), times, _LONGEST_STAND_IN)
                kept = ~np.isnan(standing)
            series[name] = times[kept], (standing[kept] - offset) / scale
    series = {name: one for name, one in series.items() if len(one[0])}
    outdoor = [outdoor_c] if outdoor_c else []
    if own := series.pop("outdoor_temperature", None):
        scale, offset = scales["outdoor_temperature"]
        outdoor.append((own[0], own[1] * scale + offset))
    figures = _figures(_Day.of(series, scales, pump.sensors(day), bounds), pump, uuid, log)
    return figures | _weather(outdoor, bounds) | {"site_id": pump.site_id}


def _scale(name: str, unit: str, log: DayLog) -> tuple[float, float]:
    """Give the scale and offset that turn a reading into kW, °C or gpm."""
    known = find_unit(unit)
    if _DIMENSIONS[name] == "flow" and unit.lower() in _GPM:
        return _GPM[unit.lower()], 0
    if _DIMENSIONS[name] == "power" and re.fullmatch(r"btu ?/? ?(h|hr|hour)", unit.lower()):
        return 1 / BTU_PER_KWH, 0
    if known and known.dimension == _DIMENSIONS[name]:
        return known.scale, 0 if name.endswith("diff") else known.offset
    log.warn(
        f'"{unit}" is not a unit of {name}, so what depends on it is null. '
        "Mend registry/otherm/measurement_type.csv."
    )
    return math.nan, 0


def _held(series: Readings, moments: np.ndarray, longest: int) -> np.ndarray:
    times, values = series
    latest = np.searchsorted(times, moments, "right") - 1
    return np.where((latest >= 0) & (moments - times[latest] < longest), values[latest], np.nan)


def _spans(
    all_series: list[Readings], longest: int, bounds: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Cut the day wherever a reading starts or runs out, and give each span's start and hours."""
    starts = {times.tobytes(): times for times, _ in all_series}.values()  # most share their times
    ends = (times[np.diff(times, append=times[-1] + 2 * longest) > longest] + longest for times in starts)
    edges = np.sort(np.concatenate([bounds, *starts, *ends]), kind="stable")
    edges = edges[np.append(True, edges[1:] != edges[:-1])]
    edges = edges[(edges >= bounds[0]) & (edges <= bounds[1])]
    return edges[:-1], np.diff(edges) / clock.HOUR


@dataclass
class _Day:
    """A pump's day as spans of time within which no reading changes."""

    hours: np.ndarray  # of each span
    values: dict[str, np.ndarray]  # in kW, °C or gpm
    errors: dict[str, np.ndarray]  # NaN where no accuracy is stated

    @classmethod
    def of(
        cls,
        series: dict[str, Readings],
        scales: dict[str, tuple[float, float]],
        sensors: dict[str, Sensor],
        bounds: tuple[int, int],
    ) -> "_Day":
        starts, hours = _spans(list(series.values()), LONGEST_RECORD, bounds)
        values = {name: np.full(len(hours), np.nan) for name in _DIMENSIONS}
        errors = dict(values)
        for name, one in series.items():
            reading, (scale, offset) = _held(one, starts, LONGEST_RECORD), scales[name]
            values[name] = reading * scale + offset
            if (sensor := sensors.get(name)) and sensor.accuracy is not None:
                errors[name] = (
                    scale
                    * sensor.accuracy
                    * (np.abs(reading) / 100 if sensor.accuracy_pct else 1 + 0 * reading)
                )
        return cls(hours, values, errors)


def _figures(day: _Day, pump: HeatPump, uuid: str, log: DayLog) -> dict[str, Any]:
    hours, values = day.hours, day.values
    power = values["heatpump_power"]
    has_power, running = ~np.isnan(power), power > pump.on_w / 1000
    measured = values["source_supplytemp"] - values["source_returntemp"]
    difference = first_known(measured, values["source_tempdiff"])
    flow = first_known(values["sourcefluid_flowrate"], np.full(len(hours), pump.fixed_gpm or np.nan))
    metered = KW_PER_GPM_C * values["sourcefluid_flowrate"] * difference
    ground = first_known(metered, values["heat_flow_rate"], KW_PER_GPM_C * flow * difference)
    if running.any() and np.isnan(ground[running]).all():
        lacks = (
            "loop temperatures"
            if np.isnan(difference).all()
            else "a flow reading or no_flowmeter_flowrate in equipment.csv"
        )
        log.warn(f"heat pump {uuid} has no heat or COP figures, because it lacks {lacks}.")
    for fault in probes.beyond_carnot(ground, power, running):
        log.warn(fault.warning(f"site {pump.site_id}, heat pump {uuid}"))
        ground = np.where(fault.when, np.nan, ground)
    # The COP is taken over the time in which both its heat and its power are known.
    heating, cooling = running & (ground > 0), running & (ground < 0)
    is_known = has_power.any() and (not running.any() or not np.isnan(ground[running]).all())

    def kwh(kw: np.ndarray, where: np.ndarray) -> float:
        return float((kw * hours)[where].sum()) if is_known else math.nan

    extracted, rejected = kwh(ground, heating), kwh(-ground, cooling)
    heating_input, cooling_input = kwh(power, heating), kwh(power, cooling)
    temperature_error, flow_error, power_error = _errors(day, flow, difference, heating, uuid, log)
    aux = total(np.maximum(values["heatpump_aux"], 0) * hours)
    reported = hours[has_power].sum()
    seen = reported - hours[running & np.isnan(ground)].sum()

    def load_factor(delivered_kwh: float, design_mbtuh: float | None) -> np.ndarray:
        return ratio(delivered_kwh * BTU_PER_KWH / 1000, (design_mbtuh or math.nan) * seen)

    found = {
        "runtime_hours": hours[running].sum() if has_power.any() else math.nan,
        "heatpump_kwh": total(np.maximum(power, 0) * hours),
        "aux_kwh": aux,
        "ground_extracted_kwh": extracted,
        "ground_rejected_kwh": rejected,
        "heating_kwh": extracted + heating_input,
        "cooling_kwh": rejected - cooling_input,
        "cop_heating": ratio(extracted + heating_input, heating_input),
        "cop_heating_uncertainty": ratio(
            math.hypot(temperature_error, flow_error, extracted * ratio(power_error, heating_input)),
            heating_input,
        ),
        "cop_cooling": ratio(rejected - cooling_input, cooling_input),
        "heating_load_factor": load_factor(
            extracted + heating_input + np.nan_to_num(aux), pump.heating_design_mbtuh
        ),
        "cooling_load_factor": load_factor(rejected - cooling_input, pump.cooling_design_mbtuh),
        "loop_c": _mean(np.where(running, values["source_supplytemp"], np.nan), hours),
        "completeness": min(reported / hours.sum(), 1),
        "hours": hours.sum(),
        "heating_input_kwh": heating_input,
        "cooling_input_kwh": cooling_input,
        "temperature_error_kwh": temperature_error,
        "flow_error_kwh": flow_error,
        "power_error_kwh": power_error,
    }
    for fault in probes.unseen_heat(ground, power * hours, running):
        log.warn(fault.warning(f"site {pump.site_id}, heat pump {uuid}"))
        found |= dict.fromkeys(fault.figures, math.nan)
    return found


def _errors(
    day: _Day, flow: np.ndarray, difference: np.ndarray, heating: np.ndarray, uuid: str, log: DayLog
) -> list[float]:
    """Give the error in kWh from the thermometers, the flow meter and the power meter; NaN if none is stated.

    A sensor errs the same way all day, so its errors add up in time; sensors add in quadrature.
    """
    has_pair = ~np.isnan(day.values["source_supplytemp"] - day.values["source_returntemp"])
    in_use = {
        "source_supplytemp": has_pair,
        "source_returntemp": has_pair,
        "source_tempdiff": ~has_pair,
        "sourcefluid_flowrate": ~np.isnan(day.values["sourcefluid_flowrate"]),
        "heatpump_power": heating,
    }
    used = {name: where & heating for name, where in in_use.items() if (where & heating).any()}
    unstated = [name for name in used if np.isnan(day.errors[name][used[name]]).all()]
    if used and (len(unstated) == len(used) or np.isnan(flow * difference)[heating].any()):
        return [math.nan] * 3
    if unstated:
        log.warn(
            f"heat pump {uuid}: the COP's uncertainty is too low, "
            f"because {text.some(unstated)} state no accuracy."
        )
    errors = {name: np.nan_to_num(day.errors[name]) * where for name, where in in_use.items()}
    degrees = np.hypot(errors["source_supplytemp"], errors["source_returntemp"]) + errors["source_tempdiff"]
    kw = (
        KW_PER_GPM_C * flow * degrees,
        KW_PER_GPM_C * difference * errors["sourcefluid_flowrate"],
        errors["heatpump_power"],
    )
    return [float((one * day.hours)[heating].sum()) for one in kw]


def _mean(values: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return ratio(total(values * hours), hours[~np.isnan(values)].sum())


def _weather(sources: list[Readings], bounds: tuple[int, int]) -> dict[str, Any]:
    """Take each moment's outdoor temperature from the first source that has one."""
    if not any(((times >= bounds[0]) & (times < bounds[1])).any() for times, _ in sources):
        return {}
    starts, hours = _spans(sources, _LONGEST_WEATHER, bounds)
    celsius = first_known(*(_held(one, starts, _LONGEST_WEATHER) for one in sources))
    below = _BALANCE_F - (celsius * 1.8 + 32)
    return {
        "outdoor_c": _mean(celsius, hours),
        "heating_degree_days_f": _mean(np.maximum(below, 0), hours),
        "cooling_degree_days_f": _mean(np.maximum(-below, 0), hours),
    }
