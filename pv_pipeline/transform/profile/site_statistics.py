"""What a site's whole history shows of its generation, where one day would not be proof."""

import math

import numpy as np

from pv_pipeline.transform.grid import Grid
from pv_pipeline.transform.profile.channel_history import ChannelHistory
from pv_pipeline.transform.signals.day_centre import centre_hours, hours_apart
from pv_pipeline.transform.signals.noise import noise_floor_kw
from pv_pipeline.transform.solar.daylight import MAX_NOON_OFFSET_HOURS
from pv_pipeline.transform.solar.position import Sun
from pv_pipeline.transform.system import Location, SiteStatistics


def site_statistics(
    generation: list[ChannelHistory],
    location: Location,
    *,
    min_concentration: float = 0.6,
    max_facing_offset_hours: float = 1.5,
    min_fraction_of_capacity: float = 0.003,
) -> SiteStatistics:
    """Sum up the histories of a site's channels of generation.

    A channel follows the sun if its days' energy has `min_concentration`, as `day_centre` measures that. With
    no longitude, an array that faces east or west is allowed `max_facing_offset_hours` more from noon. The
    site is far below its capacity if all its channels together peak under `min_fraction_of_capacity`.
    """
    producing = [history for history in generation if (history.high_peak or 0) > noise_floor_kw()]
    centres = np.array([complex(history.centre_cos or 0, history.centre_sin or 0) for history in producing])
    centres = centres[abs(centres) > min_concentration]
    peak_kw = sum(history.high_peak or 0 for history in generation)
    is_far_below = peak_kw < min_fraction_of_capacity * (location.dc_capacity_kw or 0)
    if len(centres) == 0:
        return SiteStatistics(is_far_below_capacity=is_far_below and any(one.has_totals for one in producing))
    (noon,) = Sun(location, Grid.of([generation[0].first_listed], location.zone)).noon_utc_hours
    max_offset_hours = MAX_NOON_OFFSET_HOURS + (max_facing_offset_hours if location.longitude is None else 0)
    has_clock_offset = bool(abs(hours_apart(centre_hours(centres), noon)).min() > max_offset_hours)
    if location.dc_capacity_kw:
        return SiteStatistics(True, has_clock_offset, is_far_below)
    return SiteStatistics(
        follows_the_sun=True,
        has_clock_offset=has_clock_offset,
        usual_peak_kw=_rounded_up(sum(history.usual_peak or 0 for history in producing)),
        median_peak_kw=_rounded_up(sum(history.median_peak or 0 for history in producing)),
    )


def _rounded_up(kw: float) -> float:
    """Round up to a power of two, so that a new day seldom has the old ones redone."""
    return 2.0 ** math.ceil(math.log2(max(kw, float(noise_floor_kw()))))
