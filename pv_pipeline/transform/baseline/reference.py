"""The irradiance on an array in each window: measured, transposed from GHI, or that of a clear sky."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, first_known, is_known, only, ratio, sum_where
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.metrics.weather import Weather
from pv_pipeline.transform.solar.irradiance import STC_W_M2, clear_sky_poa, transpose

POA, TRANSPOSED, NEIGHBOURS, HISTORY = BASES = ("poa", "transposed", "neighbours", "history")
"""What an expectation can rest on, from the best to the worst."""

TYPICAL_RATIO = 0.8
"""The performance ratio that is assumed where nothing shows a site's own."""


@dataclass
class Reference:
    """Irradiance in the plane of the array, over 1000 W/m².

    The arrays are (day, window), and NaN is unknown.
    """

    basis: Array  # (day,): `POA` or `TRANSPOSED` if that covers the day, else None
    expected_share: Array  # of the capacity, from that irradiance and the module temperature
    transposed: Array
    clear_sky: Array

    @cached_property
    def has_basis(self) -> Mask:
        return self.basis.astype(bool)

    @cached_property
    def gapless_share(self) -> Array:
        """`expected_share`, with its gaps filled by a sky as clear as in the rest of the day."""
        known = is_known(self.expected_share)
        clearness = ratio(sum_where(self.expected_share, known), sum_where(self.clear_sky, known))
        return first_known(self.expected_share, self.clear_sky * clearness[:, None], 0.0)


def reference_irradiance(
    block: SiteBlock, weather: Weather, ac_kw: Array, *, min_covered: float = 0.8
) -> Reference:
    """Choose each day's irradiance. A source stands for a day if it has `min_covered` of the day's energy."""
    mount = block.system.mount
    clear_sky = clear_sky_poa(block.sun, mount) / STC_W_M2
    has_produced = (ac_kw > 0).any(axis=-1, keepdims=True)
    weights = np.where(has_produced, np.fmax(ac_kw, 0), np.where(is_known(ac_kw), clear_sky, 0))

    def covers(irradiance: Array) -> Mask:
        return sum_where(weights, is_known(irradiance)) > min_covered * weights.sum(axis=-1)

    measured, transposed = np.maximum(weather.poa_w_m2, 0) / STC_W_M2, block.blank()
    is_measured = covers(measured)
    is_wanted = ~is_measured | mount.is_known
    if block.rows("ghi") and block.sun.has_position and is_wanted.any():
        poa_w_m2 = transpose(
            block.sun, mount, weather.ghi_w_m2, block.median_of("dni"), block.median_of("dhi")
        )
        transposed = only(poa_w_m2 / STC_W_M2, is_wanted[:, None])
    is_transposed = ~is_measured & covers(transposed)
    basis = block.every_day(None)
    basis[is_measured], basis[is_transposed] = POA, TRANSPOSED
    share = np.where(is_transposed[:, None], transposed, measured) * first_known(
        weather.temperature_factor, 1.0
    )
    return Reference(basis, share, transposed, clear_sky)
