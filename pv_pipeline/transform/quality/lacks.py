"""What a day can lack, and the figures that are null for want of it. That is no fault of a run."""

from collections.abc import Iterable
from enum import Enum

_RATIOS = "performance_ratio, performance_ratio_stc"
_LOSSES = "nominal_kwh, temperature_kwh, outage_kwh, clipping_kwh, other_kwh, unexplained_kwh"
_EXPECTED = (
    "expected_kwh, expected_basis, performance_index, "
    "underperformance_kwh, curtailment_kwh, snow_kwh, soiling_kwh"
)
_OF_WINDOWS = f"ac_import_kwh, peak_ac_kw, availability, {_RATIOS}, {_LOSSES}, measured_kwh"
_AC = (
    "ac_energy_kwh, generation_kwh, specific_yield, capacity_factor, completeness, daylight_completeness, "
    f"energy_basis, {_OF_WINDOWS}, {_EXPECTED}"
)
_HEATED = "performance_ratio_stc, temperature_kwh"
_HEAT = (
    "ground_extracted_kwh, ground_rejected_kwh, heating_kwh, cooling_kwh, cop_heating, "
    "cop_heating_uncertainty, cop_cooling, heating_load_factor, cooling_load_factor"
)
_LAND = "Land that channel, if there is one; `pv-pipeline inspect` shows how a file is read."
_SET = "Set it in sites.toml."


class Lack(Enum):
    """What is lacking, what is then null, and what to do. The state holds their places: add at the end."""

    GENERATION = "channel of AC generation", _AC, _LAND
    AC = "usable AC energy", _AC, "`null_reason` in site_daily says why."
    WINDOWS = "AC power, but only a total for the day", _OF_WINDOWS, "Land a finer export, if there is one."
    DC = "usable DC power", "dc_energy_kwh, dc_power_kw", _LAND
    POA = "POA irradiance", f"poa_w_m2, expected_kw, insolation_kwh_m2, {_RATIOS}, {_LOSSES}", _LAND
    GHI = "GHI", "ghi_w_m2", _LAND
    AIR = "air temperature", "ambient_c", _LAND
    MODULE = "module temperature", "module_c", _LAND
    WIND = "wind speed", "wind_m_s", _LAND
    WARMTH = "module or air temperature in sunlight", _HEATED, _LAND
    COEFFICIENT = "temperature_coefficient_pct", _HEATED, _SET
    CAPACITY = "dc_capacity_kw", f"specific_yield, capacity_factor, expected_kw, {_RATIOS}, {_LOSSES}", _SET
    SUNLIGHT = "window with both its own AC power and 20 W/m²", f"{_RATIOS}, {_LOSSES}", ""
    DAYLIGHT = (
        "AC power in known daylight",
        "availability, daylight_completeness, outage_kwh",
        "Daylight is told by a POA sensor, or by latitude and longitude in sites.toml.",
    )
    INVERTER_AC = "AC power for some inverter", "its ac_energy_kwh, completeness, availability", _LAND
    INVERTER_DC = "usable DC and AC power for some inverter", "its dc_energy_kwh, efficiency", _LAND
    PEER = "producing peer of the same daily shape for some inverter", "its peer_ratio", ""
    LOAD = "usable channel of consumption", "consumption_kwh, load_kwh, load1_kwh, load2_kwh", _LAND
    GRID = "usable channel of the grid, one way or both", "grid_import_kwh, grid_export_kwh", _LAND
    BATTERY = (
        "usable channel of a battery",
        "battery_charge_kwh, battery_discharge_kwh, battery_min_volts",
        _LAND,
    )
    WHOLE_DAY = (
        "generation, load and grid that cover the day and agree",
        "self_consumption, self_sufficiency, completeness",
        "",
    )
    STRINGS = "PV strings in its telemetry", "pv_kwh", ""
    STATUS = "status in its telemetry", "bus_fault_minutes", ""
    COMPRESSOR = "compressor power", f"runtime_hours, heatpump_kwh, {_HEAT}", _LAND
    AUXILIARY = "heatpump_aux", "aux_kwh", _LAND
    HEAT = "usable loop temperatures and flow", _HEAT, _LAND
    HEATING = "time in which it heated", "cop_heating, cop_heating_uncertainty", ""
    COOLING = "time in which it cooled", "cop_cooling", ""
    ACCURACY = "sensor with a stated accuracy", "cop_heating_uncertainty", "Give it in measurement_spec.csv."
    WEATHER = "outdoor temperature", "outdoor_c, heating_degree_days_f, cooling_degree_days_f", _LAND
    DESIGN = "design load", "heating_load_factor, cooling_load_factor", "Give it in thermal_load.csv."
    LOOP = "source_supplytemp while it ran", "loop_c", ""
    MODEL = (
        "GHI to transpose",
        "performance_ratio_modelled",
        "That also takes a position, a capacity, and tilt and azimuth or tracking in sites.toml.",
    )
    EXPECTATION = (
        "measure of the light in which it ran",
        f"{_EXPECTED}, outage_kwh",
        "Its neighbours or its own history then stand in, once it has run for three whole days.",
    )

    def warning(self, owner: str) -> str:
        what, figures, remedy = self.value
        return f"{owner} has no {what}, so these can be null: {figures}. {remedy}".strip()


_BITS = {lack: 1 << place for place, lack in enumerate(Lack)}


def packed(lacks: Iterable[Lack]) -> int:
    return sum({_BITS[lack] for lack in lacks})


def unpacked(bits: int) -> list[Lack]:
    return [lack for lack, bit in _BITS.items() if bits & bit]
