"""What a column's raw values show of it: whether it counts, follows the sun, and fits a site's size."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.rollup import counters

FULL_SUN_HOURS = {"day": 8, "month": 200}
"""A period's energy over these is about the peak power that a very good one has."""

_PEAK_QUANTILE = 0.99  # of the values, so that a few wild ones do not count
_FEWEST_RISES, _MOST_FALLS = 3, 0.1  # of a counter; the latter of its changes, beside one reset a day
_FEWEST_PERIODS = 6  # that rise in a row
_DARK = 0.02  # of the peak
_NIGHT_HOURS = 9  # from the middle of the day
_STRAYS = 0.05  # the share of night values that may be lit
_ANOTHER_SCALE = 0.004  # no day with light in it is so much duller than another
_DIM = 0.2  # of the peak, at both ends of a day whose logger sleeps
_FEWEST_HOURS = 5  # of such a day


class Daylight(NamedTuple):
    """The daily shape of a series that is dark at night."""

    sign: int  # of its values by day
    middle: float  # halfway between first and last light, in hours of UTC


@dataclass(frozen=True, eq=False)
class Series:
    """A channel's values as they were written, before any unit."""

    channel: Channel
    period: str  # "day" or "month" if its rows stand for whole ones
    times: np.ndarray
    values: np.ndarray
    paths: set[str]

    @classmethod
    def joined(cls, parts: list["Series"]) -> "Series":
        """Join parts in order of time, with each time once and no missing values."""
        times, values = (
            np.concatenate([getattr(one, name) for one in parts]) for name in ("times", "values")
        )
        times, first = np.unique(times[~np.isnan(values)], return_index=True)
        paths = set().union(*(one.paths for one in parts))
        return cls(parts[-1].channel, parts[0].period, times, values[~np.isnan(values)][first], paths)

    @cached_property
    def step(self) -> int:
        return int(np.median(np.diff(self.times))) if len(self.times) > 1 else clock.WINDOW

    @cached_property
    def is_counter(self) -> bool | None:
        """Tell whether it counts up. None if too little of it was seen."""
        changes = np.diff(self.values)
        if self.period and self.channel.resets in (self.period, "day"):
            return False
        if self.period or np.ptp(self.times) < clock.DAY // 2:
            is_creeping = len(changes) > 1 and changes.any() and changes.sum() < _DIM * self.values[0]
            is_creeping = is_creeping or (bool(self.period) and np.count_nonzero(changes) > _FEWEST_PERIODS)
            return (
                False
                if counters.falls_gradually(self.values)
                else (is_creeping and min(changes) >= 0) or None
            )
        resets = len(np.unique(self.times // clock.DAY))
        rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
        return bool(falls - resets <= _MOST_FALLS * rises) if rises >= _FEWEST_RISES else None

    def rates(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """Give times, and its values as power: as they are, or per hour if `kind` is an energy."""
        if kind.endswith("_total"):
            rises, lengths = np.diff(self.values), np.diff(self.times)
            usable = (rises >= 0) & (lengths <= (2 * self.step if self.period else 2 * clock.HOUR))
            spans = FULL_SUN_HOURS.get(self.period) or lengths[usable] / clock.HOUR
            return self.times[:-1][usable], rises[usable] / spans
        hours = FULL_SUN_HOURS.get(self.period) or (self.step / clock.HOUR if kind == "ac_energy" else 1)
        return self.times, self.values / hours

    def peak(self, kind: str) -> float:
        return peak(self.rates(kind)[1])

    @cached_property
    def has_two_scales(self) -> bool:
        """Tell whether some days follow the sun at a thousandth of the others' values."""
        days = self.times // clock.DAY
        tops = {day: peak(self.values[days == day]) for day in np.unique(days)}
        low = np.isin(
            days, [day for day, top in tops.items() if 0 < top < _ANOTHER_SCALE * max(tops.values())]
        )
        return bool(low.any() and replace(self, times=self.times[low], values=self.values[low]).daylight)

    @cached_property
    def daylight(self) -> Daylight | None:
        """Give its daily shape, if it is dark at night and has one hump by day."""
        times, values = self.rates("ac_energy_total" if self.is_counter else "ac_power")
        if self.period or not (top := peak(values)):
            return None
        sign = 1 if values.sum() >= 0 else -1
        light, hours = sign * values / top, times % clock.DAY / clock.HOUR
        centre = np.angle(np.sum(np.maximum(light, 0) * np.exp(2j * np.pi * hours / 24))) * 12 / np.pi
        offsets = (hours - centre + 12) % 24 - 12
        night, lit = light[abs(offsets) >= _NIGHT_HOURS], offsets[light > _DARK]
        if (
            not len(lit)
            or np.mean(light < -_DIM) > _STRAYS
            or np.count_nonzero(abs(night) > _DARK) > _STRAYS * len(night)
        ):
            return None
        is_whole = max(light[offsets.argmin()], light[offsets.argmax()]) <= _DIM
        if not is_whole or np.ptp(lit) < _FEWEST_HOURS:
            return None
        first, last = np.quantile(lit, (1 - _PEAK_QUANTILE, _PEAK_QUANTILE))
        return Daylight(sign, float((centre + (first + last) / 2) % 24))


def peak(values: np.ndarray) -> float:
    return float(np.quantile(abs(values), _PEAK_QUANTILE, method="higher")) if len(values) else 0.0


def hours_from_noon(daylight: Daylight, longitude: float) -> float:
    """Give how far the middle of a series' day lies from the sun's, at a longitude."""
    return abs((daylight.middle + longitude / 15) % 24 - 12)
