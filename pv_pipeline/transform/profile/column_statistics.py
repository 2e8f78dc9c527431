"""What a column's raw values show of it: whether it counts, follows the sun, and fits a site's size."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, count, is_known
from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.rollup import counters
from pv_pipeline.transform.signals.day_centre import centre_hours, day_centre, hours_apart

FULL_SUN_HOURS = {"day": 8, "month": 200}
"""A period's energy over these is about the peak power that a very good one has."""


class DailyShape(NamedTuple):
    """The daily shape of a series that is dark at night."""

    sign: int  # of its values by day
    middle_utc_hours: float  # halfway between first and last light


@dataclass(frozen=True, eq=False)
class Series:
    """A channel's values as they were written, before any unit."""

    channel: Channel
    period: str  # "day" or "month" if its rows stand for whole ones
    times: Array
    values: Array
    paths: set[str]

    @classmethod
    def joined(cls, parts: list["Series"]) -> "Series":
        """Join parts in order of time, with each time once and no missing values."""
        values = np.concatenate([part.values for part in parts])
        times = np.concatenate([part.times for part in parts])[is_known(values)]
        times, first = np.unique(times, return_index=True)
        paths = set().union(*(part.paths for part in parts))
        return cls(parts[-1].channel, parts[0].period, times, values[is_known(values)][first], paths)

    @cached_property
    def step(self) -> int:
        return int(np.median(np.diff(self.times))) if len(self.times) > 1 else clock.WINDOW

    @cached_property
    def is_counter(self) -> bool | None:
        """Whether it counts up. None if too little of it was seen."""
        if self.period and self.channel.resets in (self.period, "day"):
            return False
        if self.period or np.ptp(self.times) < clock.DAY // 2:
            return _creeps_up(self.values, bool(self.period))
        return _mostly_rises(self.values, days=len(np.unique(self.times // clock.DAY)))

    def rates(self, quantity: str) -> tuple[Array, Array]:
        """Return times, and its values as power: as they are, or per hour if `quantity` is an energy."""
        if quantity.endswith("_total"):
            rises, lengths = np.diff(self.values), np.diff(self.times)
            usable = (rises >= 0) & (lengths <= (2 * self.step if self.period else 2 * clock.HOUR))
            spans = FULL_SUN_HOURS.get(self.period) or lengths[usable] / clock.HOUR
            return self.times[:-1][usable], rises[usable] / spans
        hours = FULL_SUN_HOURS.get(self.period) or (self.step / clock.HOUR if quantity == "ac_energy" else 1)
        return self.times, self.values / hours

    def peak(self, quantity: str) -> float:
        return peak(self.rates(quantity)[1])

    @cached_property
    def has_two_scales(self) -> bool:
        """Whether some days follow the sun at a thousandth of the others' values."""
        is_low = _on_far_lower_days(self.times // clock.DAY, self.values)
        return bool(
            is_low.any() and replace(self, times=self.times[is_low], values=self.values[is_low]).daily_shape
        )

    @cached_property
    def daily_shape(self) -> DailyShape | None:
        """Its daily shape, if it is dark at night and has one hump by day."""
        if self.period:
            return None
        return daily_shape(*self.rates("ac_energy_total" if self.is_counter else "ac_power"))


def peak(values: Array, *, quantile: float = 0.99) -> float:
    """Return a high quantile of the values' size, so that a few wild ones do not count."""
    return float(np.quantile(abs(values), quantile, method="higher")) if len(values) else 0.0


def daily_shape(
    times: Array,
    values: Array,
    *,
    dark_fraction: float = 0.02,
    dim_fraction: float = 0.2,
    night_hours_from_centre: float = 9,
    max_stray_share: float = 0.05,
    min_day_hours: float = 5,
) -> DailyShape | None:
    """Return the shape of a series that is dark at night and has one hump by day, or else None.

    The fractions are of its peak. It is lit above `dark_fraction`, and must be under `dim_fraction` at both
    ends of the hours that its logger covers. `max_stray_share` of its values may be lit at night, or of the
    other sign.
    """
    if not peak(values):
        return None
    sign = 1 if values.sum() >= 0 else -1
    relative, hours = sign * values / peak(values), times % clock.DAY / clock.HOUR
    centre = centre_hours(day_centre(relative, hours))
    offsets = hours_apart(hours, centre)
    at_night, lit_hours = relative[abs(offsets) >= night_hours_from_centre], offsets[relative > dark_fraction]
    is_dark_at_night = count(abs(at_night) > dark_fraction) <= max_stray_share * len(at_night)
    has_one_sign = np.mean(relative < -dim_fraction) <= max_stray_share
    has_dim_ends = max(relative[offsets.argmin()], relative[offsets.argmax()]) <= dim_fraction
    is_long = len(lit_hours) > 0 and np.ptp(lit_hours) >= min_day_hours
    if not (is_dark_at_night and has_one_sign and has_dim_ends and is_long):
        return None
    return DailyShape(sign, float((centre + np.quantile(lit_hours, (0.01, 0.99)).mean()) % 24))


def _mostly_rises(
    values: Array, days: int, *, min_rises: int = 3, max_falls_per_rise: float = 0.1
) -> bool | None:
    """Tell a counter by its few falls, beside one reset a day. None if it hardly rose."""
    rises, falls = count(np.diff(values) > 0), count(np.diff(values) < 0)
    return bool(falls - days <= max_falls_per_rise * rises) if rises >= min_rises else None


def _creeps_up(
    values: Array, are_totals: bool, *, max_growth: float = 0.2, min_rises: int = 7
) -> bool | None:
    """Tell a counter from a few values: it grows by under `max_growth`, or rises `min_rises` times."""
    if counters.falls_gradually(values):
        return False
    changes = np.diff(values)
    is_creeping = len(changes) > 1 and changes.any() and changes.sum() < max_growth * values[0]
    keeps_rising = are_totals and count(changes != 0) >= min_rises
    return True if (is_creeping or keeps_rising) and changes.min() >= 0 else None


def _on_far_lower_days(days: Array, values: Array, *, max_fraction: float = 0.004) -> Array:
    """Mark the values of the days that peak under `max_fraction` of the best. No weather is so dull."""
    peaks = {day: peak(values[days == day]) for day in np.unique(days)}
    return np.isin(days, [day for day, own in peaks.items() if 0 < own < max_fraction * max(peaks.values())])
