"""What a site's history shows about channels whose names leave their flow open."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from pv_pipeline.config import flows
from pv_pipeline.config.channels import Channel
from pv_pipeline.config.units import AC_QUANTITIES
from pv_pipeline.transform.system import Location

# A meter has a load behind it if its draw at night is over so much of the site's size, and so many times
# the inverters'. A transformer alone draws less. A smaller draw counts if it also misses much at noon.
_LOAD, _SMALL_LOAD, _TIMES_THE_INVERTERS, _MOST_AT_NOON = 0.01, 0.002, 3, 0.85
_STEADY = 0.05  # a channel whose noon is so near its night tells nothing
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
    channels: Iterable[Channel], histories: Mapping[str, History], location: Location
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
    found, several = {}, _with_fellows(known)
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


def _with_fellows(known: list[tuple[Channel, History]]) -> set[str]:
    """Name the meters and plain channels that differ from another only in a number, and ran beside it."""
    alike: dict[tuple[str, str], list[tuple[str, str, str]]] = defaultdict(list)
    for channel, past in known:
        if channel.generates and channel.kind != "inverter" and past.first_value and past.last_value:
            pattern = (
                re.sub(r"\d+", "0", channel.name) if not (channel.part or channel.is_total) else channel.name
            )
            alike[pattern, channel.quantity].append((channel.name, past.first_value, past.last_value))
    return {
        name
        for group in alike.values()
        for (name, first, last), (_, start, end) in itertools.permutations(group, 2)
        if first < end and start < last or (first == start and last != end)
    }


def _sign(flow: str | None, past: History, size: float) -> int:
    """A house draws from the grid at night, or else feeds it at noon. A battery charges by day."""
    night, noon = past.usual_night, past.usual_noon
    if night is None or noon is None:
        return 0
    drawn = (
        noon - night if flow == flows.BATTERY_NET else night if abs(night) > _LOAD * size else night - noon
    )
    return 0 if abs(drawn) <= _SMALL_LOAD * size else 1 if drawn > 0 else -1
