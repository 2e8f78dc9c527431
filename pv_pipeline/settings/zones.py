"""Roughly where a time zone lies, for sites that give no position."""

import math
import re
from functools import cache
from importlib import resources

from pv_pipeline.base import clock

_NEAREST = 12  # cities
_LINE = re.compile(r"(?m)^\w\w\t([+-])(\d\d)(\d\d)\d*([+-])(\d{3})(\d\d)\d*\t(\S+)")


@cache
def _cities() -> dict[str, tuple[float, float]]:
    def degrees(found: re.Match[str], n: int) -> float:
        return int(f"{found[n]}1") * (int(found[n + 1]) + int(found[n + 2]) / 60)

    listed = _LINE.finditer(resources.files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8"))
    return {found[7]: (degrees(found, 1), degrees(found, 4)) for found in listed}


def position(zone: str) -> tuple[float, float] | None:
    """Give the latitude and longitude of a zone's main city. UTC and the fixed offsets have none."""
    return _cities().get(zone)


@cache
def nearest_with_daylight_saving(place: tuple[float, float], standard_hours: float) -> str | None:
    seasons = [clock.day_number(f"2020-{month}-15") * clock.DAY for month in ("01", "07")]
    for zone in sorted(_cities(), key=lambda zone: math.dist(_cities()[zone], place))[:_NEAREST]:
        if sorted(clock.offset_at(at, zone) / clock.HOUR - standard_hours for at in seasons) == [0, 1]:
            return zone
    return None
