"""What a site's history shows about channels whose names leave their flow open."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema import flows
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform.system import Location

# A meter has a load behind it if its draw at night is over so much of the site's size, and so many times
# the inverters'. A transformer alone draws less. A smaller draw counts if it also misses much at noon.
_LOAD, _SMALL_LOAD, _TIMES_THE_INVERTERS, _MOST_AT_NOON = 0.01, 0.002, 3, 0.85
_STEADY = 0.05  # a channel whose noon is so near its night tells nothing
_MOST_TOGETHER = 1.2  # times the capacity; two channels that add up to more measure the same
_WHITE_NIGHTS = 60  # degrees of latitude


class History(NamedTuple):
    """A channel's row of the site's profile. Powers are in kW."""

    first_listed: str
    usual_peak: float | None = None
    usual_night: float | None = None
    usual_noon: float | None = None
    is_like_counter: bool = False
    high_peak: float | None = None
    centre_cos: float | None = None
    centre_sin: float | None = None
    first_value: str | None = None
    last_value: str | None = None
    median_peak: float | None = None
    has_totals: bool = False


class Verdict(NamedTuple):
    """Fields of `Channel` that its history overrules."""

    flow: str | None
    sign: int
    is_withheld: bool = False
    is_one_of_several: bool = False

    def on(self, channel: Channel) -> Channel:
        return replace(channel, **self._asdict())


def reach(
    channels: Iterable[Channel], histories: Mapping[str, History], location: Location, unlanded: list[Channel]
) -> dict[str, Verdict]:
    """Give a verdict, by name, on each channel that is not what it seemed."""
    known = [(c, histories[c.name]) for c in channels if c.name in histories and c.quantity in AC_QUANTITIES]
    sure = [(c, past) for c, past in known if c.generates and not c.unless and not c.into]

    def of_inverters(field: str) -> float:
        """A device may report its power and its energy, so quantities are not added together."""
        return max(
            sum(abs(getattr(past, field) or 0) for c, past in sure if c.quantity == q) for q in AC_QUANTITIES
        )

    size, draw, noon = (of_inverters(field) for field in ("usual_peak", "usual_night", "usual_noon"))
    latitude = location.latitude or (location.zone_position or (0, 0))[0]
    has_dark_night = bool(sure) or any(c.generates and past.usual_night == 0 for c, past in known)
    found, several = {}, _parts(known, unlanded, location.dc_capacity_kw or math.inf)
    for channel, past in known:
        night, flow, sign = past.usual_night or 0, channel.flow, channel.sign
        own_size = location.dc_capacity_kw or max(size, abs(past.usual_peak or 0))
        if channel.unless and abs(night) > _TIMES_THE_INVERTERS * draw:
            varies = has_dark_night or abs(
                (night if past.usual_noon is None else past.usual_noon) - night
            ) > _STEADY * abs(night)
            misses = past.usual_noon is not None and abs(past.usual_noon) < _MOST_AT_NOON * noon
            may_be_sun = night > 0 and abs(latitude) > _WHITE_NIGHTS and not sure
            if varies and not may_be_sun and abs(night) > (_SMALL_LOAD if misses else _LOAD) * own_size:
                flow, sign = channel.unless, int(channel.unless != flows.GRID_NET)
        verdict = Verdict(
            flow, sign or _sign(flow, past, own_size), past.is_like_counter, channel.name in several
        )
        if verdict != Verdict(channel.flow, channel.sign):
            found[channel.name] = verdict
    return found


def _parts(known: list[tuple[Channel, History]], unlanded: list[Channel], capacity: float) -> set[str]:
    """Name the numbered meters and plain channels that have fellows, and are too small to be the site."""

    def pattern(channel: Channel) -> str:
        return re.sub(r"\d+", "0", channel.name)

    plain = [(c, past) for c, past in known if c.generates and c.kind != "inverter" and not c.part]
    plain = [(c, past) for c, past in plain if past.high_peak]
    found = set()
    for channel, past in plain:
        own = past.high_peak or 0
        others = [(c, one.high_peak or 0) for c, one in plain if c is not channel and _overlap(past, one)]
        if not channel.is_total and (
            any(
                pattern(c) == pattern(channel) and own + peak < _MOST_TOGETHER * capacity
                for c, peak in others
            )
            or any(c.is_total and c.db_id is not None and own < _MOST_AT_NOON * peak for c, peak in others)
            or (own < _MOST_TOGETHER / 2 * capacity and pattern(channel) in map(pattern, unlanded))
        ):
            found.add(channel.name)
    return found


def _overlap(one: History, other: History) -> bool:
    """A day that ends one and starts the other is a swap."""
    (first, last), (start, end) = ((p.first_value or "", p.last_value or "") for p in (one, other))
    return (first < end and start < last) or (first == start and last != end)


def _sign(flow: str | None, past: History, size: float) -> int:
    """A house draws from the grid at night, or else feeds it at noon. A battery charges by day."""
    night, noon = past.usual_night, past.usual_noon
    if night is None or noon is None:
        return 0
    drawn = (
        noon - night if flow == flows.BATTERY_NET else night if abs(night) > _LOAD * size else night - noon
    )
    return 0 if abs(drawn) <= _SMALL_LOAD * size else 1 if drawn > 0 else -1
