"""A site's weather, expected power and performance, after IEC 61724-1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pv_pipeline.base.arrays import first_known, median, ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.performance.power import SitePower, Warn
from pv_pipeline.transform.performance.site_day import SiteDay

LEAST_IRRADIANCE = 20
_STILL_AIR_M_S = 1.0
_WEATHER = {
    "poa_w_m2": "poa",
    "ghi_w_m2": "ghi",
    "ambient_c": "ambient_temperature",
    "module_c": "module_temperature",
    "wind_m_s": "wind_speed",
}


@dataclass
class Conditions:
    weather: dict[str, np.ndarray]  # by column of `site_5min`
    nominal_kw: np.ndarray  # capacity times irradiance
    heat_factor: np.ndarray  # 1 + gamma (T - 25)

    @property
    def poa(self) -> np.ndarray:
        return self.weather["poa_w_m2"]

    @property
    def corrected_kw(self) -> np.ndarray:
        """Nominal power, corrected where the temperature is known."""
        return self.nominal_kw * np.nan_to_num(self.heat_factor, nan=1.0)


def conditions(site: SiteDay) -> Conditions:
    weather = {column: median(site.mean[site.rows(quantity)]) for column, quantity in _WEATHER.items()}
    irradiance, module_c = np.maximum(weather["poa_w_m2"], 0), weather["module_c"]
    gamma = site.system.temperature_coefficient_pct
    if gamma is not None and np.isnan(module_c).all() and site.rows("ambient_temperature"):
        from pvlib import temperature

        rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
        wind = first_known(weather["wind_m_s"], np.full(site.grid.size, _STILL_AIR_M_S))
        module_c = temperature.sapm_module(irradiance, weather["ambient_c"], wind, rack["a"], rack["b"])
    return Conditions(
        weather,
        (site.system.location.dc_capacity_kw or np.nan) * irradiance / 1000,
        1 + (np.nan if gamma is None else gamma) / 100 * (module_c - 25),
    )


def energy_kwh(kw: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Of the positive part."""
    return total(np.maximum(kw, 0), axis) / WINDOWS_PER_HOUR


def five_minute(site: SiteDay, power: SitePower, now: Conditions) -> dict[str, np.ndarray]:
    expected = np.minimum(now.corrected_kw, site.system.ac_capacity_kw or np.inf)
    return {"ac_power_kw": power.ac.kw, "dc_power_kw": power.dc_kw, **now.weather, "expected_kw": expected}


def daily(site: SiteDay, power: SitePower, now: Conditions, warn: Warn) -> dict[str, Any]:
    """Columns of `site_daily`, and of `day_sums` for the month's ratios."""
    ac, capacity = power.ac.kw, site.system.location.dc_capacity_kw or np.nan
    hours = site.grid.size / WINDOWS_PER_HOUR
    both = (
        ~np.isnan(ac * now.nominal_kw)
        & (now.poa >= LEAST_IRRADIANCE)
        & (power.ac.flags & np.uint8(Flag.SPREAD) == 0)
    )
    with_heat = both & ~np.isnan(now.heat_factor)
    sums = {
        "pr_kwh": energy_kwh(ac[both]),
        "pr_reference_kwh": energy_kwh(now.nominal_kw[both]),
        "stc_kwh": energy_kwh(ac[with_heat]),
        "stc_reference_kwh": energy_kwh(now.corrected_kw[with_heat]),
    }
    energy, performance = energy_kwh(ac), ratio(sums["pr_kwh"], sums["pr_reference_kwh"])
    causes = "a unit off by 1,000, a wrong dc_capacity_kw, or snow on the"
    if performance > 1.2 and now.poa[both].max() >= 300:
        warn(
            f"site {site.site_id}: the performance ratio is above 1.2 in sunshine. Likely causes: "
            f"{causes} sensor."
        )
    if 0 < performance < 0.01:
        warn(
            f"site {site.site_id}: the performance ratio is below 0.01 with power flowing. "
            f"Likely causes: {causes} array."
        )
    if energy_kwh(-ac[both]) > 0.2 * sums["pr_reference_kwh"]:
        warn(
            f"site {site.site_id}: AC power is negative in sunshine. "
            "If its meter counts export as negative, ignore that channel in sites.toml."
        )
    if np.isnan(capacity) and not np.isnan(ac * now.poa).all():
        warn(
            f"site {site.site_id} has no performance ratio, "
            "because its dc_capacity_kw is not set in sites.toml."
        )
    return sums | {
        "hours": hours,
        "ac_energy_kwh": energy,
        "ac_import_kwh": energy_kwh(-ac),
        "dc_energy_kwh": energy_kwh(power.dc_kw),
        "insolation_kwh_m2": energy_kwh(now.poa / 1000),
        "specific_yield": energy / capacity,
        "performance_ratio": performance,
        "performance_ratio_stc": ratio(sums["stc_kwh"], sums["stc_reference_kwh"]),
        "capacity_factor": energy / capacity / hours,
        "peak_ac_kw": np.fmax.reduce(ac),
        "completeness": power.share.mean() if site.system.has_ac and not power.ac.is_doubtful else np.nan,
    }


def inverters_daily(power: SitePower) -> dict[str, np.ndarray]:
    ac, dc = (np.array([one.kw for one in side]) for side in (power.inverter_ac, power.inverter_dc))
    is_doubtful = np.array([one.is_doubtful for one in power.inverter_ac])
    return {
        "ac_energy_kwh": energy_kwh(ac, axis=1),
        "dc_energy_kwh": energy_kwh(dc, axis=1),
        "efficiency": ratio(energy_kwh(ac + 0 * dc, axis=1), energy_kwh(dc + 0 * ac, axis=1)),
        "completeness": np.where(is_doubtful, np.nan, (~np.isnan(ac)).mean(axis=1)),
    }
