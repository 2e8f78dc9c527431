"""Finds archives whose times are UTC, and do not say so."""

from collections.abc import Callable, Iterator

from pv_pipeline.base import clock, text
from pv_pipeline.engine.preview import Preview
from pv_pipeline.onboarding.draft import Line, Question
from pv_pipeline.settings import zones
from pv_pipeline.settings.sites_toml import Site
from pv_pipeline.transform.profile.column_statistics import Series
from pv_pipeline.transform.signals.day_centre import hours_apart
from pv_pipeline.transform.solar.position import solar_noon_utc_hours

_HOURS_WITH_POSITION, _HOURS_BY_ZONE = 1.25, 3  # by which the middle of a day may miss the sun's


def _hours_off(series: Series, site: Site) -> float | None:
    if not series.daily_shape:
        return None
    position = zones.position(site.zone)
    by_zone = position[1] if position else clock.offset_at(series.times[0], site.zone) / clock.HOUR * 15
    noon = solar_noon_utc_hours(by_zone if site.longitude is None else site.longitude)
    return float(abs(hours_apart(series.daily_shape.middle_utc_hours, noon)))


def peaks_at_noon(series: Series, site: Site) -> bool:
    off = _hours_off(series, site)
    return off is not None and off <= (_HOURS_BY_ZONE if site.longitude is None else _HOURS_WITH_POSITION)


def settle(preview: Preview, with_lines: Callable[[list[Line]], Preview]) -> Iterator[Line | Question]:
    """Give the line that moves to noon what now peaks far from it, if reading its times as UTC does."""
    site = preview.site.settings
    sunlit = [
        one
        for one in preview.series
        if one.daily_shape and (one.channel.generates or one.channel.quantity in ("dc_power", "poa", "ghi"))
    ] or [one for one in preview.series if one.daily_shape and one.channel.flow in (None, "other")]
    off = [one for one in sunlit if not peaks_at_noon(one, site)]
    right = set().union(*(one.paths for one in sunlit if one not in off))
    paths = sorted(set().union(*(one.paths for one in off)) - right)
    if not (paths and site.timezone) or any(part.clock for part in (site, *site.sources, *site.changes)):
        return
    name, hours = text.toml_string(off[0].channel.name), _hours_off(off[0], site)
    why = f"in local time {name} peaks {hours:.0f} hours from noon, and in UTC at noon"
    line = Line("sources", {"files": paths, "clock": "UTC"}, why) if right else Line("clock", "UTC", why)
    names = {one.channel.name for one in off}
    if all(peaks_at_noon(one, site) for one in with_lines([line]).series if one.channel.name in names):
        yield line
    else:
        yield Question(
            Line("clock", "?", f"{name} peaks {hours:.0f} hours from noon: in which zone are its times?")
        )
