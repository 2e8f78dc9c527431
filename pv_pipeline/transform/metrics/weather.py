"""A site's weather, and the power that it allows."""

from dataclasses import dataclass

import numpy as np

from pv_pipeline.base.arrays import Array, first_known
from pv_pipeline.transform.solar.irradiance import STC_W_M2
from pv_pipeline.transform.solar.temperature import sapm_module, temperature_factor
from pv_pipeline.transform.validate.chain import CleanBlock


@dataclass
class Weather:
    """The median of each quantity's sensors, and what follows from those. The arrays are (day, window)."""

    poa_w_m2: Array
    ghi_w_m2: Array
    ambient_c: Array
    module_c: Array  # as measured
    wind_m_s: Array
    nominal_kw: Array  # DC capacity times POA irradiance over 1000 W/m²
    temperature_factor: Array  # 1 + γ (T − 25 °C), for temperature coefficient γ and module temperature T

    @property
    def corrected_kw(self) -> Array:
        """The nominal power, corrected for temperature where that is known."""
        return self.nominal_kw * first_known(self.temperature_factor, 1.0)


def site_weather(clean: CleanBlock, *, assumed_wind_m_s: float = 1) -> Weather:
    """Gather the weather. A day with no module temperature gets a modelled one for its correction."""
    block, system = clean.block, clean.block.system
    quantities = ("poa", "ghi", "ambient_temperature", "module_temperature", "wind_speed")
    poa, ghi, ambient_c, module_c, wind_m_s = map(block.median_of, quantities)
    irradiance, factor = np.maximum(poa, 0), block.blank()
    if system.temperature_coefficient_pct is not None:
        cell_c, is_unmeasured = module_c.copy(), np.isnan(module_c).all(axis=-1)
        wind = first_known(wind_m_s[is_unmeasured], assumed_wind_m_s)
        cell_c[is_unmeasured] = sapm_module(irradiance[is_unmeasured], ambient_c[is_unmeasured], wind)
        factor = temperature_factor(cell_c, system.temperature_coefficient_pct)
    nominal_kw = system.capacity_kw * irradiance / STC_W_M2
    nominal_kw[clean.has_battery_output] = np.nan
    return Weather(poa, ghi, ambient_c, module_c, wind_m_s, nominal_kw, factor)
