"""Gathers what oTherm's tables say about each heat pump, in the form that the figures need."""

import re
from typing import NamedTuple

from pv_pipeline.config.otherm import OthermRows
from pv_pipeline.config.settings import Site

USUAL_UNITS = {
    **dict.fromkeys(("heatpump_power", "heatpump_aux", "sourcefluid_pump_power", "load_pumpsfans"), "W"),
    **{
        f"{side}_{name}": "C"
        for side in ("source", "load")
        for name in ("supplytemp", "returntemp", "tempdiff")
    },
    **dict.fromkeys(("tstat_set", "tstat_temp"), "C"),
    **dict.fromkeys(("loadside_heat", "sourceside_heat"), "Btu"),
    "sourcefluid_flowrate": "gpm",
    "compressor_stage": "%",
}


class Sensor(NamedTuple):
    """The known errors of one measurement."""

    bias_abs: float  # the offset of a reading, in the measurement's unit
    bias_pct: float  # the gain error of a reading, in %
    accuracy: float | None
    accuracy_pct: bool  # whether `accuracy` is in % of the reading, or in the measurement's unit


class Posting(NamedTuple):
    """A monitoring system's time on a pump, with its sensors by measurement."""

    first_day: str
    last_day: str
    sensors: dict[str, Sensor]


class HeatPump(NamedTuple):
    """One heat pump, with the settings of its site."""

    site_id: str
    zone: str
    station: str  # the id of its weather station
    on_w: float  # the power that tells running from standing by
    fixed_gpm: float | None  # the flow to assume without a flow meter, in gallons a minute
    heating_design_mbtuh: float | None  # the peak load, in thousands of Btu/h
    cooling_design_mbtuh: float | None
    postings: list[Posting]  # in the order in which they started

    def sensors(self, day: str) -> dict[str, Sensor]:
        """Return a day's sensors by measurement. Where systems overlap, the one that started last wins."""
        in_force = [posting for posting in self.postings if posting.first_day <= day <= posting.last_day]
        return {name: sensor for posting in in_force for name, sensor in posting.sensors.items()}


class Vocabulary(NamedTuple):
    """The names and units of the measurements that heat pumps report."""

    names: dict[str, str]  # oTherm's name, by any name in lower case
    units: dict[str, str]  # the unit, by oTherm's name


def vocabulary(rows: OthermRows) -> Vocabulary:
    """Combine the usual measurements with the types and aliases that the registry defines."""
    types = rows["measurement_type"]
    aliases = {
        alias.strip().lower(): row["name"]
        for row in types
        for alias in re.split(r"[;,]", (row["msp_columns"] or "").strip("{}[]"))
        if alias.strip()
    }
    own = {name.lower(): name for name in [*USUAL_UNITS, *(row["name"] for row in types)]}
    return Vocabulary(aliases | own, USUAL_UNITS | {row["name"]: row["unit"] for row in types})


def heat_pumps(rows: OthermRows, sites: dict[str, Site]) -> dict[str, HeatPump]:
    """Return every heat pump in the registry, keyed by the uuid of its equipment."""
    sensors: dict[str, dict[str, Sensor]] = {}
    for spec in rows["measurement_specification"]:
        sensor = Sensor(
            spec["meas_bias_abs"], spec["meas_bias_pct"], spec["accuracy"], bool(spec["accuracy_pct"])
        )
        sensors.setdefault(spec["monitoring_system"], {})[spec["type"]] = sensor
    postings: dict[str, list[Posting]] = {}
    for link in rows["equipment_monitoring_system_specification"]:
        first, last = str(link["start_date"] or "0000"), str(link["end_date"] or "9999")
        postings.setdefault(link["equip_id"], []).append(
            Posting(first, last, sensors.get(link["monitoring_system_spec"], {}))
        )
    places = {row["name"]: row for row in rows["site"]}
    loads = {row["name"]: row for row in rows["thermal_load"]}
    pumps = {}
    for equipment in rows["equipment"]:
        place, site = places[equipment["site"]], sites[equipment["site"]]
        load = loads.get(place["thermal_load"], {})
        pumps[equipment["uuid"]] = HeatPump(
            place["name"],
            site.zone,
            place["weather_station"],
            site.heat_pump_on_w,
            equipment["no_flowmeter_flowrate"] or _loop_flow(rows, place["name"]),
            load.get("heating_design_load"),
            load.get("cooling_design_load"),
            sorted(postings.get(equipment["id"], []), key=lambda posting: posting[:2]),
        )
    return pumps


def _loop_flow(rows: OthermRows, site_id: str) -> float | None:
    """Return the fixed flow of a site's one ground loop, if one pump has all of it."""
    specs = {source["spec"] for source in rows["source"] if source["site"] == site_id}
    pipes = {loop["ghex_pipe_spec"] for loop in rows["vertical_loop_specification"] if loop["name"] in specs}
    flows = [
        pipe["no_flowmeter_flowrate"] for pipe in rows["ghex_pipe_specification"] if pipe["name"] in pipes
    ]
    alone = sum(equipment["site"] == site_id for equipment in rows["equipment"]) == 1
    return flows[0] if alone and len(flows) == 1 else None
