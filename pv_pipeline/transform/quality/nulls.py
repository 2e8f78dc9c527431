"""Tells what a site's or a heat pump's day lacks, so that each of its nulls has a reason."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pv_pipeline.transform.performance.analysis import SiteAnalysis
from pv_pipeline.transform.quality import lacks
from pv_pipeline.transform.quality.lacks import Lack

_SENSORS = {
    Lack.POA: "poa_w_m2",
    Lack.GHI: "ghi_w_m2",
    Lack.AIR: "ambient_c",
    Lack.MODULE: "module_c",
    Lack.WIND: "wind_m_s",
}
_FLOWS = {
    Lack.LOAD: ("consumption_kwh", "load_kwh", "load1_kwh", "load2_kwh"),
    Lack.GRID: ("grid_import_kwh", "grid_export_kwh"),
    Lack.BATTERY: ("battery_charge_kwh", "battery_discharge_kwh", "battery_min_volts"),
    Lack.WHOLE_DAY: ("self_consumption", "self_sufficiency", "completeness"),
    Lack.STRINGS: ("pv_kwh",),
    Lack.STATUS: ("bus_fault_minutes",),
}


def _any_null(figures: Mapping[str, Any], *names: str) -> bool:
    return any(math.isnan(figures[name]) for name in names if name in figures)


def of_site(day: SiteAnalysis) -> int:
    if not day.has_data:
        return 0
    system, figures, each = day.site.system, day.diagnosis.figures | day.figures, day.inverters
    found = {lack: np.isnan(day.conditions.weather[column]).all() for lack, column in _SENSORS.items()}
    has_energy, has_windows = not _any_null(figures, "ac_energy_kwh"), not _any_null(figures, "peak_ac_kw")
    has_ratio, has_gamma = not _any_null(figures, "performance_ratio"), system.temperature_coefficient_pct
    can_have_ratio = has_windows and not found[Lack.POA] and system.location.dc_capacity_kw
    found |= {
        Lack.AC if system.has_ac else Lack.GENERATION: not has_energy,
        Lack.WINDOWS: has_energy and not has_windows,
        Lack.DC: _any_null(figures, "dc_energy_kwh"),
        Lack.CAPACITY: not system.location.dc_capacity_kw,
        Lack.COEFFICIENT: has_gamma is None,
        Lack.WARMTH: has_ratio and has_gamma is not None and _any_null(figures, "performance_ratio_stc"),
        Lack.SUNLIGHT: can_have_ratio and _any_null(figures, "performance_ratio", "clipping_kwh"),
        Lack.DAYLIGHT: has_windows
        and (_any_null(figures, "availability", "daylight_completeness") or not figures["shows_outages"]),
        Lack.MODEL: _any_null(figures, "performance_ratio_modelled"),
        Lack.EXPECTATION: has_energy
        and (figures["light_basis"] is None or figures["is_stored"] or not figures["healthy_kwh"]),
    }
    if each:
        found[Lack.INVERTER_AC] = np.isnan(each["ac_energy_kwh"] + each["availability"]).any()
        found[Lack.INVERTER_DC] = np.isnan(each["efficiency"]).any()
        found[Lack.PEER] = np.isnan(each["peer_ratio"]).any()
    for flows in filter(None, (day.balance, day.offgrid)):
        found |= {lack: True for lack, names in _FLOWS.items() if _any_null(flows, *names)}
    return lacks.packed(lack for lack, is_lacking in found.items() if is_lacking)


def of_heat_pump(figures: Mapping[str, Any]) -> int:
    has_power, has_heat = (not _any_null(figures, name) for name in ("heatpump_kwh", "heating_kwh"))
    has_heated = not _any_null(figures, "cop_heating")
    found = {
        Lack.COMPRESSOR: not has_power,
        Lack.AUXILIARY: _any_null(figures, "aux_kwh"),
        Lack.HEAT: has_power and not has_heat,
        Lack.HEATING: has_heat and not has_heated,
        Lack.COOLING: has_heat and _any_null(figures, "cop_cooling"),
        Lack.ACCURACY: has_heated and _any_null(figures, "cop_heating_uncertainty"),
        Lack.WEATHER: math.isnan(figures.get("outdoor_c", math.nan)),
        Lack.DESIGN: has_heat and _any_null(figures, "heating_load_factor", "cooling_load_factor"),
        Lack.LOOP: _any_null(figures, "loop_c"),
    }
    return lacks.packed(lack for lack, is_lacking in found.items() if is_lacking)
