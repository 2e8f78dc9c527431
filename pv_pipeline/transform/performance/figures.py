"""A site's weather, expected power and performance, after IEC 61724-1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pv_pipeline.base.arrays import first_known, median, ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.performance.power import SitePower, reporting_share
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.performance.sources import Warn

STC_W_M2, STC_C = 1000, 25
"""Standard test conditions are the irradiance and module temperature at which capacity is rated."""

LEAST_IRRADIANCE = 20
"""Windows with fewer W/m² count in no performance ratio."""

LOWEST_EFFICIENCY = 0.7
"""No inverter at work gives out less of its DC energy."""

_STILL_AIR_M_S = 1.0  # assumed where there is no wind reading
_OPEN_RACK_A, _OPEN_RACK_B = -3.56, -0.075  # Sandia's coefficients for a glass and polymer module

# Performance ratios beyond these point to a mistake in the settings.
_LOWEST_RATIO, _HIGHEST_RATIO = 0.01, 1.2
_SUNSHINE_W_M2 = 300  # on a duller day, a sensor's offset can explain a high ratio
_MOST_IMPORT = 0.2  # of the nominal energy

_WEATHER = {
    "poa_w_m2": "poa",
    "ghi_w_m2": "ghi",
    "ambient_c": "ambient_temperature",
    "module_c": "module_temperature",
    "wind_m_s": "wind_speed",
}


@dataclass
class Conditions:
    """A site's weather in each window of a day, and the power that it allows. NaN is unknown."""

    weather: dict[str, np.ndarray]  # by column of `site_5min`
    nominal_kw: np.ndarray  # DC capacity times POA irradiance over 1000 W/m²
    heat_factor: np.ndarray  # 1 + γ (T − 25 °C), for temperature coefficient γ and module temperature T

    @property
    def poa(self) -> np.ndarray:
        """This is the plane-of-array irradiance in W/m²."""
        return self.weather["poa_w_m2"]

    @cached_property
    def corrected_kw(self) -> np.ndarray:
        """This is the nominal power, corrected for temperature where that is known."""
        return self.nominal_kw * first_known(self.heat_factor, 1.0)


def module_temperature(poa_w_m2: np.ndarray, ambient_c: np.ndarray, wind_m_s: np.ndarray) -> np.ndarray:
    """Estimate the temperature in °C of the back of a module on an open rack.

    This is equation 11 of King et al., "Photovoltaic Array Performance Model", SAND2004-3535.
    """
    return poa_w_m2 * np.exp(_OPEN_RACK_A + _OPEN_RACK_B * wind_m_s) + ambient_c


def conditions(site: SiteDay) -> Conditions:
    """Take the median of each quantity's sensors. A day with no module temperature gets a modelled one."""
    weather = {column: median(site.mean[site.rows(quantity)]) for column, quantity in _WEATHER.items()}
    irradiance, module_c = np.maximum(weather["poa_w_m2"], 0), weather["module_c"]
    gamma = site.system.temperature_coefficient_pct
    if gamma is not None and np.isnan(module_c).all() and site.rows("ambient_temperature"):
        wind = first_known(weather["wind_m_s"], _STILL_AIR_M_S)
        module_c = module_temperature(irradiance, weather["ambient_c"], wind)
    return Conditions(
        weather,
        (site.system.location.dc_capacity_kw or np.nan) * irradiance / STC_W_M2,
        1 + (np.nan if gamma is None else gamma) / 100 * (module_c - STC_C),
    )


def energy_kwh(kw: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Return the energy of 5-minute mean powers, counting negative ones as zero. NaN if none is known."""
    return total(np.maximum(kw, 0), axis) / WINDOWS_PER_HOUR


def five_minute(site: SiteDay, power: SitePower, now: Conditions) -> dict[str, np.ndarray]:
    """Return the measured columns of `site_5min`, with a value for each window."""
    expected = np.minimum(now.corrected_kw, site.system.ac_capacity_kw or np.inf)
    return {"ac_power_kw": power.ac.kw, "dc_power_kw": power.dc_kw, **now.weather, "expected_kw": expected}


def daily(site: SiteDay, power: SitePower, now: Conditions, warn: Warn) -> dict[str, Any]:
    """Return the columns of `site_daily`, and those of `day_sums` that make the month's ratios.

    Figures that point to a mistake in the site's settings are reported through `warn`.
    """
    ac, capacity = power.ac.kw, site.system.location.dc_capacity_kw or np.nan
    both = (
        ~np.isnan(ac * now.nominal_kw)
        & (now.poa >= LEAST_IRRADIANCE)
        & (power.ac.flags & np.uint8(Flag.SPREAD) == 0)
    )
    with_heat = both & ~np.isnan(now.heat_factor)
    covered = reporting_share(site, power)  # so that a silent inverter moves no ratio
    sums = {
        "pr_kwh": energy_kwh(ac[both]),
        "pr_reference_kwh": energy_kwh((now.nominal_kw * covered)[both]),
        "stc_kwh": energy_kwh(ac[with_heat]),
        "stc_reference_kwh": energy_kwh((now.corrected_kw * covered)[with_heat]),
    }
    performance = ratio(sums["pr_kwh"], sums["pr_reference_kwh"])
    causes = "a unit off by 1,000, a wrong dc_capacity_kw, or snow on the"
    if performance > _HIGHEST_RATIO and now.poa[both].max() >= _SUNSHINE_W_M2:
        warn(
            f"site {site.site_id}: the performance ratio is above {_HIGHEST_RATIO} in sunshine. "
            f"Likely causes: {causes} sensor."
        )
    if 0 < performance < _LOWEST_RATIO:
        warn(
            f"site {site.site_id}: the performance ratio is below {_LOWEST_RATIO} with power flowing. "
            f"Likely causes: {causes} array."
        )
    if energy_kwh(-ac[both]) > _MOST_IMPORT * sums["pr_reference_kwh"]:
        warn(
            f"site {site.site_id}: AC power is negative in sunshine. "
            "If its meter counts export as negative, `pv-pipeline init` writes the line for that."
        )
    if np.isnan(capacity) and not np.isnan(ac * now.poa).all():
        warn(
            f"site {site.site_id} has no performance ratio, "
            "because its dc_capacity_kw is not set in sites.toml."
        )
    return (
        sums
        | energies(site, energy_kwh(ac))
        | {
            "ac_import_kwh": energy_kwh(-ac),
            "dc_energy_kwh": energy_kwh(power.dc_kw),
            "insolation_kwh_m2": energy_kwh(now.poa / 1000),
            "performance_ratio": performance,
            "performance_ratio_stc": ratio(sums["stc_kwh"], sums["stc_reference_kwh"]),
            "peak_ac_kw": np.fmax.reduce(ac),
            "completeness": power.share.mean() if site.system.has_ac and not power.ac.is_doubtful else np.nan,
        }
    )


def energies(site: SiteDay, kwh: np.ndarray) -> dict[str, Any]:
    """Return the columns that follow from a day's AC energy alone."""
    hours, specific = site.grid.size / WINDOWS_PER_HOUR, kwh / (site.system.location.dc_capacity_kw or np.nan)
    return {
        "hours": hours,
        "ac_energy_kwh": kwh,
        "specific_yield": specific,
        "capacity_factor": specific / hours,
    }


def inverters_daily(power: SitePower) -> dict[str, np.ndarray]:
    """Return columns of `inverter_daily`, with a value for each of `power.inverters`."""
    ac, dc = (np.array([one.kw for one in side]) for side in (power.inverter_ac, power.inverter_dc))
    is_doubtful = np.array([one.is_doubtful for one in power.inverter_ac])
    # Adding 0 times the other side keeps the efficiency to the windows that have both.
    efficiency = ratio(energy_kwh(ac + 0 * dc, axis=1), energy_kwh(dc + 0 * ac, axis=1))
    is_belied = np.isnan(power.dc_kw).all() & ~((efficiency > LOWEST_EFFICIENCY) & (efficiency <= 1))
    return {
        "ac_energy_kwh": energy_kwh(ac, axis=1),
        "dc_energy_kwh": np.where(is_belied, np.nan, energy_kwh(dc, axis=1)),
        "efficiency": np.where(is_belied, np.nan, efficiency),
        "completeness": np.where(is_doubtful, np.nan, (~np.isnan(ac)).mean(axis=1)),
    }
