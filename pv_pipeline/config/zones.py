"""Roughly where a time zone lies, for sites that give no position."""

import re
from functools import cache
from importlib import resources

_LINE = re.compile(r"(?m)^\w\w\t([+-])(\d\d)(\d\d)\d*([+-])(\d{3})(\d\d)\d*\t(\S+)")


@cache
def position(zone: str) -> tuple[float, float] | None:
    """Give the latitude and longitude of a zone's main city. UTC and the fixed offsets have none."""
    for found in _LINE.finditer(resources.files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8")):
        if found[7] == zone:
            north, east = (int(f"{found[n]}1") * (int(found[n + 1]) + int(found[n + 2]) / 60) for n in (1, 4))
            return north, east
    return None
