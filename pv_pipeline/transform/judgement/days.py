"""A site's history as the judgement sees it: a row of sums for each day, and the findings of those days."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import first_known

_BY_CAPACITY = ("light_kwh", "healthy_expected_kwh", "clear_day_kwh", "clear_kwh", "running_clear_kwh")


@dataclass
class Spell:
    """A fault on one device and day: a row of `_pipeline.findings`, or a day of a longer period."""

    kind: str
    device_id: str | None
    day: int  # its place among the site's days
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
class SiteDays:
    """`columns` are those of `_pipeline.day_sums`, in order of `number`, which counts days from 1970."""

    site_id: str
    zone: str
    position: tuple[float, float] | None
    columns: dict[str, np.ndarray]
    spells: list[Spell] = field(default_factory=list)
    inverters: list[str] = field(default_factory=list)
    compared: np.ndarray = field(default_factory=lambda: np.empty((2, 0, 0)))
    """Each inverter's kWh, and its peers', by inverter and day."""

    def on_one_scale(self) -> None:
        """Give the days before the first known capacity that capacity, where their sums took it for 1."""
        is_unknown = np.isnan(self["capacity_kw"])
        if is_unknown.any() and not is_unknown.all():
            size = np.where(is_unknown, self["capacity_kw"][~is_unknown][0], 1)
            self.columns |= {name: self[name] * size for name in _BY_CAPACITY}
            self.columns["capacity_kw"] = np.where(is_unknown, size, self["capacity_kw"])
            for one in self.spells:
                one.exposed_kwh *= size[one.day]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["number"])

    @property
    def clear_sun(self) -> np.ndarray:
        """A clear day's light for each kW, which shows the season whatever the capacity does."""
        return self["clear_day_kwh"] / first_known(self["capacity_kw"], 1.0)

    @cached_property
    def _times(self) -> tuple[list[datetime], list[datetime]]:
        return self["dawn"].tolist(), self["dusk"].tolist()

    def period(
        self,
        kind: str,
        days: np.ndarray,
        detail: str,
        lost: np.ndarray | None = None,
        device: str | None = None,
    ) -> list[Spell]:
        """Give a spell for each of these days, which make one event. `lost` has kWh for every day."""
        dawn, dusk = self._times
        return [
            Spell(
                kind,
                device,
                day,
                dawn[day],
                dusk[day],
                detail,
                math.nan if lost is None else lost[day],
                period=int(days[0]),
            )
            for day in days.tolist()
        ]

    def lost(self, spells: list[Spell], *kinds: str) -> np.ndarray:
        """Sum, by day, what the spells of these kinds are known to have lost."""
        kwh = np.zeros(len(self))
        for one in spells:
            if one.kind in kinds and one.lost_kwh > 0:
                kwh[one.day] += one.lost_kwh
        return kwh

    def marked(self, spells: list[Spell], *kinds: str) -> np.ndarray:
        return np.isin(np.arange(len(self)), [one.day for one in spells if one.kind in kinds])

    def date(self, day: int) -> str:
        return clock.day_of_number(self["number"][day])


def stretches(mask: np.ndarray) -> list[np.ndarray]:
    """Give the indices of each unbroken run of true values."""
    index = np.flatnonzero(mask)
    return np.split(index, np.flatnonzero(np.diff(index) > 1) + 1) if len(index) else []


def around(values: np.ndarray, reach: int, fill: float = math.nan) -> np.ndarray:
    """Give each value of the last axis with `reach` others on each side, along a new last axis."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], constant_values=fill)
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)


def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Take the median of the known values near each."""
    ordered = np.sort(around(values, reach), axis=-1)
    known = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    lower, upper = (
        np.take_along_axis(ordered, one, -1) for one in (np.maximum(known - 1, 0) // 2, known // 2)
    )
    return (lower + upper)[..., 0] / 2


def scatter(values: np.ndarray) -> float:
    """Estimate the standard deviation of a series' noise, whatever its steps and trends."""
    return float(np.median(abs(np.diff(values)))) * 1.05 if len(values) > 2 else 0.0
