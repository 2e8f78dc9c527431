"""A site's history: the sums of each of its days, and the events of those days."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, Mask, first_known

_BY_CAPACITY = ("reference_kwh", "healthy_expected_kwh", "clear_day_kwh", "clear_kwh", "running_clear_kwh")


@dataclass
class DaySums:
    """All that is known of a day once its windows are gone. Each field is (day,).

    They are the columns of `_pipeline.day_sums`, which describes them.
    """

    hours: Array
    pr_kwh: Array
    pr_reference_kwh: Array
    stc_kwh: Array
    stc_reference_kwh: Array
    modelled_kwh: Array
    modelled_reference_kwh: Array
    producing_windows: Array
    daylight_windows: Array
    ac_energy_kwh: Array
    peak_ac_kw: Array
    completeness: Array
    daylight_completeness: Array
    nominal_kwh: Array
    temperature_kwh: Array
    clipping_kwh: Array
    measured_kwh: Array
    judged: Mask
    shows_outages: Mask
    is_total: Mask
    has_battery_output: Mask
    is_corrected: Mask
    capacity_kw: Array
    tariff: Array
    clock: Array
    dawn: Array
    dusk: Array
    irradiance_basis: Array
    reference_kwh: Array
    healthy_kwh: Array
    healthy_expected_kwh: Array
    free_kwh: Array
    clear_day_kwh: Array
    clear_kwh: Array
    running_kwh: Array
    running_clear_kwh: Array
    roughness: Array
    coldest_c: Array
    weighted_temperature_c: Array
    late_hours: Array
    unlit_hours: Array


@dataclass
class DailyEvent:
    """A fault on one device and day: a row of `_pipeline.findings`, or a day of a longer period."""

    kind: str
    device_id: str | None
    day: int  # its place among the days of its block or history
    start_time: datetime
    end_time: datetime
    detail: str
    lost_kwh: float = math.nan
    exposed_kwh: float = math.nan
    made_kwh: float = 0.0
    size: float = math.nan
    open_start: bool = True
    open_end: bool = True
    period: int | None = None  # the place of its period's first day, if it was found over time


@dataclass
class PeerSums:
    """Each inverter's energy and that of a peer of its size, where both ran freely.

    Each is (inverter, day).
    """

    device_id: Array
    kwh: Array
    peers_kwh: Array


@dataclass
class SiteHistory(DaySums):
    """The sums of all of a site's days, in order."""

    site_id: str
    zone: str
    position: tuple[float, float] | None
    number: Array  # of each day, counted from 1970
    events: list[DailyEvent]
    peers: PeerSums

    def __len__(self) -> int:
        return len(self.number)

    def on_one_scale(self) -> "SiteHistory":
        """Give the days before the first known capacity that capacity, where their sums took it for 1."""
        is_unknown = np.isnan(self.capacity_kw)
        if is_unknown.all() or not is_unknown.any():
            return self
        scale = np.where(is_unknown, self.capacity_kw[~is_unknown][0], 1)
        return replace(
            self,
            **{name: getattr(self, name) * scale for name in _BY_CAPACITY},
            capacity_kw=first_known(self.capacity_kw, scale),
            events=[
                replace(event, exposed_kwh=event.exposed_kwh * scale[event.day]) for event in self.events
            ],
        )

    @property
    def clear_day_kwh_per_kw(self) -> Array:
        """A clear day's insolation, which shows the season whatever the capacity does."""
        return self.clear_day_kwh / first_known(self.capacity_kw, 1.0)

    @cached_property
    def _times(self) -> tuple[list[datetime], list[datetime]]:
        return self.dawn.tolist(), self.dusk.tolist()

    def period(
        self, kind: str, days: Array, detail: str, lost_kwh: Array | None = None, device: str | None = None
    ) -> list[DailyEvent]:
        """Give a daily event for each of these days, which make one event. `lost_kwh` is for every day."""
        dawn, dusk = self._times
        lost = np.full(len(self), np.nan) if lost_kwh is None else lost_kwh
        return [
            DailyEvent(kind, device, day, dawn[day], dusk[day], detail, lost[day], period=int(days[0]))
            for day in days.tolist()
        ]

    def lost(self, events: list[DailyEvent], *kinds: str) -> Array:
        """Sum, by day, the kWh that the events of these kinds are known to have lost."""
        kwh = np.zeros(len(self))
        for event in events:
            if event.kind in kinds and event.lost_kwh > 0:
                kwh[event.day] += event.lost_kwh
        return kwh

    def marked(self, events: list[DailyEvent], *kinds: str) -> Mask:
        """Mark the days that have an event of these kinds."""
        days = np.zeros(len(self), bool)
        days[[event.day for event in events if event.kind in kinds]] = True
        return days

    def date(self, day: int) -> str:
        return clock.day_of_number(self.number[day])
